"""A window on a machine's disks: the rows and the disks that matter most."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Literal

from storage_sim.emulator.machine import Machine
from storage_sim.layers.device import Health
from storage_sim.layers.durable.array import Durable
from storage_sim.layers.durable.member import Member
from storage_sim.picture.blocks import Block, blocks_in

MOST_ROWS, MOST_DISKS = 8, 20
_MOST_BLOCKS = 4000  # that are looked at, in a machine with very many disks


@dataclass(frozen=True)
class Disk:
    number: int
    state: Literal["ok", "rebuilding", "offline", "dead"]
    rebuilt: float = 1.0


@dataclass(frozen=True)
class Grid:
    time: float
    has_power: bool
    disks: list[Disk]  # all of them
    shown: list[int]
    is_scattered: bool  # a pool too wide for a column to each disk; then `shown` has all in `rows`
    group_size: int | None  # the disks in each inner array, if arrays are nested
    rows: dict[int, dict[int, Block]]  # those that are shown; by row, and then by disk
    row_count: int
    row_name: str
    is_explained: bool  # False under a user's own layer


def grid_of(
    machine: Machine,
    *,
    rows: Sequence[int] = (),
    disks: Sequence[int] = (),
    most_rows: int = MOST_ROWS,
) -> Grid:
    """`rows` and `disks` are shown first, if there are such. Then come the damaged and written."""
    settings, stack = machine.settings, machine.stack
    members = [*_members(machine)]
    states = _states(machine, members)
    troubled = [disk.number for disk in states if disk.state != "ok"]
    row_count = stack.top.rows if stack.can_be_probed else settings.disk.sector_count
    if not stack.pool:
        most_rows = min(most_rows, max(2, _MOST_BLOCKS // len(states)))
    wanted = [disk for disk in disks if 0 <= disk < len(states)]
    candidates = chain(rows, _rows_that_matter(machine, members, wanted + troubled, most_rows))
    chosen = _first(chain(candidates, range(row_count)), most_rows, row_count)
    blocks = {row: blocks_in(machine, row) for row in chosen}

    sizes = sorted({level.disks for level in stack.levels if level.disks > 1})
    harmed = [d for row in blocks.values() for d, block in row.items() if block.state != "sound"]
    near = _first([*wanted, *troubled, *harmed], MOST_DISKS // 2, len(states))
    size = sizes[0] if sizes else 1
    around = [disk - disk % size + n for disk in near for n in range(size)]
    shown = _first(chain(near, around, range(len(states))), MOST_DISKS, len(states))
    if is_scattered := stack.pool is not None and len(states) > MOST_DISKS:
        shown = [*{disk for row in blocks.values() for disk in row}]
    return Grid(
        time=machine.clock.now,
        has_power=machine.power.on,
        disks=states,
        shown=sorted(shown),
        is_scattered=is_scattered,
        group_size=sizes[0] if len(sizes) > 1 else None,
        rows=dict(sorted(blocks.items())),
        row_count=row_count,
        row_name="stripe" if sizes and stack.can_be_probed else "sector",
        is_explained=stack.can_be_probed,
    )


def _first(numbers: Iterable[int], most: int, end: int) -> list[int]:
    found: dict[int, None] = {}
    for number in numbers:
        if len(found) == most:
            break
        if 0 <= number < end:
            found[number] = None
    return [*found]


def _members(machine: Machine) -> Iterator[Member]:
    """Those that are missing, or not yet rebuilt."""
    for devices in machine.stack.devices:
        for device in devices.values():
            if isinstance(device, Durable):
                yield from device.membership.missing


def _states(machine: Machine, missing: list[Member]) -> list[Disk]:
    states = [Disk(bay.disk, "ok") for bay in machine.bays]
    for member in missing:
        for disk in member.device.disks:
            if member.up:
                states[disk] = Disk(disk, "rebuilding", member.mark / member.rows)
            elif member.state is Health.DEAD and not member.device.is_array:
                states[disk] = Disk(disk, "dead")
    for bay in machine.bays:
        if bay.raw.state:
            states[bay.disk] = Disk(bay.disk, "dead" if bay.raw.state is Health.DEAD else "offline")
    return states


def _rows_that_matter(
    machine: Machine, missing: list[Member], disks: list[int], most: int
) -> Iterator[int]:
    top, bays = machine.stack.top, machine.bays
    for member in [member for member in missing if member.up][:1]:
        layout, groups = member.layout, {*member.groups}  # In a pool, few rows are its own.
        for rows in (
            range(member.mark - 1, -1, -layout.chunk),
            range(member.mark, member.rows, layout.chunk),
        ):
            yield from islice(
                (row for row in rows[:_MOST_BLOCKS] if layout.group_of(row) in groups), 1
            )
    if machine.stack.can_be_probed:
        yield from map(top.row_of, heapq.nsmallest(most, machine.losses.known))
    marked = (bay.row_of(sector) for bay in bays for sector in bay.marks)
    yield from (row for row in islice(marked, _MOST_BLOCKS) if row is not None)
    if not machine.stack.can_be_probed:
        yield from sorted(bays[0].written_rows())
        return
    yield from islice(machine.ledger.unnoticed, most)
    if machine.stack.pool:  # The first rows may all lie on other disks.
        homes = (bays[disk].row_at_home(0) for disk in disks[:2])
        yield from (row for row in homes if row is not None)
    written = chain(machine.oracle.uncertain, machine.oracle.truth)
    yield from sorted({top.row_of(sector) for sector in islice(written, _MOST_BLOCKS)})

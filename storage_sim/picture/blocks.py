"""What each disk holds in one row, and in what state. Nothing is counted, drawn or repaired.

The right content of each sector comes from the oracle. It is carried down the stack, and each
array's code makes the right parities of it, so that a stale parity shows as a wrong block does.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal

from storage_sim.coding.local import LocalCode
from storage_sim.emulator.machine import Machine
from storage_sim.emulator.write_buffer import WriteBuffer
from storage_sim.layers.cache import Cache
from storage_sim.layers.device import Device, Health, Layer
from storage_sim.layers.durable.array import Durable
from storage_sim.layers.durable.pool import NOWHERE, Seat
from storage_sim.layers.end_to_end import EndToEnd
from storage_sim.layers.scrub import Scrub

State = Literal["sound", "flipped", "damaged", "wrong", "unbuilt", "offline", "dead"]

_MOST_VERSIONS = 8  # A wide code has thousands of ways to work out a block.


@dataclass(frozen=True)
class Block:
    """One disk's part of a row."""

    label: str  # the user's sector number, or a parity's letter
    sector: int | None = None
    is_parity: bool = False
    is_written: bool = False
    is_lost: bool = False
    is_cached: bool = False
    state: State = "sound"
    right: bytes | None = None  # what it ought to hold, if that is known
    stored: bytes = b""  # what lies on the medium


def blocks_in(machine: Machine, row: int) -> dict[int, Block]:
    """By disk. In a pool, most disks have no part in a row."""
    if not machine.stack.can_be_probed:
        return dict(_unexplained(machine, row))
    top = machine.stack.top
    sectors = {sector: _users(machine, sector) for sector in top.row(row)}
    return dict(_on_disks(machine, top, row, sectors))


def _users(machine: Machine, sector: int) -> Block:
    oracle, tried, right = machine.oracle, 0, None
    for data in islice(machine.stack.top.versions(sector), _MOST_VERSIONS):
        tried += 1
        if oracle.accepts(sector, data):
            right = data
            break
    is_lost = right is None and (tried < _MOST_VERSIONS or sector in machine.losses.known)
    if right is None and oracle.accepts(sector, truth := oracle.truth.get(sector, oracle.zeros)):
        right = truth  # An oracle that keeps only digests cannot say.
    is_written = sector in oracle.truth or sector in oracle.uncertain
    return Block(str(sector), sector, is_written=is_written, is_lost=is_lost, right=right)


def _on_disks(
    machine: Machine, device: Device, row: int, blocks: dict[int, Block]
) -> Iterator[tuple[int, Block]]:
    """`blocks` are the device's sectors in the row."""
    if isinstance(device, Durable):
        for member, own in _shared_out(machine, device, row, blocks).items():
            yield from _on_disks(machine, device.members[member].device, row, own)
    elif isinstance(device, Seat):
        placed = {device.place(stripe): block for stripe, block in blocks.items()}
        yield from _on_disks(machine, device.below, row, placed)
    elif isinstance(device, Cache):
        under = {s: _under(machine, device, s, block) for s, block in blocks.items()}
        yield from _on_disks(machine, device.below, row, under)
    elif isinstance(device, EndToEnd | WriteBuffer | Scrub):
        yield from _on_disks(machine, device.below, row, blocks)
    else:
        for sector, block in blocks.items():
            yield device.disks.start, _judged(machine, device, row, sector, block)


def _under(machine: Machine, cache: Cache, sector: int, block: Block) -> Block:
    """An older version is no damage while the cache still holds the new one."""
    if sector not in cache.dirty:
        return block
    older = next(cache.below.versions(sector), None)
    return replace(block, is_cached=True, right=older and older[: machine.sector_size])


def _shared_out(
    machine: Machine, array: Durable, row: int, blocks: dict[int, Block]
) -> dict[int, dict[int, Block]]:
    """By member, and then by stripe."""
    shares: dict[int, dict[int, Block]] = {}
    for stripe in array.row_work.stripes_in(row):
        members = array.stripes.members_of(stripe)
        data = [blocks.get(sector, Block("")) for sector in array.layout.sectors(stripe)]
        for position, block in enumerate(data):
            if members[position].is_lost(stripe):  # The array has put zeros in its place.
                data[position] = replace(block, right=machine.oracle.zeros)
        for member, block in zip(members, [*data, *_parities(array, data)], strict=True):
            if member.device.is_array and not member.up:
                block = replace(block, right=None)
            elif member.state is Health.DEAD:
                block = replace(block, state="dead")
            elif not (member.whole or member.is_rebuilt(stripe)):
                block = replace(block, state="unbuilt")
            elif stripe in member.bad and not member.device.is_array:
                block = replace(block, state="damaged")
            shares.setdefault(member.number, {})[stripe] = block
    return shares


def _parities(array: Durable, data: list[Block]) -> list[Block]:
    code = array.stripes.code
    if len(data) == 1:
        return data * code.parity
    known = [block.right for block in data if block.right is not None]
    rights = code.encode(known) if len(known) == len(data) else [None] * code.parity
    return [
        Block(
            name,
            is_parity=True,
            is_written=any(b.is_written for b, factor in zip(data, factors, strict=True) if factor),
            right=right,
        )
        for name, factors, right in zip(parity_names(array), code.matrix, rights, strict=True)
    ]


def parity_names(array: Durable) -> list[str]:
    """Those of an array of arrays have a prime."""
    code = array.stripes.code
    if isinstance(code, LocalCode):
        names = [f"L{n + 1}" for n in range(code.local_groups)]
        names += [f"G{n + 1}" for n in range(code.global_parities)]
    elif code.parity <= 3:
        names = [*"PQR"[: code.parity]]
    else:
        names = [f"P{n + 1}" for n in range(code.parity)]
    return [name + "\N{PRIME}" * array.members[0].device.is_array for name in names]


def _judged(machine: Machine, device: Device, row: int, sector: int, block: Block) -> Block:
    bay, size = machine.bays[device.disks.start], machine.sector_size
    place, state = bay.sector_of(row), block.state
    stored, is_cached = bay.raw.medium[place][:size], False
    held = next(device.versions(sector), None)
    while isinstance(device, Layer):
        is_cached |= isinstance(device, Cache) and place in device.dirty
        device = device.below
    if bay.raw.state:
        state = "dead" if bay.raw.state is Health.DEAD else "offline"
    elif state == "sound":
        if held is None:
            state = "damaged"
        elif block.right is not None and held[:size] != block.right:
            state = "wrong"
        elif held[:size] != stored and not is_cached:
            state = "flipped"
    return replace(block, state=state, stored=stored, is_cached=block.is_cached or is_cached)


def _unexplained(machine: Machine, row: int) -> Iterator[tuple[int, Block]]:
    """A user's layer need not say where it keeps what, so only the media can be shown."""
    for bay in machine.bays:
        if (place := bay.sector_of(row)) == NOWHERE:
            continue
        medium = bay.raw.medium
        state: State = "damaged" if bay.marks.get(place) else "sound"
        if bay.raw.state:
            state = "dead" if bay.raw.state is Health.DEAD else "offline"
        is_written = place in medium or place in medium.base
        yield bay.disk, Block("\N{BULLET}", is_written=is_written, state=state)

"""Looks at every copy and parity in a row, leaving no trace, to say which of them are wrong."""

from collections.abc import Iterator
from dataclasses import dataclass

from storage_sim.emulator.blame import Copy, RowState
from storage_sim.emulator.groups import Groups
from storage_sim.emulator.oracle import Oracle
from storage_sim.emulator.stack import Stack
from storage_sim.layers.cache import Cache
from storage_sim.layers.device import Device, Health, Layer
from storage_sim.layers.durable.array import Durable, array_in
from storage_sim.layers.durable.member import Member
from storage_sim.layers.durable.pool import Seat
from storage_sim.layers.end_to_end import EndToEnd


@dataclass(eq=False)
class Inspection:
    stack: Stack
    oracle: Oracle
    groups: Groups | None

    def __call__(self, row: int) -> RowState:
        top = self.stack.top
        parts: list[Device] = [top]
        if self.groups and self.groups.is_striped and (near := self.groups.near(row)):
            sectors, parts = self.groups.sectors(row, near), [record.array for record in near]
        else:
            sectors = top.row(row) if row < top.rows else ()
        copies = [self._judged(row, s, *held) for s in sectors for held in _copies(top, s)]
        is_sound = (
            all(copy.is_right for copy in copies)
            and all(self._can_be_worked_out(s) for s in {*sectors} - {c.sector for c in copies})
            and (row >= top.rows or all(agrees(part, row) for part in parts))
            # What lies under a cached sector comes to light again if the cache is lost.
            and not self.stack.is_cached(row)
        )
        return RowState(copies, is_sound)

    def _judged(self, row: int, sector: int, disk: int | None, stored: bytes, is_up: bool) -> Copy:
        data, marks = stored[: self.stack.top.sector_size], []
        bay = None if disk is None else self.stack.bays[disk]
        if bay and bay.raw.medium[bay.sector_of(row)].startswith(data):  # It is not from a cache.
            marks = bay.hidden_marks(row)
        is_right, in_doubt = self.oracle.will_accept(sector, data), self.oracle.doubts(sector)
        return Copy(sector, disk, hash(data), is_right, is_up, in_doubt, marks)

    def _can_be_worked_out(self, sector: int) -> bool:
        data = next(self.stack.top.versions(sector), None)
        return data is not None and self.oracle.will_accept(sector, data)


def _copies(
    device: Device, sector: int, is_up: bool = True
) -> Iterator[tuple[int | None, bytes, bool]]:
    """What could be read without a parity, and from which disk. No end-to-end check is made."""
    if isinstance(device, Cache) and sector in device.dirty:
        yield None, device.dirty[sector][-1], is_up
    elif isinstance(device, Durable):
        stripe, position, _ = device.layout.find(sector)
        members = device.stripes.members_of(stripe)
        for member in members if device.layout.data == 1 else [members[position]]:
            if _may_be_read(member, stripe) and not members[position].is_lost(stripe):
                yield from _copies(member.device, stripe, is_up and member.up)
    elif isinstance(device, Seat):
        yield from _copies(device.below, device.place(sector), is_up)
    elif isinstance(device, Layer) and (device.is_array or isinstance(device, EndToEnd)):
        yield from _copies(device.below, sector, is_up)
    elif (data := next(device.versions(sector), None)) is not None:
        yield device.disks.start, data, is_up and device.health() is Health.OK


def _may_be_read(member: Member, stripe: int) -> bool:
    is_filled = not member.heeds_mark or member.is_rebuilt(stripe)
    return member.state is not Health.DEAD and is_filled and stripe not in member.bad


def agrees(device: Device, row: int) -> bool:
    """Whether the members of every array agree, as far as they can be read."""
    array = array_in(device)
    if array is None:
        return True
    for stripe in array.row_work.stripes_in(row):
        blocks = [
            next(member.device.versions(stripe), None) if _may_be_read(member, stripe) else None
            for member in array.stripes.members_of(stripe)
        ]
        whole = array.stripes.decode(blocks)
        if whole is None or not array.stripes.agrees(whole):
            return False
    if array.layout.is_pool:  # Its members are disks.
        return True
    return all(agrees(m.device, row) for m in array.members if m.state is not Health.DEAD)

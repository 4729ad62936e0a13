"""Tells walks what they may skip, and ends a row's being suspect. It only ever skips work.

A walk goes by rows, one sector number across all physical disks, because then each disk does the
same work per row however arrays are nested. In a pool a row is one stripe, and a walk counts for
each disk the rows of its own groups. A repaired row that no scrub can find clean is set aside.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from storage_sim.campaign.settings import Settings
from storage_sim.emulator.bay import Bay
from storage_sim.emulator.groups import Groups
from storage_sim.emulator.inspection import agrees
from storage_sim.emulator.loop import EventLoop
from storage_sim.emulator.margins import Margins
from storage_sim.emulator.monitor import ArrayMonitor, ArrayRecord
from storage_sim.emulator.stack import Stack
from storage_sim.emulator.suspects import SuspectRows


@dataclass(eq=False)
class WalkReview:
    """Answers the questions that walks put to their hint."""

    settings: Settings
    hint: SuspectRows
    stack: Stack
    monitor: ArrayMonitor
    margins: Margins
    groups: Groups | None
    loop: EventLoop

    def no_fault_due(self) -> bool:
        return (
            self.settings.notices_at_once
            and self.margins.tolerated >= 0
            and not self.settings.has_cache
            and not self.stack.power.countdowns
            and not self.stack.bays.count_operations()
        )

    def visited(self, row: int, disks: range, is_clean: bool) -> None:
        stack, is_whole = self.stack, disks == self.stack.top.disks
        if stack.ledger.busy or self.monitor.changed:
            self.loop.settle()
            is_clean = False
        if not (is_clean or (is_whole and self.groups)):  # A rebuild may have written blanks.
            for disk in stack.disks_with(row, disks):
                stack.bays[disk].forget_if_blank(row)
        if row not in self.hint.suspects:
            return
        if is_clean and is_whole and self._all_was_seen(row):
            bays = self._bays_near(row)
            stack.ledger.found_clean(row, has_power=stack.power.on)
            self.hint.clear(row)
            for bay in bays:
                bay.forget_if_blank(row)
        else:
            self._set_aside_if_sound(row, has_agreed=is_clean and is_whole)

    def _all_was_seen(self, row: int) -> bool:
        return not (
            self.monitor.has_outages
            or any(bay.watches(row) for bay in self._bays_near(row))
            or (self.settings.walks_through_a_cache and self.stack.is_cached(row))
        )

    def _bays_near(self, row: int) -> Sequence[Bay]:
        bays = self.stack.bays
        if self.stack.pool:
            return [bays[disk] for disk in self.stack.disks_with(row, self.stack.top.disks)]
        near = self.groups and self.groups.near(row)
        return [bays[disk] for record in near for disk in record.array.disks] if near else bays

    def set_aside_sound_rows(self) -> None:
        """Reads and writes repair rows too, and no walk need ever come by."""
        marked = {bay.row_at_home(sector) for bay in self.stack.bays for sector in bay.marks}
        for row in self.hint.suspects - marked:
            self._set_aside_if_sound(row)

    def _set_aside_if_sound(self, row: int, *, has_agreed: bool = False) -> None:
        stack, ledger, hint = self.stack, self.stack.ledger, self.hint
        if (stack.scrub and not self.monitor.has_outages) or not stack.power.on:
            return
        if hint.exhaustive or hint.has_broken or self.settings.has_cache:
            return
        bays = self._bays_near(row)
        if row in ledger.unnoticed or row in ledger.to_probe:
            return
        if any(bay.sector_of(row) in bay.marks or bay.watches(row) for bay in bays):
            return
        near = self.groups and self.groups.near(row)
        records = self.monitor.records
        if near:
            records = [r for group in near for r in self.monitor.around(group.array.disks.start)]
        if any(self._distrusts(record, row) for record in records):
            return
        parts = [record.array for record in near] if near else [stack.top]
        if not (has_agreed or all(agrees(part, row) for part in parts)):
            return
        hint.set_aside(row)
        if (hit := ledger.last_in_row.get(row)) and not hit.marks:
            del ledger.last_in_row[row]
        for bay in bays:
            bay.forget_if_blank(row)

    def _distrusts(self, record: ArrayRecord, row: int) -> bool:
        """Whether an array has noted anything against a row, which a scrub might act on."""
        array = record.array
        members = array.stripes.group(array.layout.group_of(row))
        troubled = [member for member in members if member.bad or member.has_losses]
        if not (troubled or array.stripes.disputed):
            return False
        is_nested = len(self.monitor.records) > 1
        return any(
            stripe in array.stripes.disputed
            or any(stripe in m.bad or (is_nested and m.is_lost(stripe)) for m in troubled)
            for stripe in array.row_work.stripes_in(row)
        )

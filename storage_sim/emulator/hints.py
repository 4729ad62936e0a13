"""The hint that lets scrubs and rebuilds skip clean rows. It only ever skips work."""

from dataclasses import dataclass

from storage_sim.campaign.settings import Settings
from storage_sim.emulator.loop import EventLoop
from storage_sim.emulator.margins import Margins
from storage_sim.emulator.monitor import ArrayMonitor
from storage_sim.emulator.stack import Stack
from storage_sim.layers.hooks import UNLIMITED
from storage_sim.layers.walk import Hint


class SuspectRows(Hint):
    """A row is suspect from when a fault comes near it until a walk finds it clean."""

    def __init__(self, *, exhaustive: bool) -> None:
        super().__init__(exhaustive=exhaustive)
        self.rows = UNLIMITED
        self.ever_suspect: set[int] = set()  # Copies that agree again may agree on wrong bytes.

    def suspect(self, row: int) -> None:
        if row < self.rows:  # A part of a chunk at the end of a disk is never used.
            super().suspect(row)
            self.ever_suspect.add(row)

    def clear(self, row: int) -> None:
        self.suspects.remove(row)


@dataclass(eq=False)
class WalkReview:
    """Answers the questions that walks put to their hint."""

    settings: Settings
    hint: SuspectRows
    stack: Stack
    monitor: ArrayMonitor
    margins: Margins
    loop: EventLoop

    def no_fault_due(self) -> bool:
        return (
            self.settings.notices_at_once
            and self.margins.tolerated >= 0
            and not self.settings.has_cache
            and not self.stack.power.countdowns
            and not self.stack.bays.count_operations()
        )

    def visited(self, row: int, clean_on: range | None) -> None:
        is_clean = clean_on == self.stack.top.disks
        if self.stack.ledger.busy or self.monitor.changed:
            self.loop.settle()
        elif is_clean and row in self.hint.suspects and self._all_was_seen(row):
            self.hint.clear(row)
            self.stack.ledger.found_clean(row, has_power=self.stack.power.on)
            self._forget_if_blank(row)

    def _forget_if_blank(self, row: int) -> None:
        """A row that was only ever repaired need not be kept, or visited by each later rebuild."""
        for bay in self.stack.bays:
            medium = bay.raw.medium
            if row in medium and row not in medium.base and medium[row] == medium.blank(row):
                del medium[row]

    def _all_was_seen(self, row: int) -> bool:
        return not (
            any(record.outages for record in self.monitor.records)
            or any(bay.watches(row) for bay in self.stack.bays)
            or (self.settings.walks_through_a_cache and self.stack.is_cached(row))
        )

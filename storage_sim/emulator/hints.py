"""The hint that lets scrubs and rebuilds skip clean rows. It only ever skips work."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from storage_sim.layers.walk import Hint

if TYPE_CHECKING:
    from storage_sim.emulator.machine import Machine


class FaultHint(Hint):
    """A row is suspect from when a fault comes near it until a walk finds it clean."""

    def __init__(self, machine: "Machine", *, exhaustive: bool) -> None:
        super().__init__()
        self.machine = machine
        self.exhaustive = exhaustive

    def suspect(self, row: int) -> None:
        if row < self.machine.rows:  # A part of a chunk at the end of a disk is never used.
            super().suspect(row)

    def written(self, disks: range) -> Collection[int]:
        rows: set[int] = set()
        for disk in disks:
            bay = self.machine.bays[disk]
            if medium := bay.raw.medium:
                rows.update(medium)
            rows.update(medium.base)
            if bay.careful:
                rows.update(bay.careful.moved)
        return rows

    def visited(self, row: int, agreed: bool) -> None:
        machine = self.machine
        if machine.ledger.busy or machine.crew.changed:
            machine.settle()
        elif agreed and row in self.suspects and self._all_was_seen(row):
            self.suspects.remove(row)

    def _all_was_seen(self, row: int) -> bool:
        machine = self.machine
        return not (
            machine.crew.outages
            or any(bay.watches(row) for bay in machine.bays)
            or any(cache.dirty for cache in machine.stack.caches())
        )

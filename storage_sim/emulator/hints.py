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
        self.ever_suspect: set[int] = set()  # Copies that agree again may agree on wrong bytes.
        settings = machine.settings
        self.calm = self._can_be_calm = settings.notices_at_once and not settings.has_cache

    def review_calm(self) -> None:
        machine = self.machine
        self.calm = (
            self._can_be_calm
            and machine.books.tolerated >= 0
            and not machine.power.countdowns
            and not (machine.has_counted and any(bay.countdowns for bay in machine.bays))
        )

    def suspect(self, row: int) -> None:
        if row < self.machine.rows:  # A part of a chunk at the end of a disk is never used.
            super().suspect(row)
            self.ever_suspect.add(row)

    def written(self, disks: range) -> Collection[int]:
        rows: set[int] = set()
        oracle, ledger = self.machine.oracle, self.machine.ledger
        if not (oracle.truth or oracle.uncertain or ledger.last_in_row or ledger.unnoticed):
            return rows
        for disk in disks:
            bay = self.machine.bays[disk]
            if bay.raw.medium or bay.raw.medium.base:
                rows |= bay.raw.medium.written()
                rows.update(bay.careful.moved if bay.careful else ())
        stack = self.machine.stack
        for cache in stack.caches():
            rows.update(r for s in cache.dirty if (r := stack.row_in(cache, s)) is not None)
        return rows

    def visited(self, row: int, clean_on: range | None) -> None:
        machine = self.machine
        if machine.ledger.busy or machine.crew.changed:
            machine.settle()
        elif (
            clean_on == machine.stack.top.disks and row in self.suspects and self._all_was_seen(row)
        ):
            self.suspects.remove(row)
            self._forget_if_blank(row)

    def _forget_if_blank(self, row: int) -> None:
        """A row that was only ever repaired need not be kept, or visited by each later rebuild."""
        for bay in self.machine.bays:
            medium = bay.raw.medium
            if row in medium and row not in medium.base and medium[row] == medium.blank(row):
                del medium[row]

    def _all_was_seen(self, row: int) -> bool:
        machine = self.machine
        return not (
            any(post.outages for post in machine.crew.posts)
            or any(bay.watches(row) for bay in machine.bays)
            or (machine.settings.walks_through_a_cache and self._is_cached(row))
        )

    def _is_cached(self, row: int) -> bool:
        for cache in self.machine.stack.caches():
            spare = self.machine.bays[cache.disks.start].sector_of(row)
            if any(sector in cache.dirty for sector in (*cache.row(row), spare)):
                return True
        return False

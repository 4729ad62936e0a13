"""Where the data that has been written lies on the disks."""

from collections.abc import Callable, Collection, Mapping
from random import Random

from storage_sim.emulator.bay import Bays
from storage_sim.emulator.ledger import Ledger
from storage_sim.emulator.oracle import Oracle
from storage_sim.emulator.stack import Stack
from storage_sim.faults.injection import Injection


class WrittenData:
    def __init__(self, ledger: Ledger, oracle: Oracle, bays: Bays, stack: Stack) -> None:
        self.ledger = ledger
        self.oracle = oracle
        self.bays = bays
        self.stack = stack
        self._sectors: list[int] = []
        self.pick: Callable[[], int | None] | None = None
        """Gives a random written sector, if the oracle does not know them all."""

    def load(self, content: Mapping[int, bytes]) -> None:
        """Give the disk its content before anything has happened."""
        if content:
            self.stack.fill(content)
            self.oracle.load(content)

    def rows(self, disks: range) -> Collection[int]:
        """The rows in which any of these disks holds something else than its formatting."""
        rows: set[int] = set()
        oracle, ledger, stack = self.oracle, self.ledger, self.stack
        if not (oracle.truth or oracle.uncertain or ledger.has_met_a_row):
            return rows
        for disk in disks:
            bay = self.bays[disk]
            if bay.raw.medium or bay.raw.medium.base:
                rows |= bay.written_rows()
        for cache in stack.caches():
            rows.update(r for s in cache.dirty if (r := stack.row_in(cache, s)) is not None)
        return rows

    def distrust(self, hit: Injection | None) -> None:
        """The array trusts a disk that may lack any of the data, perhaps through no fault."""
        sectors = (*self.oracle.truth, *self.oracle.uncertain)
        self.ledger.passed_through(hit, map(self.stack.top.row_of, sectors))

    def random_sector(self, disk: int | None, rng: Random) -> int | None:
        """A sector of `disk` that holds data of the workload's; without a disk, of the stack."""
        if self.pick:
            picks = (self.pick() for _ in range(1 if disk is None else 40 * len(self.bays)))
            sectors = (sector for sector in picks if sector is not None)
            places = (
                sectors if disk is None else (p for s in sectors for p in self._data_on(disk, s))
            )
            return next(places, None)
        if len(self._sectors) != len(self.oracle.truth):
            self._sectors = list(self.oracle.truth)
        if not self._sectors:
            return None
        if disk is None:
            return rng.choice(self._sectors)
        for _ in range(8 * len(self.bays)):
            if found := self._data_on(disk, rng.choice(self._sectors)):
                return found[0]
        found = [place for sector in self._sectors for place in self._data_on(disk, sector)]
        return rng.choice(found) if found else None

    def _data_on(self, disk: int, sector: int) -> list[int]:
        places = self.stack.top.locate(sector)
        return [place.sector for place in places if place.disk == disk and place.role == "data"]

"""The physical world of one disk, between its head and its medium.

What can happen: anything in `media.py`, `operations.py` and `disks.py`, and a power failure in the
middle of a write. Damage to the medium is stable: every read gives the same wrong bytes.
What cannot: a disk that lies about its size, or damage to a layer's tables and metadata.

A bay outlives the disks that are put into it.
"""

from typing import TYPE_CHECKING

from storage_sim.faults import damage
from storage_sim.faults.countdown import READ, WRITE, Countdowns
from storage_sim.layers.careful import Careful
from storage_sim.layers.clock import Timer
from storage_sim.layers.device import Health, Work
from storage_sim.layers.errors import DiskGone
from storage_sim.layers.fail_fast import FailFast
from storage_sim.layers.raw import Raw

if TYPE_CHECKING:
    from storage_sim.emulator.ledger import Injection
    from storage_sim.emulator.machine import Machine
    from storage_sim.faults.media import Flicker


class Bay:
    raw: Raw
    fail_fast: FailFast | None
    careful: Careful | None

    def __init__(self, machine: "Machine", disk: int, sectors: int, age: float) -> None:
        self.machine = machine
        self.ledger = machine.ledger
        self.disk = disk
        self.sectors = sectors
        self.countdowns = Countdowns()
        self.outages: list[Injection] = []  # why the array is without this disk, until rebuilt
        self.marks: dict[int, list[Injection]] = {}  # whose damage lies on each sector
        self.bad_spots: dict[int, Injection] = {}
        self.flickers: dict[int, list[Flicker]] = {}
        self.slowdowns: list[tuple[float, float, Injection]] = []  # until, factor, fault
        self._comeback: tuple[float, Timer] | None = None
        self.age_at_entry = age
        self.entered_at = 0.0
        self.died_at: float | None = None

    def install(self, raw: Raw, fail_fast: FailFast | None, careful: Careful | None) -> None:
        self.raw, self.fail_fast, self.careful = raw, fail_fast, careful
        self.entered_at, self.died_at = self.machine.clock.now, None
        if self.countdowns or self.machine.power.countdowns or self.machine.timing:
            raw.interposer = self

    def remove(self) -> None:
        """Take the disk out, and with it every fault that it carried."""
        carried = list(self.outages)
        if self.marks or self.flickers or self.slowdowns or self.countdowns:
            carried += self._take_faults()
        for hit in carried:
            self.ledger.overwritten(hit)
        self._cancel_comeback()
        self.raw.interposer = None
        self.age_at_entry = 0.0

    def _take_faults(self) -> "list[Injection]":
        hits = [hit for hits in self.marks.values() for hit in hits]
        hits += [flicker.hit for flickers in self.flickers.values() for flicker in flickers]
        hits += [hit for _, _, hit in self.slowdowns]
        hits += [countdown.waiting for countdown in self.countdowns if countdown.waiting]
        self.countdowns[:] = [countdown for countdown in self.countdowns if not countdown.waiting]
        self.marks, self.bad_spots, self.flickers, self.slowdowns = {}, {}, {}, []
        return hits

    # What faults do

    def watched(self) -> Countdowns:
        self.raw.interposer = self
        self.machine.hint.calm, self.machine.has_counted = False, True
        return self.countdowns

    def damage(
        self, sector: int, data: bytes, hit: "Injection", *, may_lose_data: bool = True
    ) -> None:
        self.raw.medium[sector] = data
        self.mark(sector, hit, may_lose_data=may_lose_data)

    def mark(self, sector: int, hit: "Injection", *, may_lose_data: bool = True) -> None:
        self.raw.interposer = self
        if hit not in self.marks.setdefault(sector, []):
            self.marks[sector].append(hit)
            hit.marks += 1
        if (row := self.row_of(sector)) is not None:
            self.ledger.disturbed(row, may_lose_data=may_lose_data)

    def add_flicker(self, sector: int, flicker: "Flicker") -> None:
        self.raw.interposer = self
        self.flickers.setdefault(sector, []).append(flicker)
        flicker.hit.marks += 1

    def go_down(self, state: Health, hit: "Injection") -> None:
        self.raw.interposer = self
        self.raw.state = state
        self.outages.append(hit)
        hit.marks += 1
        if state is Health.DEAD:
            self.died_at = self.machine.clock.now
            self._cancel_comeback()
        self.machine.crew.disk_changed(self.disk)

    def go_offline(self, duration: float, hit: "Injection") -> None:
        clock = self.machine.clock
        back_at = max(clock.now + duration, self._comeback[0] if self._comeback else 0.0)
        self._cancel_comeback()
        self._comeback = back_at, clock.at(back_at, self._come_back)
        self.go_down(Health.OFFLINE, hit)

    def _come_back(self) -> None:
        self._comeback = None
        self.raw.state = Health.OK
        self.ledger.tell("note", "comes back", disks=self.raw.disks)
        self.machine.crew.disk_returned(self.disk)

    def _cancel_comeback(self) -> None:
        if self._comeback:
            self._comeback[1].cancel()
            self._comeback = None

    def garbled(self, stored: bytes, hit: "Injection", bits: int | None = None) -> bytes:
        payload = self.machine.sector_size
        if bits is None:
            return damage.garbled(stored, payload, hit.rng)
        return damage.flipped(stored, payload, bits, hit.rng)

    def resealed(self, sector: int, stored: bytes) -> bytes:
        layer = self.fail_fast
        return layer.seal(sector, stored[: layer.sector_size]) if layer else stored

    @property
    def track(self) -> int:
        return self.machine.settings.disk.track

    def off_track(self, sector: int, hit: "Injection") -> int:
        sides = [s for s in (sector - self.track, sector + self.track) if 0 <= s < self.raw.sectors]
        return hit.rng.choice(sides or [sector])

    def row_of(self, sector: int) -> int | None:
        """The row that a physical sector serves, unless it is a spare that is not in use."""
        if sector < self.sectors:
            return sector
        moved = self.careful.moved if self.careful else {}
        return next((row for row, spare in moved.items() if spare == sector), None)

    def sector_of(self, row: int) -> int:
        return self.careful.moved.get(row, row) if self.careful else row

    def watches(self, row: int) -> bool:
        """Whether a clean visit says nothing about the next one."""
        sector = self.sector_of(row)
        return sector in self.flickers or any(c.sector == sector for c in self.countdowns)

    # What the raw layer meets

    def seek(self, sector: int) -> int:
        if self.raw.state:
            raise self._no_answer()
        reached = sector
        for hit in self.countdowns.tick_seek(sector) if self.countdowns else ():
            self._touch(hit, sector)
            reached = self.off_track(sector, hit)
        if reached != sector and self.machine.timing:
            self.machine.timing.access(self, reached, writes=False)
        return reached

    def read(self, sector: int) -> bytes:
        upsets = self._begin(READ, sector)
        data = self.raw.medium[sector]
        for hit in self.marks.get(sector, ()):
            self._touch(hit, sector)
        for flicker in self.flickers.get(sector, ()):
            if flicker.strikes(self.machine.clock.now):
                self._touch(flicker.hit, sector)
                data = self.garbled(data, flicker.hit)
        for hit in upsets:
            self._touch(hit, sector)
            data = hit.fault.upset_read(self, sector, data, hit)
        return data

    def write(self, sector: int, data: bytes) -> None:
        if self.machine.power.countdowns and not self.raw.state:
            self.machine.power.before_write(self.raw.medium, sector, data, self)
        upsets = self._begin(WRITE, sector)
        stored: tuple[int, bytes] | None = sector, data
        for hit in upsets:
            self._touch(hit, sector)
            stored = stored and hit.fault.upset_write(self, *stored, hit)
        if stored:
            self._store(*stored)
        for hit in upsets:
            self.mark(sector, hit)
            if stored:
                self.mark(stored[0], hit)

    def _store(self, sector: int, data: bytes) -> None:
        spot = self.bad_spots.get(sector)
        self.raw.medium[sector] = self.garbled(data, spot) if spot else data
        for hit in self.marks.pop(sector, ()):
            hit.marks -= 1
            if hit is not spot and not hit.marks:
                self.ledger.overwritten(hit)
        if spot:
            self._touch(spot, sector)
            self.mark(sector, spot)

    def _begin(self, operation: int, sector: int) -> "list[Injection]":
        upsets = []
        if self.countdowns and not self.raw.state:
            upsets = self.countdowns.tick(operation, sector)
        if self.raw.state:  # Perhaps by this very operation.
            raise self._no_answer()
        if self.machine.timing:
            self.machine.timing.access(self, sector, writes=operation == WRITE)
        return upsets

    def _no_answer(self) -> DiskGone:
        self.ledger.touch(self.outages[-1], self.disk, None, None)
        return DiskGone(f"disk {self.disk} does not answer")

    def _touch(self, hit: "Injection", sector: int) -> None:
        self.ledger.touch(hit, self.disk, sector, self.row_of(sector))

    def quiet_rows(self, work: Work) -> int:
        if self.raw.state:
            return 0
        rows = self.countdowns.quiet_rows(work)
        if power := self.machine.power.countdowns:  # It counts the row's writes on every disk.
            return min(rows, power.quiet_rows(work) // len(self.machine.bays))
        return rows

    def count_rows(self, rows: int, work: Work) -> None:
        self.countdowns.count_rows(rows, work)
        if power := self.machine.power.countdowns:
            power.count_rows(rows, work)

"""The physical world of one disk, between its head and its medium.

What can happen: any fault of the medium, of an access or of a whole disk, and a power failure in
the middle of a write. Damage to the medium is stable: every read gives the same wrong bytes.
What cannot: a disk that lies about its size, or damage to a layer's tables and metadata.

A drive bay outlives the disks that are put into it.
"""

from collections.abc import Callable, Iterator

from storage_sim.campaign.settings import Settings
from storage_sim.emulator.countdown import Countdowns
from storage_sim.emulator.ledger import Ledger
from storage_sim.emulator.packed import PackedSectors
from storage_sim.emulator.power import Power, fate_of_write, power_cut
from storage_sim.emulator.timing import Slowdowns, Timing
from storage_sim.faults import damage
from storage_sim.faults.fault import READ, WRITE
from storage_sim.faults.injection import Injection
from storage_sim.layers.careful import Careful
from storage_sim.layers.clock import Clock, Timer
from storage_sim.layers.device import Health
from storage_sim.layers.errors import DiskGone
from storage_sim.layers.fail_fast import FailFast
from storage_sim.layers.hooks import Work
from storage_sim.layers.raw import Raw

Lifetime = tuple[float, float, bool]
"""A disk's age when it was put in, the time that it has served, and whether it has failed."""


class Bay:
    raw: Raw
    fail_fast: FailFast | None
    careful: Careful | None
    on_reach: Callable[[int, int], None] | None = None
    """Is told the disk and each sector that a fault is about to reach."""

    def __init__(
        self,
        disk: int,
        settings: Settings,
        clock: Clock,
        ledger: Ledger,
        power: Power,
        timing: Timing | None,
        on_change: Callable[[int, Health], None],
        on_return: Callable[[], None],
    ) -> None:
        self.disk = disk
        self.disk_count = settings.disk_count
        self.sectors, self.raw_sectors = settings.disk.sector_count, settings.raw_sectors
        self.sector_size = settings.disk.sector_size
        self.track = settings.disk.track
        level = settings.pool_level
        self._pool = level.layout if level else None
        self._member = disk % level.disks if level else 0
        self.clock = clock
        self.ledger = ledger
        self.power = power
        self.timing = timing
        self.on_change = on_change
        self.on_return = on_return
        self._countdowns = Countdowns()
        self.on_use: Callable[[], None] | None = None  # of a scrub that has yet to count its reads
        self.packs_damage = False  # which saves memory, and costs time
        self.marks: dict[int, list[Injection]] = {}  # whose damage lies on each sector
        self.last_met: Injection | None = None  # by an access
        self._bad_spots: dict[int, Injection] = {}
        self._intermittent: dict[int, list[tuple[Injection, Callable[[float], bool]]]] = {}
        self._slowdowns: Slowdowns = []
        self._comeback: tuple[float, Timer] | None = None
        self.age_at_entry = settings.disk.age_of(disk)
        self.entered_at = 0.0
        self.died_at: float | None = None

    @property
    def countdowns(self) -> Countdowns:
        if self.on_use:
            self.on_use()
        return self._countdowns

    @property
    def is_armed(self) -> bool:
        return bool(self._countdowns)

    def install(self, raw: Raw, fail_fast: FailFast | None, careful: Careful | None) -> None:
        self.raw, self.fail_fast, self.careful = raw, fail_fast, careful
        self.entered_at, self.died_at = self.clock.now, None
        if self._countdowns or self.power.countdowns or self.timing:
            raw.interposer = self

    def remove(self) -> None:
        """Take the disk out, and with it every fault that it carried."""
        carried = self.ledger.outages([self.disk])
        if self.marks or self._intermittent or self._slowdowns or self._countdowns:
            carried += self._take_faults()
        for hit in carried:
            self.ledger.overwritten(hit)
        self._cancel_comeback()
        self.raw.interposer = self.last_met = None
        self.age_at_entry = 0.0

    def held(self) -> Iterator[Injection]:
        """The faults that lie on the disk, or wait for it."""
        yield from (hit for hits in self.marks.values() for hit in hits)
        yield from (hit for faults in self._intermittent.values() for hit, _ in faults)
        yield from (hit for _, _, hit in self._slowdowns)
        yield from (countdown.waiting for countdown in self._countdowns if countdown.waiting)

    def _take_faults(self) -> list[Injection]:
        hits = [*self.held()]
        self.countdowns[:] = [countdown for countdown in self.countdowns if not countdown.waiting]
        self.marks, self._bad_spots, self._intermittent, self._slowdowns = {}, {}, {}, []
        return hits

    def lifetime(self) -> Lifetime:
        until = self.clock.now if self.died_at is None else self.died_at
        return self.age_at_entry, until - self.entered_at, self.died_at is not None

    # What faults do: this is their `Disk`

    def damage(
        self, sector: int, data: bytes, hit: Injection, *, may_lose_data: bool = True
    ) -> None:
        medium = self.raw.medium
        if self.packs_damage and not medium.base:
            medium.base = PackedSectors()
        if type(medium.base) is PackedSectors and sector not in medium:
            medium.base.store(sector, data)
        else:
            medium[sector] = data
        self.mark(sector, hit, may_lose_data=may_lose_data)

    def mark(self, sector: int, hit: Injection, *, may_lose_data: bool = True) -> None:
        self.raw.interposer = self
        if hit not in self.marks.setdefault(sector, []):
            self.marks[sector].append(hit)
            hit.marks += 1
        if (row := self.row_of(sector)) is not None:
            self.ledger.disturbed(row, self.disk, may_lose_data=may_lose_data)
            if self.hidden_marks(row):
                self.ledger.unnoticed.add(row, ())

    def stored(self, sector: int) -> bytes:
        self._reach(sector)
        return self.raw.medium[sector]

    def _reach(self, sector: int) -> None:
        if self.on_reach:
            self.on_reach(self.disk, sector)

    def is_written(self, sector: int) -> bool:
        self._reach(sector)
        medium = self.raw.medium
        return sector in medium or (type(medium.base) is PackedSectors and sector in medium.base)

    def forget_if_blank(self, row: int) -> None:
        """A row that was only ever repaired need not be kept, or visited by each later rebuild."""
        medium, home = self.raw.medium, self.home_of(row) if self._pool else row
        if home in medium and home not in medium.base and medium[home] == medium.blank(home):
            del medium[home]

    def add_bad_spot(self, sector: int, hit: Injection) -> None:
        self._bad_spots[sector] = hit

    def add_intermittent(
        self, sector: int, hit: Injection, strikes: Callable[[float], bool]
    ) -> None:
        self.raw.interposer = self
        self._intermittent.setdefault(sector, []).append((hit, strikes))
        hit.marks += 1
        self.watch(sector)

    def watch(self, sector: int) -> None:
        """Have walks visit a sector at which a fault lies in wait."""
        self._reach(sector)
        if (row := self.row_of(sector)) is not None:
            self.ledger.hint.suspect(row, self.raw.disks)

    def slow_down(self, until: float, factor: float, hit: Injection) -> None:
        self._slowdowns.append((until, factor, hit))

    def fail(self, hit: Injection) -> None:
        self.died_at = self.clock.now
        self._cancel_comeback()
        self._go_down(Health.DEAD, hit)

    def _go_down(self, state: Health, hit: Injection) -> None:
        self.raw.interposer = self
        self.raw.state = state
        self.ledger.begin_outage(self.disk, hit)
        hit.marks += 1
        self.on_change(self.disk, state)

    def go_offline(self, duration: float, hit: Injection) -> None:
        clock, as_one = self.clock, hit.fault.strikes_as_one
        back_at = max(clock.now + duration, self._comeback[0] if self._comeback else 0.0)
        self._cancel_comeback()
        self._comeback = back_at, clock.at(back_at, self.on_return if as_one else self._come_back)
        self._go_down(Health.OFFLINE, hit)

    def come_back_if_due(self) -> None:
        if self._comeback and self._comeback[0] <= self.clock.now:
            self._cancel_comeback()
            self._come_back()

    def _come_back(self) -> None:
        self._comeback = None
        self.raw.state = Health.OK
        self.ledger.tell("note", "comes back", disks=self.raw.disks)
        self.on_change(self.disk, Health.OK)

    def _cancel_comeback(self) -> None:
        if self._comeback:
            self._comeback[1].cancel()
            self._comeback = None

    def resealed(self, sector: int, stored: bytes) -> bytes:
        layer = self.fail_fast
        return layer.seal(sector, stored[: layer.sector_size]) if layer else stored

    def row_of(self, sector: int) -> int | None:
        """The row that a physical sector serves, unless it is not in use."""
        if sector < self.sectors:
            return self.row_at_home(sector) if self._pool else sector
        moved = self.careful.moved if self.careful else {}
        return next((self.row_at_home(home) for home, at in moved.items() if at == sector), None)

    def sector_of(self, row: int) -> int:
        home = self.home_of(row) if self._pool else row
        return self.careful.moved.get(home, home) if self.careful else home

    def home_of(self, row: int) -> int:
        """Where the disk keeps a row unless it is revectored. In a pool it may be `NOWHERE`."""
        return self._pool.place(self._member, row) if self._pool else row

    def row_at_home(self, sector: int) -> int | None:
        return self._pool.stripe_at(self._member, sector, self.sectors) if self._pool else sector

    def written_rows(self) -> set[int]:
        homes = self.raw.medium.written()
        homes.update(self.careful.moved if self.careful else ())
        if self._pool is None:
            return homes
        return {row for home in homes if (row := self.row_at_home(home)) is not None}

    def hidden_marks(self, row: int) -> list[Injection]:
        """The faults whose damage in a row this disk would give without an error."""
        sector = self.sector_of(row)
        marks = self.marks.get(sector, [])
        return marks if marks and any((self.fail_fast or self.raw).versions(sector)) else []

    def watches(self, row: int) -> bool:
        """Whether a clean visit says nothing about the next one."""
        sector = self.sector_of(row)
        return sector in self._intermittent or any(c.sector == sector for c in self._countdowns)

    # What the raw layer meets

    def seek(self, sector: int) -> int:
        self.ledger.next_access(self.disk)
        if self.raw.state:
            raise self._no_answer()
        reached = sector
        for hit in self.countdowns.tick_seek(sector) if self.countdowns else ():
            self._touch(hit, sector)
            reached = damage.off_track(sector, self.track, self.raw.sectors, hit.rng)
        if reached != sector and self.timing:
            self.timing.access(self.disk, reached, self._slowdowns, writes=False)
        return reached

    def read(self, sector: int) -> bytes:
        upsets = self._begin(READ, sector)
        data = self.raw.medium[sector]
        for hit in self.marks.get(sector, ()):
            self._touch(hit, sector, is_read=True)
        for hit, strikes in self._intermittent.get(sector, ()):
            if strikes(self.clock.now):
                self._touch(hit, sector, is_read=True)
                data = damage.garbled(data, self.sector_size, hit.rng)
        for hit in upsets:
            self._touch(hit, sector, is_read=True)
            data = hit.fault.upset_read(self, sector, data, hit)
        return data

    def write(self, sector: int, data: bytes) -> None:
        if self.power.countdowns and not self.raw.state:
            self.power.before_write(self.raw.medium, sector, data, self._cut_short)
        upsets = self._begin(WRITE, sector)
        stored: tuple[int, bytes] | None = sector, data
        for hit in upsets:
            self._touch(hit, sector)
            stored = stored and hit.fault.upset_write(self, *stored, hit)
        if stored:
            if upsets:
                self._reach(stored[0])
            self._store(*stored)
        for hit in upsets:
            self.mark(sector, hit)
            if stored:
                self.mark(stored[0], hit)

    def _cut_short(self, sector: int, hit: Injection) -> None:
        self.ledger.tell(
            "note", f"the write {fate_of_write(hit)}", disks=self.raw.disks, sector=sector
        )
        if (row := self.row_of(sector)) is not None:
            self.ledger.passed_through(hit, [row])
        if power_cut(hit).torn:
            self.mark(sector, hit)

    def _store(self, sector: int, data: bytes) -> None:
        spot = self._bad_spots.get(sector)
        self.raw.medium[sector] = damage.garbled(data, self.sector_size, spot.rng) if spot else data
        if type(base := self.raw.medium.base) is PackedSectors:
            base.discard(sector)
        for hit in self.marks.pop(sector, ()):
            hit.marks -= 1
            if hit is not spot and not (hit.marks or hit.rows):
                self.ledger.overwritten(hit)
        if spot:
            self._touch(spot, sector)
            self.mark(sector, spot)

    def _begin(self, operation: int, sector: int) -> list[Injection]:
        self.ledger.next_access(self.disk)
        upsets = []
        if self.countdowns and not self.raw.state:
            upsets = self.countdowns.tick(operation, sector)
        if self.raw.state:  # Perhaps by this very operation.
            raise self._no_answer()
        if self.timing:
            self.timing.access(self.disk, sector, self._slowdowns, writes=operation == WRITE)
        return upsets

    def _no_answer(self) -> DiskGone:
        self.ledger.touch(self.ledger.outages([self.disk])[-1], self.disk, None, None)
        return DiskGone(f"disk {self.disk} does not answer")

    def _touch(self, hit: Injection, sector: int, *, is_read: bool = False) -> None:
        self.last_met = hit
        self.ledger.touch(hit, self.disk, sector, self.row_of(sector), is_read=is_read)

    def quiet_rows(self, work: Work) -> int:
        if self.raw.state:
            return 0
        rows = self.countdowns.quiet_rows(work)
        if power := self.power.countdowns:  # It counts the row's writes on every disk.
            return min(rows, power.quiet_rows(work) // self.disk_count)
        return rows

    def count_rows(self, rows: int, work: Work) -> None:
        self.countdowns.count_rows(rows, work)
        if power := self.power.countdowns:
            power.count_rows(rows, work)


class Bays(list[Bay]):
    """`on_change` is told of each disk that goes down or comes back."""

    def __init__(
        self, settings: Settings, clock: Clock, ledger: Ledger, power: Power, timing: Timing | None
    ) -> None:
        parts = settings, clock, ledger, power, timing, self._changed, self._returned
        super().__init__([Bay(disk, *parts) for disk in range(settings.disk_count)])
        self.on_change: Callable[[int, Health], None] = lambda disk, health: None
        self.past_lives: list[Lifetime] = []
        self._armed: dict[Bay, None] = {}  # and perhaps no longer

    def _changed(self, disk: int, health: Health) -> None:
        self.on_change(disk, health)

    def _returned(self) -> None:
        """The disks of a host come back in one event, so that nothing is decided in between."""
        for bay in self:
            bay.come_back_if_due()

    def arm(self, disk: int) -> Countdowns:
        """Where a disk's operations are counted, from now on."""
        bay = self[disk]
        bay.raw.interposer = bay
        self._armed[bay] = None
        return bay.countdowns

    def count_operations(self) -> bool:
        """Whether any fault is waiting for a disk's operation."""
        armed = self._armed
        while armed and not next(reversed(armed)).is_armed:
            armed.popitem()
        return bool(armed)

    def take_out(self, disk: int) -> None:
        self.past_lives.append(self[disk].lifetime())
        self[disk].remove()

    def lifetimes(self) -> list[Lifetime]:
        return [*self.past_lives, *(bay.lifetime() for bay in self)]

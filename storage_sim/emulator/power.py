"""The power supply: when it fails, and what is left of the writes that were under way."""

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, NoReturn

from storage_sim.emulator.ledger import Injection
from storage_sim.faults import damage
from storage_sim.faults.countdown import WRITE, Countdown, Countdowns
from storage_sim.faults.system import PowerCut
from storage_sim.layers.cache import Cache
from storage_sim.layers.device import UNLIMITED, Work
from storage_sim.layers.errors import DiskError, PowerFailure
from storage_sim.layers.raw import Interposer, Medium

if TYPE_CHECKING:
    from storage_sim.emulator.machine import Machine
    from storage_sim.faults.bay import Bay

_TORN_SHARE = 0.125  # of the cached writes that reach a disk as the power goes


def _cut(hit: Injection) -> PowerCut:
    assert isinstance(hit.fault, PowerCut)
    return hit.fault


class Power:
    def __init__(self, machine: "Machine") -> None:
        self.machine = machine
        self.on = True
        self.restarts_itself = False
        self.waits_for_writes = False  # whether a workload will soon offer a write to cut short
        self.countdowns = Countdowns()
        self.failures = 0
        self.time_off = 0.0
        self.off_since = 0.0
        self._striking: Injection | None = None
        self._in_a_write = False
        self._to_review: list[tuple[Injection, set[int]]] = []

    def watched(self) -> Countdowns:
        for bay in self.machine.bays:
            bay.watched()
        self.machine.wary = True
        return self.countdowns

    def supply_for(self, medium: Medium) -> Interposer:
        return _OnlyPower(self, medium)

    def threaten(self, hit: Injection) -> None:
        """Fail now, or lie in wait for a write."""
        cut = _cut(hit)
        writes = cut.after_writes
        if writes is None and cut.given_triggers():
            if cut.idle or not self.waits_for_writes:
                return self.fail_now(hit)
            writes = hit.rng.randrange(self.machine.settings.writes_per_put)
        elif cut.idle and self.on:
            return self.fail_now(hit)
        self.watched().append(Countdown((writes or 0) + 1, lambda: hit, WRITE, waiting=hit))

    def overdue(self, *, after_put: bool = False, restarting: bool = False) -> Injection | None:
        """A failure that is to wait no longer for its write."""
        for countdown in self.countdowns:
            hit = countdown.waiting
            if hit is None or not self.on:
                continue
            unplaced = _cut(hit).after_writes is None
            if restarting or (unplaced and (after_put or not hit.fault.given_triggers())):
                self.countdowns.remove(countdown)
                return hit
        return None

    def before_write(self, medium: Medium, sector: int, data: bytes, bay: "Bay | None") -> None:
        hits = self.countdowns.tick(WRITE)
        if not hits:
            return
        ledger = self.machine.ledger
        for twin in hits[1:]:
            ledger.overwritten(twin)
        hit = self._striking = hits[0]
        self._in_a_write = True
        fate = "is torn" if _cut(hit).torn else "never starts"
        if _cut(hit).torn:
            medium[sector] = damage.torn(medium[sector], data, self.machine.sector_size, hit.rng)
        if bay is None:
            ledger.tell("note", f"a write to the journal {fate}")
        else:
            ledger.tell("note", f"the write {fate}", disks=bay.raw.disks, sector=sector)
            if (row := bay.row_of(sector)) is not None:
                ledger.passed_through(hit, [row])
            if _cut(hit).torn:
                bay.mark(sector, hit)
        raise PowerFailure("the power failed during a write; restart() turns it on again")

    def strike(self, hit: Injection) -> NoReturn:
        """Fail during an operation, between device writes. Whoever catches this calls `fail`."""
        self._striking, self._in_a_write = hit, False
        raise PowerFailure("the power failed; restart() turns it on again")

    def fail_now(self, hit: Injection) -> None:
        self._striking, self._in_a_write = hit, False
        self.fail()

    def fail(self, rows: Iterable[int] = ()) -> None:
        """Turn everything off, if a failure has just struck. `rows` were being written."""
        machine, hit, in_a_write = self.machine, self._striking, self._in_a_write
        if hit is None:
            return
        if self.on:
            self.off_since = machine.clock.now
        self.on, self._striking, machine.wary = False, None, True
        self.failures += 1
        machine.books.note_service()
        machine.ledger.took_effect(hit)
        machine.ledger.tell("note", "the power is off")
        machine.stack.top.halt()
        affected = {*rows, *self._spill_caches(hit, in_a_write)}
        machine.oracle.crashed()
        machine.ledger.passed_through(hit, affected)
        self._to_review.append((hit, affected))
        if self.restarts_itself:
            machine.clock.after(_cut(hit).duration.draw(hit.rng), machine.power_up)

    def _spill_caches(self, hit: Injection, in_a_write: bool) -> set[int]:
        waiting, self.countdowns = self.countdowns, Countdowns()
        rows: set[int | None] = set()
        for cache in self.machine.stack.caches():
            held = cache.empty()
            rows.update(self.machine.stack.row_in(cache, sector) for sector in held)
            # An array works on one stripe at a time, so only one of its writes can be cut short.
            if held and not (cache.is_array and in_a_write):
                in_a_write |= self._spill(cache, held, hit) and cache.is_array
        self.countdowns, self._striking = waiting, None
        return {row for row in rows if row is not None}

    def _spill(self, cache: Cache, held: dict[int, list[bytes]], hit: Injection) -> bool:
        cut, rng = _cut(hit), hit.rng
        survivors = {s: d for s, all_ in held.items() for d in all_ if rng.random() < cut.survival}
        text = f"{len(survivors)} of the {len(held)} sectors in the cache reach the layer below"
        self.machine.ledger.tell("note", text, disks=cache.disks)
        cut_short = False
        for sector in rng.sample(list(survivors), len(survivors)):
            if cut.torn and rng.random() < _TORN_SHARE:
                writes = rng.randrange(self.machine.settings.writes_per_put) * cache.is_array
                self.watched().append(Countdown(writes + 1, lambda: hit, WRITE))
            try:
                with suppress(DiskError):
                    cache.below.put(sector, survivors[sector])
            except PowerFailure:
                cut_short = True
            self.countdowns.clear()
            if cut_short and cache.is_array:
                break
        return cut_short

    def come_back(self) -> None:
        """The stack has recovered. A failure that left nothing behind never mattered."""
        machine = self.machine
        self.on = True
        machine.books.note_service()
        self.time_off += machine.clock.now - self.off_since
        for hit, rows in self._to_review:
            if not hit.marks and all(map(self._is_sound, rows)):
                machine.ledger.overwritten(hit)
        self._to_review.clear()

    def _is_sound(self, row: int) -> bool:
        top = self.machine.stack.top
        sectors = top.row(row) if self.machine.stack.can_be_probed and row < top.rows else ()
        return all(len(set(top.versions(sector))) == 1 for sector in sectors)


class _OnlyPower:
    """The world of a device to which nothing happens but power failures: the journal's."""

    def __init__(self, power: Power, medium: Medium) -> None:
        self.power = power
        self.medium = medium

    def seek(self, sector: int) -> int:
        return sector

    def read(self, sector: int) -> bytes:
        return self.medium[sector]

    def write(self, sector: int, data: bytes) -> None:
        if self.power.countdowns:
            self.power.before_write(self.medium, sector, data, None)
        self.medium[sector] = data

    def quiet_rows(self, work: Work) -> int:
        return UNLIMITED

    def count_rows(self, rows: int, work: Work) -> None:
        """No walk passes over it."""

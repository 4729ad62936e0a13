"""What a power failure does to a stack, and the restart that follows."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field

from storage_sim.emulator.countdown import Countdown, Countdowns
from storage_sim.emulator.ledger import Ledger
from storage_sim.emulator.margins import Margins
from storage_sim.emulator.options import Options
from storage_sim.emulator.oracle import Oracle
from storage_sim.emulator.power import Power, power_cut
from storage_sim.emulator.stack import Stack
from storage_sim.faults.fault import WRITE
from storage_sim.faults.injection import Injection
from storage_sim.layers.cache import Cache
from storage_sim.layers.clock import Clock
from storage_sim.layers.errors import DiskError, PowerFailure

_TORN_SHARE = 0.125  # of the cached writes that reach a disk as the power goes


@dataclass(eq=False)
class Crashes:
    options: Options
    writes_per_put: int
    clock: Clock
    ledger: Ledger
    oracle: Oracle
    power: Power
    stack: Stack
    margins: Margins
    _to_review: list[tuple[Injection, set[int]]] = field(default_factory=list)

    def arm(self) -> Countdowns:
        """Where the writes to all devices are counted, from now on."""
        for bay in self.stack.bays:
            self.stack.bays.arm(bay.disk)
        return self.power.arm()

    def threaten(self, hit: Injection) -> None:
        """Fail now, or lie in wait for a write."""
        cut = power_cut(hit)
        writes = cut.after_writes
        if writes is None and cut.given_triggers():
            if cut.idle or not self.options.waits_for_writes:
                return self.fail(hit)
            writes = hit.rng.randrange(self.writes_per_put)
        elif cut.idle and self.power.on:
            return self.fail(hit)
        self.arm().append(Countdown((writes or 0) + 1, lambda: hit, WRITE, waiting=hit))

    def caught(self, rows: Iterable[int] = ()) -> None:
        """Somebody has caught a `PowerFailure`, which is news unless the power was off already."""
        if striking := self.power.take_strike():
            self.fail(striking[0], rows, in_a_write=striking[1])

    def fail(self, hit: Injection, rows: Iterable[int] = (), *, in_a_write: bool = False) -> None:
        """Turn everything off. `rows` were being written."""
        self.power.turn_off()
        self.margins.note_service()
        self.ledger.took_effect(hit)
        self.ledger.tell("note", "the power is off")
        self.stack.top.halt()
        affected = {*rows, *self._spill_caches(hit, in_a_write)}
        self.oracle.crashed()
        self.ledger.passed_through(hit, affected)
        self._to_review.append((hit, affected))
        if self.options.restarts_itself:
            self.clock.after(power_cut(hit).duration.draw(hit.rng), self.power_up)

    def _spill_caches(self, hit: Injection, in_a_write: bool) -> set[int]:
        rows: set[int | None] = set()
        with self.power.countdowns.suspended():
            for cache in self.stack.caches():
                held = cache.empty()
                rows.update(self.stack.row_in(cache, sector) for sector in held)
                # An array works on one stripe at a time, so only one write can be cut short.
                if held and not (cache.is_array and in_a_write):
                    in_a_write |= self._spill(cache, held, hit) and cache.is_array
        self.power.take_strike()  # What tore those writes was this same failure.
        return {row for row in rows if row is not None}

    def _spill(self, cache: Cache, held: dict[int, list[bytes]], hit: Injection) -> bool:
        cut, rng = power_cut(hit), hit.rng
        survivors = {s: d for s, all_ in held.items() for d in all_ if rng.random() < cut.survival}
        text = f"{len(survivors)} of the {len(held)} sectors in the cache reach the layer below"
        self.ledger.tell("note", text, disks=cache.disks)
        cut_short = False
        for sector in rng.sample(list(survivors), len(survivors)):
            if cut.torn and rng.random() < _TORN_SHARE:
                writes = rng.randrange(self.writes_per_put) * cache.is_array
                self.arm().append(Countdown(writes + 1, lambda: hit, WRITE))
            try:
                with suppress(DiskError):
                    cache.below.put(sector, survivors[sector])
            except PowerFailure:
                cut_short = True
            self.power.countdowns.clear()
            if cut_short and cache.is_array:
                break
        return cut_short

    def power_up(self) -> None:
        """Let the stack recover. A failure that left nothing behind never mattered."""
        if self.power.on:
            return
        self.ledger.tell("note", "the machine restarts")
        self.ledger.hint.recall()  # A resync may find them clean.
        self.stack.top.restart()
        self.power.turn_on()
        self.margins.note_service()
        for hit, rows in self._to_review:
            if not hit.marks and all(map(self._is_sound, rows)):
                self.ledger.overwritten(hit)
        self._to_review.clear()
        self.ledger.wake()

    def _is_sound(self, row: int) -> bool:
        top = self.stack.top
        sectors = top.row(row) if self.stack.can_be_probed and row < top.rows else ()
        return all(len(set(top.versions(sector))) == 1 for sector in sectors)

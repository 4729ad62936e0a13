"""The power supply: whether it is on, and the failures that lie in wait for a write."""

from collections.abc import Callable
from typing import NoReturn

from storage_sim.emulator.countdown import Countdowns
from storage_sim.emulator.ledger import Ledger
from storage_sim.faults import damage
from storage_sim.faults.fault import WRITE
from storage_sim.faults.injection import Injection
from storage_sim.faults.system import PowerCut
from storage_sim.layers.clock import Clock
from storage_sim.layers.errors import PowerFailure
from storage_sim.layers.hooks import UNLIMITED, Work
from storage_sim.layers.raw import Medium


def power_cut(hit: Injection) -> PowerCut:
    assert isinstance(hit.fault, PowerCut)
    return hit.fault


class Power:
    def __init__(self, clock: Clock, ledger: Ledger, sector_size: int) -> None:
        self.clock = clock
        self.ledger = ledger
        self.sector_size = sector_size
        self.on = True
        self.is_reliable = True  # until a failure first strikes, or waits for a write
        self.failures = 0
        self.countdowns = Countdowns()
        self._time_off = self._off_since = 0.0
        self._striking: tuple[Injection, bool] | None = None  # and whether it cut a write short

    @property
    def time_off(self) -> float:
        return self._time_off + (0.0 if self.on else self.clock.now - self._off_since)

    def arm(self) -> Countdowns:
        self.is_reliable = False
        return self.countdowns

    def overdue(self, *, after_put: bool = False, restarting: bool = False) -> Injection | None:
        """A failure that is to wait no longer for its write."""
        for countdown in self.countdowns:
            hit = countdown.waiting
            if hit is None or not self.on:
                continue
            unplaced = power_cut(hit).after_writes is None
            if restarting or (unplaced and (after_put or not hit.fault.given_triggers())):
                self.countdowns.remove(countdown)
                return hit
        return None

    def disarm(self) -> None:
        """A failure has come first, and takes the place of those that were waiting."""
        for countdown in list(self.countdowns):
            if countdown.waiting:
                self.countdowns.remove(countdown)
                self.ledger.overwritten(countdown.waiting)

    def before_write(
        self, medium: Medium, sector: int, data: bytes, report: Callable[[int, Injection], None]
    ) -> None:
        """Count a device write. If the power fails in it, `report` that and raise."""
        hits = self.countdowns.tick(WRITE)
        if not hits:
            return
        hit, *twins = hits
        for twin in twins:
            self.ledger.overwritten(twin)
        self._striking = hit, True
        if power_cut(hit).torn:
            medium[sector] = damage.torn(medium[sector], data, self.sector_size, hit.rng)
        report(sector, hit)
        raise PowerFailure("the power failed during a write; restart() turns it on again")

    def strike(self, hit: Injection) -> NoReturn:
        """Fail between device writes. Whoever catches this tells `Crashes`."""
        self._striking = hit, False
        raise PowerFailure("the power failed; restart() turns it on again")

    def take_strike(self) -> tuple[Injection, bool] | None:
        """The failure that has just struck, if any, and whether it cut a write short."""
        striking, self._striking = self._striking, None
        return striking

    def turn_off(self) -> None:
        if self.on:
            self._off_since = self.clock.now
        self.on = self.is_reliable = False
        self.failures += 1

    def turn_on(self) -> None:
        self._time_off = self.time_off
        self.on = True


def fate_of_write(hit: Injection) -> str:
    return "is torn" if power_cut(hit).torn else "never starts"


class JournalSupply:
    """Stands before a journal's medium, to which nothing happens but power failures."""

    def __init__(self, power: Power, medium: Medium) -> None:
        self.power = power
        self.medium = medium

    def seek(self, sector: int) -> int:
        return sector

    def read(self, sector: int) -> bytes:
        return self.medium[sector]

    def write(self, sector: int, data: bytes) -> None:
        if self.power.countdowns:
            self.power.before_write(self.medium, sector, data, self._cut_short)
        self.medium[sector] = data

    def _cut_short(self, sector: int, hit: Injection) -> None:
        self.power.ledger.tell("note", f"a write to the journal {fate_of_write(hit)}")

    def quiet_rows(self, work: Work) -> int:
        return UNLIMITED

    def count_rows(self, rows: int, work: Work) -> None:
        """No walk passes over it."""

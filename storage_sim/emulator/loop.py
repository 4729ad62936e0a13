"""The event loop: it lets time pass, and brings the records up to date after each event."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from storage_sim.emulator.crashes import Crashes
from storage_sim.emulator.interruptions import Interruptions
from storage_sim.emulator.ledger import Ledger, Outcome
from storage_sim.emulator.losses import Losses
from storage_sim.emulator.margins import Margins
from storage_sim.emulator.monitor import ArrayMonitor, ArrayRecord
from storage_sim.emulator.power import Power
from storage_sim.emulator.replacement import Replacement
from storage_sim.layers.clock import Clock
from storage_sim.layers.errors import PowerFailure
from storage_sim.workloads.testbed import TrialOver

TIDY_AFTER = 2000  # events at least, so that a short trial never does


def stop_trial() -> None:
    raise TrialOver


@dataclass(eq=False)
class EventLoop:
    """This is a workload's `Time`."""

    clock: Clock
    ledger: Ledger
    power: Power
    monitor: ArrayMonitor
    replacement: Replacement
    margins: Margins
    losses: Losses
    crashes: Crashes
    end: float
    on_loss: Callable[[], None] | None
    interruptions: Interruptions | None
    is_behind: bool = False  # whether something is due at the present time
    revision: int = 0  # It rises whenever members come or go, or a rebuild may have begun.
    _is_held: bool = False
    on_step: Callable[[float], None] | None = None  # is told the time, and may raise
    # Lets go of what is over, and says how much it will have to look through the next time.
    tidy: Callable[[], int] | None = None
    _until_tidy: int = field(default_factory=lambda: TIDY_AFTER)
    _changed: list[ArrayRecord] | None = None  # since the last probe, if any disk has
    _needs_repairs: bool = False

    @property
    def now(self) -> float:
        return self.clock.now

    def run_until(self, time: float, *, stop_if_power_fails: bool = False) -> bool:
        failures = self.power.failures
        if time > self.clock.now and self.power.countdowns and (hit := self.power.overdue()):
            self.crashes.fail(hit)
        target = min(time, self.end)
        while self._step(target):
            if stop_if_power_fails and self.power.failures != failures:
                self.catch_up()
                return False
        if time > self.end:
            raise TrialOver
        return True

    def catch_up(self) -> None:
        self.is_behind = True
        while not self._is_held and self._step(self.clock.now):
            pass

    @contextmanager
    def held(self) -> Iterator[None]:
        """What operations set off waits until the next `step`."""
        self._is_held = True
        try:
            yield
        finally:
            self._is_held = False

    def step(self, target: float) -> bool:
        """Do and conclude the next thing that is due by `target`. False if there is none."""
        is_early = self._step(target)
        if self.ledger.busy:
            self.settle()
        return is_early

    def run_now(self, action: Callable[[], None]) -> None:
        self.clock.after(0, action)
        self.catch_up()

    def _step(self, target: float) -> bool:
        if self.on_step:
            self.on_step(self.clock.now)
        if self.ledger.busy:
            self.settle()
        if self.is_behind:
            self.ledger.timeline.catch_up()
            self.is_behind = False
            if self._until_tidy <= 0 and self.tidy:
                self._until_tidy = TIDY_AFTER + self.tidy()
        try:
            if self.losses.standing and self.on_loss:
                self.on_loss()
                self.revision += 1
            elif self._needs_repairs:
                self._needs_repairs = False
                self.revision += 1
                self.replacement.act()
            else:
                return self.clock.step(target)
        except PowerFailure:
            self.crashes.caught()
        return True

    def settle(self, outcome: Outcome = "fine") -> None:
        """Conclude an operation, an event, or a walk's visit to a row."""
        ledger = self.ledger
        self.is_behind = True
        self._until_tidy -= 1
        if self.monitor.changed:
            self._notice()
            self.revision += 1
        ledger.close(outcome, has_power=self.power.on)
        if (self._changed is not None or ledger.to_probe) and self.power.on:
            self.losses.probe(self._changed)
            self._changed = None
        if self.interruptions:
            self.interruptions.review(outcome)
        ledger.rest()

    def _notice(self) -> None:
        changed = self.monitor.notice()
        self._needs_repairs = bool(self.monitor.active)
        self.margins.note_margin(changed)
        self._changed = self._changed + changed if self._changed else changed
        if self.ledger.hint.aside and self.margins.stack.scrub and not self.monitor.has_outages:
            self.ledger.hint.recall()  # Now the scrub can find them clean.

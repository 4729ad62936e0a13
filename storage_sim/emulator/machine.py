"""One trial's machine: the stack, the faults that strike it, and those who watch."""

import math
from collections.abc import Mapping
from itertools import cycle
from random import Random

from storage_sim.campaign.settings import Settings
from storage_sim.campaign.validation import lateness
from storage_sim.emulator.books import Books
from storage_sim.emulator.crew import Crew
from storage_sim.emulator.hints import FaultHint
from storage_sim.emulator.host import Host
from storage_sim.emulator.ledger import Injection, Ledger, Outcome
from storage_sim.emulator.losses import Losses
from storage_sim.emulator.oracle import Oracle
from storage_sim.emulator.power import Power
from storage_sim.emulator.stack import Stack
from storage_sim.emulator.tally import Tally
from storage_sim.emulator.timeline import EVENTS_KEPT
from storage_sim.emulator.timing import Timing
from storage_sim.errors import InputError, Problem
from storage_sim.faults.bay import Bay
from storage_sim.faults.countdown import Countdowns
from storage_sim.faults.fault import Fault
from storage_sim.faults.injector import Injector
from storage_sim.layers.clock import Clock
from storage_sim.layers.errors import PowerFailure


class TrialOver(Exception):
    """The trial's time is up, or it has lost data and is to stop there."""


class Machine:
    def __init__(
        self,
        settings: Settings,
        trial: int = 0,
        *,
        keep_events: int = EVENTS_KEPT,
        oracle: type[Oracle] = Oracle,
    ) -> None:
        self.settings = settings
        self.trial = trial
        self._seed = f"{settings.seed} {trial} "
        self.sector_size = settings.disk.sector_size
        self.end = math.inf
        self.on_data_loss = "continue"
        self.narrates = False
        self.has_counted = False  # whether any fault has ever waited for a disk's operations
        self.is_behind = False  # whether something is due at the present time
        self.tally = Tally()
        self.hint = FaultHint(self, exhaustive=settings.walks_every_row)
        self.clock = Clock(self.hint.walks)
        self.ledger = Ledger(self.clock, self.hint, self.outages, keep_events)
        self.oracle = oracle(self.sector_size, volatile=settings.has_cache)
        self.losses = Losses(self)
        self.power = Power(self)
        self.crew = Crew(self)
        self.timing = settings.timing and Timing(self, settings.timing)
        self.wary = bool(self.timing)  # whether operations need more than the plain path
        self.buffer_faults = Countdowns()
        self.flush_faults = Countdowns()
        sectors, ages = settings.disk.sector_count, cycle(settings.disk.age)
        self.bays = [Bay(self, disk, sectors, next(ages)) for disk in range(settings.disk_count)]
        self.stack = Stack(self)
        self.stack.assemble()
        self.sectors, self.rows = self.stack.top.sectors, self.stack.top.rows
        self.host = Host(self)
        self.books = Books(self)
        self.injector = Injector(self)
        self._disks_changed = self._crew_has_work = False
        self._written: list[int] = []

    def start(self) -> None:
        """Set the campaign's faults going."""
        for number, fault in enumerate(self.settings.faults):
            self.injector.add(fault, number)
        self.catch_up()

    def load(self, content: Mapping[int, bytes]) -> None:
        """Give the disk its content before anything has happened."""
        self.stack.fill(content)
        self.oracle.load(content)

    def narrate(self) -> None:
        """Put even the uneventful operations into the timeline."""
        self.narrates = self.wary = True

    def stream(self, label: str) -> Random:
        """A random stream that depends on nothing but the seed, the trial and its label."""
        return Random(self._seed + label)

    def scrap(self) -> None:
        """Cut the machine's cycles of references, so that it is freed at once. It is then useless.

        Leaving that to the garbage collector costs a short trial a tenth of its time.
        """
        self.clock.cancel_all()
        for bay in self.bays:
            bay.raw.interposer = None
        for owner in (
            *(post.array for post in self.crew.posts),
            self.crew,
            self.injector,
            self.stack,
            self,
        ):
            vars(owner).clear()

    # What a workload or a user does, besides the host's operations

    def inject(self, fault: Fault) -> None:
        if late := lateness(fault, self.clock.now):
            raise InputError(Problem(late, key="inject.at"))
        self.injector.add(fault)
        self.catch_up()

    def run_until(self, time: float, *, stop_if_power_fails: bool = False) -> bool:
        """Let time pass. False if it stopped early for the power. Raises `TrialOver` at the end."""
        failures = self.power.failures
        if time > self.clock.now and self.power.countdowns and (hit := self.power.overdue()):
            self.power.fail_now(hit)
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
        while self._step(self.clock.now):
            pass

    def restart(self) -> None:
        """Power up and recover. Raises `PowerFailure` if the power fails again meanwhile."""
        while hit := self.power.overdue(restarting=True):
            self.power.fail_now(hit)
        if self.power.on:
            self.ledger.tell("note", "there is nothing to restart: the power is on")
        failures = self.power.failures
        self.clock.after(0, self.power_up)
        self.catch_up()
        if self.power.failures != failures and not self.power.on:
            raise PowerFailure("the power failed again during the recovery")

    def scrub_now(self) -> None:
        if self.stack.scrub and self.power.on:
            self.clock.after(0, self.stack.scrub.start_pass)
            self.catch_up()

    def replace_disk(self, disk: int) -> None:
        self.crew.workshop.replace_disk(disk)
        self.catch_up()

    # What keeps it going

    def _step(self, target: float) -> bool:
        if self.ledger.busy:
            self.settle()
        if self.is_behind:
            self.ledger.timeline.catch_up()
            self.is_behind = False
        try:
            if self.losses.standing and self.on_data_loss != "continue":
                self._after_loss()
            elif self._crew_has_work:
                self._crew_has_work = False
                self.crew.workshop.act()
            else:
                return self.clock.step(target)
        except PowerFailure:
            self.power.fail()
        return True

    def settle(
        self, outcome: Outcome = "fine", row: int | None = None, read: int | None = None
    ) -> None:
        """Close the books on an operation, an event, or a walk's visit to a row."""
        ledger = self.ledger
        self.is_behind = True
        if self.crew.changed:
            self._crew_has_work = self.crew.notice()
            self.books.note_margin()
            self._disks_changed = True
        ledger.close(outcome, row)
        if self._disks_changed or self.has_counted:
            self.hint.review_calm()
        if (self._disks_changed or ledger.to_probe) and self.power.on:
            self.losses.probe(disks_changed=self._disks_changed)
            self._disks_changed = False
        if read is not None and outcome != "fine" and not self.stack.can_be_probed:
            self.losses.observed(read, unnoticed=outcome == "silent")
        ledger.busy = False

    def power_up(self) -> None:
        if not self.power.on:
            self.ledger.tell("note", "the machine restarts")
            self.stack.top.restart()
            self.power.come_back()
            self.ledger.busy = True

    def _after_loss(self) -> None:
        if self.on_data_loss == "stop":
            raise TrialOver
        self.stack.top.halt()
        self.crew.retire_all()
        for bay in self.bays:
            self.remove_disk(bay.disk)
            bay.outages = []
        self.stack.assemble()
        self.stack.fill(self.oracle.truth)
        self.oracle.flushed()
        self.oracle.uncertain.clear()
        self.ledger.unnoticed.clear()
        self.losses.forget()
        if not self.power.on:
            self.stack.top.halt()
        for bay in self.bays:
            self.injector.new_disk(bay.disk)
        self.books.note_margin()
        self.hint.review_calm()
        self.ledger.tell("note", "a new array is filled from the backup")

    def remove_disk(self, disk: int) -> None:
        self.books.note_lifetime(self.bays[disk])
        self.bays[disk].remove()

    # What the faults need to know

    def outages(self, disks: range) -> list[Injection]:
        return [hit for disk in disks for hit in self.bays[disk].outages]

    def watch(self, disk: int | None, sector: int | None) -> None:
        """Have walks visit a sector at which a fault lies in wait."""
        row = None if disk is None or sector is None else self.bays[disk].row_of(sector)
        if row is not None:
            self.hint.suspect(row)

    def distrust_written_rows(self, hit: Injection | None) -> None:
        """The array trusts a disk that may lack any of the data, perhaps through no fault."""
        for row in map(self.stack.top.row_of, self.oracle.truth):
            self.ledger.disturbed(row)
            if hit:
                self.ledger.unnoticed[row] = hit

    def written_sector(self, disk: int | None, rng: Random) -> int | None:
        """A sector of `disk` that holds data of the workload's; without a disk, of the stack."""
        if len(self._written) != len(self.oracle.truth):
            self._written = list(self.oracle.truth)
        if not self._written:
            return None
        if disk is None:
            return rng.choice(self._written)
        for _ in range(8 * len(self.bays)):
            if found := self._data_on(disk, rng.choice(self._written)):
                return found[0]
        found = [place for sector in self._written for place in self._data_on(disk, sector)]
        return rng.choice(found) if found else None

    def _data_on(self, disk: int, sector: int) -> list[int]:
        places = self.stack.top.locate(sector)
        return [place.sector for place in places if place.disk == disk and place.role == "data"]

"""What somebody at the machine can do, besides reading and writing."""

from dataclasses import dataclass

from storage_sim.campaign.settings import Settings
from storage_sim.emulator.crashes import Crashes
from storage_sim.emulator.injector import Injector
from storage_sim.emulator.ledger import Ledger
from storage_sim.emulator.loop import EventLoop
from storage_sim.emulator.losses import Losses
from storage_sim.emulator.power import Power
from storage_sim.emulator.replacement import Replacement
from storage_sim.emulator.stack import Stack
from storage_sim.errors import InputError, Problem
from storage_sim.faults.fault import Fault
from storage_sim.layers.errors import DiskError, PowerFailure
from storage_sim.workloads.testbed import replacement_mistake, scrub_mistake


@dataclass(eq=False)
class Controls:
    """This is a workload's `Operator`. What cannot be done raises `InputError`."""

    settings: Settings
    ledger: Ledger
    power: Power
    stack: Stack
    replacement: Replacement
    losses: Losses
    crashes: Crashes
    injector: Injector
    loop: EventLoop

    @property
    def has_power(self) -> bool:
        return self.power.on

    @property
    def has_lost_data(self) -> bool:
        return self.losses.first is not None

    def count(self, layer: str, name: str) -> int:
        return self.stack.logs[self.settings.level_numbers[layer]].counts[name]

    def faults_fired(self) -> list[Fault]:
        lately = [hit.fault for hit in self.ledger.injections if hit.has_fired]
        return [*self.ledger.fired_earlier.values(), *lately]

    def start(self) -> None:
        """Set the campaign's faults going."""
        for number, fault in enumerate(self.settings.faults):
            self.injector.add(fault, number)
        self.loop.catch_up()

    def inject(self, fault: Fault) -> None:
        if late := fault.lateness(self.loop.now):
            raise InputError(Problem(late, key="inject.at"))
        self.injector.add(fault)
        self.loop.catch_up()

    def restart(self) -> None:
        """Power up and recover. Raises `PowerFailure` if the power fails again meanwhile."""
        while hit := self.power.overdue(restarting=True):
            self.crashes.fail(hit)
        if self.power.on:
            self.note("there is nothing to restart: the power is on")
        failures = self.power.failures
        self.loop.run_now(self.crashes.power_up)
        if self.power.failures != failures and not self.power.on:
            raise PowerFailure("the power failed again during the recovery")

    def scrub(self) -> None:
        if mistake := scrub_mistake(self.settings):
            raise InputError(mistake)
        if self.stack.scrub and self.power.on:
            self.loop.run_now(self.stack.scrub.start_pass)

    def replace(self, disk: int) -> None:
        if mistake := replacement_mistake(self.settings, disk):
            raise InputError(mistake)
        self.replacement.replace_disk(disk)
        self.loop.catch_up()

    def revector(self, sector: int, data: bytes) -> None:
        if not self.power.on:
            raise DiskError("the power is off")
        self.stack.top.revector(sector, data)

    def note(self, text: str, kind: str = "note") -> None:
        self.ledger.tell(kind, text)

    def mark(self, name: object) -> None:
        self.note(f"mark: {name}")
        self.loop.catch_up()

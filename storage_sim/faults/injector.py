"""Pulls each fault's trigger. Each fault has a random stream of its own on each disk."""

from collections.abc import Callable, Sequence
from functools import partial
from random import Random
from typing import TYPE_CHECKING

from storage_sim.analysis.distributions import Distribution
from storage_sim.faults.countdown import Countdown, operations_until_next
from storage_sim.faults.fault import Fault
from storage_sim.layers.clock import Timer
from storage_sim.layers.device import Health

if TYPE_CHECKING:
    from storage_sim.emulator.ledger import Injection
    from storage_sim.emulator.machine import Machine

Targets = Sequence[int | None]


class Injector:
    def __init__(self, machine: "Machine") -> None:
        self.machine = machine
        self._on_new_disk: dict[int, list[Callable[[], None]]] = {}
        self._lives: dict[Random, Timer] = {}
        self._by_hand = 0

    def add(self, fault: Fault, number: int | None = None) -> None:
        """Start a fault's trigger, or strike now without one. `number` is its place in a file."""
        if number is None:
            self._by_hand += 1
        label = f"by hand {self._by_hand}" if number is None else f"fault {number}"
        disks: Targets = (fault.disk or range(len(self.machine.bays))) if fault.per_disk else [None]
        at_once = fault.together or not fault.given_triggers()
        for targets in [disks] if at_once else [[disk] for disk in disks]:
            rng = self.machine.stream(f"{label} on {targets[0]}")
            self._start(fault, number, targets, rng)

    def _start(self, fault: Fault, number: int | None, targets: Targets, rng: Random) -> None:
        strike = partial(self._strike_all, fault, number, targets, rng)
        if fault.counts_operations:
            self._count_operations(fault, number, targets[0], rng)
        elif fault.at is not None:
            self.machine.clock.at(fault.at, strike)
        elif fault.rate:
            self._at_random(fault.rate, rng, strike)
        elif life := fault.life:
            # What strikes together, such as a shared supply, is no younger for a new disk.
            disk = None if fault.together else targets[0]
            begin = partial(self._begin_life, life, fault.keeps_its_age, disk, rng, strike)
            begin(0.0 if disk is None else self.machine.bays[disk].age_at_entry)
            if disk is not None:
                self._on_new_disk.setdefault(disk, []).append(begin)
        elif not fault.given_triggers():
            strike()

    def _at_random(self, rate: float, rng: Random, strike: Callable[[], None]) -> None:
        def fire() -> None:
            self.machine.clock.after(rng.expovariate(rate), fire)
            strike()

        self.machine.clock.after(rng.expovariate(rate), fire)

    def _begin_life(
        self,
        life: Distribution,
        ages: bool,
        disk: int | None,
        rng: Random,
        strike: Callable[[], None],
        age: float = 0.0,
    ) -> None:
        def fire() -> None:
            strike()
            if disk is None or self.machine.bays[disk].raw.state is not Health.DEAD:
                self._begin_life(life, ages, disk, rng, strike, self.machine.clock.now * ages)

        if rng in self._lives:
            self._lives[rng].cancel()
        self._lives[rng] = self.machine.clock.after(life.draw(rng, age), fire)

    def new_disk(self, disk: int) -> None:
        for begin_life in self._on_new_disk.get(disk, ()):
            begin_life()

    def _count_operations(
        self, fault: Fault, number: int | None, disk: int | None, rng: Random
    ) -> None:
        chance = fault.chance(self.machine.sector_size)
        again = None if chance is None else partial(operations_until_next, chance, rng)
        pinned = fault.sector if fault.rides and isinstance(fault.sector, int) else None

        def fire() -> "Injection | None":
            if fault.rides:
                return self.machine.ledger.inject(fault, number, disk, pinned, rng)
            self._strike(fault, number, disk, rng)
            return None

        left = again() if again else fault.on_operation or 1
        countdown = Countdown(left, fire, fault.fits, pinned, again)
        fault.countdowns(self.machine, disk).append(countdown)
        self.machine.watch(disk, pinned)

    def _strike_all(self, fault: Fault, number: int | None, targets: Targets, rng: Random) -> None:
        for disk in targets:
            self._strike(fault, number, disk, rng)

    def _strike(self, fault: Fault, number: int | None, disk: int | None, rng: Random) -> None:
        machine = self.machine
        if disk is not None and machine.bays[disk].raw.state is Health.DEAD:
            return
        if fault.kind == "power_failure" and number is not None and not machine.power.on:
            return
        sector = fault.choose_sector(machine, disk, rng)
        if sector is None and fault.sector == "written":
            return
        fault.strike(machine, machine.ledger.inject(fault, number, disk, sector, rng))

"""Pulls each fault's trigger. Each fault has a random stream of its own on each disk."""

from collections.abc import Callable, Sequence
from functools import partial
from random import Random
from typing import TYPE_CHECKING

from storage_sim.faults.countdown import Countdown, operations_until_next
from storage_sim.faults.fault import Fault
from storage_sim.layers.clock import Timer

if TYPE_CHECKING:
    from storage_sim.emulator.ledger import Injection
    from storage_sim.emulator.machine import Machine

Targets = Sequence[int | None]


class _Life:
    """A `lifetime` trigger: the time until the next strike, given the age."""

    def __init__(
        self,
        machine: "Machine",
        fault: Fault,
        disk: int | None,
        rng: Random,
        strike: Callable[[], None],
    ) -> None:
        life = fault.life
        assert life
        self.clock, self.draw, self.rng = machine.clock, life.draw, rng
        self.bay = None if disk is None else machine.bays[disk]
        self.fault, self.strike = fault, strike
        self.timer: Timer | None = None
        self.begin(self.bay.age_at_entry if self.bay else 0.0)

    def begin(self, age: float) -> None:
        if self.timer:
            self.timer.cancel()
        self.timer = self.clock.at(self.clock.now + self.draw(self.rng, age), self._end)

    def _end(self) -> None:
        self.timer = None
        self.strike()
        if self.bay is None or self.bay.died_at is None:
            self.begin(self.clock.now if self.fault.keeps_its_age else 0.0)


class Injector:
    def __init__(self, machine: "Machine") -> None:
        self.machine = machine
        self._lives: dict[int, list[_Life]] = {}
        self._by_hand = 0

    def add(self, fault: Fault, number: int | None = None) -> None:
        """Start a fault's trigger, or strike now without one. `number` is its place in a file."""
        if number is None:
            self._by_hand += 1
        label = f"by hand {self._by_hand}" if number is None else f"fault {number}"
        disks: Targets = (fault.disk or range(len(self.machine.bays))) if fault.per_disk else [None]
        at_once = fault.together or not fault.given_triggers()
        start = self._start_life if fault.life else self._start
        for targets in [disks] if at_once else [[disk] for disk in disks]:
            start(fault, number, targets, self.machine.stream(f"{label} on {targets[0]}"))

    def _start(self, fault: Fault, number: int | None, targets: Targets, rng: Random) -> None:
        strike = partial(self._strike_all, fault, number, targets, rng)
        if fault.counts_operations:
            self._count_operations(fault, number, targets[0], rng)
        elif fault.at is not None:
            self.machine.clock.at(fault.at, strike)
        elif fault.rate:
            self._at_random(fault.rate, rng, strike)
        elif not fault.given_triggers():
            strike()

    def _start_life(self, fault: Fault, number: int | None, targets: Targets, rng: Random) -> None:
        strike = partial(self._strike_all, fault, number, targets, rng)
        # What strikes together, such as a shared supply, is no younger for a new disk.
        disk = None if fault.together else targets[0]
        life = _Life(self.machine, fault, disk, rng, strike)
        if disk is not None:
            self._lives.setdefault(disk, []).append(life)

    def _at_random(self, rate: float, rng: Random, strike: Callable[[], None]) -> None:
        def fire() -> None:
            self.machine.clock.after(rng.expovariate(rate), fire)
            strike()

        self.machine.clock.after(rng.expovariate(rate), fire)

    def new_disk(self, disk: int) -> None:
        for life in self._lives.get(disk, ()):
            life.begin(0.0)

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
        if disk is not None and machine.bays[disk].died_at is not None:
            return
        if not machine.power.on and fault.kind == "power_failure" and number is not None:
            return
        sector = fault.choose_sector(machine, disk, rng) if fault.has_place else None
        if sector is None and fault.sector == "written":
            return
        fault.strike(machine, machine.ledger.inject(fault, number, disk, sector, rng))

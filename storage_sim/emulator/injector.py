"""Pulls each fault's trigger. Each fault has a random stream of its own on each disk."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from random import Random

from storage_sim.analysis.distributions import Distribution
from storage_sim.emulator.bay import Bay, Bays
from storage_sim.emulator.countdown import Countdown, operations_until_next
from storage_sim.emulator.crashes import Crashes
from storage_sim.emulator.ledger import Ledger
from storage_sim.emulator.power import Power
from storage_sim.emulator.replacement import Replacement
from storage_sim.emulator.stack import Stack
from storage_sim.emulator.written import WrittenData
from storage_sim.faults.fault import Fault
from storage_sim.faults.injection import Injection
from storage_sim.faults.targets import Geometry
from storage_sim.layers.clock import Clock, Timer

Targets = Sequence[int | None]


class _Life:
    """A `lifetime` trigger: the time until the next strike, given the age."""

    def __init__(
        self,
        clock: Clock,
        fault: Fault,
        bay: Bay | None,
        rng: Random,
        strike: Callable[[], None],
    ) -> None:
        life = fault.life
        assert life
        self.clock, self.draw, self.rng = clock, life.draw, rng
        self.bay = bay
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


@dataclass(eq=False)
class Injector:
    """This is the `System` that faults act on."""

    clock: Clock
    ledger: Ledger
    power: Power
    bays: Bays
    stack: Stack
    written: WrittenData
    crashes: Crashes
    replacement: Replacement
    geometry: Geometry
    stream: Callable[[str], Random]
    _lives: dict[int, list[_Life]] = field(default_factory=dict)
    _by_hand: int = 0
    _duration: float | None = None  # of the strike in progress
    # For a workload in bulk: a fault is about to strike, or to wait for an operation.
    on_strike: Callable[[Fault], None] | None = None
    on_wait: Callable[[Fault, int | None, Countdown], Countdown] | None = None

    def add(self, fault: Fault, number: int | None = None) -> None:
        """Start a fault's trigger, or strike now without one. `number` is its place in a file."""
        if number is None:
            self._by_hand += 1
        label = f"by hand {self._by_hand}" if number is None else f"fault {number}"
        units: Sequence[Targets] = fault.units(self.geometry) if fault.per_disk else [[None]]
        if fault.count or not fault.given_triggers():
            units = [[disk for unit in units for disk in unit]]
        start = self._start_life if fault.life else self._start
        for targets in units:
            start(fault, number, targets, self.stream(f"{label} on {targets[0]}"))

    def _start(self, fault: Fault, number: int | None, targets: Targets, rng: Random) -> None:
        strike = partial(self._strike_all, fault, number, targets, rng)
        if fault.counts_operations:
            self._count_operations(fault, number, targets[0], rng)
        elif fault.at is not None:
            self.clock.at(fault.at, strike)
        elif fault.rate:
            self._at_random(fault.rate, rng, strike)
        elif not fault.given_triggers():
            strike()

    def _start_life(self, fault: Fault, number: int | None, targets: Targets, rng: Random) -> None:
        strike = partial(self._strike_all, fault, number, targets, rng)
        # What strikes together, such as a shared supply, is no younger for a new disk.
        disk = None if fault.is_shared else targets[0]
        life = _Life(self.clock, fault, None if disk is None else self.bays[disk], rng, strike)
        if disk is not None:
            self._lives.setdefault(disk, []).append(life)

    def _at_random(self, rate: float, rng: Random, strike: Callable[[], None]) -> None:
        def fire() -> None:
            self.clock.after(rng.expovariate(rate), fire)
            strike()

        self.clock.after(rng.expovariate(rate), fire)

    def new_disk(self, disk: int) -> None:
        for life in self._lives.get(disk, ()):
            life.begin(0.0)

    def _count_operations(
        self, fault: Fault, number: int | None, disk: int | None, rng: Random
    ) -> None:
        chance = fault.chance(self.bays[0].sector_size)
        again = None if chance is None else partial(operations_until_next, chance, rng)
        pinned = fault.sector if fault.rides and isinstance(fault.sector, int) else None

        def fire() -> Injection | None:
            if fault.rides:
                return self.ledger.inject(fault, number, disk, pinned, rng)
            self._strike(fault, number, disk, rng)
            return None

        left = again() if again else fault.on_operation or 1
        self._wait(fault, disk, Countdown(left, fire, fault.fits, pinned, again))

    def _wait(self, fault: Fault, disk: int | None, countdown: Countdown) -> None:
        if self.on_wait:
            countdown = self.on_wait(fault, disk, countdown)
        match fault.counted_at:
            case "disk":
                assert disk is not None
                self.bays.arm(disk).append(countdown)
                if countdown.sector is not None:
                    self.bays[disk].watch(countdown.sector)
            case "power supply":
                self.crashes.arm().append(countdown)
            case "write buffer":
                self.stack.buffer_faults.append(countdown)
            case "flush":
                self.stack.flush_faults.append(countdown)
            case "replacement":
                self.replacement.mistakes.append(countdown)

    def _strike_all(self, fault: Fault, number: int | None, targets: Targets, rng: Random) -> None:
        if fault.count:
            chosen = rng.sample(fault.units(self.geometry), fault.count)
            targets = sorted(disk for unit in chosen for disk in unit)
        self._duration = None
        for disk in targets:
            self._strike(fault, number, disk, rng)

    def _strike(self, fault: Fault, number: int | None, disk: int | None, rng: Random) -> None:
        if disk is not None and self.bays[disk].died_at is not None:
            return
        if not self.power.on and fault.kind == "power_failure" and number is not None:
            return
        if self.on_strike:
            self.on_strike(fault)
        if fault.sector == "written":
            if (sector := self.written.random_sector(disk, rng)) is None:
                return
        elif fault.sector is None and fault.has_place and not fault.rides:
            sector = rng.randrange(self.bays[0].sectors)
        else:
            sector = fault.sector
        fault.strike(self, self.ledger.inject(fault, number, disk, sector, rng))

    def disk_of(self, hit: Injection) -> Bay:
        assert hit.disk is not None
        return self.bays[hit.disk]

    def duration_of(self, hit: Injection, time: Distribution) -> float:
        if self._duration is None or not hit.fault.strikes_as_one:
            self._duration = time.draw(hit.rng)
        return self._duration

    def await_operation(self, hit: Injection) -> None:
        fault = hit.fault
        # Those that come by chance do not queue up on an idle disk to defeat its retries.
        queues = fault.at is not None or not fault.given_triggers()
        waiting = Countdown(1, lambda: hit, fault.fits, hit.sector, waiting=hit, queues=queues)
        self._wait(fault, hit.disk, waiting)

    def cut_power(self, hit: Injection) -> None:
        self.crashes.threaten(hit)

    def pull_wrong_disk(self, hit: Injection) -> bool:
        return self.replacement.pull_wrong_disk(hit)

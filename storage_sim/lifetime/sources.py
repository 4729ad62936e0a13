"""The faults that strike by time, and their clocks."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from storage_sim.analysis.distributions import Bathtub, Competing, Distribution, Exponential, Fixed
from storage_sim.campaign.settings import Settings
from storage_sim.faults.fault import Fault
from storage_sim.lifetime.vectors import Flags, Ints

# A group's clocks are the columns of one table. Of those due together, the first goes first.
READ, MEND, RESTOCK, OUTAGE, REPAIR, FIRST_FAULT = range(6)


def modes_of(life: Distribution) -> list[Distribution]:
    """The simple distributions of which this one is the earliest."""
    if isinstance(life, Competing | Bathtub):
        return [simple for mode in life.modes for simple in modes_of(mode)]
    return [life]


def time_between(fault: Fault) -> Distribution | None:
    """The time until a fault strikes. None if it never does."""
    if fault.at is not None:
        return Fixed(fault.at)
    return Exponential(1 / fault.rate) if fault.rate else fault.life


@dataclass(frozen=True, eq=False)
class Source:
    """An entry of `faults`. A *unit* is a disk, or the disks that are struck together.

    Either each unit has a clock, or one clock strikes `drawn` of them at random.
    """

    number: int
    fault: Fault
    life: Distribution
    units: Ints  # a row of disks for each that it strikes in any group
    drawn: int
    runs: Flags  # by group and clock
    first: int  # its first clock
    clock_of: Ints  # by disk: the clock that starts with a new disk and stops at its death, or -1

    @property
    def clocks(self) -> slice:
        return slice(self.first, self.first + self.runs.shape[1])

    @property
    def disks(self) -> Ints:
        """By clock, if it `follows_disks`."""
        return self.units[:, 0]

    @property
    def at_once(self) -> int:
        """How many disks one strike takes."""
        return int(self.units.shape[1]) * max(self.drawn, 1)

    @property
    def repeats(self) -> bool:
        return self.fault.at is None

    @cached_property
    def follows_disks(self) -> bool:
        return self.repeats and not (self.fault.is_shared or self.drawn)

    @cached_property
    def has_hazard(self) -> bool:
        """Whether it may strike at any moment, rather than at one that is known beforehand."""
        return not any(isinstance(mode, Fixed) for mode in modes_of(self.life))


def units_of(settings: Settings, fault: Fault, places: Ints) -> Ints:
    """A row of disks for each unit, in the engine's numbering."""
    disks = places[np.array(fault.disk)] if fault.disk else places
    return np.sort(disks.reshape(-1, fault.unit_size(settings)), axis=1)


def sources_of(settings: Settings, places: Ints, size: int, *, merges: bool) -> Iterator[Source]:
    """For groups of `size` disks.

    Where it `merges`, units that fail at one constant rate share a clock, which strikes one at
    random and spares a dead disk. That is the same process, at a cost that ignores their number.
    """
    first, groups = FIRST_FAULT, len(places) // size
    for number, fault in enumerate(settings.faults):
        if (life := time_between(fault)) is None:
            continue
        every = units_of(settings, fault, places)
        _, firsts, place = np.unique(every[:, 0] % size, return_index=True, return_inverse=True)
        units, drawn = every[firsts] % size, fault.count or 0
        runs = np.zeros((groups, len(units)), bool)
        runs[every[:, 0] // size, place] = True
        if merges and not drawn and isinstance(life, Exponential) and (runs == runs[:, :1]).all():
            life, drawn = Exponential(life.mean / len(units)), 1
        if drawn:
            runs = runs[:, :1]
        clock_of = np.full(size, -1)
        clock_of[units[:, 0]] = first + np.arange(len(units))
        yield Source(number, fault, life, units, drawn, runs, first, clock_of)
        first += runs.shape[1]

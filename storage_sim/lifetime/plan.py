"""What the engine needs of a campaign's settings: the arrays, the faults and their clocks.

Arrays that are only striped together, and share no fault, are independent *groups*. A plan
describes one group, with its disks numbered from 0. The groups differ only in the ages of their
disks and in which of them each fault strikes.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage_sim.analysis.distributions import Bathtub, Competing, Distribution, Exponential, Fixed
from storage_sim.campaign.access_rates import region_rates
from storage_sim.campaign.layer_settings import DurableSettings, FailFastSettings, ScrubSettings
from storage_sim.campaign.settings import Settings
from storage_sim.faults.fault import Fault

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

# A group's clocks are the columns of one table. Of those due together, the first goes first.
READ, MEND, RESTOCK, FIRST_FAULT = range(4)


@dataclass(frozen=True)
class Tier:
    """All the arrays of one `durable` layer. A lone disk is an array of one, without a name."""

    level: int
    name: str | None
    array: DurableSettings
    arrays: int
    span: int  # the disks in one member
    first: int  # its members' place among those of all tiers
    first_spare: int
    rebuild: Distribution

    @property
    def width(self) -> int:
        return self.array.disks

    @property
    def parities(self) -> int:
        return self.array.parities

    @property
    def members(self) -> slice:
        return slice(self.first, self.first + self.arrays * self.width)

    @property
    def spares(self) -> slice:
        return slice(self.first_spare, self.first_spare + self.arrays * (self.array.spares or 0))

    @property
    def wait(self) -> Distribution | None:
        return None if self.array.replace_after == "never" else self.array.replace_after

    @property
    def restock(self) -> Distribution | None:
        return self.array.restock_after if self.array.spares else None

    @property
    def watches(self) -> bool:
        """Striping over arrays leaves them to look after themselves."""
        return self.name is not None and (self.parities > 0 or self.level == 0)

    def siblings(self, member: Ints) -> Ints:
        """For each member, a row with all the members of its array."""
        return spread(member // self.width, self.width)


def spread(index: Ints, count: int) -> Ints:
    """For each index, a row with the `count` parts that it is made of."""
    return index[:, None] * count + np.arange(count)


def modes_of(life: Distribution) -> list[Distribution]:
    """The simple distributions of which this one is the earliest."""
    if isinstance(life, Competing | Bathtub):
        return [simple for mode in life.modes for simple in modes_of(mode)]
    return [life]


@dataclass(frozen=True, eq=False)
class Source:
    """One entry of `faults`. It has a clock for each disk, or one if they are struck together."""

    number: int
    fault: Fault
    life: Distribution
    disks: Ints  # those that it strikes in any group
    runs: Flags  # by group and clock
    first: int  # its first clock
    clock_of: Ints  # by disk: the clock that starts with a new disk and stops at its death, or -1

    @property
    def clocks(self) -> slice:
        return slice(self.first, self.first + self.runs.shape[1])

    @property
    def repeats(self) -> bool:
        return self.fault.at is None

    @property
    def follows_disks(self) -> bool:
        return self.repeats and not self.fault.together

    @cached_property
    def has_hazard(self) -> bool:
        """Whether it may strike at any moment, rather than at one that is known beforehand."""
        return not any(isinstance(mode, Fixed) for mode in modes_of(self.life))


def time_between(fault: Fault) -> Distribution | None:
    """The time until a fault strikes. None if it never does."""
    if fault.at is not None:
        return Fixed(fault.at)
    return Exponential(1 / fault.rate) if fault.rate else fault.life


class Plan:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.mission = settings.mission
        self.disks = _group_size(settings)
        self.groups = settings.disk_count // self.disks
        self.rows = settings.disk.sector_count
        ages = [settings.disk.age_of(disk) for disk in range(settings.disk_count)]
        self.ages = np.array(ages, float).reshape(self.groups, self.disks)
        self.are_new = not any(ages)
        self.scrub = settings.layer(ScrubSettings)
        tiers = _tiers(settings, self.disks)
        self.tiers = [tier for tier in tiers if tier.arrays]
        self.striping = tiers[len(self.tiers) :]
        """The tiers above the groups."""
        self.sources = _sources(settings, self.disks)
        self.decays = any(source.fault.kind == "decay" for source in self.sources)
        self.regions = (self.decays and region_rates(settings)) or []
        """Where the workload meets decay, and how often."""
        self.outer = self.tiers[1] if self.tiers[1:] and self.tiers[1].parities else None
        """The arrays that can make up for a broken stripe of the innermost ones."""
        self.neighbours = self.tiers[0].width * (self.outer.width if self.outer else 1)
        """How many neighbouring disks look after one another's sectors."""
        chances = [fault.chance(settings.disk.sector_size) or 0.0 for fault in settings.faults]
        self.read_error = max(chances, default=0.0)  # for each sector read
        self.read_error_number = int(np.argmax([*chances, 0.0]))
        checks = settings.layer(FailFastSettings)
        self.verifies_writes = bool(checks and checks.verify_writes)
        self.members = self.tiers[-1].members.stop
        self.first_timer = self.sources[-1].clocks.stop if self.sources else FIRST_FAULT
        self.end: int = self.first_timer + self.members
        """The last clock: the end of the mission. Before it stands a timer for each member."""
        self.most_tolerated = math.prod(tier.parities + 1 for tier in self.tiers) - 1


def _group_size(settings: Settings) -> int:
    """The disks of the smallest arrays that have only striping above them, and share no fault."""
    arrays = settings.layers(DurableSettings)
    shared = [f.disk or (0, settings.disk_count - 1) for f in settings.faults if f.together]
    size = settings.disk_count
    for array in reversed(arrays[1:]):
        smaller = size // array.disks
        if array.parities or any(min(each) // smaller != max(each) // smaller for each in shared):
            break
        size = smaller
    return size


def _tiers(settings: Settings, disks: int) -> list[Tier]:
    found: list[tuple[str | None, DurableSettings]] = [
        (level.name, level.settings)
        for level in settings.levels
        if isinstance(level.settings, DurableSettings)
    ]
    lone = DurableSettings.model_validate({"raid": 0, "replace_after": "never"})
    lone = lone.model_construct(**{**dict(lone), "disks": 1})
    tiers: list[Tier] = []
    span, first, first_spare = 1, 0, 0
    for level, (name, array) in enumerate(found or [(None, lone)]):
        arrays = disks // (span * array.disks)
        rebuild = array.rebuild_duration(settings.disk)
        tiers.append(Tier(level, name, array, arrays, span, first, first_spare, rebuild))
        span, first, first_spare = span * array.disks, tiers[-1].members.stop, tiers[-1].spares.stop
    return tiers


def _sources(settings: Settings, size: int) -> list[Source]:
    sources: list[Source] = []
    for number, fault in enumerate(settings.faults):
        if (life := time_between(fault)) is None:
            continue
        struck = np.zeros((settings.disk_count // size, size), bool)
        struck.flat[list(fault.disk) if fault.disk else slice(None)] = True
        disks = np.flatnonzero(struck.any(axis=0))
        runs = struck[:, disks[:1] if fault.together else disks]
        first = sources[-1].clocks.stop if sources else FIRST_FAULT
        clock_of = np.full(size, -1)
        clock_of[disks] = first + np.arange(len(disks))
        sources.append(Source(number, fault, life, disks, runs, first, clock_of))
    return sources

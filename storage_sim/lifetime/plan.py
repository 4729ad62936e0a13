"""What the engine needs of a campaign's settings: the arrays, the faults and their clocks.

Arrays or pools that are only striped together, and share no fault, are independent *groups*. A plan
describes one group, with its disks numbered from 0. The groups differ only in the ages of their
disks and in which of them each fault strikes.

The state has a *column* for each disk. A large pool whose disks do not age has only a few columns,
which are lent to the disks in trouble, so that an event costs the same however large the pool is.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from storage_sim.analysis.distributions import Fixed
from storage_sim.campaign.access_rates import region_rates
from storage_sim.campaign.layer_settings import FailFastSettings, ScrubSettings
from storage_sim.campaign.settings import Settings
from storage_sim.faults.disks import Offline
from storage_sim.lifetime.cells import Cells
from storage_sim.lifetime.sources import FIRST_FAULT, Source, sources_of
from storage_sim.lifetime.stripe_sets import StripeSets
from storage_sim.lifetime.tiers import (
    arrays_and_group_size,
    disk_names,
    is_split_into_arrays,
    tiers_of,
)


class Plan:
    def __init__(self, settings: Settings, room: int = 1) -> None:
        """With more `room`, a pool gets so many times the columns that it seems to need."""
        self.settings = settings
        self.room = room
        self.mission = settings.mission
        self.pool = None if is_split_into_arrays(settings) else settings.pool
        self.names = disk_names(settings)
        places = self.names.argsort()
        arrays, self.disks = arrays_and_group_size(settings, places)
        self.groups = settings.disk_count // self.disks
        self.rows = settings.disk.sector_count
        ages = np.array(settings.disk.age, float)
        self.ages = ages[self.names % len(ages)].reshape(self.groups, self.disks)
        self.are_new = not ages.any()
        self.scrub = settings.layer(ScrubSettings)
        self.sources = list(sources_of(settings, places, self.disks, merges=bool(self.pool)))
        self.has_outages = any(source.fault.kind == "offline" for source in self.sources)
        self.has_quorum = arrays[0][1].has_quorum
        self.cells: Cells | None = None
        """The degrees of damage of a pool that is rebuilt onto its survivors."""
        if self.pool and self.pool.array.rebuild_onto == "survivors":
            self.cells = Cells(self.pool)

        self.columns = self._columns() if self.pool and len(ages) == 1 else self.disks
        self.lends_columns = self.columns < self.disks
        tiers = list(tiers_of(settings, arrays, self.disks, self.columns))
        if self.cells:
            tiers[0] = replace(tiers[0], rebuild=Fixed(self._rebuild_time()))
        self.tiers = [tier for tier in tiers if tier.arrays]
        self.striping = tiers[len(self.tiers) :]
        """The tiers above the groups."""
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
        self.most_tolerated = math.prod(tier.array.tolerated + 1 for tier in self.tiers) - 1

    @cached_property
    def sets(self) -> StripeSets | None:
        """None for `spread`."""
        if not self.pool:
            return StripeSets(np.arange(self.disks).reshape(-1, self.tiers[0].width), self.disks)
        groups = self.pool.placement.table(self.pool.seed)
        return StripeSets(groups, self.disks) if groups.size else None

    @cached_property
    def partners(self) -> np.ndarray:
        """By disk, how many others its repair can read from."""
        assert self.pool and self.sets
        return self.sets.partners(exactly=bool(self.pool.placement.listed))

    def endangers_data(self, source: Source) -> bool:
        """An outage does so only if it can last until its disks are exchanged for empty ones."""
        if not isinstance(source.fault, Offline):
            return True
        lasts = source.fault.duration
        waits = [tier.wait for tier in self.tiers if tier.watches and not self.cells]
        return any(
            wait and not (isinstance(lasts, Fixed) and wait.unreliability(lasts.value) == 0)
            for wait in waits
        )

    def _rebuild_time(self) -> float:
        """About how long the repair of one disk takes."""
        assert self.pool
        array = self.pool.array
        alone = array.rebuild_duration(self.settings.disk).mean
        if not self.cells:
            return alone
        pace = min(self.cells.most_targets, (array.disks - 1) / (self.cells.reads[-1] + 1))
        return float(self.pool.mean_fill(self.rows) / self.rows * alone / pace)

    def _columns(self) -> int:
        """Enough for all the disks in trouble, nearly always. If not, the block is run again."""
        assert self.pool
        if any(source.follows_disks for source in self.sources):
            return self.disks
        wait = self.pool.array.replace_after
        repair = self.mission if wait == "never" else wait.mean + self._rebuild_time()
        needed = 4.0
        for source in self.sources:
            lasts = source.fault.duration.mean if isinstance(source.fault, Offline) else repair
            strikes = min(lasts, self.mission) / source.life.mean if source.repeats else 0.0
            strikes *= source.runs.shape[1]
            most = strikes + 6 * math.sqrt(strikes) + 2 if source.repeats else source.runs.shape[1]
            if self.settings.precision and source.has_hazard and source.fault.kind != "offline":
                most = max(most, self.pool.array.parities + 1)  # Splitting forces so many.
            needed += most * source.at_once
        return self.disks if 2 * needed * self.room > self.disks else math.ceil(needed * self.room)

"""The levels of arrays in a stack, and how its disks fall into independent groups."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from storage_sim.analysis.distributions import Distribution
from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.campaign.settings import Settings
from storage_sim.lifetime.sources import units_of
from storage_sim.lifetime.vectors import Flags, Ints, spread


@dataclass(frozen=True)
class Tier:
    """All the arrays of one `durable` layer. A lone disk is an array of one, without a name."""

    level: int
    name: str | None
    array: DurableSettings
    arrays: int
    width: int  # the members of one array that the state has room for
    span: int  # the disks in one member
    first: int  # its members' place among those of all tiers
    first_spare: int
    rebuild: Distribution
    member_bytes: float

    @property
    def parities(self) -> int:
        return self.array.parities

    @cached_property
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

    @cached_property
    def repair_reads(self) -> Ints:
        return np.array(self.array.repair_reads)

    def siblings(self, member: Ints) -> Ints:
        """For each member, a row with all the members of its array."""
        return spread(member // self.width, self.width)


def is_split_into_arrays(settings: Settings) -> bool:
    """Whether a pool's groups share nothing, and so are plain arrays side by side."""
    if settings.pool is None:
        return False
    array = settings.pool.array
    shares_nothing = array.spares is None and set(array.coverage) == {1}
    return array.placement == "fixed" and array.rebuild_onto == "replacement" and shares_nothing


def disk_names(settings: Settings) -> Ints:
    """The campaign's number for each of the engine's disks, among which an array's are adjacent."""
    if not (settings.pool and is_split_into_arrays(settings)):
        return np.arange(settings.disk_count)
    groups = np.array(settings.pool.groups)
    in_pool = groups[groups.min(axis=1).argsort()].ravel()
    names: Ints = np.arange(0, settings.disk_count, len(in_pool))[:, None] + in_pool
    return names.ravel()


def _striping(members: int) -> DurableSettings:
    array = DurableSettings.model_validate({"raid": 0, "replace_after": "never"})
    return array.model_construct(**{**dict(array), "disks": members})


Named = tuple[str | None, DurableSettings]


def arrays_and_group_size(settings: Settings, places: Ints) -> tuple[list[Named], int]:
    """The levels from the disks up, and the disks of the smallest independent arrays.

    Those have only striping above them, and share no fault.
    """
    found: list[Named] = [
        (level.name, level.settings)
        for level in settings.levels
        if isinstance(level.settings, DurableSettings)
    ] or [(None, _striping(1))]
    tied = _ties(settings, places)
    if is_split_into_arrays(settings):
        name, pool = found[0]
        count = pool.disks // pool.pieces
        sizes = (n for n in range(1, count) if count % n == 0)
        linked = next((n for n in sizes if not tied[:: n * pool.pieces].any()), count)
        one = pool.model_construct(**{**dict(pool), "disks": pool.pieces})
        found[:1] = [
            (name, one),
            *((None, _striping(n)) for n in (linked, count // linked) if n > 1),
        ]
    size = settings.disk_count
    for _, array in reversed(found[1:]):
        if array.parities or tied[:: size // array.disks].any():
            break
        size //= array.disks
    return found, size


def _ties(settings: Settings, places: Ints) -> Flags:
    """For each disk, whether one strike can take disks both before it and from it on."""
    opened = np.zeros(len(places) + 1, int)
    for fault in (fault for fault in settings.faults if fault.is_shared):
        units = units_of(settings, fault, places)
        units = units.reshape(1, -1) if fault.count else units
        np.add.at(opened, units.min(axis=1) + 1, 1)
        np.add.at(opened, units.max(axis=1) + 1, -1)
    tied: Flags = opened.cumsum()[:-1] > 0
    return tied


def tiers_of(settings: Settings, found: list[Named], disks: int, columns: int) -> Iterator[Tier]:
    """Those above a group of `disks` have no arrays. A pool may have fewer `columns` than disks."""
    span, first, first_spare = 1, 0, 0
    size: float = settings.disk.sector_count * settings.sector_size
    if pool := settings.pool:
        size = pool.mean_fill(settings.disk.sector_count) * settings.sector_size
    for level, (name, array) in enumerate(found):
        arrays, rebuild = disks // (span * array.disks), array.rebuild_duration(settings.disk)
        width = array.disks if level else min(array.disks, columns)
        tier = Tier(level, name, array, arrays, width, span, first, first_spare, rebuild, size)
        yield tier
        span, first, first_spare = span * array.disks, tier.members.stop, tier.spares.stop
        size *= array.disks * array.data_disks / array.pieces

"""What clean operations cost an array's members, learnt by running them on a tiny copy of it."""

import threading
from collections import defaultdict
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from storage_sim.campaign.disk_settings import DiskSettings
from storage_sim.campaign.layer_settings import DurableSettings, Site
from storage_sim.layers.device import Device, Health
from storage_sim.layers.durable.array import Durable
from storage_sim.layers.errors import DiskError
from storage_sim.layers.raw import Raw
from storage_sim.workloads.streams import Kind, Operation, Sample

_KEYS = (
    *("raid", "parity", "local_groups", "disks", "layout"),
    *("write_quorum", "journal", "vote", "check_before_update"),
)
_DATA = bytes(8)
_ONE_AT_A_TIME = threading.Lock()  # Dask runs trials in threads, which share the tiny arrays.


class Shape(NamedTuple):
    """All of an array's settings that its clean operations depend on."""

    settings: tuple[tuple[str, object], ...]
    chunk: int
    data: int
    turns: int  # after which the layout repeats; for mirrors, the copies that are read in turn

    @classmethod
    def of(cls, array: DurableSettings) -> "Shape":
        given = tuple((key, value) for key in _KEYS if (value := getattr(array, key)) is not None)
        turns = array.disks if array.parities and array.raid != 4 else 1
        return cls(given, array.chunk, array.data_disks, turns)

    @property
    def period(self) -> int:
        return self.turns * self.data * self.chunk

    def place(self, sector: int) -> int:
        """The same place on an array whose chunks are single sectors."""
        return sector // self.chunk % (self.turns * self.data)


class Cost(NamedTuple):
    counts: tuple[tuple[str, int], ...]  # the array's own, but for its reads and writes
    reads: tuple[int, ...]  # by member
    writes: tuple[int, ...]
    fails: bool


@lru_cache(maxsize=64)
def _tiny(shape: Shape, absent: frozenset[int]) -> Durable:
    settings = DurableSettings.model_validate(dict(shape.settings))
    members: list[Device] = [Raw(settings.disks, len(_DATA), disk=n) for n in range(settings.disks)]
    site = Site(DiskSettings.model_validate({"sectors": settings.disks}), 0, len(_DATA))
    array = settings.build(members, 0, site)
    assert isinstance(array, Durable)
    for number in absent:
        array.membership.take_out(array.members[number], Health.OFFLINE)
    return array


@lru_cache(maxsize=65_536)
def cost(shape: Shape, absent: frozenset[int], kind: Kind, place: int, length: int) -> Cost:
    """Of reading one sector, or writing some that lie in one stripe."""
    with _ONE_AT_A_TIME:
        array, fails = _tiny(shape, absent), True
        for device in (array, *array.parts):
            device.counts.clear()
        if array.turns:
            array.turns[place] = place
        with suppress(DiskError):
            if kind == "read":
                array.get(place)
            else:
                array.put_many(place, [_DATA] * length)
            fails = False
        own = tuple(each for each in array.counts.items() if each[0] not in ("reads", "writes"))
        reads, writes = (tuple(p.counts[name] for p in array.parts) for name in ("reads", "writes"))
        return Cost(own, reads, writes, fails)


@lru_cache(maxsize=1024)
def mix(
    shape: Shape, absent: frozenset[int], sample: "Mix", *, by_member: bool
) -> tuple[list[Cost], list[float]]:
    """The different costs, and how often each comes for each sector moved."""
    weights: defaultdict[Cost, float] = defaultdict(float)
    for (place, length), weight in sample.stripes.items():
        each = cost(shape, absent, sample.kind, place, length)
        if not by_member:
            each = each._replace(reads=(sum(each.reads),), writes=(sum(each.writes),))
        weights[each] += weight
    return list(weights), list(weights.values())


class Mix:
    """The reads of one sector, or the writes to one stripe, that a sample's operations make."""

    def __init__(self, shape: Shape, sample: Sample, *, singly: bool) -> None:
        self.kind = sample[0][0].kind
        self.stripes: dict[tuple[int, int], float] = {}
        sectors = sum(operation.length * weight for operation, weight in sample)
        for operation, weight in sample:
            for part in _parts(shape, operation, singly=singly or self.kind == "read"):
                self.stripes[part] = self.stripes.get(part, 0.0) + weight / sectors


def _parts(shape: Shape, operation: Operation, *, singly: bool) -> list[tuple[int, int]]:
    stripes: dict[object, list[int]] = {}
    for sector in operation.sectors:
        stripe = sector if singly else (sector // (shape.chunk * shape.data), sector % shape.chunk)
        stripes.setdefault(stripe, []).append(sector)
    return [(shape.place(sectors[0]), len(sectors)) for sectors in stripes.values()]


@lru_cache(maxsize=64)
def mix_of(shape: Shape, sample: Sample, *, singly: bool) -> Mix:
    return Mix(shape, sample, singly=singly)


@lru_cache(maxsize=64)
def even_mix(shape: Shape, kind: Kind) -> Mix:
    """Single sectors, anywhere: what an array gets from the one above it."""
    places = range(0, shape.period, shape.chunk)
    return Mix(shape, tuple((Operation(kind, place, 1), 1.0) for place in places), singly=True)

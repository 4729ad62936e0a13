"""Which parts of the disks hold real data, and which of the workload's slots can meet a fault.

A *stripe* here is one row of one redundant group of disks. While no fault is near, a stripe is left
as zeros, which are consistent, and the operations on it are only counted. Before a fault or a real
operation reaches it, it is given the data that the workload would have written by then.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from random import Random

from storage_sim.campaign.layer_settings import DurableSettings, Site
from storage_sim.campaign.settings import Settings
from storage_sim.emulator.bay import Bay
from storage_sim.emulator.bulk import rehearsal
from storage_sim.emulator.bulk.rehearsal import Shape
from storage_sim.emulator.losses import Losses
from storage_sim.emulator.oracle import Oracle
from storage_sim.emulator.stack import Stack
from storage_sim.layers.device import Device
from storage_sim.layers.durable.array import Durable
from storage_sim.layers.raw import Raw
from storage_sim.workloads.streams import Stream
from storage_sim.workloads.workload import fresh_block

Key = tuple[int, int]
"""A stripe's first disk and its row."""


@dataclass(slots=True)
class _Stripe:
    sectors: Sequence[int]
    watched: list[tuple[Stream, list[int]]] = field(default_factory=list)


@dataclass(eq=False)
class Content:
    settings: Settings
    stack: Stack
    oracle: Oracle
    losses: Losses
    streams: list[Stream]
    filled: int
    rng: Random

    def __post_init__(self) -> None:
        levels = self.settings.levels
        self._arrays = [n for n, x in enumerate(levels) if isinstance(x.settings, DurableSettings)]
        redundant = [n for n in self._arrays if getattr(levels[n].settings, "parities", 0)]
        self._level = max(redundant, default=0)
        self.span = levels[self._level].disks
        """The disks in one group."""
        self._is_one_group = self.span == self.settings.disk_count
        self._writes = next((stream for stream in self.streams if stream.kind == "write"), None)
        self.stripes: dict[Key, _Stripe] = {}
        self.to_review: dict[Key, None] = {}
        self.being_visited: int | None = None
        self._known_written: int | None = None

    def key_of(self, sector: int) -> Key:
        top = self.stack.top
        disk = 0 if self._is_one_group else top.locate(sector)[0].disk
        return disk - disk % self.span, top.row_of(sector)

    def reach(self, disk: int, sector: int) -> None:
        """A fault is about to reach a sector of a disk."""
        row = self.stack.bays[disk].row_of(sector)
        if row is not None and row < self.stack.top.rows:
            self.hold((disk - disk % self.span, row))

    def hold(self, key: Key, only: Sequence[int] | None = None) -> None:
        """Give a stripe its data, or `only` some of its sectors, unless it has them."""
        self.to_review[key] = None
        if key in self.stripes:
            return
        sectors = self._sectors(key)
        self.stripes[key] = _Stripe(sectors)
        if key[1] != self.being_visited:  # Or the walk has read part of it already.
            self._fill(key, [s for s in only or sectors if self._was_written(s)])

    def _sectors(self, key: Key) -> Sequence[int]:
        disk, row = key
        if self._is_one_group:
            return self.stack.top.row(row)
        sectors = self.stack.devices[self._level][disk].row(row)
        for number in self._arrays:
            if number > self._level:  # It only stripes.
                level, span = self.settings.levels[number], self.settings.levels[number - 1].disks
                assert isinstance(level.settings, DurableSettings)
                chunk, width = level.settings.chunk, level.settings.disks
                member = disk // span % width
                above = [(s // chunk * width + member) * chunk + s % chunk for s in sectors]
                sectors = [sector for sector in above if sector < level.sectors]
        return sectors

    def _was_written(self, sector: int) -> bool:
        is_known = sector < self.filled or sector == self._known_written
        return is_known or bool(self._writes and self._writes.has_reached(sector))

    def written_sector(self) -> int | None:
        """A random one of those that hold the workload's data."""
        if self.filled:
            return self.rng.randrange(self.filled)
        self._known_written = self._writes.reached_sector() if self._writes else None
        return self._known_written

    @cached_property
    def _twin(self) -> tuple[Device, list[Raw]]:
        """The same layers on spotless disks, which work out parities and checksums."""
        settings, raws = self.settings, []
        devices: list[Device] = []
        for level in settings.levels:
            if level.settings.name not in ("cache", "scrub"):
                site = Site(settings.disk, settings.spare_sectors, level.sector_size)
                devices = [*level.build(range(settings.disk_count), devices, site).values()]
                raws += [device for device in devices if isinstance(device, Raw)]
        return devices[0], raws

    def _fill(self, key: Key, sectors: list[int]) -> None:
        if not sectors:
            return
        (twin, raws), row = self._twin, key[1]
        data = {s: fresh_block(self.settings.sector_size, self.rng) for s in sorted(sectors)}
        for _, run in groupby(enumerate(data), lambda pair: pair[1] - pair[0]):
            together = [sector for _, sector in run]
            twin.put_many(together[0], [data[sector] for sector in together])
        self.oracle.load(data)
        for bay in self._bays(key):
            if stored := raws[bay.disk].medium.pop(row, None):
                place = bay.sector_of(row)
                bay.raw.medium[place] = stored if place == row else bay.resealed(place, stored)

    def _bays(self, key: Key) -> list[Bay]:
        return self.stack.bays[key[0] : key[0] + self.span]

    def review_row(self, row: int) -> None:
        for disk in range(0, self.settings.disk_count, self.span):
            if (disk, row) in self.stripes:
                self.to_review[disk, row] = None

    def review_all(self) -> None:
        self.to_review.update(dict.fromkeys(self.stripes))

    def review(self) -> None:
        """Forget the stripes that are sound again, and watch the slots that can meet the others."""
        keys, self.to_review = self.to_review, {}
        for key in keys:
            stripe, row = self.stripes[key], key[1]
            for stream, slots in stripe.watched:
                stream.unwatch(slots)
            bays = self._bays(key)
            damaged = {bay.disk for bay in bays if bay.sector_of(row) in bay.marks}
            is_troubled = self._is_troubled(key, stripe, bays)
            if not (damaged or is_troubled):
                self._forget(key, bays)
                continue
            is_narrow = not (is_troubled or any(a.membership.missing for a in self._arrays_of(key)))
            stripe.watched = [
                (stream, self._slots(stream, stripe.sectors, damaged if is_narrow else None))
                for stream in self.streams
            ]
            for stream, slots in stripe.watched:
                stream.watch(slots)

    def _arrays_of(self, key: Key) -> Iterator[Durable]:
        for number in self._arrays:
            devices, span = self.stack.devices[number], self.settings.levels[number].disks
            for disk in range(key[0] - key[0] % span, key[0] + self.span, span):
                array = devices[disk]
                assert isinstance(array, Durable)
                yield array

    def _is_troubled(self, key: Key, stripe: _Stripe, bays: list[Bay]) -> bool:
        """Whether anything is amiss but sectors that fail their checksums."""
        stack, row = self.stack, key[1]
        return (
            not stack.power.on
            or row in stack.ledger.unnoticed
            or not self.losses.known.isdisjoint(stripe.sectors)
            or (self.settings.has_cache and stack.is_cached(row))
            or any(bay.watches(row) for bay in bays)
            or any(countdown.sector in stripe.sectors for countdown in stack.buffer_faults)
            or any(
                number in member.bad or number in member.lost
                for array in self._arrays_of(key)
                if len(array.disks) <= self.span
                for member in array.members
                if member.bad or member.lost
                for number in member.device.row(row)
            )
        )

    def _slots(self, stream: Stream, sectors: Iterable[int], damaged: set[int] | None) -> list[int]:
        if damaged is not None:
            sectors = [s for s in sectors if self.may_reach(stream, s, damaged)]
        return [slot for sector in sectors for slot in stream.slots_at(sector)]

    def may_reach(self, stream: Stream, sector: int, disks: set[int]) -> bool:
        """Whether an operation on a sector can use any of some disks, if they are all there."""
        if shape := self._parity_shape:
            if stream.kind == "write" and stream.longest > 1:
                return True
            cost = rehearsal.cost(shape, frozenset(), stream.kind, shape.place(sector), 1)
            return any(cost.reads[disk] or cost.writes[disk] for disk in disks)
        places = self.stack.top.locate(sector)
        if stream.kind == "read":
            return any(place.disk in disks for place in places if place.role == "data")
        return any(disk // self.span == places[0].disk // self.span for disk in disks)

    @cached_property
    def _parity_shape(self) -> Shape | None:
        """Of the stack's only array, if that is no mirror."""
        arrays = self.settings.layers(DurableSettings)
        return Shape.of(arrays[0]) if len(arrays) == 1 and arrays[0].data_disks > 1 else None

    def _forget(self, key: Key, bays: list[Bay]) -> None:
        self.oracle.forget(self.stripes.pop(key).sectors)
        for bay in bays:
            bay.raw.medium.pop(bay.sector_of(key[1]), None)

"""When each write entered the cache of a single disk, and when it was sure to have left."""

import sys
from bisect import bisect_right
from collections import ChainMap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Literal, NamedTuple

from storage_sim.emulator.machine import Machine
from storage_sim.testing.crash.fingerprint import digest
from storage_sim.testing.crash.job import Job
from storage_sim.testing.crash.operations import Operation

_NEVER = sys.maxsize
_DURABLE_AT = attrgetter("durable_at")


@dataclass(slots=True)
class Write:
    operation: int  # from 1
    sector: int
    data: bytes
    stored: bytes  # as it lies on the medium, with the layers' trailers
    durable_at: int = _NEVER  # the first point at which it cannot be lost
    promised_at: int = _NEVER  # the first point after a flush, honest or not


class Point(NamedTuple):
    """A moment at which the power may fail: the start, or just after a sector's write or a mark."""

    done: int
    is_inside: bool  # the next operation is under way
    marks: int
    unsettled: slice  # no write outside it is in the cache
    digest: int  # of the durable content


class History:
    """Follows the rules of `layers.cache.Cache`, from the content that the job's machine has."""

    def __init__(self, job: Job) -> None:
        self.first = job.new_machine()
        self._first_medium = medium = self.first.bays[0].raw.medium
        self.first_stored = ChainMap(dict(medium), medium.base)  # type: ignore[arg-type]
        self.writes: list[Write] = []
        self.by_sector: dict[int, list[Write]] = {}
        self.points: list[Point] = []
        # The points after which some state stops being possible, and the sectors cached at each.
        self.peaks: dict[int, int] = {}
        self.widest = 0
        self._scratch = Machine(self.first.settings)
        self._cache = next(self._scratch.stack.caches())
        self._dirty: dict[int, list[Write]] = {}
        self._held = self._oldest = self._promised = self._marks = self._digest = 0
        self._add_point(0)
        for done, operation in enumerate(job.operations):
            self._follow(done, operation)
        self._end_peak()

    def _follow(self, done: int, operation: Operation) -> None:
        if operation.name == "put":
            self._put(done, operation)
        elif operation.name == "flush":
            for write in self.writes[self._promised :]:
                write.promised_at = len(self.points)
            self._promised = len(self.writes)
            for sector in [] if self._cache.lies else list(self._dirty):
                self._write_back(sector)
        elif operation.name == "mark":
            self._end_peak()
            self._marks += 1
            self._add_point(done + 1)

    def _put(self, done: int, operation: Operation) -> None:
        blocks = dict(operation.blocks(self._scratch.sector_size))
        for count, (sector, data) in enumerate(blocks.items(), 1):
            write = Write(done + 1, sector, data, self._stored(sector, data))
            self.writes.append(write)
            self.by_sector.setdefault(sector, []).append(write)
            self._dirty.setdefault(sector, []).append(write)
            self._held += 1
            is_inside = operation.is_forced or count < len(blocks)
            self._add_point(done if is_inside else done + 1, is_inside=is_inside)
            if self._held >= self._cache.capacity:
                self._write_back(next(iter(self._dirty)))
        for sector in blocks if operation.is_forced else ():
            if sector in self._dirty:
                self._write_back(sector)

    def _stored(self, sector: int, data: bytes) -> bytes:
        top = self._scratch.stack.top
        top.put(sector, data)
        top.force(sector)
        return self._scratch.bays[0].raw.medium.pop(sector)

    def _write_back(self, sector: int) -> None:
        self._end_peak()
        writes = self._dirty.pop(sector)
        old = self.stored_at(len(self.points), sector)
        self._digest += digest(sector, writes[-1].stored) - digest(sector, old)
        self._held -= len(writes)
        for write in writes:
            write.durable_at = len(self.points)

    def _end_peak(self) -> None:
        self.peaks.setdefault(len(self.points) - 1, len(self._dirty))
        self.widest = max(self.widest, len(self._dirty))

    def _add_point(self, done: int, *, is_inside: bool = False) -> None:
        while self._oldest < len(self.writes) and self.writes[self._oldest].durable_at != _NEVER:
            self._oldest += 1
        unsettled = slice(self._oldest, len(self.writes))
        self.points.append(Point(done, is_inside, self._marks, unsettled, self._digest))

    def durable_write(self, point: int, sector: int) -> Write | None:
        writes = self.by_sector.get(sector, ())
        count = bisect_right(writes, point, key=_DURABLE_AT)
        return writes[count - 1] if count else None

    def stored_at(self, point: int, sector: int) -> bytes:
        write = self.durable_write(point, sector)
        return write.stored if write else self._first_medium[sector]

    def cached_at(self, point: int) -> Iterator[Write]:
        unsettled = self.writes[self.points[point].unsettled]
        return (write for write in unsettled if write.durable_at > point)


class DurableContent(Mapping[int, bytes]):
    """The sectors that are safe at a point. A view, so that every state shares them."""

    def __init__(
        self,
        history: History,
        point: int,
        form: Literal["data", "stored"],
        earlier: Mapping[int, bytes],
    ) -> None:
        self.history = history
        self.point = point
        self.form = form
        self.earlier = earlier

    def __getitem__(self, sector: int) -> bytes:
        write = self.history.durable_write(self.point, sector)
        if write is None:
            return self.earlier[sector]
        return write.data if self.form == "data" else write.stored

    def __iter__(self) -> Iterator[int]:
        yield from self.earlier
        for sector, writes in self.history.by_sector.items():
            if writes[0].durable_at <= self.point and sector not in self.earlier:
                yield sector

    def __len__(self) -> int:
        return sum(1 for _ in self)

"""The write cache in bulk. It holds only the real writes, until a fault is about to empty it."""

import math
from bisect import bisect_right
from contextlib import suppress
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from storage_sim.campaign.bulk import cache_window
from storage_sim.campaign.settings import Settings
from storage_sim.emulator.bulk.content import Content
from storage_sim.emulator.bulk.work import Work
from storage_sim.emulator.oracle import Oracle
from storage_sim.emulator.stack import Stack
from storage_sim.layers.cache import Cache
from storage_sim.layers.device import Health
from storage_sim.layers.errors import DiskError
from storage_sim.workloads.streams import Stream
from storage_sim.workloads.workload import fresh_block


class _Dirty(NamedTuple):
    due: int  # the number of the write that pushes it out
    cache: Cache
    sector: int
    versions: list[bytes]


@dataclass(eq=False)
class WriteBack:
    settings: Settings
    stack: Stack
    oracle: Oracle
    content: Content
    work: Work
    writes: Stream
    flushes: Stream | None
    rng: Random

    def __post_init__(self) -> None:
        self._caches = list(self.stack.caches())
        self._window = max(round(cache_window(self.settings) / self.writes.mean_length), 1)
        self._dirty: dict[int, _Dirty] = {}  # by the identity of their versions, the next first
        self._real_since = 0  # The cache holds all that it should of the writes before this one.

    def _new(self, back: int = 0) -> list[_Dirty]:
        found = []
        for cache in self.stack.caches():
            for sector, versions in reversed(cache.dirty.items()):
                if id(versions) in self._dirty:
                    break
                found.append(
                    _Dirty(self.writes.done - back + self._window, cache, sector, versions)
                )
        return found

    def note_new_writes(self, back: int = 0) -> None:
        self._dirty.update((id(each.versions), each) for each in self._new(back))

    def write_through(self) -> None:
        """Write the newest back now, in place of the older write that it would have pushed out."""
        for _, cache, sector, _ in self._new():
            with suppress(DiskError):  # It stays, for a flush to report.
                cache.force(sector)

    def before_push(self) -> float:
        """How many writes come before the one that pushes a real write out."""
        first = next(iter(self._dirty.values()), None)
        return max(first.due - self.writes.done - 1, 0) if first else math.inf

    def push_out(self) -> None:
        """Write back what the latest write has pushed out, if it was only counted."""
        while (first := next(iter(self._dirty.values()), None)) and first.due <= self.writes.done:
            _, cache, sector, versions = self._dirty.pop(id(first.versions))
            if (row := self.stack.row_in(cache, sector)) is not None:
                self.content.review_row(row)
            if cache.dirty.get(sector) is versions:
                with suppress(DiskError):
                    cache.force(sector)

    def restarted(self) -> None:
        self._real_since = self.writes.done

    def _unflushed(self) -> int:
        """The writes since the last flush."""
        writes, flushes = self.writes, self.flushes
        if flushes and flushes.done:
            last = flushes.time_of(flushes.done - 1)
            return writes.done - bisect_right(range(writes.done), last, key=writes.time_of)
        return writes.done % writes.flush_every if writes.flush_every else writes.done

    def _waiting(self, unflushed: int) -> int:
        """How many of the latest writes are still in the cache."""
        count = min(self._window, self.writes.done - self._real_since)
        return count if self._caches[0].lies else min(count, unflushed)

    def _held(self) -> int:
        return sum(cache.held for cache in self.stack.caches())

    def fill(self, *, flushing: bool = False) -> None:
        """Put in the writes that were only counted, and would still be there."""
        caches, top, content = list(self.stack.caches()), self.stack.top, self.content
        if not self.stack.power.on or top.health() is not Health.OK:
            return
        unflushed = (flushing and self.writes.flush_every) or self._unflushed()
        count, self._real_since = self._waiting(unflushed), self.writes.done
        real, held = set(content.stripes), self._held()  # All the writes to those were run.
        run = {each.due - self._window for each in self._dirty.values()}
        with self.stack.unobserved():
            for back in reversed(range(count)):
                operation = self.writes.past(back)
                keys = {sector: content.key_of(sector) for sector in operation.sectors}
                if any(cache.held + operation.length >= cache.capacity for cache in caches):
                    break
                is_run = self.writes.done - back in run or not real.isdisjoint(keys.values())
                for sector, key in () if is_run or operation.force else keys.items():
                    content.hold(key, only=[sector])
                    data = fresh_block(top.sector_size, self.rng)
                    top.put(sector, data)
                    self.oracle.wrote(sector, data)
                    if back >= unflushed:  # The cache has lied about it.
                        self.oracle.forced(sector)
                self.note_new_writes(back)
        self._dirty = dict(sorted(self._dirty.items(), key=lambda item: item[1].due))
        self.work.still_cached += self._held() - held

    def finish(self) -> None:
        """The last writes of the trial never leave the cache."""
        each = self.settings.writes_per_put if len(self._caches) > 1 else 1
        sectors = round(self._waiting(self._unflushed()) * self.writes.mean_length * each)
        self.work.still_cached += max(sectors - self._held(), 0)

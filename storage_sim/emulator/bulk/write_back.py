"""The write cache in bulk. It holds only the real writes, until a fault is about to empty it."""

from bisect import bisect_right
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from functools import partial
from random import Random

from storage_sim.analysis.counts import time_of_arrival
from storage_sim.campaign.bulk import cache_window
from storage_sim.campaign.settings import Settings
from storage_sim.emulator.bulk.content import Content
from storage_sim.emulator.oracle import Oracle
from storage_sim.emulator.stack import Stack
from storage_sim.layers.cache import Cache
from storage_sim.layers.clock import Clock
from storage_sim.layers.device import Health
from storage_sim.layers.errors import DiskError
from storage_sim.workloads.streams import Stream
from storage_sim.workloads.workload import fresh_block


@dataclass(eq=False)
class WriteBack:
    settings: Settings
    clock: Clock
    stack: Stack
    oracle: Oracle
    content: Content
    writes: Stream
    flushes: Stream | None
    spared: Callable[[], AbstractContextManager[object]]  # by faults with a probability
    rng: Random

    def __post_init__(self) -> None:
        self._window = round(cache_window(self.settings) / self.writes.mean_length)  # operations
        self._timed: dict[int, list[bytes]] = {}  # the versions of each sector that has a timer
        self._real_since = 0  # The cache holds all that it should of the writes from this one on.

    def time_new_writes(self) -> None:
        """Have each written back when the writes that are only counted would have pushed it out."""
        for cache, sector, versions in self._untimed():
            self._timed[id(versions)] = versions
            wait = time_of_arrival(self.rng, max(self._window, 1)) / self.writes.rate
            self.clock.after(wait, partial(self._push_out, cache, sector, versions))

    def write_through(self) -> None:
        """Write the newest back now, in place of the older write that it would have pushed out."""
        for cache, sector, _ in self._untimed():
            with suppress(DiskError):  # It stays, for a flush to report.
                cache.force(sector)

    def _untimed(self) -> list[tuple[Cache, int, list[bytes]]]:
        found = []
        for cache in self.stack.caches():
            for sector, versions in reversed(cache.dirty.items()):
                if id(versions) in self._timed:
                    break
                found.append((cache, sector, versions))
        return found

    def _push_out(self, cache: Cache, sector: int, versions: list[bytes]) -> None:
        del self._timed[id(versions)]
        if cache.dirty.get(sector) is versions:
            with self.spared(), suppress(DiskError):
                cache.force(sector)
            if (row := self.stack.row_in(cache, sector)) is not None:
                self.content.review_row(row)
            self.time_new_writes()

    def restarted(self) -> None:
        self._real_since = self.writes.done

    def _unflushed(self) -> int:
        """The writes since the last flush."""
        writes, flushes = self.writes, self.flushes
        if flushes and flushes.done:
            last = flushes.time_of(flushes.done - 1)
            return writes.done - bisect_right(range(writes.done), last, key=writes.time_of)
        return writes.done % writes.flush_every if writes.flush_every else writes.done

    def fill(self, *, flushing: bool = False) -> None:
        """Put in the writes that were only counted, and would still be there."""
        caches, top, content = list(self.stack.caches()), self.stack.top, self.content
        if not self.stack.power.on or top.health() is not Health.OK:
            return
        unflushed = (flushing and self.writes.flush_every) or self._unflushed()
        count = min(self._window, self.writes.done - self._real_since)
        count, self._real_since = (
            count if caches[0].lies else min(count, unflushed),
            self.writes.done,
        )
        real = set(content.stripes)  # All the writes to these were run.
        with self.stack.unobserved():
            for back in reversed(range(count)):
                operation = self.writes.past(back)
                keys = {sector: content.key_of(sector) for sector in operation.sectors}
                if any(cache.held + operation.length >= cache.capacity for cache in caches):
                    break
                if operation.force or not real.isdisjoint(keys.values()):
                    continue
                for sector, key in keys.items():
                    content.hold(key, only=[sector])
                    data = fresh_block(top.sector_size, self.rng)
                    top.put(sector, data)
                    self.oracle.wrote(sector, data)
                    if back >= unflushed:  # The cache has lied about it.
                        self.oracle.forced(sector)
        self.time_new_writes()

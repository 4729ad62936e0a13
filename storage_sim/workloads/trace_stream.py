"""A looping trace's requests of one kind, as a stream. Each request of a pass is a slot."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from random import Random

import numpy as np

from storage_sim.workloads.streams import MOST_SAMPLED, Kind, Operation, Sample, Spread, Stream

_PIECES = 8  # of the disk, for where the requests go


class Requests:
    """One pass, in arrays that all trials share."""

    def __init__(self, kind: Kind, period: float, rows: Sequence[float]) -> None:
        """`rows` has each request's time, first sector, length and force, one after another."""
        self.kind, self.period = kind, period
        table = np.asarray(rows).reshape(-1, 4)
        self.times = table[:, 0].copy()
        self.sectors, self.lengths = table[:, 1].astype(np.int64), table[:, 2].astype(np.int64)
        self.forced = table[:, 3].astype(bool)
        self.moved = np.append(0, np.cumsum(self.lengths))
        self.by_sector = np.argsort(self.sectors, kind="stable")
        self.in_order = self.sectors[self.by_sector]
        self.longest = int(self.lengths.max())
        self.samples: dict[int, Sample] = {}

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def spread(self) -> Spread:
        parts = [part for part in np.array_split(self.by_sector, _PIECES) if len(part)]
        total = int(self.moved[-1])
        return [
            (
                range(self.sectors[part[0]], self.sectors[part[-1]] + self.lengths[part[-1]]),
                int(self.lengths[part].sum()) / total,
            )
            for part in parts
        ]


class TraceStream(Stream):
    def __init__(self, rng: Random, requests: Requests) -> None:
        super().__init__(rng)
        self.requests, self.kind, self.longest = requests, requests.kind, requests.longest
        self.rate = len(requests) / requests.period
        self.mean_length = int(requests.moved[-1]) / len(requests)
        self._scheduled, self._due = math.inf, math.inf

    def slots_at(self, sector: int) -> Sequence[int]:
        requests = self.requests
        first, stop = requests.in_order.searchsorted([sector - self.longest + 1, sector + 1])
        near = requests.by_sector[first:stop]
        slots: list[int] = near[requests.sectors[near] + requests.lengths[near] > sector].tolist()
        return slots

    def operation(self, slot: int) -> Operation:
        requests = self.requests
        place = int(requests.sectors[slot]), int(requests.lengths[slot])
        return Operation(self.kind, *place, bool(requests.forced[slot]))

    def before_watched(self) -> float:
        return self.before_watched_in_turn(len(self.requests))

    def time_of(self, number: int) -> float:
        passes, slot = divmod(number, len(self.requests))
        return passes * self.requests.period + float(self.requests.times[slot])

    def schedule(self, skipped: float, end: float) -> float:
        self._scheduled = self.done + skipped
        self._due = self.time_of(int(self._scheduled)) if skipped < math.inf else math.inf
        return max(self._due, self.now)

    def advance(self, time: float) -> None:
        passes, within = divmod(time, self.requests.period)
        come = int(passes) * len(self.requests)
        come += int(self.requests.times.searchsorted(within, "right"))
        if time >= self._due:  # Rounding may have left it out.
            come = int(self._scheduled)
        self.now, self.done = time, int(min(max(come, self.done), self._scheduled))

    def take(self, *, watched: bool) -> Operation:
        self.done += 1
        return self.past(0)

    def past(self, back: int) -> Operation:
        return self.operation((self.done - 1 - back) % len(self.requests))

    def sectors_in(self, first: int, stop: int) -> int:
        moved, slots = self.requests.moved, len(self.requests)
        passes = stop // slots - first // slots
        return passes * int(moved[-1]) + int(moved[stop % slots] - moved[first % slots])

    def spread(self, first: int, stop: int) -> Spread:
        return self.requests.spread

    def sample(self, period: int) -> Sample:
        requests = self.requests
        if period not in requests.samples:
            step = math.ceil(int(requests.moved[-1]) / (4 * MOST_SAMPLED)) or 1
            some = Counter(map(self.operation, range(0, len(requests), step)))
            alike: Counter[Operation] = Counter()
            for operation, count in some.items():
                alike[Operation(self.kind, operation.sector % period, operation.length)] += count
            requests.samples[period] = tuple(alike.items())
        return requests.samples[period]

    def has_reached(self, sector: int) -> bool:
        return any(slot < self.done for slot in self.slots_at(sector))

    def reached_sector(self) -> int | None:
        """Only the first request to reach a sector can give it, so that all are as likely."""
        moved, slots = self.requests.moved, min(self.done, len(self.requests))
        while slots:
            nth = self.rng.randrange(int(moved[slots]))
            slot = int(moved.searchsorted(nth, "right")) - 1
            sector = int(self.requests.sectors[slot] + nth - moved[slot])
            if slot == min(self.slots_at(sector)):
                return sector
        return None

    def share_after(self, writes: Stream, window: float) -> float:
        assert isinstance(writes, TraceStream)
        within = window / (writes.rate * writes.mean_length)
        slots = range(0, len(self.requests), math.ceil(len(self.requests) / 500))
        recent = 0
        for slot in slots:
            earlier = writes.requests.times[writes.slots_at(int(self.requests.sectors[slot]))]
            ages = (self.requests.times[slot] - earlier) % self.requests.period
            recent += bool((np.where(ages > 0, ages, self.requests.period) <= within).any())
        return recent / len(slots)

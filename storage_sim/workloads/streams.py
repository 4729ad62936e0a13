"""A workload as *streams* of reads, writes or flushes, most of which need only be counted.

A stream has numbered *slots*, each the place of one of its operations. Whoever runs it `watch`es
the slots that could meet something, asks how many operations come before the next of those, and
lets that many pass.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Iterable, Sequence
from random import Random
from typing import Literal, NamedTuple

from storage_sim.analysis import counts

Kind = Literal["read", "write", "flush"]
Spread = Sequence[tuple[range, float]]
"""Ranges, each with its share of the operations."""

MOST_SAMPLED = 50_000  # sectors


class Operation(NamedTuple):
    kind: Kind
    sector: int
    length: int
    force: bool = False

    @property
    def sectors(self) -> range:
        return range(self.sector, self.sector + self.length)


FLUSH = Operation("flush", 0, 0)

Sample = tuple[tuple[Operation, float], ...]
"""Operations with their weights."""


class Stream(ABC):
    kind: Kind
    rate: float  # of operations, on average
    longest: int  # in sectors
    mean_length: float
    flush_every: int | None = None  # A flush follows each write of a multiple of this number.

    def __init__(self, rng: Random) -> None:
        self.rng = rng
        self.now = 0.0
        self.done = 0
        self.watched: list[int] = []  # in order
        self._watchers: Counter[int] = Counter()

    def watch(self, slots: Iterable[int]) -> None:
        for slot in slots:
            if not self._watchers[slot]:
                insort(self.watched, slot)
            self._watchers[slot] += 1

    def unwatch(self, slots: Iterable[int]) -> None:
        for slot in slots:
            self._watchers[slot] -= 1
            if not self._watchers[slot]:
                del self._watchers[slot], self.watched[bisect_left(self.watched, slot)]

    def before_watched_in_turn(self, slots: int) -> float:
        """For a stream that goes through its slots in order."""
        if not self.watched:
            return math.inf
        following = self.watched[bisect_left(self.watched, self.done % slots) % len(self.watched)]
        return (following - self.done) % slots

    def time_of(self, number: int) -> float:
        """When an operation comes, on average."""
        return (number + 1) / self.rate

    @abstractmethod
    def slots_at(self, sector: int) -> Sequence[int]: ...

    @abstractmethod
    def operation(self, slot: int) -> Operation: ...

    @abstractmethod
    def before_watched(self) -> float:
        """How many operations come before the next one in a watched slot. Each call may draw."""

    @abstractmethod
    def schedule(self, skipped: float, end: float) -> float:
        """The time of the operation that comes after so many others; infinity if after `end`."""

    @abstractmethod
    def advance(self, time: float) -> None:
        """Let those of the skipped operations pass that come by then."""

    @abstractmethod
    def take(self, *, watched: bool) -> Operation:
        """The operation that was scheduled, given whether it is in a watched slot."""

    @abstractmethod
    def past(self, back: int) -> Operation:
        """One that may have come so many operations before the latest."""

    @abstractmethod
    def sectors_in(self, first: int, stop: int) -> int:
        """Those of the operations with these numbers."""

    @abstractmethod
    def spread(self, first: int, stop: int) -> Spread:
        """The sectors that those went to."""

    @abstractmethod
    def sample(self, period: int) -> Sample:
        """Operations that stand for all, on a layout that repeats after `period` sectors."""

    @abstractmethod
    def has_reached(self, sector: int) -> bool: ...

    @abstractmethod
    def reached_sector(self) -> int | None:
        """One of those, all being as likely."""

    @abstractmethod
    def share_after(self, writes: "Stream", window: float) -> float:
        """About what share of its sectors are among the last `window` that were written."""


class PoissonStream(Stream):
    """Operations of one length, at random times. Slot n begins at the sector n * `length`."""

    def __init__(
        self, rng: Random, kind: Kind, rate: float, length: int, pieces: Spread, flush: int | None
    ) -> None:
        super().__init__(rng)
        self.kind, self.rate, self.flush_every = kind, rate, flush
        self.longest = self.mean_length = self.length = length
        self.pieces = [(slots, share) for slots, share in pieces if share]
        self._skipped, self._due = 0, math.inf

    def slots_at(self, sector: int) -> Sequence[int]:
        slot = sector // self.length
        return [slot for slots, _ in self.pieces if slot in slots]

    def operation(self, slot: int) -> Operation:
        return Operation(self.kind, slot * self.length, self.length)

    def schedule(self, skipped: float, end: float) -> float:
        self._due = math.inf
        if skipped < 2 * self.rate * (end - self.now) + 1000:
            self._skipped = int(skipped)
            self._due = self.now + counts.time_of_arrival(self.rng, self._skipped + 1) / self.rate
        return self._due

    def advance(self, time: float) -> None:
        if self._due == math.inf:
            passed = counts.poisson(self.rng, self.rate * (time - self.now))
        else:
            share = 1.0 if time >= self._due else (time - self.now) / (self._due - self.now)
            passed = counts.binomial(self.rng, self._skipped, share)
            self._skipped -= passed
        self.now, self.done = time, self.done + passed

    def sectors_in(self, first: int, stop: int) -> int:
        return (stop - first) * self.length

    def spread(self, first: int, stop: int) -> Spread:
        return [(self._sectors(slots), share) for slots, share in self.pieces]

    def _sectors(self, slots: range) -> range:
        return range(slots.start * self.length, slots.stop * self.length)

    def sample(self, period: int) -> Sample:
        each = max(min(math.lcm(period, self.length), MOST_SAMPLED) // self.length, 1)
        return tuple(
            (self.operation(slot), share / len(some))
            for slots, share in self.pieces
            for some in [slots if len(slots) <= 8 * each else slots[:each]]
            for slot in some
        )

    def share_after(self, writes: Stream, window: float) -> float:
        versions = [(window * share / len(self._sectors(s)), share) for s, share in self.pieces]
        return sum(share * each / (1 + each) for each, share in versions)


class RandomStream(PoissonStream):
    def _watched_in(self, slots: range) -> range:
        return range(bisect_left(self.watched, slots.start), bisect_left(self.watched, slots.stop))

    def _watched_shares(self) -> list[float]:
        return [share * len(self._watched_in(slots)) / len(slots) for slots, share in self.pieces]

    def before_watched(self) -> float:
        if not self.watched:
            return math.inf
        is_all = len(self.watched) == sum(len(slots) for slots, _ in self.pieces)
        return (
            0 if is_all else counts.failures_before_success(self.rng, sum(self._watched_shares()))
        )

    def take(self, *, watched: bool) -> Operation:
        self.done += 1
        if watched:
            ((slots, _),) = self.rng.choices(self.pieces, self._watched_shares())
            return self.operation(self.watched[self.rng.choice(self._watched_in(slots))])
        while (slot := self._any_slot()) in self._watchers:
            pass
        return self.operation(slot)

    def _any_slot(self) -> int:
        slots, share = self.pieces[0]
        return self.rng.choice(slots if self.rng.random() < share else self.pieces[-1][0])

    def past(self, back: int) -> Operation:
        return self.operation(self._any_slot())

    def _chance_reached(self, slots: range, share: float) -> float:
        return -math.expm1(-self.done * share / len(slots))

    def has_reached(self, sector: int) -> bool:
        slot = sector // self.length
        return any(
            slot in slots and self.rng.random() < self._chance_reached(slots, share)
            for slots, share in self.pieces
        )

    def reached_sector(self) -> int | None:
        if not self.done:
            return None
        sizes = [len(slots) * self._chance_reached(slots, share) for slots, share in self.pieces]
        return self.rng.choice(self._sectors(self.rng.choices(self.pieces, sizes)[0][0]))


class SequentialStream(PoissonStream):
    @property
    def _slots(self) -> int:
        return len(self.pieces[0][0])

    def before_watched(self) -> float:
        return self.before_watched_in_turn(self._slots)

    def take(self, *, watched: bool) -> Operation:
        self.done += 1
        return self.past(0)

    def past(self, back: int) -> Operation:
        return self.operation((self.done - 1 - back) % self._slots)

    def spread(self, first: int, stop: int) -> Spread:
        start, count = first % self._slots, stop - first
        if count >= self._slots:
            return super().spread(first, stop)
        parts = range(start, min(start + count, self._slots)), range(start + count - self._slots)
        return [(self._sectors(part), len(part) / count) for part in parts if part]

    def has_reached(self, sector: int) -> bool:
        return sector // self.length < min(self.done, self._slots)

    def reached_sector(self) -> int | None:
        reached = self._sectors(range(min(self.done, self._slots)))
        return self.rng.choice(reached) if reached else None

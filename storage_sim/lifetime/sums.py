"""Adds whole arrays of measurements to a tally, under the keys that the bytes engine uses."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from storage_sim.lifetime.vectors import Floats, Ints
from storage_sim.outcomes.tally import PERIODS, Tally, bin_of

_BINS_PER_E = bin_of(10.0) / math.log(10)
_LOWEST_BIN = bin_of(1e-46)  # below anything but zero, in single precision
_MOST_WAITING = 100_000  # numbers, so that memory does not grow with a trial's faults
_MOST_PARTS = 16
_OVERHEAD = 300  # as many numbers as weigh what the arrays of one step do


def _histogram(values: Floats) -> tuple[Ints, Ints]:
    """The bins of `bin_of` and their counts. Single precision is ample, and much faster."""
    with np.errstate(divide="ignore"):
        scaled = np.log(values, dtype=np.float32)
    scaled *= _BINS_PER_E
    scaled += 0.5 - _LOWEST_BIN
    scaled[scaled < 0] = 0
    counts = np.bincount(scaled.astype(np.intp))
    found = np.flatnonzero(counts > 0)
    return np.where(found, found + _LOWEST_BIN, bin_of(0.0)), counts[found]


def period_of(times: Floats, mission: float) -> Ints:
    periods = (times * (PERIODS / mission)).astype(np.intp)
    periods[periods >= PERIODS] = PERIODS - 1
    return periods


def _joined(parts: Sequence[Floats]) -> Floats:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _added(parts: Sequence[tuple[Ints, Ints]]) -> tuple[Ints, Ints]:
    numbers, counts = map(np.concatenate, zip(*parts, strict=True))
    distinct, index = np.unique(numbers, return_inverse=True)
    return distinct, np.bincount(index, counts).astype(np.int64)


class Sums:
    """Arrays wait until `condense` or `total`, which go over those of one key in one pass."""

    def __init__(self, mission: float) -> None:
        self.mission = mission
        self._tally = Tally()
        self._waiting = 0
        self._samples: dict[str, list[Floats]] = defaultdict(list)
        self._lives: dict[tuple[float, bool], list[Floats]] = defaultdict(list)
        self._margins: dict[int, list[tuple[Floats, Floats]]] = defaultdict(list)
        self._counts: dict[tuple[str, str], list[tuple[Ints, Ints]]] = defaultdict(list)
        self._seconds: dict[int, Floats] = defaultdict(lambda: np.zeros(PERIODS))

    def add(self, key: str, amount: float | np.integer[Any]) -> None:
        if amount:
            self._tally.add(
                key, amount.item() if isinstance(amount, np.integer | np.floating) else amount
            )

    def count(self, prefix: str, numbers: Ints) -> None:
        """Add 1 to `PREFIX.N` for each N."""
        lowest = numbers.min(initial=0)
        counts = np.bincount(numbers - lowest)
        found = np.flatnonzero(counts)
        self._counts[prefix, ""].append((found + lowest, counts[found]))

    def observe(self, key: str, values: Floats) -> None:
        self._samples[key].append(values)
        self._note_waiting(values)

    def _note_waiting(self, values: Floats) -> None:
        self._waiting += len(values) + _OVERHEAD
        if self._waiting > _MOST_WAITING:
            self.condense()

    def observe_same(self, key: str, value: float, count: int) -> None:
        self.add(f"{key}.count", count)
        self.add(f"{key}.sum", count * value)
        self.add(f"{key}.squares", count * value * value)
        self.add(f"{key}.bin.{bin_of(value)}", count)

    def lives(self, age: Floats | float, served: Floats, *, failed: bool) -> None:
        """Disks that came in at an age, and served until they failed or were last seen."""
        if not isinstance(age, np.ndarray):
            self._lives[age, failed].append(served)
            return
        for entry in np.unique(age).tolist():
            self._lives[entry, failed].append(served[age == entry])

    def survivors(self, age: float, count: int, until: float | None = None) -> None:
        """Disks that were there from the start, at an age, `until` a loss or the mission's end."""
        served = self.mission if until is None else until
        self.add("disks.exposure", count * served)
        self.add(f"lifetimes.{bin_of(age)}.{bin_of(age + served)}.0", count)

    def margin(self, tolerated: int, start: Floats, length: Floats) -> None:
        """Spells during which `tolerated` more failures could be borne."""
        self._margins[tolerated].append((start, length))

    def condense(self) -> None:
        for key, parts in self._samples.items():
            values = _joined(parts)
            self.add(f"{key}.count", len(values))
            self.add(f"{key}.sum", values.sum())
            self.add(f"{key}.squares", np.square(values).sum())
            self._counts[f"{key}.bin", ""].append(_histogram(values))
        for (age, failed), parts in self._lives.items():
            served = _joined(parts)
            self.add("disks.exposure", served.sum())
            self.add("disks.failures", len(served) * failed)
            left_at = _histogram(served + age if age else served)
            self._counts[f"lifetimes.{bin_of(age)}", f".{failed:d}"].append(left_at)
        for tolerated, spells in self._margins.items():
            self._seconds[tolerated] += self._by_period(*map(_joined, zip(*spells, strict=True)))
        for waiting in (self._samples, self._lives, self._margins):
            waiting.clear()
        self._waiting = 0
        for counted in self._counts.values():
            if len(counted) > _MOST_PARTS:
                counted[:] = [_added(counted)]

    def total(self) -> Tally:
        self.condense()
        tally = Tally(self._tally)
        for (prefix, suffix), parts in self._counts.items():
            numbers, counts = _added(parts)
            for number, count in zip(numbers.tolist(), counts.tolist(), strict=True):
                tally.add(f"{prefix}.{number}{suffix}", count)
        for tolerated, seconds in self._seconds.items():
            for period in np.flatnonzero(seconds):
                tally.add(f"margin.{tolerated}", float(seconds[period]))
                tally.add(f"margin_at.{period}.{tolerated}", float(seconds[period]))
        return tally

    def _by_period(self, start: Floats, length: Floats) -> Floats:
        """Add each spell to the period in which it starts, then move what runs over."""
        width = self.mission / PERIODS
        first = period_of(start, self.mission)
        seconds = np.bincount(first, length, PERIODS).astype(float)
        end = start + length
        last = period_of(end, self.mission)
        longer = np.flatnonzero(last != first)
        first, last, end = first[longer], last[longer], end[longer]
        seconds -= np.bincount(first, end - (first + 1) * width, PERIODS)
        seconds += np.bincount(last, end - last * width, PERIODS)
        opened = np.bincount(first + 1, minlength=PERIODS) - np.bincount(last, minlength=PERIODS)
        total: Floats = np.maximum(seconds + width * np.cumsum(opened), 0.0)
        return total

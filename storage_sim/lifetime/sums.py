"""Adds whole arrays of measurements to a tally, under the keys that the bytes engine uses."""

from collections import defaultdict

import numpy as np

from storage_sim.emulator.books import PERIODS
from storage_sim.emulator.tally import Tally, bin_of
from storage_sim.lifetime.plan import Floats, Ints

_ZERO_BIN = bin_of(0.0)
_BINS_PER_DECADE = bin_of(10.0)


def bins_of(values: Floats) -> Ints:
    with np.errstate(divide="ignore"):
        scaled = np.log10(values)
    scaled *= _BINS_PER_DECADE
    return np.maximum(np.rint(scaled, out=scaled), _ZERO_BIN, out=scaled).astype(np.intp)


def period_of(times: Floats, mission: float) -> Ints:
    return np.minimum((times * (PERIODS / mission)).astype(np.intp), PERIODS - 1)


class Sums:
    """Arrays wait until `total`, which goes over those of one key in a single pass."""

    def __init__(self, mission: float) -> None:
        self.mission = mission
        self._tally = Tally()
        self._samples: dict[str, list[Floats]] = defaultdict(list)
        self._lives: dict[tuple[float, bool], list[Floats]] = defaultdict(list)
        self._margins: dict[int, list[tuple[Floats, Floats]]] = defaultdict(list)

    def add(self, key: str, amount: float | np.number) -> None:
        if amount:
            self._tally.add(key, amount.item() if isinstance(amount, np.number) else amount)

    def count(self, prefix: str, numbers: Ints, suffix: str = "") -> None:
        """Add 1 to `PREFIX.N` for each N."""
        if not numbers.size:
            return
        least = int(numbers.min())
        counts = np.bincount(numbers - least)
        found = np.flatnonzero(counts)
        for number, count in zip((found + least).tolist(), counts[found].tolist(), strict=True):
            self._tally.add(f"{prefix}.{number}{suffix}", count)

    def observe(self, key: str, values: Floats) -> None:
        self._samples[key].append(values)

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

    def margin(self, tolerated: int, start: Floats, end: Floats) -> None:
        """Spells during which `tolerated` more failures could be borne."""
        self._margins[tolerated].append((start, end))

    def total(self) -> Tally:
        for key, parts in self._samples.items():
            values = np.concatenate(parts)
            self.add(f"{key}.count", len(values))
            self.add(f"{key}.sum", values.sum())
            self.add(f"{key}.squares", np.square(values).sum())
            self.count(f"{key}.bin", bins_of(values))
        for (age, failed), parts in self._lives.items():
            self.add("disks.exposure", sum(part.sum() for part in parts))
            served = np.concatenate(parts)
            self.add("disks.failures", len(served) * failed)
            served += age
            self.count(f"lifetimes.{bin_of(age)}", bins_of(served), f".{failed:d}")
        for tolerated, spells in self._margins.items():
            start, end = (np.concatenate(ends) for ends in zip(*spells, strict=True))
            seconds = self._by_period(start, end)
            self.add(f"margin.{tolerated}", seconds.sum())
            for period in np.flatnonzero(seconds):
                self.add(f"margin_at.{period}.{tolerated}", seconds[period])
        for waiting in (self._samples, self._lives, self._margins):
            waiting.clear()
        return self._tally

    def _by_period(self, start: Floats, end: Floats) -> Floats:
        width = self.mission / PERIODS
        first = period_of(start, self.mission)
        edge = (first + 1) * width
        seconds = np.bincount(first, np.minimum(end, edge) - start, PERIODS).astype(float)
        longer = np.flatnonzero((end > edge) & (first < PERIODS - 1))
        first, end = first[longer], end[longer]
        last = np.maximum(period_of(end, self.mission), first + 1)
        seconds += np.bincount(last, end - last * width, PERIODS)
        opened = np.bincount(first + 1, minlength=PERIODS) - np.bincount(last, minlength=PERIODS)
        return np.maximum(seconds + width * np.cumsum(opened), 0.0)

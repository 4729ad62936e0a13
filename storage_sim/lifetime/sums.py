"""Adds whole arrays of measurements to a tally, under the keys that the bytes engine uses."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from storage_sim.emulator.books import PERIODS
from storage_sim.emulator.tally import Tally, bin_of
from storage_sim.lifetime.plan import Floats, Ints

_ZERO_BIN = bin_of(0.0)
_BINS_PER_DECADE = bin_of(10.0)


def bins_of(values: Floats) -> Ints:
    """As `bin_of`, in single precision, which is ample for bins so wide and much faster."""
    with np.errstate(divide="ignore"):
        scaled = np.log(values.astype(np.float32))
    scaled *= _BINS_PER_DECADE / math.log(10)
    scaled[scaled < _ZERO_BIN] = _ZERO_BIN
    return np.rint(scaled, out=scaled).astype(np.intp)


def period_of(times: Floats, mission: float) -> Ints:
    periods = (times * (PERIODS / mission)).astype(np.intp)
    periods[periods >= PERIODS] = PERIODS - 1
    return periods


def _joined(parts: Sequence[Floats]) -> Floats:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


class Sums:
    """Arrays wait until `condense` or `total`, which go over those of one key in one pass."""

    def __init__(self, mission: float) -> None:
        self.mission = mission
        self._tally = Tally()
        self._samples: dict[str, list[Floats]] = defaultdict(list)
        self._lives: dict[tuple[float, bool], list[Floats]] = defaultdict(list)
        self._margins: dict[int, list[tuple[Floats, Floats]]] = defaultdict(list)
        self._counts: dict[tuple[str, str], list[tuple[Ints, Ints]]] = defaultdict(list)
        self._seconds: dict[int, Floats] = defaultdict(lambda: np.zeros(PERIODS))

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
        self._counts[prefix, suffix].append((found + least, counts[found]))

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

    def condense(self) -> None:
        for key, parts in self._samples.items():
            values = _joined(parts)
            self.add(f"{key}.count", len(values))
            self.add(f"{key}.sum", values.sum())
            self.add(f"{key}.squares", np.square(values).sum())
            self.count(f"{key}.bin", bins_of(values))
        for (age, failed), parts in self._lives.items():
            served = _joined(parts)
            self.add("disks.exposure", served.sum())
            self.add("disks.failures", len(served) * failed)
            left_at = bins_of(served + age if age else served)
            self.count(f"lifetimes.{bin_of(age)}", left_at, f".{failed:d}")
        for tolerated, spells in self._margins.items():
            self._seconds[tolerated] += self._by_period(*map(_joined, zip(*spells, strict=True)))
        for waiting in (self._samples, self._lives, self._margins):
            waiting.clear()

    def total(self) -> Tally:
        self.condense()
        tally = Tally(self._tally)
        for (prefix, suffix), parts in self._counts.items():
            numbers, counts = map(np.concatenate, zip(*parts, strict=True))
            least = int(numbers.min())
            for number, count in enumerate(np.bincount(numbers - least, counts).tolist(), least):
                if count:
                    tally[f"{prefix}.{number}{suffix}"] += int(count)
        for tolerated, seconds in self._seconds.items():
            for period in np.flatnonzero(seconds):
                tally.add(f"margin.{tolerated}", float(seconds[period]))
                tally.add(f"margin_at.{period}.{tolerated}", float(seconds[period]))
        return tally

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

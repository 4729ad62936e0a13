"""A trial's measurements as sums, so that any number of trials add up in constant memory.

| key | holds |
|---|---|
| `operations.*` | the host's reads, writes and flushes, and those that failed or were silent |
| `fates.KIND.FATE.LAYER` | faults by fate, and by the layer that gave it (or `none`) |
| `fired.N` | faults from entry N of the campaign that struck |
| `fault_latency.KIND`, `error_latency.KIND` | samples: injection to first effect, to notice |
| `layers.LAYER.COUNT` | each layer's own counts |
| `left.LAYER.MARGIN.N`, `least_tolerated.N` | trials that ended with N left, or came down to N |
| `margin.N`, `margin_at.PERIOD.N` | seconds for which N failures were tolerated, if not the most |
| `time.*` | seconds in all, before the first loss, and without power |
| `losses.*` | trials with a loss, and by `cause` and `period`; arrays lost; samples of bytes |
| `disks.*`, `lifetimes.ENTRY.EXIT.FAILED` | disk-seconds and failures; disks by binned ages |
| `repairs.LAYER.completed`, `.cut_off` | samples of the time from failure to whole again |
| `reconfigurations.LAYER.DOWN.*` | attempts and successes, by members already down |
| `members.LAYER.detected`, `.masked` | the part of those two counts that was for whole members |
| `members.LAYER.offline` | reconfigurations for a member that was only away |
| `recoveries.LAYER.whole`, `.lost`, `.episodes` | member failures by their end; runs of lost ones |
| `recoveries.LAYER.spoiled.DOWN` | reconfigurations that worked, after which sectors were lost |
| `interruptions`, `last_resort.LAYER` | with `checkpoints`: see `emulator/interruptions.py` |
| `disks.simultaneous` | failures at the very moment of another disk's |
| `repairs.LAYER.without_spare` | replacements that found no spare |
| `fault_dormant.KIND`, `error_unnoticed.KIND` | samples: the two latencies, where cut off |
| `down_share` | a sample, of trials with any: time without power or disks, or after a stop |
| `unreadable_share`, `unwritable_share` | samples, of trials with any: see below |
| `losses.whole` | trials that lost more than scattered sectors: too few disks were left |
| `whole.*` | the same trials without faults of sectors, where a lost sector would end them |
| `repairs.LAYER.nowhere` | pools, in all trials, that the domain rule left nowhere to rebuild |
| `latency.OPERATION` | samples, with a timing model |

A stripe is unreadable while the power is off, or too many of its pieces are away that may come
back. It is unwritable then too, and while it has fewer pieces than its quorum. Both shares are of
a trial's duration, and count the time for which any stripe was so. Lost data is in neither.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import groupby
from operator import mul

PERIODS = 100
"""The equal parts into which a trial's duration is cut, for curves over time."""

_BINS_PER_DECADE = 100
_ZERO_BIN = -9999


def bin_of(value: float) -> int:
    """A logarithmic bin, 2.3% wide."""
    return round(math.log10(value) * _BINS_PER_DECADE) if value > 0 else _ZERO_BIN


def value_of(bin_number: int) -> float:
    return 0.0 if bin_number == _ZERO_BIN else math.pow(10, bin_number / _BINS_PER_DECADE)


@cache
def _moments(key: str) -> tuple[str, str, str]:
    return f"{key}.count", f"{key}.sum", f"{key}.squares"


class Tally(dict[str, float]):
    """Sums under dotted keys. A key that was never added to is zero."""

    def __missing__(self, key: str) -> float:
        return 0

    def add(self, key: str, amount: float = 1) -> None:
        self[key] = self.get(key, 0) + amount

    def observe(self, key: str, value: float) -> None:
        """Add one value to a sample's count, sum, sum of squares and histogram."""
        count, total, squares = _moments(key)
        in_bin = f"{key}.bin.{bin_of(value)}"
        get = self.get
        self[count] = get(count, 0) + 1
        self[total] = get(total, 0) + value
        self[squares] = get(squares, 0) + value * value
        self[in_bin] = get(in_bin, 0) + 1

    def observe_all(self, key: str, values: Sequence[float]) -> None:
        """As `observe` for each."""
        count, total, squares = _moments(key)
        get = self.get
        self[count] = get(count, 0) + len(values)
        self[total] = get(total, 0) + math.fsum(values)
        self[squares] = get(squares, 0) + math.fsum(map(mul, values, values))
        for value, equals in groupby(values):
            in_bin = f"{key}.bin.{bin_of(value)}"
            self[in_bin] = get(in_bin, 0) + len(list(equals))

    def merge(self, other: Mapping[str, float]) -> None:
        get = self.get
        for key, amount in other.items():
            self[key] = get(key, 0) + amount

    def under(self, prefix: str) -> dict[str, float]:
        """The sums below a dotted prefix, by the rest of their keys."""
        start = len(prefix) + 1
        return {key[start:]: sum_ for key, sum_ in self.items() if key.startswith(prefix + ".")}

    def quantile(self, key: str, share: float) -> float | None:
        """A quantile of a sample, to the width of a bin."""
        left = share * self[f"{key}.count"]
        for number, count in sorted((int(n), c) for n, c in self.under(f"{key}.bin").items()):
            left -= count
            if left <= 0:
                return value_of(number)
        return None

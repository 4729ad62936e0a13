"""The search for a model's best decision: a coarse grid, then golden sections on its peaks.

scipy's scalar minimisers stop at the first peak they find, and take longer to import than any of
these searches takes to run.
"""

import math
from collections.abc import Callable, Sequence

_GOLDEN = (math.sqrt(5) - 1) / 2
_PEAKS_REFINED = 3


def best_on_grid(score: Callable[[float], float], grid: Sequence[float], tolerance: float) -> float:
    """Where `score` is highest, between the ends of the rising `grid`.

    The grid must be fine enough to part the peaks. `tolerance` is a share of its spacing.
    """
    scores = [score(x) for x in grid]
    last = len(grid) - 1
    peaks = [i for i in range(last + 1) if scores[i] == max(scores[max(i - 1, 0) : i + 2])]
    found = []
    for i in sorted(peaks, key=lambda i: -scores[i])[:_PEAKS_REFINED]:
        found.append((scores[i], grid[i]))
        found.append(_climb(score, grid[max(i - 1, 0)], grid[min(i + 1, last)], tolerance))
    return max(found, key=lambda point: point[0])[1]


def geometric_grid(low: float, high: float, step: float) -> list[float]:
    """Points from exactly `low` to exactly `high`, whose logarithms are at most `step` apart."""
    count = max(math.ceil(math.log(high / low) / step), 1)
    return [low * (high / low) ** (i / count) for i in range(count)] + [high]


def _climb(
    score: Callable[[float], float], low: float, high: float, tolerance: float
) -> tuple[float, float]:
    """The height and the place of the one peak between `low` and `high`."""
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    left_score, right_score = score(left), score(right)
    for _ in range(math.ceil(math.log(tolerance, _GOLDEN))):
        if left_score >= right_score:
            high, right, right_score = right, left, left_score
            left = high - _GOLDEN * (high - low)
            left_score = score(left)
        else:
            low, left, left_score = left, right, right_score
            right = low + _GOLDEN * (high - low)
            right_score = score(right)
    return max((left_score, left), (right_score, right))

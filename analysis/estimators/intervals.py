"""Estimates from counts and sums, each with a two-sided confidence interval."""

import math
from dataclasses import dataclass

from storage_sim.analysis import checks
from storage_sim.analysis.errors import ModelError


@dataclass(frozen=True)
class Estimate:
    """A measured value, its interval, and the number of events behind it.

    `value` is None when the data gives only a bound, and `high` when there is no upper bound.
    """

    value: float | None
    low: float
    high: float | None
    events: int

    def scaled(self, factor: float) -> "Estimate":
        """The same estimate in another unit."""
        checks.positive("factor", factor)
        value, high = (None if x is None else x * factor for x in (self.value, self.high))
        return Estimate(value, self.low * factor, high, self.events)

    def covers(self, value: float) -> bool:
        """Whether `value` lies in the interval."""
        return self.low <= value and (self.high is None or value <= self.high)


def tail_of(confidence: float) -> float:
    """The probability left on each side of an interval."""
    if not 0 < checks.finite("confidence", confidence) < 1:
        raise ModelError("confidence", f"must lie between 0 and 1, as 0.95 does, not {confidence}")
    return (1 - confidence) / 2


def proportion(successes: int, trials: int, confidence: float = 0.95) -> Estimate:
    """The share of successes, with Clopper and Pearson's exact interval."""
    from scipy.special import betainccinv, betaincinv

    tail = tail_of(confidence)
    trials = checks.whole("trials", trials)
    successes = checks.whole("successes", successes, maximum=trials)
    failures = trials - successes
    low = float(betaincinv(successes, failures + 1, tail)) if successes else 0.0
    high = float(betainccinv(successes + 1, failures, tail)) if failures else 1.0
    return Estimate(successes / trials if trials else None, low, high, successes)


def rate(events: int, exposure: float, confidence: float = 0.95) -> Estimate:
    """Events per unit of exposure, with the exact Poisson interval. No events give only a bound."""
    from scipy.special import gammainccinv, gammaincinv

    tail = tail_of(confidence)
    events = checks.whole("events", events)
    if not checks.non_negative("exposure", exposure):
        return Estimate(None, 0.0, None, events)
    high = float(gammainccinv(events + 1, tail)) / exposure
    if not events:
        return Estimate(None, 0.0, high, 0)
    return Estimate(events / exposure, float(gammaincinv(events, tail)) / exposure, high, events)


def mean_time(events: int, exposure: float, confidence: float = 0.95) -> Estimate:
    """The mean of a memoryless time: the inverse of `rate`. No events give only a lower bound.

    `exposure` is all the time at risk, including that of units which never had the event.
    """
    inverse = rate(events, exposure, confidence)
    low = 1 / inverse.high if inverse.high else 0.0
    if inverse.value is None:
        return Estimate(None, low, None, inverse.events)
    return Estimate(exposure / events, low, 1 / inverse.low, inverse.events)


def mean_of(
    count: int, total: float, total_squares: float, confidence: float = 0.95, *, floor: float = 0.0
) -> Estimate:
    """The mean of `count` values from their sum and sum of squares, with Student's interval.

    `floor` is the least that a value can be, and the interval stops there.
    """
    tail = tail_of(confidence)
    count = checks.whole("count", count)
    if not count:
        return Estimate(None, floor, None, 0)
    mean = checks.finite("total", total) / count
    scatter = checks.non_negative("total_squares", total_squares) - total * mean
    return _student(mean, scatter, count, tail, floor)


def ratio_of(
    count: int,
    *,
    top: float,
    bottom: float,
    top_squares: float,
    bottom_squares: float,
    products: float,
    confidence: float = 0.95,
) -> Estimate:
    """`top / bottom`, such as down time over total time, from sums over `count` independent trials.

    Each trial gives a pair (y, x), both from 0 up; the arguments are the sums of y, x, y*y, x*x and
    x*y. The interval is the delta method's. If every y is zero the data gives no scale for an upper
    bound, so there is none.
    """
    tail = tail_of(confidence)
    count = checks.whole("count", count)
    checks.non_negative("top", top)
    checks.non_negative("bottom", bottom)
    if not (count and top and bottom):
        return Estimate(None, 0.0, None, 0)
    ratio = top / bottom
    residual = (
        checks.non_negative("top_squares", top_squares)
        - 2 * ratio * checks.non_negative("products", products)
        + ratio**2 * checks.non_negative("bottom_squares", bottom_squares)
    )
    return _student(ratio, residual / (bottom / count) ** 2, count, tail, 0.0)


def _student(mean: float, scatter: float, count: int, tail: float, floor: float) -> Estimate:
    """`scatter` is the sum of squared deviations, which rounding can push just below zero."""
    from scipy.special import stdtrit

    if mean < floor:
        raise ModelError("floor", f"is {floor:g}, but the mean is {mean:g}; give a lower floor")
    if count == 1:
        return Estimate(mean, floor, None, 1)
    error = math.sqrt(max(scatter, 0.0) / (count - 1) / count)
    margin = -float(stdtrit(count - 1, tail)) * error
    return Estimate(mean, max(mean - margin, floor), mean + margin, count)

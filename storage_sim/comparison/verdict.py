"""Whether a measurement agrees with a prediction, differs beyond chance, or cannot tell."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from storage_sim.analysis.estimators.intervals import Estimate
from storage_sim.comparison.model import Comparison
from storage_sim.comparison.prediction import Z_95

FALSE_ALARM = 0.001
"""The chance that a right model disagrees. A tenth of 1%, since a point has several comparisons."""

_Z_ALARM = 3.2905
_FARTHEST_Z = 7.5  # Beyond this a confidence cannot be told from 1.
_ROUNDING = 1e-9
_SUREST = 1e15  # Odds beyond these round to a probability of 1.
_FEW_EVENTS = 5


@dataclass(frozen=True)
class Verdict:
    """`ratio` is measured over predicted, and None if the measurement is only a bound."""

    word: Literal["agrees", "disagrees", "too little data"]
    ratio: float | None
    interval: tuple[float, float]
    p_value: float
    trials_needed: int | None


class _Range(NamedTuple):
    value: float
    low: float
    high: float

    def inverse(self) -> "_Range":
        return _Range(_over(1, self.value), _over(1, self.high), _over(1, self.low))


def judge(comparison: Comparison, tolerance: float, trials: int) -> Verdict:
    measured, predicted = _sides(comparison, Z_95)
    low, high = interval = _ratio_interval(measured, predicted)
    has_value = comparison.measured(0.95).value is not None
    ratio = _over(measured.value, predicted.value) if has_value else None
    chance = p_value(comparison)
    if chance < FALSE_ALARM:
        return Verdict("disagrees", ratio, interval, chance, None)
    if low >= 1 / tolerance and high <= tolerance:
        return Verdict("agrees", ratio, interval, chance, None)
    needed = _trials_needed(comparison, interval, tolerance, trials)
    return Verdict("too little data", ratio, interval, chance, needed)


def p_value(comparison: Comparison) -> float:
    """The level at which the ratio's interval just reaches 1; 6e-14 at the least."""
    apart, overlapping = 0.0, _FARTHEST_Z
    if _are_apart(comparison, _FARTHEST_Z):
        apart = _FARTHEST_Z
    while overlapping - apart > 1e-4:
        z = (apart + overlapping) / 2
        apart, overlapping = (z, overlapping) if _are_apart(comparison, z) else (apart, z)
    return math.erfc(apart / math.sqrt(2))


def _are_apart(comparison: Comparison, z: float) -> bool:
    low, high = _ratio_interval(*_sides(comparison, z))
    return low > 1 + _ROUNDING or high < 1 - _ROUNDING


def _sides(comparison: Comparison, z: float) -> tuple[_Range, _Range]:
    """The measurement and the prediction, to `z` standard errors. Probabilities become odds."""
    measured, predicted = comparison.measured(math.erf(z / math.sqrt(2))), comparison.predicted
    high = math.inf if measured.high is None else measured.high
    value = measured.value
    if value is None:  # No events: the estimate lies at the open end.
        value = high if measured.low else 0.0
    sides = (value, measured.low, high), (predicted.value, *predicted.interval(z))
    if not predicted.is_probability:
        return _Range(*sides[0]), _Range(*sides[1])
    ours, theirs = (_Range(*(_over(p, max(1 - p, 0.0)) for p in side)) for side in sides)
    return ours, _Range(*(min(odds, _SUREST) for odds in theirs))


def _ratio_interval(measured: _Range, predicted: _Range) -> tuple[float, float]:
    """Donner and Zou's method of variance estimates recovery (MOVER) for a ratio.

    With an exact prediction it is as exact as the measurement's interval. A model fed from the run
    errs the same way as the measurement, if at all, so taking the two as independent is safe.
    """
    if measured.value == math.inf:
        measured, predicted = predicted.inverse(), measured.inverse()
    return _least_ratio(measured, predicted), _over(1, _least_ratio(predicted, measured))


def _least_ratio(top: _Range, bottom: _Range) -> float:
    """The r at which the interval of `top` - r * `bottom` just reaches zero."""
    if not top.low or bottom.high == math.inf:
        return 0.0
    if not bottom.high or top.value == math.inf:
        return top.low / bottom.high if bottom.high else math.inf
    # In these units nothing overflows.
    fall, centre = top.low / top.value, bottom.value / bottom.high
    root = math.sqrt(max((1 - centre) ** 2 + (1 - fall) ** 2 * (2 * centre - 1), 0.0))
    return top.low / bottom.high * (2 - fall) / max(centre + root, 1e-300)


def _over(top: float, bottom: float) -> float:
    return top / bottom if bottom else math.inf


def observed_events(comparison: Comparison, measured: Estimate) -> float:
    return measured.events if comparison.observed_events is None else comparison.observed_events


def _trials_needed(
    comparison: Comparison, interval: tuple[float, float], tolerance: float, trials: int
) -> int | None:
    """How many would settle it, rounded up to two digits. None if no number would.

    A narrow enough interval lies within the tolerance or far from 1, wherever its centre is. This
    is twice the trials for that, since the present width is itself an estimate.
    """
    error = _standard_error(comparison, interval)
    needed = 2 * trials * max(error * (Z_95 + _Z_ALARM) / math.log(tolerance), 1.0) ** 2
    if not needed < 1e200:
        return None
    step: int = 10 ** max(len(str(math.ceil(needed))) - 2, 0)
    return math.ceil(needed / step) * step


def _standard_error(comparison: Comparison, interval: tuple[float, float]) -> float:
    """Of the ratio's logarithm: as measured, or if that is less, as it would be by the model."""
    predicted, expected = comparison.predicted, comparison.expected_events
    if predicted.is_probability and comparison.observed_events is None:
        expected *= 1 - predicted.value  # Odds need both outcomes.
    counting = expected**-0.5 if expected > 1e-200 else math.inf
    error = math.hypot(counting, max(predicted.below, predicted.above))
    observed = observed_events(comparison, comparison.measured(0.95))
    if observed >= _FEW_EVENTS and 0 < interval[0] <= interval[1] < math.inf:
        error = max(error, (math.log(interval[1]) - math.log(interval[0])) / (2 * Z_95))
    return min(error, 1e120)

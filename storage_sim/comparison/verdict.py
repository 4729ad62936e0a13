"""Whether a prediction and a measurement lie further apart than their uncertainty allows."""

import math

from storage_sim.analysis.estimators.intervals import Estimate
from storage_sim.comparison.model import Comparison

ENOUGH_EVENTS = 5
_FARTHEST_Z = 7.5  # Beyond this a confidence cannot be told from 1.


def p_value(comparison: Comparison) -> float:
    """The level at which the interval of the difference just reaches zero; 6e-14 at the least.

    That interval joins those of the two sides by Zou and Donner's method of variance estimates
    recovery (MOVER), so with an exact prediction the test is as exact as the measurement's
    interval. A model fed from the ledger errs the same way as the measurement, if at all, so
    taking the two as independent is on the safe side.
    """
    apart, overlapping = 0.0, _FARTHEST_Z
    if _are_apart(comparison, _FARTHEST_Z):
        apart = _FARTHEST_Z
    while overlapping - apart > 1e-4:
        z = (apart + overlapping) / 2
        apart, overlapping = (z, overlapping) if _are_apart(comparison, z) else (apart, z)
    return math.erfc(apart / math.sqrt(2))


def _are_apart(comparison: Comparison, z: float) -> bool:
    measured = comparison.measured(math.erf(z / math.sqrt(2)))
    predicted = comparison.predicted.value
    if measured.covers(predicted):
        return False
    low, high = comparison.predicted.interval(z)
    if predicted < measured.low:
        theirs, ours = high, measured.low
    else:
        theirs, ours = low, measured.high or 0.0
    centre = ours if measured.value is None else measured.value
    reach = math.hypot(centre - ours, theirs - predicted)
    return abs(centre - predicted) > reach + 1e-9 * predicted  # Rounding is no disagreement.


def observed_events(comparison: Comparison, measured: Estimate) -> float:
    return measured.events if comparison.observed_events is None else comparison.observed_events


def has_enough_events(comparison: Comparison) -> bool:
    observed = observed_events(comparison, comparison.measured(0.95))
    return max(observed, comparison.expected_events) >= ENOUGH_EVENTS


def trials_needed(comparison: Comparison, trials: int) -> int | None:
    """How many would give enough events, rounded up to two digits. None if no number would.

    It goes by the model, unless that expects next to nothing of what was seen to happen.
    """
    observed = observed_events(comparison, comparison.measured(0.95))
    events = comparison.expected_events
    if events < observed / 100:
        events = observed
    if not events > 1e-200:
        return None
    needed = math.ceil(trials * ENOUGH_EVENTS / events)
    step: int = 10 ** max(len(str(needed)) - 2, 0)
    return -(-needed // step) * step

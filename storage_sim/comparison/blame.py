"""Which of the contradicted assumptions can explain a disagreement.

An assumption is contradicted at 1%, after Holm's correction within the point. Where its effect has
a bound, it is blamed only if it errs in the direction of the gap and can explain a fifth of it, on
a logarithmic scale. Those blamed must explain half of it together.
"""

import math
from collections.abc import Iterable

from storage_sim.comparison.model import Assumption, Comparison

_LEAST_PART = 0.2  # of the gap's logarithm, for an assumption to be worth naming
_LEAST_TOGETHER = 0.5  # Well below all of it, since each reach is itself an estimate.


def blame(comparison: Comparison, contradicted: Iterable[Assumption]) -> str | None:
    """The assumptions with their evidence; None if even together they fall far short."""
    measured, predicted = comparison.measured(0.95), comparison.predicted
    is_above = predicted.value < measured.low
    nearest = measured.low if is_above else measured.high or 0.0
    gap = _distance(nearest if measured.value is None else measured.value, predicted.value)
    least_gap = min(_distance(nearest, predicted.interval()[is_above]), gap)
    more_losses = is_above != comparison.is_inverse

    def reach(assumption: Assumption) -> float:
        return _distance(assumption.reach[more_losses], 1.0)

    able = [each for each in contradicted if reach(each) >= _LEAST_PART * gap]
    for blamed in ([each for each in able if not each.minor], able):
        if blamed and sum(map(reach, blamed)) >= _LEAST_TOGETHER * least_gap:
            return " ".join(f"{each.statement} {each.evidence}" for each in blamed)
    return None


def _distance(one: float, other: float) -> float:
    return abs(math.log(one) - math.log(other)) if one > 0 and other > 0 else math.inf

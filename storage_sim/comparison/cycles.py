"""What the comparisons of workloads share: estimates over cycles, and margins for a prediction."""

import math
from dataclasses import replace

from storage_sim.analysis.estimators.intervals import Estimate, mean_of, ratio_of
from storage_sim.comparison.model import Assumption
from storage_sim.comparison.prediction import Z_95, Prediction
from storage_sim.outcomes.tally import Tally
from storage_sim.workloads.cycles import SUMS

_MANY_EVENTS = 30


def sample_mean(tally: Tally, key: str, confidence: float = 0.95) -> Estimate:
    """Of the values given to `Tally.observe`."""
    count = int(tally[f"{key}.count"])
    return _skewed(mean_of(count, tally[f"{key}.sum"], tally[f"{key}.squares"], confidence))


def ratio(tally: Tally, key: str, confidence: float = 0.95) -> Estimate:
    """Of the totals given to `add_cycle`."""
    sums = {name: tally[f"{key}.{name}"] for name in SUMS}
    return _skewed(ratio_of(int(tally[f"{key}.count"]), **sums, confidence=confidence))


def _skewed(student: Estimate) -> Estimate:
    """Times have long tails, and a sample that lacks them has too low a mean and spread alike.

    So the upper limit takes the spread to grow with the mean.
    """
    if not (student.value and student.high):
        return student
    room = 2 - student.high / student.value
    return replace(student, high=student.value / room if room > 0 else None)


def availability(tally: Tally, key: str, confidence: float = 0.95) -> Estimate:
    """From cycles of time down and time in all."""
    down = ratio(tally, key, confidence)
    if down.value is None:
        return Estimate(1.0 if tally[f"{key}.bottom"] else None, 0.0, 1.0, down.events)
    low = 0.0 if down.high is None else max(1 - down.high, 0.0)
    return Estimate(1 - down.value, low, 1 - down.low, down.events)


def allowing(prediction: Prediction, margin: float) -> Prediction:
    """The prediction, with its 95% interval widened by about `margin` on each side."""
    value = prediction.value
    scale = value * (1 - value) if prediction.is_probability else value
    error = margin / scale / Z_95 if scale > 0 else 0.0
    below, above = (math.hypot(side, error) for side in (prediction.below, prediction.above))
    return replace(prediction, below=below, above=above)


def margin_for_few(observed: float, expected: float, effect_of_one: float) -> float:
    """A few events show too little of their own scatter, so the model's is allowed for too."""
    return Z_95 * math.sqrt(expected) * effect_of_one if observed < _MANY_EVENTS else 0.0


def no_other_faults(tally: Tally, name: str, statement: str) -> Assumption:
    """For a workload that injects the modelled faults itself."""
    others = int(sum(tally.under("fired").values()))
    evidence = f"Faults from the campaign's own list struck {others:,} times."
    return Assumption(name, statement, evidence, 0.0 if others else 1.0)

"""The probability of losing data in a trial, as measured."""

from storage_sim.analysis.estimators.intervals import Estimate, proportion
from storage_sim.emulator.tally import Tally


def loss_probability(tally: Tally, confidence: float = 0.95) -> Estimate:
    return proportion(int(tally["losses.trials"]), int(tally["trials"]), confidence)


def sampling_method(tally: Tally) -> str:
    return "plain sampling"


def is_precise(tally: Tally, precision: float) -> bool:
    """Whether both ends of the interval lie within that share of the estimate."""
    estimate = loss_probability(tally)
    if not estimate.value or estimate.high is None:
        return False
    reach = max(estimate.value - estimate.low, estimate.high - estimate.value)
    return reach <= precision * estimate.value

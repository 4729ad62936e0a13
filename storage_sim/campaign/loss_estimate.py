"""The probability of losing data in a trial, as measured.

Plain sampling counts the trials that lost data. Splitting gives each trial a score whose mean is
the probability, and adds these keys to the tally. All its other keys count unbiased trials.

| key | holds |
|---|---|
| `rare.trials`, `rare.scored` | trials that were split, and those with a score above zero |
| `rare.sum`, `rare.squares` | the sums of the scores and of their squares |
| `rare.cause.CAUSE`, `rare.period.N` | the parts of `rare.sum`, named as under `losses` |
"""

from storage_sim.analysis.estimators.intervals import Estimate, mean_of, proportion
from storage_sim.emulator.tally import Tally

PLAIN = "plain sampling"
SPLITTING = "splitting with forced faults"

_FEWEST_SCORES = 50
"""With fewer, counted as if they were equal, their spread is too uncertain to stop on."""


def loss_probability(tally: Tally, confidence: float = 0.95) -> Estimate:
    if tally["rare.scored"] < 2:
        return proportion(int(tally["losses.trials"]), int(tally["trials"]), confidence)
    mean = mean_of(int(tally["rare.trials"]), tally["rare.sum"], tally["rare.squares"], confidence)
    value, high = (min(1.0, x) if x is not None else 1.0 for x in (mean.value, mean.high))
    return Estimate(value, min(mean.low, value), high, int(tally["rare.scored"]))


def sampling_method(tally: Tally) -> str:
    return SPLITTING if tally["rare.trials"] else PLAIN


def is_precise(tally: Tally, precision: float) -> bool:
    """Whether both ends of the interval lie within that share of the estimate."""
    estimate = loss_probability(tally)
    if not estimate.value or estimate.high is None:
        return False
    if tally["rare.sum"] ** 2 < _FEWEST_SCORES * tally["rare.squares"]:
        return False
    reach = max(estimate.value - estimate.low, estimate.high - estimate.value)
    return reach <= precision * estimate.value

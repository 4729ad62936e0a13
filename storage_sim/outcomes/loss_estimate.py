"""The probability of losing data in a trial, as measured.

Plain sampling counts the trials that lost data. Splitting gives each trial a score whose mean is
the probability, and adds these keys to the tally. All its other keys count unbiased trials.

| key | holds |
|---|---|
| `rare.trials`, `rare.scored` | trials that were split, and those with a score above zero |
| `rare.sum`, `rare.squares` | the sums of the scores and of their squares |
| `rare.cause.CAUSE`, `rare.period.N` | the parts of `rare.sum`, named as under `losses` |
| `rare.forced.N` | the part of `rare.sum` from copies that entry N of `faults` was made to strike |
"""

import math

from storage_sim.analysis.estimators.intervals import Estimate, mean_of, proportion, tail_of
from storage_sim.outcomes.tally import Tally

PLAIN = "plain sampling"
SPLITTING = "splitting with forced faults"

_FEWEST_SCORES = 50
"""With fewer, counted as if they were equal, their spread is too uncertain to stop on."""


def loss_probability(tally: Tally, confidence: float = 0.95) -> Estimate:
    if tally["rare.scored"] < 2:
        return proportion(int(tally["losses.trials"]), int(tally["trials"]), confidence)
    trials = int(tally["rare.trials"])
    mean = mean_of(trials, tally["rare.sum"], tally["rare.squares"], confidence)
    assert mean.value is not None and mean.high is not None
    # Scores may be all alike, yet this share of trials could differ without any having shown up.
    unseen = -math.log(tail_of(confidence)) / trials
    reach = max(mean.high - mean.value, unseen * mean.value)
    value = min(mean.value, 1.0)
    return Estimate(
        value, max(value - reach, 0.0), min(value + reach, 1.0), int(tally["rare.scored"])
    )


def is_split(tally: Tally) -> bool:
    """If so, the loss probability is known far better than the plain trials know anything."""
    return bool(tally["rare.trials"])


def sampling_method(tally: Tally) -> str:
    return SPLITTING if is_split(tally) else PLAIN


def cause_shares(tally: Tally) -> dict[str, float]:
    """Each cause's share of the loss probability."""
    parts = tally.under("rare.cause") or tally.under("losses.cause")
    total = sum(parts.values())
    return {cause: part / total for cause, part in sorted(parts.items()) if part}


def is_precise(tally: Tally, precision: float) -> bool:
    """Whether both ends of the interval lie within that share of the estimate."""
    estimate = loss_probability(tally)
    if not estimate.value or estimate.high is None:
        return False
    if tally["rare.sum"] ** 2 < _FEWEST_SCORES * tally["rare.squares"]:
        return False
    reach = max(estimate.value - estimate.low, estimate.high - estimate.value)
    return reach <= precision * estimate.value

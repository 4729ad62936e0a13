"""The probability of losing data in a trial, as measured.

Plain sampling counts the trials that lost data. Splitting gives each trial a score whose mean is
the probability, and adds these keys to the tally. All its other keys count unbiased trials.

| key | holds |
|---|---|
| `rare.trials`, `rare.scored` | trials that were split, and those with a score above zero |
| `rare.sum`, `rare.squares`, `rare.cubes` | the sums of the scores, and of their powers |
| `rare.uneven` | trials of a campaign whose scores are known to be too uneven for an interval |
| `rare.cause.CAUSE`, `rare.period.N` | the parts of `rare.sum`, named as under `losses` |
| `rare.bytes`, `rare.bytes_squares` | as `rare.sum` and `rare.squares`, of the bytes lost |
| `rare.forced.N` | the part of `rare.sum` from copies that entry N of `faults` was made to strike |
"""

import math
from statistics import NormalDist

from storage_sim.analysis.estimators.intervals import Estimate, mean_of, proportion, tail_of
from storage_sim.outcomes.tally import Tally

PLAIN = "plain sampling"
SPLITTING = "splitting with forced faults"

_FEWEST_SCORES = 100
"""With fewer, counted as if they were equal, their spread is too uncertain for an interval."""


def loss_probability(tally: Tally, confidence: float = 0.95) -> Estimate:
    """Where `why_withheld` gives a reason, its ends are wide bounds that hold regardless."""
    counted = proportion(int(tally["losses.trials"]), int(tally["trials"]), confidence)
    if tally["rare.scored"] < 2:
        return counted
    scored = _mean_score(tally, confidence)
    if not why_withheld(tally):
        return scored
    assert scored.value is not None and counted.high is not None
    # By Markov's inequality, an unbiased mean is k times too high at most once in k runs.
    low = max(scored.value * tail_of(confidence), min(counted.low, scored.value))
    return Estimate(scored.value, low, max(counted.high, scored.value), scored.events)


def why_withheld(tally: Tally) -> str | None:
    """Why the scores give no interval, and what would settle it. None if nothing is withheld."""
    if tally["rare.scored"] < 2:
        return None
    if tally["rare.uneven"]:
        return (
            "With decay under a redundant outer array, splitting misses rare scores that weigh "
            "much, so its estimate tends to be low. To settle it, set 'trials' in place of "
            "'precision', enough for data to be lost in some of them."
        )
    if _has_few_scores(tally):
        return (
            f"The estimate rests on the equivalent of fewer than {_FEWEST_SCORES} losses, and may "
            "be too low. To settle it, set a longer 'time_limit'."
        )
    return None


def _has_few_scores(tally: Tally) -> bool:
    return tally["rare.sum"] ** 2 < _FEWEST_SCORES * tally["rare.squares"]


def _mean_score(tally: Tally, confidence: float) -> Estimate:
    trials = int(tally["rare.trials"])
    mean = mean_of(trials, tally["rare.sum"], tally["rare.squares"], confidence)
    assert mean.value is not None and mean.high is not None
    # Scores may be all alike, yet this share of trials could differ without any having shown up.
    unseen = -math.log(tail_of(confidence)) / trials
    reach = max(mean.high - mean.value, unseen * mean.value)
    # A run that met too few heavy scores is both low and narrow, so only the upper end moves.
    above = reach + max(_shift_for_skew(tally, confidence), 0.0)
    value = min(mean.value, 1.0)
    return Estimate(
        value, max(value - reach, 0.0), min(value + above, 1.0), int(tally["rare.scored"])
    )


def _shift_for_skew(tally: Tally, confidence: float) -> float:
    """The first term of the Cornish-Fisher expansion of Student's statistic."""
    trials = tally["rare.trials"]
    mean, square, cube = (tally[f"rare.{key}"] / trials for key in ("sum", "squares", "cubes"))
    variance = square - mean**2
    if variance <= 1e-9 * square:  # Only rounding is left.
        return 0.0
    z = NormalDist().inv_cdf(tail_of(confidence))
    return (2 * z**2 + 1) / 6 * (cube - 3 * mean * variance - mean**3) / variance / trials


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
    return has_enough_trials(tally, precision) and not why_withheld(tally)


def has_enough_trials(tally: Tally, precision: float) -> bool:
    """Whether it is precise, or would be but for a reason that more trials do not remove."""
    if _has_few_scores(tally):
        return False
    estimate = _mean_score(tally, 0.95) if why_withheld(tally) else loss_probability(tally)
    if not estimate.value or estimate.high is None:
        return False
    reach = max(estimate.value - estimate.low, estimate.high - estimate.value)
    return reach <= precision * estimate.value

"""Means of the tally's samples, for two cases in which a plain average would mislead."""

import math

import numpy as np

from storage_sim.analysis.estimators.intervals import Estimate, mean_of, mean_time, proportion
from storage_sim.analysis.numerics import Array
from storage_sim.comparison.prediction import Z_95
from storage_sim.outcomes.tally import Tally, value_of

_MOST_UNSEEN = 0.1  # Of the distribution, beyond the longest time watched, for an upper bound.


def censored_mean(tally: Tally, ended: str, cut_off: str) -> Estimate:
    """The mean of a time, from a sample of those that `ended` and one of those `cut_off`.

    It is the area under the Kaplan-Meier curve, continued beyond the longest time by the
    exponential that meets the curve there. With no time seen to end, it is only the bound that
    holds for an exponential one.
    """
    count = int(tally[f"{ended}.count"])
    if not count:
        return mean_time(0, tally[f"{cut_off}.sum"])
    plain = mean_of(count, tally[f"{ended}.sum"], tally[f"{ended}.squares"])
    if not tally[f"{cut_off}.sum"]:
        return plain
    times, ends, cuts = _histograms(tally, ended, cut_off)
    # A bin in which most times end holds a fixed time, and its cuts came just before that.
    at_risk = np.cumsum((ends + cuts)[::-1])[::-1] - np.where(ends > cuts, cuts, 0)
    survival = np.cumprod(1 - ends / at_risk)
    strips = np.diff(times, prepend=0.0) * np.append(1.0, survival[:-1])
    area, unseen = float(strips.sum()), float(survival[-1])
    tail = -unseen * float(times[-1]) / math.log(unseen) if unseen else 0.0
    beyond = area + tail - np.cumsum(strips)
    variance = np.sum(beyond**2 * ends / (at_risk * np.maximum(at_risk - ends, 1)))
    reach = Z_95 * math.sqrt(variance)
    mean = area + tail
    if count == 1 or unseen > _MOST_UNSEEN:
        return Estimate(mean, area * math.exp(-reach / mean) if mean else 0.0, None, count)
    factor = math.exp(reach / mean) if mean else 1.0
    return Estimate(mean, area / factor, mean * factor, count)


def _histograms(tally: Tally, ended: str, cut_off: str) -> tuple[Array, Array, Array]:
    samples = [tally.under(f"{key}.bin") for key in (ended, cut_off)]
    bins = sorted({*samples[0], *samples[1]}, key=int)
    times = np.array([value_of(int(number)) for number in bins])
    ends, cuts = (np.array([sample.get(n, 0) for n in bins], float) for sample in samples)
    if binned := float(times @ ends):  # Undo the rounding, so that a fixed time comes out exactly.
        times *= tally[f"{ended}.sum"] / binned
    return times, ends, cuts


def mean_per_trial(tally: Tally, key: str, *, most: float, unseen: float = 0.0) -> Estimate:
    """The mean over all trials of an amount that is in the sample only where it is not zero.

    If a few trials make up most of it, the sum is far from normal, and gets Fay and Feuer's gamma
    interval. If none has any, the bound is for the worst case: that each would have had `most`.
    The upper limit allows for amounts as large as `unseen`, though no trial has shown one.
    """
    trials, count = int(tally["trials"]), int(tally[f"{key}.count"])
    total, squares = tally[f"{key}.sum"], tally[f"{key}.squares"]
    mean, missed = total / trials, proportion(0, trials).high or 1.0
    if not squares:
        return Estimate(None, 0.0, most * missed, 0)
    if total**2 >= 30 * squares:  # As good as 30 equal amounts.
        student = mean_of(trials, total, squares)
        assert student.high is not None
        high = mean + math.hypot(student.high - mean, unseen * missed)
        return Estimate(mean, student.low, high if mean > most else min(high, most), count)
    largest = max(tally.quantile(key, 1.0) or 0.0, unseen)
    low = gamma_quantile(0.025, total, squares) / trials
    high = gamma_quantile(0.975, total + largest, squares + largest**2) / trials
    return Estimate(mean, low, min(high, max(most, mean)), count)


def gamma_quantile(share: float, mean: float, variance: float) -> float:
    from scipy.special import gammaincinv

    return float(gammaincinv(mean * mean / variance, share)) * variance / mean

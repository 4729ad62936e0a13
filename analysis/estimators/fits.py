"""Maximum-likelihood fits to lifetimes, with any censoring, late entry and weights."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from storage_sim.analysis.estimators.intervals import Estimate, mean_time, tail_of
from storage_sim.analysis.estimators.lifetimes import Lifetimes
from storage_sim.analysis.estimators.weibull_profile import (
    ExactProfile,
    IntervalProfile,
    NoPeak,
    finite_exp,
)


@dataclass(frozen=True)
class ExponentialFit:
    """The mean life. With no failures it is only a lower bound, and there is no likelihood."""

    mean: Estimate
    log_likelihood: float | None


@dataclass(frozen=True)
class WeibullFit:
    """Survival is exp(-(age / scale) ** shape). A shape above 1 means wear-out.

    `p_value` is that of the likelihood-ratio test of shape = 1, the exponential. The intervals
    come from the same ratio, so the shape's excludes 1 exactly when the test rejects.
    """

    shape: Estimate
    scale: Estimate
    log_likelihood: float
    p_value: float


@dataclass(frozen=True)
class NoFit:
    """The fit did not converge, or the data allows none."""

    reason: str


def fit_exponential(lifetimes: Lifetimes, confidence: float = 0.95) -> ExponentialFit:
    """Total time at risk over failures, with the exact Poisson interval.

    Where failures lie in intervals, that time is not known, and the likelihood gives both.
    """
    if lifetimes.has_intervals and lifetimes.exposure:
        profile = IntervalProfile(lifetimes)
        best, value = profile.log_likelihood(1.0), math.exp(profile.log_scale(1.0))
        threshold = best - _drop(confidence)
        low, high = (math.exp(profile.on_contour(1.0, threshold, side)) for side in (+1, -1))
        return ExponentialFit(Estimate(value, low, high, lifetimes.failures), best)
    mean = mean_time(lifetimes.failures, lifetimes.exposure, confidence)
    if not mean.value:
        return ExponentialFit(mean, None)
    return ExponentialFit(mean, -mean.events * (math.log(mean.value) + 1))


def fit_weibull(lifetimes: Lifetimes, confidence: float = 0.95) -> WeibullFit | NoFit:
    """The two-parameter Weibull, with profile-likelihood intervals; or why there is none."""
    drop = _drop(confidence)
    if obstacle := _obstacle(lifetimes):
        return NoFit(obstacle)
    profile = IntervalProfile(lifetimes) if lifetimes.has_intervals else ExactProfile(lifetimes)
    try:
        shape = profile.best_shape()
    except NoPeak as reason:
        return NoFit(f"the fit did not converge: {reason}")
    scale = finite_exp(profile.log_scale(shape))
    if not scale:
        return NoFit("the fit did not converge: the scale is beyond the range of numbers")
    best = profile.log_likelihood(shape)
    shapes = profile.shape_interval(shape, best - drop)
    low, high = profile.scale_interval(*shapes, best - drop)
    scales = min(low, scale), high and max(high, scale)  # a huge sample is narrower than rounding
    return WeibullFit(
        shape=Estimate(shape, *shapes, lifetimes.failures),
        scale=Estimate(scale, *scales, lifetimes.failures),
        log_likelihood=best,
        # Twice the gain is chi-square with one degree of freedom.
        p_value=math.erfc(math.sqrt(max(best - profile.log_likelihood(1.0), 0.0))),
    )


def _drop(confidence: float) -> float:
    """How far the log-likelihood falls from its peak to the ends of an interval."""
    return NormalDist().inv_cdf(tail_of(confidence)) ** 2 / 2


def _obstacle(lifetimes: Lifetimes) -> str | None:
    if lifetimes.failures < 2:
        return f"two parameters need at least 2 failures, and the data has {lifetimes.failures}"
    if not lifetimes.exposure:
        return "no unit was watched for any length of time"
    if not lifetimes.exit[lifetimes.failed].all():
        return "a failure at age 0 makes the likelihood infinite; leave it out, or give its age"
    return None

"""Maximum-likelihood fits to lifetimes, with right censoring, late entry and weights."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from storage_sim.analysis.estimators.intervals import Estimate, mean_time, tail_of
from storage_sim.analysis.estimators.lifetimes import Lifetimes

_LEAST_SHAPE, _GREATEST_SHAPE = 1e-3, 1e4
_GREATEST_LOG = math.log(sys.float_info.max) - 20  # leaves room for a change of unit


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
    """Total time at risk over failures, with the exact Poisson interval."""
    mean = mean_time(lifetimes.failures, lifetimes.exposure, confidence)
    if not mean.value:
        return ExponentialFit(mean, None)
    return ExponentialFit(mean, -mean.events * (math.log(mean.value) + 1))


def fit_weibull(lifetimes: Lifetimes, confidence: float = 0.95) -> WeibullFit | NoFit:
    """The two-parameter Weibull, with profile-likelihood intervals; or why there is none."""
    drop = NormalDist().inv_cdf(tail_of(confidence)) ** 2 / 2
    if obstacle := _obstacle(lifetimes):
        return NoFit(obstacle)
    profile = _Profile(lifetimes)
    if profile.slope(_LEAST_SHAPE) <= 0:
        return NoFit("the fit did not converge: the likelihood keeps rising as the shape nears 0")
    if profile.slope(_GREATEST_SHAPE) >= 0:
        return NoFit(
            "the fit did not converge: the failures all lie at the greatest age, "
            "so the likelihood keeps rising with the shape"
        )
    shape = _root(profile.slope, _LEAST_SHAPE, _GREATEST_SHAPE)
    scale = _exp(profile.log_scale(shape))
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


def _obstacle(lifetimes: Lifetimes) -> str | None:
    if lifetimes.failures < 2:
        return f"two parameters need at least 2 failures, and the data has {lifetimes.failures}"
    if not lifetimes.exposure:
        return "no unit was watched for any length of time"
    if not lifetimes.exit[lifetimes.failed].all():
        return "a failure at age 0 makes the likelihood infinite; leave it out, or give its age"
    return None


class _Profile:
    """The Weibull log-likelihood as a function of the shape k, with the scale at its best.

    With d failures and S(k) the sum of exit**k - entry**k, the best scale**k is S(k) / d. What
    remains is concave in k, so it has at most one peak. Ages are held as logarithms relative to
    the greatest, so that no power overflows.
    """

    def __init__(self, lifetimes: Lifetimes) -> None:
        watched = lifetimes.where(lifetimes.exit > lifetimes.entry)
        self.failures = lifetimes.failures
        self.log_oldest = math.log(watched.exit.max())
        self.weights = watched.weights
        self.log_exit = np.log(watched.exit) - self.log_oldest
        self.late = watched.entry > 0
        gap = (watched.exit - watched.entry)[self.late]
        with np.errstate(over="ignore"):  # log(exit / entry), exact even if the two are close
            self.log_span = np.minimum(np.log1p(gap / watched.entry[self.late]), 2 * _GREATEST_LOG)
        ages = np.log(lifetimes.exit[lifetimes.failed]) - self.log_oldest
        self.mean_log_age = float(np.average(ages, weights=lifetimes.weights[lifetimes.failed]))

    def _sums(self, shape: float) -> tuple[float, float]:
        """S and its derivative."""
        terms = self.weights * np.exp(shape * self.log_exit)
        from_entry = terms[self.late] * np.exp(-shape * self.log_span) * self.log_span
        terms[self.late] *= -np.expm1(-shape * self.log_span)
        return float(terms.sum()), float((terms * self.log_exit).sum() + from_entry.sum())

    def slope(self, shape: float) -> float:
        """The derivative of the log-likelihood, per failure."""
        total, derivative = self._sums(shape)
        return 1 / shape + self.mean_log_age - derivative / total

    def log_scale(self, shape: float) -> float:
        return self.log_oldest + math.log(self._sums(shape)[0] / self.failures) / shape

    def log_likelihood(self, shape: float) -> float:
        level = math.log(shape * self.failures / self._sums(shape)[0]) - self.log_oldest
        return self.failures * (level + (shape - 1) * self.mean_log_age - 1)

    def shape_interval(self, best: float, threshold: float) -> tuple[float, float | None]:
        """The shapes whose log-likelihood reaches `threshold`."""

        def excess(shape: float) -> float:
            return self.log_likelihood(shape) - threshold

        low = _root(excess, _LEAST_SHAPE, best) if excess(_LEAST_SHAPE) < 0 else 0.0
        high = _root(excess, best, _GREATEST_SHAPE) if excess(_GREATEST_SHAPE) < 0 else None
        return low, high

    def scale_interval(
        self, low_shape: float, high_shape: float | None, threshold: float
    ) -> tuple[float, float | None]:
        """The least and the greatest scale on the contour of the likelihood at `threshold`."""
        span = math.log(low_shape or _LEAST_SHAPE), math.log(high_shape or _GREATEST_SHAPE)
        low = _minimum(lambda x: self._on_contour(math.exp(x), threshold, +1), *span)
        high = -_minimum(lambda x: -self._on_contour(math.exp(x), threshold, -1), *span)
        return _exp(low) or 0.0, _exp(high)

    def _on_contour(self, shape: float, threshold: float, side: int) -> float:
        """The log of the scale, below the best (side +1) or above it, that meets `threshold`."""
        from scipy.optimize import brentq

        # Dividing scale**k by exp(u) costs exp(u) - 1 - u per failure.
        slack = max(self.log_likelihood(shape) - threshold, 0.0) / self.failures
        u = brentq(lambda u: math.expm1(u) - u - slack, 0.0, side * (slack + 2))
        return self.log_scale(shape) - float(u) / shape


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=1e-14, maxiter=500))


def _minimum(function: Callable[[float], float], low: float, high: float) -> float:
    """The least value from `low` to `high`. A coarse look comes first, in case of two dips."""
    from scipy.optimize import minimize_scalar

    grid = np.linspace(low, high, 13).tolist()
    least, at = min((function(x), i) for i, x in enumerate(grid))
    bounds = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
    return min(least, float(minimize_scalar(function, bounds=bounds, method="bounded").fun))


def _exp(exponent: float) -> float | None:
    return math.exp(exponent) if abs(exponent) < _GREATEST_LOG else None

"""The Weibull log-likelihood as a function of the shape, with the scale at its best."""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from storage_sim.analysis.estimators.lifetimes import Lifetimes
from storage_sim.analysis.numerics import Array

_LEAST_SHAPE, _GREATEST_SHAPE = 1e-3, 1e4
_GREATEST_LOG = math.log(sys.float_info.max) - 20  # leaves room for a change of unit
_NEARS_ZERO = "the likelihood keeps rising as the shape nears 0"


class NoPeak(Exception):
    """No shape is the likeliest. The message says why."""


class Profile(ABC):
    """The intervals that follow from a likelihood, however the failures were observed."""

    @abstractmethod
    def best_shape(self) -> float:
        """The shape at the peak. Raises NoPeak."""

    @abstractmethod
    def log_scale(self, shape: float) -> float:
        """The log of the best scale for this shape."""

    @abstractmethod
    def log_likelihood(self, shape: float) -> float:
        """At that scale."""

    @abstractmethod
    def on_contour(self, shape: float, threshold: float, side: int) -> float:
        """The log of the scale, below the best (side +1) or above it, that meets `threshold`."""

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
        low = _minimum(lambda x: self.on_contour(math.exp(x), threshold, +1), *span)[0]
        high = -_minimum(lambda x: -self.on_contour(math.exp(x), threshold, -1), *span)[0]
        return finite_exp(low) or 0.0, finite_exp(high)


class ExactProfile(Profile):
    """For failures at known ages.

    With shape k, d failures and S(k) the sum of exit**k - entry**k, the best scale**k is S(k) / d.
    What remains is concave in k, so it has at most one peak. Ages are held as logarithms relative
    to the greatest, so that no power overflows.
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

    def _slope(self, shape: float) -> float:
        """The derivative of the log-likelihood, per failure."""
        total, derivative = self._sums(shape)
        return 1 / shape + self.mean_log_age - derivative / total

    def log_scale(self, shape: float) -> float:
        return self.log_oldest + math.log(self._sums(shape)[0] / self.failures) / shape

    def log_likelihood(self, shape: float) -> float:
        level = math.log(shape * self.failures / self._sums(shape)[0]) - self.log_oldest
        return self.failures * (level + (shape - 1) * self.mean_log_age - 1)

    def best_shape(self) -> float:
        if self._slope(_LEAST_SHAPE) <= 0:
            raise NoPeak(_NEARS_ZERO)
        if self._slope(_GREATEST_SHAPE) >= 0:
            raise NoPeak(
                "the failures all lie at the greatest age, "
                "so the likelihood keeps rising with the shape"
            )
        return _root(self._slope, _LEAST_SHAPE, _GREATEST_SHAPE)

    def on_contour(self, shape: float, threshold: float, side: int) -> float:
        from scipy.optimize import brentq

        # Dividing scale**k by exp(u) costs exp(u) - 1 - u per failure.
        slack = max(self.log_likelihood(shape) - threshold, 0.0) / self.failures
        u = brentq(lambda u: math.expm1(u) - u - slack, 0.0, side * (slack + 2))
        return self.log_scale(shape) - float(u) / shape


class IntervalProfile(Profile):
    """For data in which some failures lie between two ages.

    With shape k and r = scale**-k, the hazard from age a to b is r * (b**k - a**k). A unit
    contributes minus its hazard while it is known to have worked, and a failure in an interval
    log(1 - exp(-hazard)) over that interval. The sum is concave in log r, whose best value is
    found numerically. Ages are relative to the greatest, and sums are taken of logarithms.
    """

    def __init__(self, lifetimes: Lifetimes) -> None:
        self.failures = lifetimes.failures
        self.log_oldest = math.log(lifetimes.exit.max())
        worked = lifetimes.where(lifetimes.last_working > lifetimes.entry)
        found = lifetimes.where(lifetimes.last_working < lifetimes.exit)
        exact = lifetimes.where(lifetimes.failed & (lifetimes.last_working == lifetimes.exit))
        self.worked = self._spans(worked.entry, worked.last_working)
        self.found = self._spans(found.last_working, found.exit)
        self.log_worked_weights, self.found_weights = np.log(worked.weights), found.weights
        self.exact = exact.failures
        self.sum_log_ages = float(exact.weights @ (np.log(exact.exit) - self.log_oldest))

    def _spans(self, start: Array, end: Array) -> tuple[Array, Array]:
        """The log of each end, and of end / start."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.log(end) - self.log_oldest, np.log1p((end - start) / start)

    def _at(self, shape: float) -> tuple[float, Callable[[float], float]]:
        """The best log r for this shape, and the log-likelihood as a function of log r."""
        worked, found = (
            shape * log_end + np.log(-np.expm1(-shape * log_span))
            for log_end, log_span in (self.worked, self.found)
        )
        log_worked = _log_sum(worked + self.log_worked_weights)
        level = self.exact * (math.log(shape) - self.log_oldest) + (shape - 1) * self.sum_log_ages

        def hazards(log_rate: float) -> Array:
            return np.exp(np.clip(log_rate + found, -40, 6))  # beyond these, the limits are exact

        def slope(log_rate: float) -> float:
            hazard = hazards(log_rate)
            gain = float(self.found_weights @ (hazard / np.expm1(hazard)))
            return self.exact + gain - math.exp(log_rate + log_worked)

        def value(log_rate: float) -> float:
            logs = np.minimum(np.log(-np.expm1(-hazards(log_rate))), log_rate + found)
            survival = math.exp(min(log_rate + log_worked, _GREATEST_LOG))
            return level + self.exact * log_rate + float(self.found_weights @ logs) - survival

        # The rate lies between those for failures at the ends of their intervals and at the starts.
        log_all = np.logaddexp(log_worked, _log_sum(found + np.log(self.found_weights)))
        low, high = (math.log(self.failures) - float(x) for x in (log_all, log_worked))
        return _root(slope, low - 1, high + 1), value

    def log_scale(self, shape: float) -> float:
        return self.log_oldest - self._at(shape)[0] / shape

    def log_likelihood(self, shape: float) -> float:
        log_rate, value = self._at(shape)
        return value(log_rate)

    def best_shape(self) -> float:
        span = math.log(_LEAST_SHAPE), math.log(_GREATEST_SHAPE)
        least, log_shape = _minimum(lambda x: -self.log_likelihood(math.exp(x)), *span, 1e-10)
        level = -least - 1e-9 * (1 + abs(least))  # as high as the peak, but for rounding
        if self.log_likelihood(_GREATEST_SHAPE) >= level:
            raise NoPeak("inspections at more ages are needed, as no shape is too steep for these")
        if self.log_likelihood(_LEAST_SHAPE) >= level:
            raise NoPeak(_NEARS_ZERO)
        return math.exp(log_shape)

    def on_contour(self, shape: float, threshold: float, side: int) -> float:
        log_rate, value = self._at(shape)
        if value(log_rate) > threshold:
            step = float(side)
            while value(log_rate + step) > threshold:
                step *= 2
            log_rate = _root(lambda x: value(x) - threshold, log_rate, log_rate + step)
        return self.log_oldest - log_rate / shape


def _log_sum(logs: Array) -> float:
    greatest = float(logs.max())
    return greatest + math.log(np.exp(logs - greatest).sum())


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=1e-14, maxiter=500))


def _minimum(
    function: Callable[[float], float], low: float, high: float, tolerance: float = 1e-5
) -> tuple[float, float]:
    """The least value, and where it is. A coarse look comes first, in case of two dips."""
    from scipy.optimize import minimize_scalar

    grid = np.linspace(low, high, 13).tolist()
    least, at = min((function(x), i) for i, x in enumerate(grid))
    bounds = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
    dip = minimize_scalar(function, bounds=bounds, method="bounded", options={"xatol": tolerance})
    return min((least, grid[at]), (float(dip.fun), float(dip.x)))


def finite_exp(exponent: float) -> float | None:
    return math.exp(exponent) if abs(exponent) < _GREATEST_LOG else None

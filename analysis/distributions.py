"""Distributions of a time: to a failure, or to the end of a repair.

Each is defined by its cumulative hazard H(t) = -ln R(t), from which both the reliability and the
unreliability follow without a subtraction. All are immutable, hashable and picklable.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from random import Random
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from storage_sim.analysis import checks
from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.numerics import Array, integrate_panels, invert_increasing

Values = TypeVar("Values", float, Array)
Size = int | tuple[int, ...]

# Cumulative hazards from "nothing has failed" to "the reliability underflows".
_HAZARD_GRID = np.concatenate([[0.0], np.geomspace(1e-18, 700, 140)])


class Distribution(ABC):
    """A random time. The curves take a float or an array, and return the same."""

    if TYPE_CHECKING:  # A field in some subclasses and a property in others.

        @property
        def mean(self) -> float:
            """The expected time."""

    def reliability(self, time: Values) -> Values:
        """R(t), the chance of lasting beyond `time`."""
        return _apply(lambda t: np.exp(-self._cumulative_hazard(t)), time)

    def unreliability(self, time: Values) -> Values:
        """F(t), the chance of ending by `time`, to full precision however small."""
        return _apply(lambda t: -np.expm1(-self._cumulative_hazard(t)), time)

    def density(self, time: Values) -> Values:
        """f(t). It is infinite at a fixed time, and at the start if the shape is below 1."""
        return _apply(self._density, time)

    def hazard(self, time: Values) -> Values:
        """h(t), the failure rate of those that have lasted to `time`."""
        return _apply(self._hazard, time)

    def cumulative_hazard(self, time: Values) -> Values:
        """H(t), the integral of the hazard."""
        return _apply(self._cumulative_hazard, time)

    def inverse_cumulative_hazard(self, hazard: Values) -> Values:
        """The time at which H(t) passes `hazard`."""
        return _apply(self._inverse, hazard)

    def sample(self, rng: np.random.Generator, size: Size) -> Array:
        """An array of independent times."""
        return self.inverse_cumulative_hazard(rng.standard_exponential(size))

    def draw(self, rng: Random, age: float = 0.0) -> float:
        """One remaining time, given survival to `age`."""
        end = self.inverse_cumulative_hazard(self.cumulative_hazard(age) + rng.expovariate(1.0))
        return max(end - age, 0.0)

    def laplace(self, s: float) -> float:
        """E[exp(-sT)]: the chance of ending before an independent event of rate `s`."""
        if checks.non_negative("s", s) == 0:
            return 1.0
        edges = np.concatenate([self._landmarks(), _HAZARD_GRID / s])
        return integrate_panels(lambda t: s * np.exp(-s * t) * self.unreliability(t), edges)

    @abstractmethod
    def _cumulative_hazard(self, t: Array) -> Array: ...

    @abstractmethod
    def _hazard(self, t: Array) -> Array: ...

    def _inverse(self, h: Array) -> Array:
        return invert_increasing(self._cumulative_hazard, h)

    def _density(self, t: Array) -> Array:
        reliability = np.exp(-self._cumulative_hazard(t))
        return np.where(reliability > 0, self._hazard(t) * reliability, 0.0)

    def _landmarks(self) -> Array:
        """Times between which the curves are smooth and change little."""
        return self.inverse_cumulative_hazard(_HAZARD_GRID)


def _apply(curve: Callable[[Array], Array], values: Values) -> Values:
    with np.errstate(all="ignore"):  # Infinite hazards and zero reliabilities are proper answers.
        result = curve(np.asarray(values, dtype=np.float64))
    return cast("Values", result if np.ndim(result) else float(result))


@dataclass(frozen=True)
class Fixed(Distribution):
    """Always the same time."""

    value: float

    def __post_init__(self) -> None:
        checks.non_negative("value", self.value)

    @property
    def mean(self) -> float:
        return self.value

    def sample(self, rng: np.random.Generator, size: Size) -> Array:
        return np.full(size, float(self.value))

    def draw(self, rng: Random, age: float = 0.0) -> float:
        return max(self.value - age, 0.0)

    def laplace(self, s: float) -> float:
        return math.exp(-checks.non_negative("s", s) * self.value)

    def _cumulative_hazard(self, t: Array) -> Array:
        return np.where(t < self.value, 0.0, np.inf)

    def _hazard(self, t: Array) -> Array:
        return self._cumulative_hazard(t)

    def _density(self, t: Array) -> Array:
        return np.where(t == self.value, np.inf, 0.0)

    def _inverse(self, h: Array) -> Array:
        return np.full_like(h, self.value)


@dataclass(frozen=True)
class Exponential(Distribution):
    """A constant hazard of 1 / `mean`: age does not matter."""

    mean: float

    def __post_init__(self) -> None:
        checks.positive("mean", self.mean)

    def draw(self, rng: Random, age: float = 0.0) -> float:
        return -self.mean * math.log(1.0 - rng.random())

    def laplace(self, s: float) -> float:
        return 1 / (1 + checks.non_negative("s", s) * self.mean)

    def _cumulative_hazard(self, t: Array) -> Array:
        return np.maximum(t, 0.0) / self.mean

    def _hazard(self, t: Array) -> Array:
        return np.where(t < 0, 0.0, 1 / self.mean)

    def _inverse(self, h: Array) -> Array:
        return h * self.mean


@dataclass(frozen=True)
class Weibull(Distribution):
    """H(t) = ((t - location) / scale) ** shape. The hazard falls if `shape` < 1, rises if > 1."""

    shape: float
    scale: float
    location: float = 0.0

    def __post_init__(self) -> None:
        checks.positive("shape", self.shape)
        checks.positive("scale", self.scale)
        checks.non_negative("location", self.location)
        if self.shape < 0.01:
            raise ModelError("shape", "must be 0.01 or more, or the times overflow")

    @property
    def mean(self) -> float:
        return self.location + self.scale * math.gamma(1 + 1 / self.shape)

    def draw(self, rng: Random, age: float = 0.0) -> float:
        hazard = -math.log(1.0 - rng.random())
        worn = age - self.location
        if worn > 0:
            hazard += math.pow(worn / self.scale, self.shape)
        return max(self.scale * math.pow(hazard, 1 / self.shape) - worn, 0.0)

    def _cumulative_hazard(self, t: Array) -> Array:
        return (np.maximum(t - self.location, 0.0) / self.scale) ** self.shape

    def _hazard(self, t: Array) -> Array:
        worn = (t - self.location) / self.scale
        return np.where(worn < 0, 0.0, self.shape / self.scale * worn ** (self.shape - 1))

    def _inverse(self, h: Array) -> Array:
        return self.location + self.scale * h ** (1 / self.shape)


@dataclass(frozen=True)
class Gamma(Distribution):
    """For a whole `shape`, the sum of that many equal exponential stages."""

    shape: float
    mean: float

    def __post_init__(self) -> None:
        checks.positive("shape", self.shape)
        checks.positive("mean", self.mean)

    @property
    def _scale(self) -> float:
        return self.mean / self.shape

    def sample(self, rng: np.random.Generator, size: Size) -> Array:
        return rng.gamma(self.shape, self._scale, size)

    def draw(self, rng: Random, age: float = 0.0) -> float:
        return super().draw(rng, age) if age else rng.gammavariate(self.shape, self._scale)

    def laplace(self, s: float) -> float:
        return math.exp(-self.shape * math.log1p(checks.non_negative("s", s) * self._scale))

    def _log_density(self, x: Array) -> Array:
        power = 0.0 if self.shape == 1 else (self.shape - 1) * np.log(x)
        return power - x - math.lgamma(self.shape)

    def _cumulative_hazard(self, t: Array) -> Array:
        from scipy.special import gammainc, gammaincc

        x = np.maximum(t, 0.0) / self._scale
        ended, left = gammainc(self.shape, x), gammaincc(self.shape, x)
        result = np.where(ended < 0.5, -np.log1p(-ended), -np.log(left))
        far = (left < 1e-300) & np.isfinite(x)
        if far.any():  # R underflows, but f / R has a continued fraction that converges fast there.
            fraction = x
            for k in range(20, 0, -1):
                fraction = x + (k - self.shape) / (1 + k / fraction)
            result = np.where(far, np.log(fraction / x) - self._log_density(x), result)
        return result

    def _hazard(self, t: Array) -> Array:
        log_hazard = self._log_density(t / self._scale) + self._cumulative_hazard(t)
        return np.where(t < 0, 0.0, np.exp(log_hazard) / self._scale)

    def _inverse(self, h: Array) -> Array:
        from scipy.special import gammainccinv, gammaincinv

        early, late = gammaincinv(self.shape, -np.expm1(-h)), gammainccinv(self.shape, np.exp(-h))
        result = self._scale * np.where(h < 1, early, late)
        return np.where(h > 700, super()._inverse(h), result) if np.any(h > 700) else result


@dataclass(frozen=True)
class Lognormal(Distribution):
    """ln T is normal, with mean ln `median` and standard deviation `sigma`."""

    median: float
    sigma: float

    def __post_init__(self) -> None:
        checks.positive("median", self.median)
        if checks.positive("sigma", self.sigma) > 15:
            raise ModelError("sigma", "is the spread of the time's logarithm: give 15 or less")

    @property
    def mean(self) -> float:
        return self.median * math.exp(self.sigma**2 / 2)

    def sample(self, rng: np.random.Generator, size: Size) -> Array:
        return rng.lognormal(math.log(self.median), self.sigma, size)

    def draw(self, rng: Random, age: float = 0.0) -> float:
        return super().draw(rng, age) if age else self.median * rng.lognormvariate(0, self.sigma)

    def _score(self, t: Array) -> Array:
        return np.log(np.maximum(t, 0.0) / self.median) / self.sigma

    def _cumulative_hazard(self, t: Array) -> Array:
        from scipy.special import log_ndtr

        return np.abs(log_ndtr(-self._score(t)))

    def _hazard(self, t: Array) -> Array:
        scaled = np.exp(self._cumulative_hazard(t) - self._score(t) ** 2 / 2)
        return np.where(t > 0, scaled / (t * self.sigma * math.sqrt(math.tau)), 0.0)

    def _inverse(self, h: Array) -> Array:
        from scipy.special import ndtri_exp

        return self.median * np.exp(-self.sigma * ndtri_exp(-h))


class _Earliest(Distribution):
    """The earliest of several independent times, whose hazards therefore add."""

    if TYPE_CHECKING:

        @property
        def modes(self) -> tuple[Distribution, ...]:
            """The ways to fail."""

    @cached_property
    def mean(self) -> float:
        return integrate_panels(self.reliability, np.append(self._landmarks(), 0.0))

    def sample(self, rng: np.random.Generator, size: Size) -> Array:
        return cast("Array", np.min([mode.sample(rng, size) for mode in self.modes], axis=0))

    def draw(self, rng: Random, age: float = 0.0) -> float:
        return min([mode.draw(rng, age) for mode in self.modes])

    def _cumulative_hazard(self, t: Array) -> Array:
        return sum((mode._cumulative_hazard(t) for mode in self.modes), np.zeros_like(t))

    def _hazard(self, t: Array) -> Array:
        return sum((mode._hazard(t) for mode in self.modes), np.zeros_like(t))

    def _landmarks(self) -> Array:
        return np.concatenate([mode._landmarks() for mode in self.modes])


@dataclass(frozen=True)
class Competing(_Earliest):
    """Independent failure modes, of which the first to strike ends the life."""

    modes: tuple[Distribution, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "modes", tuple(self.modes))
        if not self.modes or not all(isinstance(mode, Distribution) for mode in self.modes):
            raise ModelError("modes", "must be one or more distributions, such as Exponential(30)")


@dataclass(frozen=True)
class Bathtub(_Earliest):
    """Infant mortality, a constant hazard of 1 / `mttf`, and wear-out, all competing."""

    infant: Weibull
    mttf: float
    wear_out: Weibull

    def __post_init__(self) -> None:
        checks.positive("mttf", self.mttf)
        for name in ("infant", "wear_out"):
            if not isinstance(getattr(self, name), Weibull):
                raise ModelError(name, "must be a Weibull distribution, with a shape and a scale")

    @cached_property
    def modes(self) -> tuple[Distribution, ...]:
        return self.infant, Exponential(self.mttf), self.wear_out

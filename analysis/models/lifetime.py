"""The reliability and availability of one component (Saltzer and Kaashoek, 8.2)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from storage_sim.analysis import checks
from storage_sim.analysis.distributions import Competing, Distribution
from storage_sim.analysis.errors import ModelError

_HOURS_PER_YEAR = 8760


@dataclass(frozen=True)
class LifetimePoint:
    """The curves at one time. `density` and `hazard` are None where they are infinite."""

    time: float
    reliability: float
    unreliability: float
    density: float | None
    hazard: float | None


@dataclass(frozen=True)
class LifetimeResult:
    """All but `mttf` and `curves` are None without an `mttr`.

    `sigmas` is how far out one tail of a normal distribution equals the unavailability.
    """

    mttf: float
    curves: tuple[LifetimePoint, ...]
    availability: float | None = None
    unavailability: float | None = None
    nines: float | None = None
    sigmas: float | None = None
    downtime_hours_per_year: float | None = None


def lifetime(
    *,
    distribution: Distribution | Sequence[Distribution],
    mttr: float | None = None,
    times: Iterable[float] | None = None,
) -> LifetimeResult:
    """A component's curves R(t), f(t) and h(t), its mean life, and its availability.

    Args:
        distribution: the time to failure, or several failure modes that compete.
        mttr: the mean time to repair, after which the component is as good as new.
        times: where to give the `curves`; by default 51 times, until 99% have failed.
    """
    life = _as_one(distribution)
    if not (mttf := float(life.mean)) > 0:
        raise ModelError("distribution", "fails at once; give it a mean above 0")
    if times is None:
        times = np.linspace(0, life.inverse_cumulative_hazard(math.log(100)), 51)
    curves = tuple(_point(life, time) for time in checks.times("times", times))
    if mttr is None:
        return LifetimeResult(mttf, curves)
    cycle = mttf + checks.positive("mttr", mttr)
    up, down = mttf / cycle, mttr / cycle
    sigmas = -NormalDist().inv_cdf(down) if down < up else NormalDist().inv_cdf(up)
    return LifetimeResult(mttf, curves, up, down, -math.log10(down), sigmas, down * _HOURS_PER_YEAR)


def _as_one(distribution: Distribution | Sequence[Distribution]) -> Distribution:
    modes = list(distribution) if isinstance(distribution, Iterable) else [distribution]
    if not modes or not all(isinstance(mode, Distribution) for mode in modes):
        raise ModelError(
            "distribution", "must be a distribution such as Exponential(30), or a list of them"
        )
    return modes[0] if len(modes) == 1 else Competing(tuple(modes))


def _point(life: Distribution, time: float) -> LifetimePoint:
    density, hazard = (
        value if math.isfinite(value) else None for value in (life.density(time), life.hazard(time))
    )
    return LifetimePoint(time, life.reliability(time), life.unreliability(time), density, hazard)

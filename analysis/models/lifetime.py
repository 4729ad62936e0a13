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
    """The results at one time."""

    time: float
    reliability: float
    unreliability: float
    density: float | None
    hazard: float | None


@dataclass(frozen=True)
class LifetimeResult:
    """`lifetime` describes each field."""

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
    """How reliable and how available is one component?

    Args:
        distribution: This is the distribution of the time to failure. A list gives independent
            failure modes, of which the first to strike ends the life.
        mttr: A repair takes this long on average, and makes the component as good as new. The
            results from `availability` on need it.
        times: The `curves` are given at these times. By default there are 51, until 99% have
            failed.

    Returns:
        mttf: The component fails after this time, on average.
        curves: For each `time`, this gives the chance that it still works (`reliability`) or does
            not (`unreliability`), the `density` of failures, and the `hazard`, which is the failure
            rate of the survivors. An infinite value is left out.
        availability: The component works for this share of the time.
        unavailability: It is in repair for this share of the time.
        nines: The availability has this many nines, so 0.999 gives 3.
        sigmas: One tail of a normal distribution equals the unavailability at this many standard
            deviations.
        downtime_hours_per_year: The component is in repair for this many hours a year.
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

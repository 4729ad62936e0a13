"""The Kaplan-Meier survival curve, which assumes nothing about the shape of the distribution."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.estimators.intervals import Estimate, tail_of
from storage_sim.analysis.estimators.lifetimes import Lifetimes
from storage_sim.analysis.numerics import Array


@dataclass(frozen=True, eq=False)
class SurvivalCurve:
    """A step function, with an entry for each age at which units failed.

    `survival[i]` holds from `times[i]` to the next step, within the pointwise band from `low[i]`
    to `high[i]`. The curve is 1 at `start`, the youngest age watched, and so is conditional on
    living that long. The data says nothing beyond `end`.
    """

    times: Array
    survival: Array
    low: Array
    high: Array
    at_risk: Array
    failures: Array
    start: float
    end: float

    def at(self, time: float) -> Estimate:
        """The share that outlives `time`. Before the first failure the band is not known."""
        steps = int(np.searchsorted(self.times, time, side="right"))
        if not steps:
            return Estimate(1.0 if time <= self.end else None, 0.0, 1.0, 0)
        survival, low, high = (float(a[steps - 1]) for a in (self.survival, self.low, self.high))
        events = int(self.failures[:steps].sum())
        if time > self.end and survival:
            return Estimate(None, 0.0, high, events)
        return Estimate(survival, low, high, events)


def kaplan_meier(lifetimes: Lifetimes, confidence: float = 0.95) -> SurvivalCurve:
    """The product-limit estimate, with Greenwood's variance on the log-log scale."""
    if lifetimes.has_intervals:
        raise ModelError("lifetimes", "must give the age of each failure, not an interval")
    z = -NormalDist().inv_cdf(tail_of(confidence))
    times, step = np.unique(lifetimes.exit[lifetimes.failed], return_inverse=True)
    failures = np.bincount(step, lifetimes.weights[lifetimes.failed]).astype(np.float64)
    at_risk = _at_risk(lifetimes, times)
    with np.errstate(divide="ignore", invalid="ignore"):  # where all at risk fail
        log_survival = np.cumsum(np.log1p(-failures / at_risk))
        variance = np.cumsum(failures / (at_risk * (at_risk - failures)))
        spread = np.exp(z * np.sqrt(variance) / -log_survival)
        low, high = np.exp(log_survival * spread), np.exp(log_survival / spread)
    # Once the curve reaches zero its variance is undefined, so the last upper bound stays.
    alive = int(np.isfinite(log_survival).sum())
    low[alive:], high[alive:] = 0.0, high[alive - 1] if alive else 1.0
    span = (lifetimes.entry.min(), lifetimes.exit.max()) if lifetimes.units else (0.0, 0.0)
    return SurvivalCurve(
        times, np.exp(log_survival), low, high, at_risk, failures, float(span[0]), float(span[1])
    )


def _at_risk(lifetimes: Lifetimes, times: Array) -> Array:
    """How many units had entered before each time, and not yet left."""
    # A unit is also at risk at the very age of entry if that is 0, or if it failed right then.
    at_once = (lifetimes.entry == 0) | (lifetimes.failed & (lifetimes.entry == lifetimes.exit))
    entry = np.where(at_once, np.nextafter(lifetimes.entry, -1.0), lifetimes.entry)
    entered = _weight_before(entry, lifetimes.weights, times)
    return entered - _weight_before(lifetimes.exit, lifetimes.weights, times)


def _weight_before(ages: Array, weights: Array, times: Array) -> Array:
    order = np.argsort(ages)
    totals: Array = np.concatenate(([0.0], np.cumsum(weights[order])))
    return totals[np.searchsorted(ages[order], times, side="left")]

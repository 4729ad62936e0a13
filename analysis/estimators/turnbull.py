"""Turnbull's survival curve: Kaplan-Meier's, for failures that are known only to an interval."""

from dataclasses import dataclass

import numpy as np

from storage_sim.analysis.estimators.lifetimes import Lifetimes
from storage_sim.analysis.numerics import Array

_MOST_ROUNDS = 20_000
_MOST_WORK = 2e8  # rounds times rows
_SETTLED = 1e-9  # a round moves the curve by less than this
_GREATEST_HAZARD = 1 - 1e-9  # leaves later entrants a curve to follow


@dataclass(frozen=True, eq=False)
class TurnbullCurve:
    """Survival falls to `survival[i]` between the ages `starts[i]` and `ends[i]`.

    The data does not say how it falls within such an interval. Between them it is level.
    """

    starts: Array
    ends: Array
    survival: Array


def turnbull(lifetimes: Lifetimes) -> TurnbullCurve:
    """The nonparametric maximum-likelihood curve, found by the EM algorithm.

    Each round shares every failure among the intervals in which it may lie, by the present curve,
    and takes the product-limit estimate of those shares. That form also allows for late entry.
    """
    failed, weights = lifetimes.failed, lifetimes.weights
    exact = failed & (lifetimes.last_working == lifetimes.exit)
    worked = np.where(exact, np.nextafter(lifetimes.exit, -1.0), lifetimes.last_working)
    entry = np.minimum(lifetimes.entry, worked)
    starts, ends = _innermost(worked, np.concatenate((lifetimes.exit[failed], entry)))
    entered, passed, left = (
        np.searchsorted(ends, ages, side="right") for ages in (entry, worked, lifetimes.exit)
    )

    def running_sum(at: np.ndarray, amounts: Array) -> Array:
        return np.cumsum(np.bincount(at, amounts, ends.size + 1), dtype=np.float64)[:-1]

    watched = running_sum(entered, weights) - running_sum(left[~failed], weights[~failed])
    first, beyond, failures = passed[failed], left[failed], weights[failed]
    survival = np.linspace(1, 0.5, ends.size + 1)
    for _ in range(min(_MOST_ROUNDS, int(_MOST_WORK / (ends.size + failures.size + 1)) + 100)):
        density = failures / np.maximum(survival[first] - survival[beyond], 1e-200)
        shares = -np.diff(survival) * (running_sum(first, density) - running_sum(beyond, density))
        at_risk = watched - (np.cumsum(shares) - shares)
        hazard = np.clip(shares / np.maximum(at_risk, 1e-9), 0, _GREATEST_HAZARD)
        before, survival = survival, np.append(1.0, np.cumprod(1 - hazard))
        if np.abs(survival - before).max() < _SETTLED:
            break
    return TurnbullCurve(starts, ends, survival[1:])


def _innermost(lefts: Array, rights: Array) -> tuple[Array, Array]:
    """The intervals from a left end to the next right end that hold no other end."""
    lefts, rights = np.unique(lefts), np.unique(rights)
    lefts_below = np.searchsorted(lefts, rights, side="left")
    kept = np.diff(lefts_below, prepend=0) > 0
    return lefts[lefts_below[kept] - 1], rights[kept]

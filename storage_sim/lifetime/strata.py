"""Short parts of a mission that may hold much of its risk, and so get copies of their own.

They are the time just before a fault that is due at a known moment, and, for disks that tend to
die young, the first hours, days and weeks.
"""

import math

import numpy as np

from storage_sim.analysis.distributions import Fixed
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.sources import modes_of
from storage_sim.lifetime.vectors import Flags, Floats, Ints

_LONG = math.log(20)  # the cumulative hazard that one repair in twenty outlasts
_MOST_DECADES = 6


class Strata:
    def __init__(self, plan: Plan) -> None:
        times = [t for tier in plan.tiers if tier.wait for t in (tier.wait, tier.rebuild)]
        repair = sum(time.inverse_cumulative_hazard(_LONG) for time in times)
        known = _known_times(plan)
        early = repair * 10.0 ** np.arange(_MOST_DECADES if _dies_young(plan, repair) else 0)
        early = early[early < plan.mission / 2]
        self._starts = np.unique(np.concatenate([[0.0], early, known, known - repair]).clip(0))
        self._ends = np.append(self._starts[1:], np.inf)
        next_known = np.append(known, np.inf)[known.searchsorted(self._starts, side="right")]
        decade = early.searchsorted(self._starts, side="right")
        self._kinds = 2 * decade + (self._starts >= next_known - repair)

    def kind_at(self, times: Floats) -> Ints:
        kinds: Ints = self._kinds[self._starts.searchsorted(times, side="right") - 1]
        return kinds

    def is_ordinary(self, times: Floats) -> Flags:
        """Whether each lies in the part of the mission that is not special."""
        ordinary: Flags = self.kind_at(times) == self._kinds[-1]
        return ordinary

    def cut(self, start: Floats, end: Floats) -> tuple[Ints, Floats, Floats]:
        """Cut intervals where a stratum begins. Gives each piece's interval, start and end."""
        first = self._starts.searchsorted(start, side="right") - 1
        pieces = (self._starts.searchsorted(end) - first).clip(0)
        which = np.arange(len(start)).repeat(pieces)
        stratum = first[which] + np.arange(len(which)) - which.searchsorted(which)
        begins = np.maximum(start[which], self._starts[stratum])
        return which, begins, np.minimum(end[which], self._ends[stratum])


def _known_times(plan: Plan) -> Floats:
    """When the faults with an `at` strike, and when fixed lifetimes first end."""
    known: list[float] = []
    for source in plan.sources:
        ages = plan.ages[:, source.disks][source.runs].tolist() if source.follows_disks else [0.0]
        fixed = [mode.value for mode in modes_of(source.life) if isinstance(mode, Fixed)]
        known += [value - age for value in fixed for age in set(ages)]
    return np.unique(np.array(known, float))


def _dies_young(plan: Plan, repair: float) -> bool:
    lives = [source.life for source in plan.sources if source.has_hazard]
    return any(life.hazard(repair) > 2 * life.hazard(plan.mission / 10) for life in lives)

"""Repair times with a long tail. Most of the risk lies in the few repairs that last very long.

A fault is as likely to meet a repair as that repair is long. So splitting draws half of these
times in proportion to their length, and weighs each by how much likelier that has made it.
"""

import numpy as np

from storage_sim.analysis.distributions import Distribution
from storage_sim.lifetime.plan import Floats, Ints, Plan
from storage_sim.lifetime.state import ORDERED, REBUILDING, State

_STEP = 0.25
_BINS = np.arange(0, 60, _STEP)  # of cumulative hazard. The last has no end.
_CHANCES = -np.diff(np.exp(-_BINS), append=0.0)
_LONG = 2.2  # the mean square over the squared mean, which is 2 for an exponential time


class LengthBiased:
    def __init__(self, time: Distribution, mission: float) -> None:
        self.time = time
        lengths = time.inverse_cumulative_hazard(_BINS + _STEP / 2).clip(max=mission)
        mean = _CHANCES @ lengths
        self.is_long = bool(_CHANCES @ lengths**2 > _LONG * mean**2)
        self._favour = (1 + lengths / mean) / 2 if self.is_long else np.ones(len(_BINS))

    def sample(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Times, and the weights that undo their bias."""
        chosen = rng.choice(len(_BINS), count, p=_CHANCES * self._favour)
        beyond = rng.standard_exponential(count)
        hazard = _BINS[chosen] + np.where(chosen < len(_BINS) - 1, beyond % _STEP, beyond)
        return self.time.inverse_cumulative_hazard(hazard), 1 / self._favour[chosen]


class LongTails:
    """Those of a plan's times to replace, rebuild and restock that have one."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        times = (t for tier in plan.tiers for t in (tier.wait, tier.rebuild, tier.restock) if t)
        every = (LengthBiased(time, plan.mission) for time in times)
        self.biased = {each.time: each for each in every if each.is_long}

    def latest_start(self, state: State, which: Ints) -> Floats:
        """For each trial, when the youngest such time that still runs began; or else -1."""
        latest = np.full(len(which), -1.0)
        for tier in self.plan.tiers:
            for phase, time in ((ORDERED, tier.wait), (REBUILDING, tier.rebuild)):
                if time in self.biased:
                    runs = state.phase[which, tier.members] == phase
                    began = state.since[which, tier.members]
                    latest = np.maximum(latest, began.max(axis=1, where=runs, initial=-1))
            if tier.restock in self.biased:
                runs = state.ready[which, tier.spares] > state.now[which, None]
                began = state.taken[which, tier.spares]
                latest = np.maximum(latest, began.max(axis=1, where=runs, initial=-1))
        return latest

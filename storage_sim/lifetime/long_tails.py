"""Repair times with a long tail. Most of the risk lies in the few repairs that last very long.

A fault is as likely to meet a repair as that repair is long. So splitting draws half of these
times in proportion to their length, and weighs each by how much likelier that has made it.
"""

from collections.abc import Iterator

import numpy as np

from storage_sim.analysis.distributions import Distribution
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.state import ORDERED, REBUILDING, State
from storage_sim.lifetime.tiers import Tier
from storage_sim.lifetime.vectors import Floats, Ints

_STEP = 0.25
_BINS = np.arange(0, 60, _STEP)  # of cumulative hazard. The last has no end.
_CHANCES = -np.diff(np.exp(-_BINS), append=0.0)
_LONG = 2.2  # the mean square over the squared mean, which is 2 for an exponential time


class LengthBiased:
    """For up to `faults` faults within one time, it favours powers of the length up to that."""

    def __init__(self, time: Distribution, mission: float, faults: int) -> None:
        self.time = time
        lengths = time.inverse_cumulative_hazard(_BINS + _STEP / 2).clip(max=mission)
        self.mean = float(_CHANCES @ lengths)
        self.is_long = bool(_CHANCES @ lengths**2 > _LONG * self.mean**2)
        if self.is_long:
            powers = (lengths[:, None] / lengths[-1]) ** np.arange(1, faults + 1)
            self._favour = (1 + (powers / (_CHANCES @ powers)).mean(axis=1)) / 2

    def sample(self, rng: np.random.Generator, age: Floats) -> tuple[Floats, Floats]:
        """What is left of times that have lasted to `age`, and the weights that undo the bias."""
        count = len(age)
        chosen = rng.choice(len(_BINS), count, p=_CHANCES * self._favour)
        beyond = rng.standard_exponential(count)
        hazard = _BINS[chosen] + np.where(chosen < len(_BINS) - 1, beyond % _STEP, beyond)
        end = self.time.inverse_cumulative_hazard(self.time.cumulative_hazard(age) + hazard)
        return np.maximum(end - age, 0.0), 1 / self._favour[chosen]


class LongTails:
    """Those of a plan's times to replace, rebuild and restock that have one."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        faults = {time: 1 for tier in plan.tiers for time in (tier.wait, tier.rebuild) if time}
        # One late spare can hold up all the repairs on the way to a loss.
        faults |= {tier.restock: tier.parities + 1 for tier in plan.tiers if tier.restock}
        every = (LengthBiased(time, plan.mission, most) for time, most in faults.items())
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
                latest = np.maximum(latest, _last_taken(tier, state, which))
        return latest

    def lateness(self, state: State, which: Ints) -> Iterator[Ints]:
        """How long spares have been away, in powers of 4. The longer, the longer they will be."""
        for tier in self.plan.tiers:
            if tier.restock and (biased := self.biased.get(tier.restock)):
                taken = _last_taken(tier, state, which)
                away = np.where(taken < 0, 0.0, state.now[which] - taken)
                yield (np.log1p(away / biased.mean) / np.log(4)).astype(np.intp)


def _last_taken(tier: Tier, state: State, which: Ints) -> Floats:
    away = state.ready[which, tier.spares] > state.now[which, None]
    last: Floats = state.taken[which, tier.spares].max(axis=1, where=away, initial=-1)
    return last

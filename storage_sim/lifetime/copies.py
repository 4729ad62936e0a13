"""The weighted copies of trials that splitting follows, and the biased draws that they make."""

from dataclasses import dataclass, field

import numpy as np

from storage_sim.analysis.distributions import Distribution
from storage_sim.lifetime import aims
from storage_sim.lifetime.long_tails import LongTails
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.sampling import Sampler, remaining
from storage_sim.lifetime.sources import Source
from storage_sim.lifetime.state import ORDERED, REBUILDING, WITHOUT_SPARE, State
from storage_sim.lifetime.tiers import Tier
from storage_sim.lifetime.vectors import Flags, Floats, Ints

_LEAST_CHANCE_UNCOVERED = 0.25


@dataclass
class Paths:
    state: State
    trial: Ints  # the one that each descends from
    weight: Floats
    floor: Floats  # a row for each: it ends when no part of its strain is above this
    forced: Flags  # a row for each: the entries of `faults` that were made to strike it
    stands_in: Flags = field(init=False)  # its own copies answer for it at present

    def __post_init__(self) -> None:
        self.stands_in = np.zeros(len(self.trial), bool)

    def copy_of(self, chosen: Ints) -> "Paths":
        state = self.state.copy_of(chosen)
        trial, weight = self.trial[chosen], self.weight[chosen]
        return Paths(state, trial, weight, self.floor[chosen], self.forced[chosen])

    @classmethod
    def joined(cls, parts: "list[Paths]") -> "Paths":
        return cls(
            State.joined([part.state for part in parts]),
            np.concatenate([part.trial for part in parts]),
            np.concatenate([part.weight for part in parts]),
            np.concatenate([part.floor for part in parts]),
            np.concatenate([part.forced for part in parts]),
        )


class ForcedFaultSampler(Sampler):
    """For a forced fault: favours a failed reconfiguration, and a stripe that is damaged."""

    def __init__(self, rng: np.random.Generator, plan: Plan, paths: Paths) -> None:
        super().__init__(rng)
        self.plan = plan
        self.paths = paths

    def units(self, source: Source, trials: Ints) -> Ints:
        if source.at_once == 1 and self.plan.pool and self.plan.sets:
            units, weight = aims.at_weakest(self.plan, self.paths.state, source, trials, self.rng)
        elif aims.rare_overlaps(self.plan, source):
            units, weight = aims.at_one_set(self.plan, source, len(trials), self.rng)
        else:
            return super().units(source, trials)
        self.paths.weight[trials] *= weight
        return units

    def covers(self, trials: Ints, coverage: float) -> Flags:
        loaded = min(coverage, 1 - _LEAST_CHANCE_UNCOVERED)
        works = super().covers(trials, loaded)
        ratio = np.where(works, coverage, 1 - coverage) / np.where(works, loaded, 1 - loaded)
        np.multiply.at(self.paths.weight, trials, ratio)
        return works

    def row(self, trials: Ints, rows: int) -> Ints:
        spots = self.paths.state.spots[trials]
        rank = spots["rank"]
        worst = (rank > 0) & (rank == rank.max(axis=1, keepdims=True))
        picked = (worst * self.rng.random(rank.shape)).argmax(axis=1)
        aim = 0.5 * worst.any(axis=1)
        aimed = self.rng.random(len(trials)) < aim
        row = np.where(
            aimed, spots["row"][np.arange(len(trials)), picked], super().row(trials, rows)
        )
        share = (worst & (spots["row"] == row[:, None])).sum(axis=1) / worst.sum(axis=1).clip(1)
        self.paths.weight[trials] /= 1 - aim + aim * share * rows
        return row


class CopySampler(Sampler):
    """For a copy as it runs: favours long repairs, unless other copies answer for it."""

    def __init__(self, rng: np.random.Generator, paths: Paths, tails: LongTails) -> None:
        super().__init__(rng)
        self.paths = paths
        self.tails = tails

    def time(self, time: Distribution | None, trials: Ints) -> Floats:
        if time is None:
            return super().time(time, trials)
        return self._left(time, trials, np.zeros(len(trials)), ~self.paths.stands_in[trials])

    def _left(self, time: Distribution, trials: Ints, age: Floats, favoured: Flags) -> Floats:
        left = remaining(time, self.rng, age)
        if biased := self.tails.biased.get(time):
            left[favoured], weight = biased.sample(self.rng, age[favoured])
            np.multiply.at(self.paths.weight, trials[favoured], weight)
        return left

    def draw_afresh(self, plan: Plan) -> None:
        """Give copies futures of their own: redraw each running time, given how long it has run."""
        state = self.paths.state
        now = state.now[:, None]
        for source in (source for source in plan.sources if source.has_hazard):
            fresh = now + remaining(source.life, self.rng, now - state.origin[:, source.clocks])
            if source.follows_disks:
                fresh[state.dead[:, source.disks]] = np.inf
            state.due[:, source.clocks] = np.where(source.runs[state.group], fresh, np.inf)
        for tier in plan.tiers:
            timers = state.due[:, plan.first_timer :][:, tier.members]
            phase = np.where(np.isfinite(timers), state.phase[:, tier.members], -1)
            since = state.since[:, tier.members]
            self._redraw(tier.wait, timers, since, phase == ORDERED, since == now)
            if not plan.decays:  # With decay, how far a rebuild has come is part of the past.
                self._redraw(tier.rebuild, timers, since, phase == REBUILDING, since == now)
            if tier.array.spares:
                self._restock_afresh(tier, timers, phase == WITHOUT_SPARE)
        state.await_spares(np.arange(len(state)))

    def _restock_afresh(self, tier: Tier, timers: Floats, waits: Flags) -> None:
        state = self.paths.state
        ready, taken = state.ready[:, tier.spares], state.taken[:, tier.spares]
        away = ready > state.now[:, None]
        # A wait for a spare is no longer than that for the last one taken, so that one will do.
        last = taken.max(axis=1, where=away, initial=0, keepdims=True)
        self._redraw(tier.restock, ready, taken, away, taken == last)
        first = ready.reshape(len(state), tier.arrays, tier.array.spares or 0).min(axis=2)
        timers[waits] = first.repeat(tier.width, axis=1)[waits]

    def _redraw(
        self, time: Distribution | None, ends: Floats, began: Floats, runs: Flags, favoured: Flags
    ) -> None:
        if time is not None:
            at = np.nonzero(runs)
            now = self.paths.state.now[at[0]]
            ends[at] = now + self._left(time, at[0], now - began[at], favoured[at])

"""Disks that are away for a time, and come back with their data.

An array that lacks too many members for now is unreadable, and so is away to the array above it.
The rebuilds of the members concerned pause. A member that has been away for `replace_after` is
exchanged like a dead one, but only while its stripes can do without it.
"""

import numpy as np

from storage_sim.lifetime.observer import Observer
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.redundancy import Redundancy, Standing
from storage_sim.lifetime.repairs import Repairs
from storage_sim.lifetime.sampling import Sampler
from storage_sim.lifetime.sources import OUTAGE
from storage_sim.lifetime.state import ORDERED, REBUILDING, WITHOUT_SPARE, State
from storage_sim.lifetime.tiers import Tier
from storage_sim.lifetime.vectors import Flags, Floats, Ints, turns, where


class Outages:
    def __init__(
        self, plan: Plan, state: State, sampler: Sampler, observer: Observer, repairs: Repairs
    ) -> None:
        self.plan, self.state, self.sampler, self.observer = plan, state, sampler, observer
        self.repairs = repairs
        self.redundancy = Redundancy(plan, state)

    def begin(self, trials: Ints, column: Ints, until: Floats) -> None:
        back_at = self.state.back_at
        back_at[trials, column] = np.maximum(back_at[trials, column], until)

    def review(self, trials: Ints) -> Standing:
        """Bring the arrays up to date with who is away. Gives the standing of the innermost."""
        state, now = self.state, self.state.now[trials, None]
        absent, standings = state.back_at[trials] > now, []
        for tier in self.plan.tiers:
            if tier.level:
                absent &= state.phase[trials, tier.members] <= REBUILDING
            away = absent & ~state.retired[trials, tier.members]
            row, member = where(away != state.away[trials, tier.members])
            left = away[row, member]
            self.observer.came_back(tier, trials[row[~left]], member[~left])
            row, member = row[left], member[left]
            state.away[trials, tier.members] = away
            standings.append(self.redundancy.of_all(tier, trials, with_away=True))
            absent = standings[-1].tolerated < 0
            if row.size:
                self._went_away(tier, trials[row], member, standings[-1], row)
            if tier.watches and not self.plan.cells:
                unreadable = self.redundancy.waiting(tier, trials, standings[-1])
                self._pause(tier, trials, away | unreadable)
                self._give_up(tier, trials, away & ~unreadable)
        self._set_clock(trials)
        return standings[0]

    def _went_away(
        self, tier: Tier, trials: Ints, member: Ints, standing: Standing, row: Ints
    ) -> None:
        wait = self.sampler.wait(tier, trials, member) if tier.watches else np.inf
        self.state.overdue_at[trials, tier.first + member] = self.state.now[trials] + wait
        self.observer.went_away(tier, trials, member, standing.tolerated[row, member // tier.width])
        if self.repairs.survivors:
            self.repairs.survivors.went_away(trials, member)

    def _pause(self, tier: Tier, trials: Ints, stalled: Flags) -> None:
        """A rebuild that is paused has no timer, and keeps what it has `left` to do."""
        state, timers = self.state, self.repairs.timers
        row, member = where(state.phase[trials, tier.members] == REBUILDING)
        trials, place, stalls = trials[row], tier.first + member, stalled[row, member]
        is_paused = np.isinf(timers[trials, place])
        changes = (stalls != is_paused) & ~state.retired[trials, place]
        at = trials[changes & stalls], place[changes & stalls]
        state.left[at], state.paused_at[at] = timers[at] - state.now[at[0]], state.now[at[0]]
        timers[at] = np.inf
        at = trials[changes & is_paused], place[changes & is_paused]
        timers[at] = state.now[at[0]] + state.left[at]
        state.since[at] += state.now[at[0]] - state.paused_at[at]

    def _give_up(self, tier: Tier, trials: Ints, dispensable: Flags) -> None:
        state = self.state
        row, member = where(dispensable & state.overdue(trials)[:, tier.members])
        trials, array = trials[row], member // tier.width
        if tier.array.spares is not None:
            at = trials[:, None], tier.first + tier.siblings(member)
            is_due = self.repairs.timers[at] <= state.now[at[0]]
            owed = (state.phase[at] == WITHOUT_SPARE) | ((state.phase[at] == ORDERED) & is_due)
            left = state.spares_left(tier, trials)[np.arange(len(trials)), array] - owed.sum(axis=1)
            has_spare = turns(trials * tier.arrays + array) < left
            trials, member = trials[has_spare], member[has_spare]
        if trials.size:
            self.repairs.give_up(tier, trials, member)

    def _set_clock(self, trials: Ints) -> None:
        state, now = self.state, self.state.now[trials, None]
        back_at, overdue_at = state.back_at[trials], state.overdue_at[trials]
        back_at[back_at <= now] = np.inf
        overdue_at[(overdue_at <= now) | ~state.away[trials]] = np.inf
        state.due[trials, OUTAGE] = np.minimum(back_at.min(axis=1), overdue_at.min(axis=1))

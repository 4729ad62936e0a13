"""What happens to a member from its death until it is whole again.

It is the bytes engine's process: a dead member is replaced after a delay, if there is a spare,
and then rebuilt; a new disk's life begins when it is put in; and an array that lacks more members
than its code can bear is dead, which to the array above it is one dead member.
"""

from collections.abc import Callable

import numpy as np

from storage_sim.lifetime.decay import Spots
from storage_sim.lifetime.observer import Observer
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.redundancy import Redundancy
from storage_sim.lifetime.sampling import Sampler
from storage_sim.lifetime.state import ABANDONED, ORDERED, REBUILDING, WHOLE, WITHOUT_SPARE, State
from storage_sim.lifetime.survivors.groups import GroupSurvivors
from storage_sim.lifetime.survivors.schedule import Survivors
from storage_sim.lifetime.survivors.spread import SpreadSurvivors
from storage_sim.lifetime.tiers import Tier
from storage_sim.lifetime.vectors import Flags, Floats, Ints, runs, spread


class Repairs:
    def __init__(
        self,
        plan: Plan,
        state: State,
        sampler: Sampler,
        observer: Observer,
        on_new_disks: Callable[[Ints, Ints], None],
    ) -> None:
        self.plan, self.state, self.sampler, self.observer = plan, state, sampler, observer
        self.on_new_disks = on_new_disks
        self.spots = Spots(plan, state, observer, sampler.rng)
        self.timers = state.due[:, plan.first_timer : plan.end]
        self.redundancy = Redundancy(plan, state)
        self.survivors: Survivors | None = None
        if plan.cells:
            kind = GroupSurvivors if plan.sets else SpreadSurvivors
            self.survivors = kind(plan, state, observer, sampler.rng)

    def take_out(self, tier: Tier, trials: Ints, member: Ints) -> tuple[Ints, Ints]:
        """Order replacements for dead members. Gives the trials and arrays that die with them."""
        state, place = self.state, tier.first + member
        starts, run = runs(trials * tier.arrays + member // tier.width)
        array = trials[starts], member[starts] // tier.width
        before = state.by_array(tier)[array] != WHOLE
        self.observer.cut_short(tier, trials, member)
        wait = self.sampler.wait(tier, trials, member)
        if self.plan.has_outages:
            ordered = (state.overdue_at[trials, place] - state.now[trials]).clip(0)
            wait = np.where(state.away[trials, place], ordered, wait)  # That began as it left.
            before |= state.away[:, tier.members].reshape(len(state), -1, tier.width)[array]
            state.away[trials, place] = state.was_away[trials, place] = False
        was_whole = ~before[run, member % tier.width]
        # Those that die at one moment are noticed one after another.
        earlier = was_whole.cumsum() - was_whole
        down = before.sum(axis=1)[run] + earlier - earlier[starts][run]
        self._begin(ORDERED, trials, place, wait)
        if self.survivors:
            self.survivors.fail(trials, member)
        dies = (self.redundancy.of(tier, *array).tolerated < 0)[run]
        masked = ~dies | (down + was_whole <= tier.array.tolerated)
        self.observer.taken_out(tier, trials, member, masked)
        self._retire(tier, trials, member)
        tries = np.flatnonzero(was_whole & ~dies)
        down = down.clip(max=max(tier.parities, len(tier.array.coverage)))  # A pool has no limit.
        for already in np.flatnonzero(np.bincount(down[tries])).tolist():
            turn = tries[down[tries] == already]
            turn = turn[state.phase[trials[turn], place[turn]] != ABANDONED]
            failed = turn[~self._reconfigure(tier, trials[turn], member[turn], already)]
            state.by_array(tier)[trials[failed], member[failed] // tier.width] = ABANDONED
            dies[failed] = True
        dead = np.flatnonzero(np.bincount(run[dies]))
        return array[0][dead], array[1][dead]

    def give_up(self, tier: Tier, trials: Ints, member: Ints) -> None:
        """Have members that are away exchanged at once."""
        state, place = self.state, tier.first + member
        self.observer.cut_short(tier, trials, member)
        state.away[trials, place], state.was_away[trials, place] = False, True
        state.back_at[trials[:, None], spread(member, tier.span)] = 0.0
        self._begin(ORDERED, trials, place, 0.0)
        self._retire(tier, trials, member)

    def _reconfigure(self, tier: Tier, trials: Ints, member: Ints, down: int) -> Flags:
        coverage = tier.array.coverage_with(down)
        works = (
            np.ones(len(trials), bool) if coverage == 1 else self.sampler.covers(trials, coverage)
        )
        self.observer.reconfigured(tier, trials, member, down, works)
        return works

    def _retire(self, tier: Tier, trials: Ints, member: Ints) -> None:
        for inner in self.plan.tiers[: tier.level]:
            members = spread(member, tier.span // inner.span)
            self.observer.retired(inner, trials, members)
            self.state.retired[trials[:, None], inner.first + members] = True
            if tier.watches:  # Otherwise the marks of its rebuilds still tell how much is lost.
                self.timers[trials[:, None], inner.first + members] = np.inf

    def _begin(self, phase: int, trials: Ints, place: Ints, lasts: Floats | float) -> None:
        now = self.state.now[trials]
        self.state.phase[trials, place], self.state.since[trials, place] = phase, now
        self.timers[trials, place] = now + lasts

    def on_timer(self, tier: Tier, trials: Ints, member: Ints) -> None:
        """A member's wait, or its rebuild, has ended."""
        if self.survivors:
            self.survivors.fall_due(trials, member)
            self._begin(REBUILDING, trials, member, np.inf)
            self.observer.fell_due(tier, trials, member)
            return
        done = self.state.phase[trials, tier.first + member] == REBUILDING
        if done.any():
            self._make_whole(tier, trials[done], member[done])
            trials, member = trials[~done], member[~done]
        if tier.array.spares is not None:
            got_one = self._take_spare(tier, trials, member)
            trials, member = trials[got_one], member[got_one]
        if trials.size:
            self.observer.replacing(tier, trials, member)
            lasts = self.sampler.rebuild(tier, trials, member)
            self._begin(REBUILDING, trials, tier.first + member, lasts)
            self._put_in(tier, trials, member)

    def finish_onto_survivors(self, trials: Ints) -> None:
        assert self.survivors
        tier, (trials, member) = self.plan.tiers[0], self.survivors.finished(trials)
        if trials.size:
            self.observer.replacing(tier, trials, member)
            self._put_in(tier, trials, member)
            self._make_whole(tier, trials, member)

    def _make_whole(self, tier: Tier, trials: Ints, member: Ints) -> None:
        self._begin(WHOLE, trials, tier.first + member, np.inf)
        self.observer.rebuilt(tier, trials, member)

    def _take_spare(self, tier: Tier, trials: Ints, member: Ints) -> Flags:
        """A member that finds none tries again when the next is due."""
        state, place = self.state, tier.first + member
        shelf = tier.first_spare + spread(member // tier.width, tier.array.spares or 0)
        ready = state.ready[trials[:, None], shelf]
        due = ready.min(axis=1, initial=np.inf)
        got_one: Flags = due <= state.now[trials]
        news = ~got_one & (state.phase[trials, place] == ORDERED)
        self.observer.found_no_spare(tier, trials[news], member[news])
        state.phase[trials, place], self.timers[trials, place] = WITHOUT_SPARE, due
        if not got_one.any():
            return got_one
        spare = shelf[:, 0] + ready.argmin(axis=1)
        trials, spare = trials[got_one], spare[got_one]
        state.taken[trials, spare] = now = state.now[trials]
        state.ready[trials, spare] = now + self.sampler.time(tier.restock, trials)
        return got_one

    def _put_in(self, tier: Tier, trials: Ints, member: Ints) -> None:
        state, each = self.state, trials[:, None]
        for inner in self.plan.tiers[: tier.level]:
            count = tier.span // inner.span
            members = inner.first + spread(member, count)
            state.phase[each, members], state.retired[each, members] = WHOLE, False
            spares = count // inner.width * (inner.array.spares or 0)
            state.ready[each, inner.first_spare + spread(member, spares)] = 0.0
        if self.plan.decays:
            self.spots.leave_with(tier, trials, member)
        trials, disk = trials.repeat(tier.span), spread(member, tier.span).ravel()
        state.dead[trials, disk] = False
        if self.plan.has_outages:
            state.back_at[trials, disk], state.away[trials, disk] = 0.0, False
        self.on_new_disks(trials, disk)

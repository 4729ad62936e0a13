"""The process itself. Each step takes every running row through its next event.

A row is one group of a trial. Here it is a trial by itself: `groups.py` joins them afterwards.

It is the bytes engine's process: a dead member is replaced after a delay, if there is a spare,
and then rebuilt; a new disk's life begins when it is put in; and an array with more members
down than parities is dead, which to the array above it is one dead member.
"""

import numpy as np

from storage_sim.lifetime.decay import Spots
from storage_sim.lifetime.observer import Observer
from storage_sim.lifetime.plan import (
    FIRST_FAULT,
    MEND,
    READ,
    Flags,
    Floats,
    Ints,
    Plan,
    Source,
    Tier,
    spread,
)
from storage_sim.lifetime.reads import ReadErrors, Risks
from storage_sim.lifetime.sampling import Sampler
from storage_sim.lifetime.state import (
    ABANDONED,
    DISK_FAILURE,
    KEPT,
    ORDERED,
    REBUILDING,
    WHOLE,
    WITHOUT_SPARE,
    State,
)


class Fleet:
    def __init__(self, plan: Plan, state: State, sampler: Sampler, observer: Observer) -> None:
        self.plan = plan
        self.state = state
        self.sampler = sampler
        self.observer = observer
        self.spots = Spots(plan, state, observer, sampler.rng)
        self.reads = ReadErrors(plan, state, sampler.rng, observer) if plan.read_error else None
        self.risks: Risks | None = None  # of the reads before the events last looked up
        self.timers = state.due[:, plan.first_timer : plan.end]
        self._first_clocks = np.array([source.first for source in plan.sources])
        self._kills = np.zeros(plan.end + 1, bool)
        for source in plan.sources:
            self._kills[source.clocks] = source.fault.kind == "disk_failure"
        self._has_timetable = not all(source.has_hazard for source in plan.sources)

    def start(self) -> None:
        """Set the faults of new trials going."""
        group = self.state.group
        for source in self.plan.sources:
            trials, place = np.nonzero(source.runs[group])
            is_aged = source.follows_disks and not self.plan.are_new
            ages = self.plan.ages[group[trials], source.disks[place]] if is_aged else None
            self._wind(source, trials, source.first + place, ages)

    def run(self) -> None:
        """Take every trial to the end of the mission, or to its loss."""
        trials: Ints = np.arange(len(self.state))
        while trials.size:
            trials = trials[self.step(trials, *self.next_events(trials))]

    def next_events(self, trials: Ints) -> tuple[Ints, Floats]:
        """The clock that is due first in each trial, and its time."""
        clock = self.state.due.take(trials, axis=0).argmin(axis=1)
        time = self.state.due[trials, clock]
        if self._has_timetable:  # A rebuild that ends at the very time of a fault is in time.
            ends = (self.timers[trials] == time[:, None]) & (self.state.phase[trials] == REBUILDING)
            tied = ends.any(axis=1) & (clock >= FIRST_FAULT)
            clock[tied] = self.plan.first_timer + ends[tied].argmax(axis=1)
        if self.reads:
            fatal, self.risks = self.reads.read_until(trials, clock, time)
            clock[np.isfinite(fatal)], time = READ, np.minimum(fatal, time)
        return clock, time

    def ends_rebuild(self, trials: Ints, clock: Ints) -> Flags:
        member = clock - self.plan.first_timer
        ends: Flags = (member >= 0) & (member < self.plan.members)
        ends[ends] = self.state.phase[trials[ends], member[ends]] == REBUILDING
        return ends

    def step(self, trials: Ints, clock: Ints, time: Floats) -> Flags:
        """Have one clock go off in each trial. Tells which of the trials go on."""
        plan, state = self.plan, self.state
        state.now[trials], state.last_clock[trials] = time, clock
        if self.reads:
            self.reads.lose(trials[clock == READ])
        faulty = (clock >= FIRST_FAULT) & (clock < plan.first_timer)
        kills = self._kills[clock]
        self._strike(trials[faulty], clock[faulty])
        for tier in plan.tiers:
            member = clock - (plan.first_timer + tier.first)
            ours = (member >= 0) & (member < tier.arrays * tier.width)
            if ours.any():
                self._repair(tier, trials[ours], member[ours])
        if (changed := kills | (clock >= plan.first_timer) & (clock < plan.end)).any():
            self._note_margin(trials[changed])
        state.await_spares(trials)
        if plan.decays:
            self.spots.mend(trials[clock == MEND])
            self.spots.look_for_losses(trials[faulty])
            self.spots.schedule(trials)
        goes_on: Flags = (clock < plan.end) & (state.loss[trials] == KEPT)
        return goes_on

    # Faults

    def _wind(self, source: Source, trials: Ints, clock: Ints, age: Floats | None = None) -> None:
        age = np.zeros(len(trials)) if age is None else age
        now = self.state.now[trials]
        self.state.origin[trials, clock] = now - age
        self.state.due[trials, clock] = now + self.sampler.life(source, trials, clock, age)

    def _strike(self, trials: Ints, clock: Ints) -> None:
        owner = self._first_clocks.searchsorted(clock, side="right") - 1
        for index in np.flatnonzero(np.bincount(owner)):
            self._fire(self.plan.sources[index], trials[owner == index], clock[owner == index])

    def _fire(self, source: Source, trials: Ints, clock: Ints) -> None:
        kills = source.fault.kind == "disk_failure"
        self.state.due[trials, clock] = np.inf
        if source.repeats and not (kills and source.follows_disks):
            self._wind(source, trials, clock)
        if source.fault.together:
            disks = np.tile(source.disks, (len(trials), 1))
        else:
            disks = source.disks[clock - source.first, None]
        alive = ~self.state.dead[trials[:, None], disks]
        if kills:
            self._kill(source, trials[np.nonzero(alive)[0]], disks[alive])
        else:
            for disk, struck in zip(disks.T, alive.T, strict=True):
                self._decay(source, trials[struck], disk[struck])

    def _decay(self, source: Source, trials: Ints, disk: Ints) -> None:
        if isinstance(source.fault.sector, int):
            row: Ints = np.full(len(trials), source.fault.sector)
        else:
            row = self.sampler.row(trials, self.plan.rows)
        self.observer.decayed(source, trials, disk, row)
        self.spots.add(trials, disk, row)

    def _kill(self, source: Source, trials: Ints, disk: Ints) -> None:
        """A trial may be named several times, with its disks in order."""
        state = self.state
        state.dead[trials, disk] = True
        self.observer.failed(source, trials, disk)
        for other in self.plan.sources:
            if other.follows_disks:
                clock = other.clock_of[disk]
                state.due[trials[clock >= 0], clock[clock >= 0]] = np.inf
        tended = ~state.retired[trials, disk]
        trials, member = trials[tended], disk[tended]
        for tier in self.plan.tiers:
            if trials.size:
                trials, member = self._take_out(tier, trials, member)
        state.loss[trials], state.lost_row[trials] = DISK_FAILURE, -1

    def _take_out(self, tier: Tier, trials: Ints, member: Ints) -> tuple[Ints, Ints]:
        """Order replacements for dead members. Gives the trials and arrays that die with them."""
        state, place = self.state, tier.first + member
        array = trials[:, None], tier.first + tier.siblings(member)
        was_whole = state.phase[trials, place] == WHOLE
        before = state.phase[array] != WHOLE
        self._begin(ORDERED, trials, place, self.sampler.wait(tier, trials, member))
        after = state.phase[array] != WHOLE
        # Those that die at one moment are noticed one after another.
        down = (before | (after & (array[1] < place[:, None]))).sum(axis=1)
        self.observer.taken_out(tier, trials, member, down + was_whole <= tier.parities)
        self._retire(tier, trials, member)
        dies = after.sum(axis=1) > tier.parities
        tries = np.flatnonzero(was_whole & ~dies)
        for already in np.flatnonzero(np.bincount(down[tries])).tolist():
            turn = tries[down[tries] == already]
            turn = turn[state.phase[trials[turn], place[turn]] != ABANDONED]
            failed = turn[~self._reconfigure(tier, trials[turn], member[turn], already)]
            state.phase[array[0][failed], array[1][failed]], dies[failed] = ABANDONED, True
        dead = np.unique(trials[dies] * tier.arrays + member[dies] // tier.width)
        return dead // tier.arrays, dead % tier.arrays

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

    # Repairs

    def _begin(self, phase: int, trials: Ints, place: Ints, lasts: Floats | float) -> None:
        now = self.state.now[trials]
        self.state.phase[trials, place], self.state.since[trials, place] = phase, now
        self.timers[trials, place] = now + lasts

    def _repair(self, tier: Tier, trials: Ints, member: Ints) -> None:
        done = self.state.phase[trials, tier.first + member] == REBUILDING
        if done.any():
            self._begin(WHOLE, trials[done], tier.first + member[done], np.inf)
            self.observer.rebuilt(tier, trials[done], member[done])
            trials, member = trials[~done], member[~done]
        if tier.array.spares is not None:
            got_one = self._take_spare(tier, trials, member)
            trials, member = trials[got_one], member[got_one]
        if trials.size:
            self._replace(tier, trials, member)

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

    def _replace(self, tier: Tier, trials: Ints, member: Ints) -> None:
        state, each = self.state, trials[:, None]
        self.observer.replacing(tier, trials, member)
        self._begin(
            REBUILDING, trials, tier.first + member, self.sampler.rebuild(tier, trials, member)
        )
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
        for source in self.plan.sources:
            if source.follows_disks:
                clock = source.clock_of[disk]
                runs = clock >= 0
                runs[runs] = source.runs[state.group[trials[runs]], clock[runs] - source.first]
                self._wind(source, trials[runs], clock[runs])

    def _note_margin(self, trials: Ints) -> None:
        """Count, from the disks up, the fewest failures that would kill each array."""
        state = self.state
        to_kill = None
        for tier in self.plan.tiers:
            whole = state.by_array(tier, trials) == WHOLE
            if to_kill is None:
                to_kill = np.maximum(whole.sum(axis=2) - tier.array.data_disks + 1, 0)
            else:
                weakest = np.sort(to_kill.reshape(whole.shape) * whole, axis=2)
                to_kill = weakest[:, :, : tier.parities + 1].sum(axis=2)
        assert to_kill is not None
        tolerated = to_kill[:, 0] - 1
        changed = tolerated != state.tolerated[trials]
        self.observer.margin_changes(trials[changed], tolerated[changed])
        state.tolerated[trials] = tolerated

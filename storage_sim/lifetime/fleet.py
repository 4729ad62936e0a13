"""The process itself. Each step takes every running row through its next event.

A row is one group of a trial. Here it is a trial by itself: `groups.py` joins them afterwards.
This file has the clocks and the faults, and hands their consequences to the others.

When a fault falls at the very moment of a scrub or of a rebuild's end, the fault comes second.
"""

import numpy as np

from storage_sim.faults.disks import Offline
from storage_sim.lifetime.margins import Margins
from storage_sim.lifetime.observer import Observer
from storage_sim.lifetime.outages import Outages
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.reads import ReadErrors, Risks
from storage_sim.lifetime.repairs import Repairs
from storage_sim.lifetime.sampling import Sampler
from storage_sim.lifetime.sources import FIRST_FAULT, MEND, OUTAGE, READ, REPAIR, Source
from storage_sim.lifetime.state import DISK_FAILURE, KEPT, OFFLINE, REBUILDING, WHOLE, State
from storage_sim.lifetime.vectors import Flags, Floats, Ints, where


class Fleet:
    def __init__(self, plan: Plan, state: State, sampler: Sampler, observer: Observer) -> None:
        self.plan = plan
        self.state = state
        self.sampler = sampler
        self.observer = observer
        self.repairs = repairs = Repairs(plan, state, sampler, observer, self._new_disks)
        self.spots, self.timers = repairs.spots, repairs.timers
        self.outages = Outages(plan, state, sampler, observer, repairs)
        self.margins = Margins(plan, state, observer)
        self.reads = ReadErrors(plan, state, sampler.rng, observer) if plan.read_error else None
        self.risks: Risks | None = None  # of the reads before the events last looked up
        self._first_clocks = np.array([source.first for source in plan.sources])
        self._changes_members = np.zeros(plan.end + 1, bool)
        for source in plan.sources:
            self._changes_members[source.clocks] = source.fault.kind == "disk_failure"
        self._changes_members[plan.first_timer : plan.end] = self._changes_members[REPAIR] = True
        self._changes_members[OUTAGE] = not plan.cells  # One that is overdue is exchanged.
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
        plan, state, survivors = self.plan, self.state, self.repairs.survivors
        if survivors:
            survivors.advance(trials, time, clock)
        state.now[trials], state.last_clock[trials] = time, clock
        if self.reads:
            self.reads.lose(trials[clock == READ])
        faulty = (clock >= FIRST_FAULT) & (clock < plan.first_timer)
        self._strike(trials[faulty], clock[faulty])
        for tier in plan.tiers:
            member = clock - (plan.first_timer + tier.first)
            ours = (member >= 0) & (member < tier.arrays * tier.width)
            if ours.any():
                self.repairs.on_timer(tier, trials[ours], member[ours])
        changed, running = trials[self._changes_members[clock]], trials[clock < plan.end]
        if survivors:
            self.repairs.finish_onto_survivors(changed[state.loss[changed] == KEPT])
        with_away = self.outages.review(running) if plan.has_outages else None
        self.margins.note(changed, running, with_away)
        if survivors:
            survivors.schedule(running)
        state.await_spares(trials)
        if plan.decays:
            self.spots.mend(trials[clock == MEND])
            self.spots.look_for_losses(trials[faulty])
            self.spots.schedule(trials)
        goes_on: Flags = (clock < plan.end) & (state.loss[trials] == KEPT)
        return goes_on

    def _wind(self, source: Source, trials: Ints, clock: Ints, age: Floats | None = None) -> None:
        age = np.zeros(len(trials)) if age is None else age
        now = self.state.now[trials]
        self.state.origin[trials, clock] = now - age
        self.state.due[trials, clock] = now + self.sampler.life(source, trials, clock, age)

    def _new_disks(self, trials: Ints, disk: Ints) -> None:
        for source in self.plan.sources:
            if source.follows_disks:
                clock = source.clock_of[disk]
                runs = clock >= 0
                runs[runs] = source.runs[self.state.group[trials[runs]], clock[runs] - source.first]
                self._wind(source, trials[runs], clock[runs])

    def _strike(self, trials: Ints, clock: Ints) -> None:
        owner = self._first_clocks.searchsorted(clock, side="right") - 1
        for index in np.flatnonzero(np.bincount(owner)):
            self._fire(self.plan.sources[index], trials[owner == index], clock[owner == index])

    def _fire(self, source: Source, trials: Ints, clock: Ints) -> None:
        state, fault = self.state, source.fault
        state.due[trials, clock] = np.inf
        if source.repeats and not (fault.kind == "disk_failure" and source.follows_disks):
            self._wind(source, trials, clock)
        if source.drawn:
            disks = source.units[self.sampler.units(source, trials)].reshape(len(trials), -1)
            disks.sort(axis=1)
        else:
            disks = source.units[clock - source.first]
        columns = state.columns_for(self.plan, trials, disks)
        alive = ~state.dead[trials[:, None], columns]
        if fault.kind == "decay":
            for disk, struck in zip(columns.T, alive.T, strict=True):
                self._decay(source, trials[struck], disk[struck])
        elif (row := where(alive)[0]).size and isinstance(fault, Offline):
            until = state.now[trials] + self.sampler.time(fault.duration, trials)
            self.observer.struck(source, trials[row], columns[alive])
            self.outages.begin(trials[row], columns[alive], until[row])
        elif row.size:
            self._kill(source, trials[row], columns[alive])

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
        if self.plan.has_outages:
            state.back_at[trials, disk] = 0.0
        self.observer.failed(source, trials, disk)
        for other in self.plan.sources:
            if other.follows_disks:
                clock = other.clock_of[disk]
                state.due[trials[clock >= 0], clock[clock >= 0]] = np.inf
        tended = ~state.retired[trials, disk]
        trials, member = trials[tended], disk[tended]
        for tier in self.plan.tiers:
            if trials.size:
                trials, member = self.repairs.take_out(tier, trials, member)
        state.loss[trials], state.lost_row[trials] = DISK_FAILURE, -1
        if self.plan.has_outages:
            exchanged = state.was_away[trials] & (state.phase[trials] != WHOLE)
            state.loss[trials[exchanged.any(axis=1)]] |= OFFLINE

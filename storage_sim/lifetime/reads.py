"""Unrecoverable reads: each sector that a scrub or a rebuild reads may turn out to be spoiled.

Such a sector is mended at once, unless its stripe has too many erasures. So nothing lasts but a
loss, and the reads between two events can be taken together: the rows of a *walk* are a line on
which fatal reads fall at random, more thickly where more members are missing.
"""

import math
from typing import NamedTuple

import numpy as np

from storage_sim.lifetime.decay import OVERWRITTEN
from storage_sim.lifetime.observer import Observer
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.state import DECAY, READ_ERROR, REBUILDING, WHOLE, State
from storage_sim.lifetime.stripes import Stripes, scrub_order
from storage_sim.lifetime.vectors import Flags, Floats, Ints

# A DECAYED walk is one read of a row with decay in it, and stands for the risk that this adds.
SCRUB, REBUILD, DECAYED = range(3)


class _Walks(NamedTuple):
    """A row for each. Its reads are numbered straight through a scrub's passes."""

    trial: Ints
    kind: Ints
    disk: Ints  # one of its array; of a rebuild, the target
    first: Floats
    last: Floats
    began: Floats
    takes: Floats

    def only(self, chosen: Ints | Flags) -> "_Walks":
        return _Walks._make(column[chosen] for column in self)


class _Reads(NamedTuple):
    """One read from each of some walks."""

    time: Floats
    row: Ints
    erasures: Ints
    risk: Floats  # its hazard of being fatal


class Risks(NamedTuple):
    """A trial's amounts add up to an unbiased estimate of its chance of a fatal read."""

    trial: Ints
    amount: Floats
    time: Floats
    loss: Ints


class ReadErrors:
    def __init__(
        self, plan: Plan, state: State, rng: np.random.Generator, observer: Observer
    ) -> None:
        from scipy.special import bdtr, bdtrc

        self.plan, self.state, self.rng, self.observer = plan, state, rng, observer
        self.tier = tier = plan.tiers[0]
        self.stripes = Stripes(plan, state)
        # Both by the erasures that a row has before it is read.
        spare = tier.parities - np.arange(tier.parities + 1)
        others, chance = spare + tier.array.data_disks, plan.read_error
        self._risk = -np.log1p(-bdtrc(spare, others, chance))
        harmless = np.where(spare > 0, bdtr((spare - 1).clip(0), others - 1, chance), 0.0)
        self._masked = chance * harmless * np.exp(self._risk)
        self._loss = np.zeros(len(state), np.int8)
        self._erasures = np.zeros(len(state), np.intp)
        self._kind = np.zeros(len(state), np.intp)

    def read_until(self, trials: Ints, clock: Ints, until: Floats) -> tuple[Floats, Risks]:
        """Read up to each trial's next event. Gives the time of a fatal read, or infinity."""
        parts = [self._scrubs(trials, until), self._rebuilds(trials, clock, until)]
        if self.plan.decays:
            parts.append(self._decayed_rows(trials, until))
        walks = _Walks._make(map(np.concatenate, zip(*parts, strict=True)))
        walks = walks.only(walks.last > walks.first)
        end_time, end_step = self._first_fatal(walks)
        # One read, chosen evenly, stands for all those of its walk that come before the end.
        number = walks.first + (walks.last - walks.first) * self.rng.random(len(walks.trial))
        reads, end = self._look_at(walks, number), end_time[walks.trial]
        tied = (reads.time == end) & (number % self.plan.rows < end_step[walks.trial])
        count = (walks.last - walks.first) * ((reads.time < end) | tied)
        self._report_masked(walks, reads, count)
        risks = Risks(walks.trial, count * reads.risk, reads.time, self._cause(walks))
        return end_time[trials].clip(self.state.now[trials]), risks

    def lose(self, trials: Ints) -> None:
        """The fatal read has come."""
        self.state.loss[trials] = self._loss[trials]
        errors = self.tier.parities + 1 - self._erasures[trials]
        self.observer.misread(trials, errors, self._kind[trials] == SCRUB)

    def _scrubs(self, trials: Ints, until: Floats) -> _Walks:
        scrub, rows = self.plan.scrub, self.plan.rows
        arrays, every, takes = (
            (self.tier.arrays, scrub.every, scrub.pass_time) if scrub else (0, 1, 0)
        )

        def read_by(time: Floats) -> Floats:
            passes = np.floor(time / every)
            done = np.floor((time - passes * every) / takes * rows).clip(0, rows) if takes else rows
            read: Floats = np.maximum((passes - 1) * rows + done, 0).repeat(arrays)
            return read

        disk = np.tile(np.arange(arrays) * self.tier.width, len(trials))
        span = read_by(self.state.now[trials]), read_by(until)
        times = (np.full(len(disk), float(time)) for time in (every, takes))
        return _Walks(trials.repeat(arrays), np.full(len(disk), SCRUB), disk, *span, *times)

    def _rebuilds(self, trials: Ints, clock: Ints, until: Floats) -> _Walks:
        state, rows = self.state, self.plan.rows
        which, disk = np.nonzero(state.phase[trials, self.tier.members] == REBUILDING)
        trial, timer = trials[which], self.plan.first_timer + disk
        began = state.since[trial, disk]
        takes = state.due[trial, timer] - began
        pace = np.divide(rows, takes, out=np.zeros(len(takes)), where=takes > 0)
        first, last = (np.floor((t - began) * pace) for t in (state.now[trial], until[which]))
        last[clock[which] == timer] = rows
        return _Walks(trial, np.full(len(disk), REBUILD), disk, first, last, began, takes)

    def _decayed_rows(self, trials: Ints, until: Floats) -> _Walks:
        spots = self.state.spots[trials]
        read = (spots["visited_at"] == until[:, None]) & (spots["visited_by"] != OVERWRITTEN)
        read &= spots["rank"] > 0
        which, place = np.nonzero(read)
        trial, spot = trials[which], spots[which, place]
        fellows = self.stripes.spots_in(trial, spot["disk"], spot["row"], self.tier.width)
        row, time = spot["row"].astype(float), until[which]
        walks = _Walks(
            trial, np.full(len(row), DECAYED), spot["disk"], row, row + 1, time, 0 * time
        )
        return walks.only((fellows & read[which]).argmax(axis=1) == place)

    def _look_at(self, walks: _Walks, number: Floats) -> _Reads:
        plan, tier = self.plan, self.tier
        passes, step = np.divmod(np.floor(number), plan.rows)
        row: Ints = step.astype(np.int64)
        time = walks.began + walks.takes * (step + 1) / plan.rows
        if plan.scrub:
            time += passes * plan.scrub.every
            staggered = scrub_order(plan.scrub, plan.rows, row, to_rows=True)
            row = np.where(walks.kind == SCRUB, staggered, row)
        disks = tier.siblings(walks.disk)
        missing = self.stripes.rebuilt_at(tier, walks.trial, disks, row) >= time[:, None]
        missing |= (walks.kind == REBUILD)[:, None] & (disks == walks.disk[:, None])
        erasures = missing.sum(axis=1)
        risk = self._risk[erasures]
        if (some := np.flatnonzero(walks.kind == DECAYED)).size:
            decayed = self.stripes.spoiled(walks.trial[some], walks.disk[some], row[some])
            erasures[some] = (missing[some] | decayed).sum(axis=1).clip(max=tier.parities)
            risk[some] = self._risk[erasures[some]] - risk[some]
        return _Reads(time, row, erasures, risk)

    def _down(self, walks: _Walks) -> Ints:
        phase = self.state.phase[walks.trial[:, None], self.tier.siblings(walks.disk)]
        down: Ints = (phase != WHOLE).sum(axis=1)
        return down

    def _first_fatal(self, walks: _Walks) -> tuple[Floats, Floats]:
        """By trial, its time and step. Candidates come at the greatest risk, and are thinned."""
        greatest = self._risk[np.where(walks.kind == DECAYED, -1, self._down(walks))]
        number, left = walks.first.copy(), np.flatnonzero(greatest > 0)
        fatal = np.zeros(len(number), bool)
        earliest = np.full(len(self.state), np.inf)
        while left.size:
            with np.errstate(over="ignore"):
                number[left] += self.rng.standard_exponential(len(left)) / greatest[left]
            left = left[number[left] < walks.last[left]]
            reads, trial = self._look_at(walks.only(left), number[left]), walks.trial[left]
            fatal[left] = hit = self.rng.random(len(left)) * greatest[left] < reads.risk
            np.minimum.at(earliest, trial[hit], reads.time[hit])
            left = left[~hit & (reads.time <= earliest[trial])]
        return self._note_earliest(walks.only(fatal), number[fatal])

    def _note_earliest(self, walks: _Walks, number: Floats) -> tuple[Floats, Floats]:
        reads, step = self._look_at(walks, number), number % self.plan.rows
        order = np.lexsort((step, reads.time))
        first = order[np.unique(walks.trial[order], return_index=True)[1]]
        walks, trial = walks.only(first), walks.trial[first]
        self.state.lost_row[trial], self.state.lost_near[trial] = reads.row[first], walks.disk
        self._loss[trial], self._kind[trial] = self._cause(walks), walks.kind
        self._erasures[trial] = reads.erasures[first]
        end_time, end_step = np.full((2, len(self.state)), math.inf)
        end_time[trial], end_step[trial] = reads.time[first], step[first]
        return end_time, end_step

    def _cause(self, walks: _Walks) -> Ints:
        disks = self.state.missing_disks(self.plan, walks.trial, walks.disk)
        loss: Ints = READ_ERROR | disks | np.where(walks.kind == DECAYED, DECAY, 0)
        return loss

    def _report_masked(self, walks: _Walks, reads: _Reads, count: Floats) -> None:
        expected = count * (self.tier.width - self._down(walks)) * self._masked[reads.erasures]
        read_backs = count * self.plan.read_error * self.plan.verifies_writes
        ours = walks.kind[:, None] == (SCRUB, REBUILD, REBUILD)
        means = np.column_stack([expected, expected, read_backs]) * ours
        self.observer.masked_reads(walks.trial, reads.time, means)

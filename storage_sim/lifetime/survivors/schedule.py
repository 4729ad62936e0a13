"""Shares the bandwidth out among the cells, and says when a disk is done with."""

import numpy as np

from storage_sim.lifetime.observer import Observer
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.redundancy import Redundancy
from storage_sim.lifetime.sources import REPAIR
from storage_sim.lifetime.state import REBUILDING, UNREADABLE, State
from storage_sim.lifetime.vectors import Flags, Floats, Ints, where


class Survivors:
    """A subclass knows which stripes a disk holds."""

    def __init__(
        self, plan: Plan, state: State, observer: Observer, rng: np.random.Generator
    ) -> None:
        assert plan.cells and plan.pool
        self.plan, self.state, self.observer, self.rng = plan, state, observer, rng
        self.cells, self.placement, self.tier = plan.cells, plan.pool.placement, plan.tiers[0]
        self.redundancy = Redundancy(plan, state)
        self.piece = self.tier.member_bytes  # the bytes of one piece of a unit of amount
        if plan.sets:
            self.piece *= plan.disks / plan.sets.members.size
        self.pace = self.tier.array.rebuild_rate / self.piece  # of one disk

    def fail(self, trials: Ints, column: Ints) -> None:
        """These disks have just died. A trial may be named several times."""
        raise NotImplementedError

    def fall_due(self, trials: Ints, column: Ints) -> None:
        """The wait of these disks is about to end."""
        raise NotImplementedError

    def _emptied(self, trials: Ints, cell: Ints) -> None:
        """The stripes of one cell in each trial have had a piece repaired."""

    def _most_rates(self, trials: Ints) -> tuple[Floats, Floats]:
        """How fast each cell can go at best, and how much all of them can read."""
        raise NotImplementedError

    def _pieces_on(self, trials: Ints, column: Ints) -> Floats:
        raise NotImplementedError

    def move(self, trials: Ints, shares: Floats, target: Ints) -> None:
        """A share of each cell goes to its target, with the progress that it has made."""
        for amounts in (self.state.stripes, self.state.work):
            now = amounts[trials]
            moved = now * shares
            amounts[trials] = now - moved + self.cells.carried(moved, target)

    def advance(self, trials: Ints, until: Floats, clock: Ints) -> None:
        """Do the work since each trial's last event."""
        state, order = self.state, self.cells.in_order
        busy = np.flatnonzero(state.due[trials, REPAIR] < np.inf)
        if not busy.size:
            return
        trials, ends = trials[busy], clock[busy] == REPAIR
        rates, work = state.rates[trials], self._work(trials)
        takes = _times(work, rates)
        # A repair can be shorter than the clock's last digit, so its own length counts.
        passed = np.where(ends, takes.min(axis=1), until[busy] - state.now[trials])[:, None]
        done = np.where(takes <= passed, work, np.minimum(rates * passed, work))
        state.work[trials[:, None], order] -= done[:, :-1]
        written, read = done[:, :-1].sum(axis=1), done[:, :-1] @ self.cells.reads
        if (copying := np.flatnonzero(rates[:, -1])).size:
            overdue = state.overdue(trials[copying])
            state.left[trials[copying]] -= overdue * done[copying, -1:]
            copied = np.bincount(copying, overdue.sum(axis=1) * done[copying, -1], len(trials))
            written, read = written + copied, read + copied * self.cells.reads[-1]
        self.observer.moved(self.tier, trials, read * self.piece, written * self.piece)
        empty = (takes <= passed)[:, :-1]
        for index in np.flatnonzero(empty.any(axis=0))[::-1].tolist():
            self._empty(trials[empty[:, index]], order[index])

    def _work(self, trials: Ints) -> Floats:
        """For each cell in order, and last for the absent disk that is nearest to being copied."""
        state, copy = self.state, np.full(len(trials), np.inf)
        if (copying := np.flatnonzero(state.rates[trials, -1])).size:
            overdue = state.overdue(trials[copying])
            copy[copying] = state.left[trials[copying]].min(axis=1, where=overdue, initial=np.inf)
        return np.column_stack([state.work[trials[:, None], self.cells.in_order], copy])

    def _empty(self, trials: Ints, cell: Ints) -> None:
        state, lower = self.state, self.cells.after_repair[cell]
        for amounts in (state.work, state.stripes):
            amounts[trials, lower] += state.stripes[trials, cell]
        state.stripes[trials, cell] = state.work[trials, cell] = 0.0
        self._emptied(trials, cell)

    def went_away(self, trials: Ints, column: Ints) -> None:
        self.state.left[trials, column] = self._pieces_on(trials, column)

    def finished(self, trials: Ints) -> tuple[Ints, Ints]:
        """The trials and columns of the disks whose pieces all have new places."""
        state = self.state
        ready = state.phase[trials] == REBUILDING
        if (some := np.flatnonzero(ready.any(axis=1))).size:
            short = self._shortage(trials[some], ready[some])
            ready[some[self._can_be_repaired(trials[some], short).any(axis=1)]] = False
            if (stuck := some[short > 0]).size:
                ready[stuck] &= ~self._in_full_domain(trials[stuck], ready[stuck])
        if self.plan.has_outages:
            ready |= state.overdue(trials) & (state.left[trials] <= 0)
        row, column = where(ready)
        return trials[row], column

    def _can_be_repaired(self, trials: Ints, short: Ints) -> Flags:
        order = self.cells.in_order
        has_any = self.state.stripes[trials[:, None], order] > 0
        able: Flags = has_any & (self.cells.due[order] > short[:, None])
        return able

    def _shortage(self, trials: Ints, gone: Flags) -> Ints:
        """For how many pieces of every stripe the domain rule leaves no place on the others."""
        places = self.placement
        spare = places.spare_places
        idle = places.domain_size - places.per_domain  # the disks that a domain can do without
        short = np.zeros(len(trials), int)
        fewest = spare + 1 + idle * (spare // places.per_domain + 1)
        if (some := np.flatnonzero(gone.sum(axis=1) >= fewest)).size:
            row, _, count = self.redundancy.by_domain(trials[some], gone[some])
            short[some] = (np.bincount(row, (count - idle).clip(0), len(some)) - spare).clip(0)
        return short

    def _in_full_domain(self, trials: Ints, gone: Flags) -> Flags:
        """Which of these lie in a domain that has too few disks left for its share of a stripe."""
        places, (row, column) = self.placement, where(gone)
        keys = row * places.domains + self.state.disk_in(trials[row], column) // places.domain_size
        _, index, count = np.unique(keys, return_inverse=True, return_counts=True)
        full = np.zeros(gone.shape, bool)
        full[row, column] = count[index] > places.domain_size - places.per_domain
        return full

    def schedule(self, trials: Ints) -> None:
        """Share out the bandwidth, and set the clock for the first cell or disk to be done."""
        state, cells = self.state, self.cells
        state.rates[trials], state.due[trials, REPAIR] = 0.0, np.inf
        due = state.phase[trials] == REBUILDING
        overdue = state.overdue(trials) if self.plan.has_outages else due[:, :0]
        busy = (due.any(axis=1) | overdue.any(axis=1)) & (state.service[trials] != UNREADABLE)
        if not busy.any():
            return
        trials, due, overdue = trials[busy], due[busy], overdue[busy]
        short = self._shortage(trials, due)
        if (news := (short > 0) & ~state.is_stuck[trials]).any():
            self.observer.found_no_place(self.tier, trials[news])
            state.is_stuck[trials[news]] = True
        gone = state.missing(self.tier, trials, with_away=True)[:, 0]
        fastest, readable = self._most_rates(trials)
        # Each piece takes the bandwidth of the disks that are read, and of the one that is written.
        cost = cells.reads + 1
        whole = (self.plan.disks - gone.sum(axis=1)) * self.pace
        limit = np.minimum(whole, readable * cost.max() / cells.reads.max())
        limit = np.minimum(limit, self._targets(trials, due, gone) * self.pace * cost[-1])[:, None]
        wanted = np.minimum(fastest * cost, limit) * self._can_be_repaired(trials, short)
        before = np.zeros(wanted.shape)
        np.cumsum(wanted[:, :-1], axis=1, out=before[:, 1:])
        granted = (limit - before).clip(0, wanted)
        state.rates[trials, :-1] = granted / cost
        if (copying := np.flatnonzero(overdue.any(axis=1))).size:
            spare = (whole - granted.sum(axis=1))[copying]
            has_room = self._shortage(trials[copying], gone[copying]) == 0
            spare *= (spare > 1e-9 * whole[copying]) & has_room
            each = spare / cost[-1] / overdue[copying].sum(axis=1)
            state.rates[trials[copying], -1] = np.minimum(each, self.pace * cells.most_targets)
        takes = _times(self._work(trials), state.rates[trials])
        state.due[trials, REPAIR] = state.now[trials] + takes.min(axis=1)

    def _targets(self, trials: Ints, due: Flags, gone: Flags) -> Floats:
        """How many disks may be written. With no domain to spare, a piece stays in its own."""
        places = self.placement
        if places.spare_places:
            return np.full(len(trials), np.inf)
        row, domain, count = self.redundancy.by_domain(trials, gone)
        due_row, due_domain, _ = self.redundancy.by_domain(trials, due)
        in_repair = np.isin(row * places.domains + domain, due_row * places.domains + due_domain)
        return np.bincount(row, (places.domain_size - count) * in_repair, len(trials)).astype(float)


def _times(work: Floats, rates: Floats) -> Floats:
    """Infinite for what is not being worked on."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(rates > 0, work / rates, np.inf)

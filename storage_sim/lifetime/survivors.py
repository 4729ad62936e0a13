"""Repair onto the survivors: every live disk reads and writes, the most exposed stripes first.

Stripes are counted by cell. Those of one cell are repaired side by side and finish together, and a
cell gets the bandwidth that those before it leave. When nothing is left to repair, new disks take
the dead ones' places, and the pool is as it began. A disk that has been away for `replace_after` is
copied with whatever bandwidth is left, until it is back or all of it has been copied.

Amounts are in placement groups, or under `spread` in disks' worth of stripes.

One piece goes to one disk, so a disk that is in few groups is repaired more slowly. The load is
taken to be even over the disks that can take it, and a local code to read k pieces once a stripe
lacks two. Under `spread`, a stripe's missing pieces are taken to lie evenly on the dead disks.
"""

import numpy as np

from storage_sim.lifetime.observer import Observer
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.redundancy import Redundancy
from storage_sim.lifetime.sources import REPAIR
from storage_sim.lifetime.state import ORDERED, REBUILDING, UNREADABLE, State
from storage_sim.lifetime.vectors import Flags, Floats, Ints, runs, turns, where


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

    def _move(self, trials: Ints, shares: Floats, target: Ints) -> None:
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
        with np.errstate(divide="ignore", invalid="ignore"):
            takes = np.where(rates > 0, work / rates, np.inf)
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
        spare = places.domains * places.per_domain - places.width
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
        limit = np.minimum(whole, readable * cost.max() / cells.reads.max())[:, None]
        wanted = np.minimum(fastest * cost, limit) * self._can_be_repaired(trials, short)
        before = np.zeros(wanted.shape)
        np.cumsum(wanted[:, :-1], axis=1, out=before[:, 1:])
        granted = (limit - before).clip(0, wanted)
        state.rates[trials, :-1] = granted / cost
        if (copying := np.flatnonzero(overdue.any(axis=1))).size:
            spare = (whole - granted.sum(axis=1))[copying]
            spare *= (spare > 1e-9 * whole[copying]) & ~self._lacks_room(trials, gone, copying)
            each = spare / cost[-1] / overdue[copying].sum(axis=1)
            state.rates[trials[copying], -1] = np.minimum(each, self._fastest_copy)
        rates = state.rates[trials]
        with np.errstate(divide="ignore", invalid="ignore"):
            takes = np.where(rates > 0, self._work(trials) / rates, np.inf)
        state.due[trials, REPAIR] = state.now[trials] + takes.min(axis=1)

    def _lacks_room(self, trials: Ints, gone: Flags, some: Ints) -> Flags:
        return self._shortage(trials[some], gone[some]) > 0

    @property
    def _fastest_copy(self) -> float:
        """Each piece of a disk goes to one other."""
        sets = self.plan.sets
        return self.pace * sets.members.size / sets.disks if sets else np.inf


class SpreadSurvivors(Survivors):
    """Every allowed set of disks holds stripes, so a disk holds its share of each cell."""

    def _settle(self, trials: Ints) -> None:
        """A stripe here is too small to be half repaired: what is done goes down a cell."""
        state, work = self.state, self.state.work[trials]
        done = (state.stripes[trials] - work).clip(0)
        state.stripes[trials] = state.work[trials] = work + self.cells.carried(
            done, self.cells.after_repair
        )

    def fail(self, trials: Ints, column: Ints) -> None:
        """A domain at a time, since the stripes that one of its disks holds are on no other."""
        places, state = self.placement, self.state
        domain = state.disk_in(trials, column) // places.domain_size
        (first, row), (starts, run) = runs(trials), runs(trials * places.domains + domain)
        dead, dying, turn = state.dead[trials[first]], np.bincount(run), turns(trials[starts])
        dead[row, column] = False
        self._settle(trials[first])
        for number in range(turn.max() + 1):
            now, struck = starts[turn == number], turn[run] == number
            shares = self._shares(trials[now], dead[row[now]], domain[now], dying[turn == number])
            self._move(trials[now], shares, self.cells.after_failure)
            dead[row[struck], column[struck]] = True

    def _shares(self, trials: Ints, dead: Flags, domain: Ints, dying: Ints) -> Floats:
        """By cell, the share of stripes with a piece on the `dying` disks of a domain.

        A stripe's erasures are taken to lie on the dead disks evenly.
        """
        places, erased, count = self.placement, self.cells.total, len(trials)
        if places.domain_size == 1:
            alive = places.domains - dead.sum(axis=1, keepdims=True)
            return np.asarray(np.minimum((places.width - erased) / alive, 1.0))
        row, hit, disks = self.redundancy.by_domain(trials, dead)
        here = np.bincount(row, disks * (hit == domain[row]), count)[:, None]
        all_dead = np.bincount(row, disks, count).clip(1)[:, None]
        troubled = np.bincount(row, minlength=count)[:, None]
        gone = np.bincount(row, disks == places.domain_size, count)[:, None]
        elsewhere = (1 - erased * here / all_dead).clip(0) * ((here == 0) | (erased < troubled))
        open_domains = places.domains - gone - erased * (1 - gone / troubled.clip(1))
        in_domain = ((places.width - erased) / open_domains.clip(1)).clip(0, 1)
        shares: Floats = elsewhere * in_domain * dying[:, None] / (places.domain_size - here)
        return shares

    def fall_due(self, trials: Ints, column: Ints) -> None:
        self._settle(trials)
        waiting = (self.state.phase[trials] == ORDERED).sum(axis=1, keepdims=True)
        self._move(trials, (self.cells.waiting / waiting).clip(max=1), self.cells.after_wait)

    def _most_rates(self, trials: Ints) -> tuple[Floats, Floats]:
        return np.full((len(trials), 1), np.inf), np.full(len(trials), np.inf)

    def _pieces_on(self, trials: Ints, column: Ints) -> Floats:
        return np.ones(len(trials))


class GroupSurvivors(Survivors):
    """Each placement group is in one cell."""

    def fail(self, trials: Ints, column: Ints) -> None:
        disk, turn = self.state.disk_in(trials, column), turns(trials)
        earlier = self.state.dead[trials[turn == 0]]
        earlier[runs(trials)[1], column] = False
        moved = self._rebuilt_pieces(trials[turn == 0], earlier)
        for number in range(turn.max() + 1):
            self._shift(trials[turn == number], disk[turn == number], self.cells.after_failure)
        if moved[0].size:
            self._fail_substitutes(trials, disk, *moved)

    def fall_due(self, trials: Ints, column: Ints) -> None:
        self._shift(trials, self.state.disk_in(trials, column), self.cells.after_wait)

    def _shift(self, trials: Ints, disk: Ints, target: Ints) -> None:
        assert self.plan.sets
        sets = self.plan.sets.sets_of(disk)
        self._shift_sets(trials, np.arange(len(trials))[:, None], sets, target)

    def _shift_sets(self, trials: Ints, row: Ints, sets: Ints, target: Ints) -> None:
        state, count = self.state, self.cells.count
        at = trials[row] * state.cell.shape[1] + sets
        cell = state.cell.take(at)
        state.cell.put(at, target.take(cell))
        moved = np.bincount((row * count + cell).ravel(), minlength=len(trials) * count)
        moved, stripes = moved.reshape(-1, count), state.stripes[trials]
        self._move(trials, moved / stripes.clip(1), target)
        state.stripes[trials] = state.stripes[trials].round()

    def _rebuilt_pieces(self, trials: Ints, dead: Flags) -> tuple[Ints, Ints, Ints, Ints]:
        """The trials and groups with pieces on substitutes; how many; and their dead members."""
        assert self.plan.sets
        row, column = where(dead)
        lost = np.bincount(row, self._pieces_on(trials[row], column), len(trials))
        some = np.flatnonzero(lost != self.state.stripes[trials] @ self.cells.total)
        found = self.redundancy.erasures(trials[some], dead[some])
        owner = trials[some][found.row]
        moved = found.pieces - self.cells.total[self.state.cell[owner, found.set]]
        return owner[moved > 0], found.set[moved > 0], moved[moved > 0], found.pieces[moved > 0]

    def _fail_substitutes(
        self, trials: Ints, disk: Ints, owner: Ints, sets: Ints, moved: Ints, dead: Ints
    ) -> None:
        """A rebuilt piece is equally likely to be on any disk that the domain rule allowed."""
        assert self.plan.sets
        places, state = self.placement, self.state
        size = places.domain_size if places.per_domain == 1 else 1
        units = self.plan.disks // size
        keys, dying = np.unique(trials * units + disk // size, return_counts=True)
        turn, ours = turns(keys // units), np.unique(owner)
        row, column = where(state.dead[ours])
        gone = ours[row] * self.plan.disks + state.disk_in(ours[row], column)
        just_now = trials * self.plan.disks + disk
        members = owner[:, None] * self.plan.disks + self.plan.sets.members[sets]
        holds = ~np.isin(members, np.setdiff1d(gone, just_now))
        earlier = np.bincount(ours[row], minlength=len(state)) - np.bincount(
            trials, None, len(state)
        )
        allowed = (self.plan.disks - earlier[owner] - size * (places.width - dead)).clip(moved)
        for number in range(turn.max() + 1):
            unit, count = np.full(len(state), -1), np.zeros(len(state), int)
            struck = keys[turn == number] // units
            unit[struck], count[struck] = keys[turn == number], dying[turn == number]
            is_free = ~(holds & (members // size == unit[owner, None])).any(axis=1)
            hit = self.rng.random(len(owner)) * allowed < moved * count[owner] * is_free
            moved, allowed = moved - hit, (allowed - count[owner] * is_free).clip(1)
            # Their disk is not one of the group's own, so their wait could not be followed.
            at_once = self.cells.after_wait[self.cells.after_failure]
            self._shift_sets(ours, ours.searchsorted(owner[hit]), sets[hit], at_once)

    def _emptied(self, trials: Ints, cell: Ints) -> None:
        state, lower = self.state, self.cells.after_repair[cell]
        row, column = where(state.phase[trials] == REBUILDING)
        assert self.plan.sets
        sets = self.plan.sets.sets_of(state.disk_in(trials[row], column))
        at = (trials[row, None] * state.cell.shape[1] + sets).ravel()
        state.cell.put(at[state.cell.take(at) == cell], lower)

    def _most_rates(self, trials: Ints) -> tuple[Floats, Floats]:
        """A piece is written to one disk, and is read from those that share its group."""
        state = self.state
        row, column = where(state.phase[trials] == REBUILDING)
        partners = self.plan.partners[state.disk_in(trials[row], column)]
        groups = state.stripes[trials[:, None], self.cells.in_order]
        return groups * self.pace, np.bincount(row, partners * self.pace, len(trials)).astype(float)

    def _pieces_on(self, trials: Ints, column: Ints) -> Floats:
        assert self.plan.sets
        return self.plan.sets.loads[self.state.disk_in(trials, column)].astype(float)

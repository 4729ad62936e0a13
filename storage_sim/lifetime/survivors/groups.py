"""Which stripes a disk holds where the pool has placement groups."""

import numpy as np

from storage_sim.lifetime.redundancy import by_pattern
from storage_sim.lifetime.state import REBUILDING
from storage_sim.lifetime.survivors.schedule import Survivors
from storage_sim.lifetime.vectors import Flags, Floats, Ints, runs, turns, where


class GroupSurvivors(Survivors):
    """Each placement group is in one cell."""

    def fail(self, trials: Ints, column: Ints) -> None:
        disk, turn = self.state.disk_in(trials, column), turns(trials)
        earlier = self.state.dead[trials[turn == 0]]
        earlier[runs(trials)[1], column] = False
        moved = self._rebuilt_pieces(trials[turn == 0], earlier)
        for number in range(turn.max() + 1):
            self._shift(trials[turn == number], disk[turn == number], self.cells.after_failure)
        if self.state.erased.size:
            assert self.plan.sets
            index, sets, position = self.plan.sets.pieces_on(disk)
            self._flip(trials[index], sets, position)
        if moved[0].size:
            self._fail_substitutes(trials, disk, *moved)

    def fall_due(self, trials: Ints, column: Ints) -> None:
        self._shift(trials, self.state.disk_in(trials, column), self.cells.after_wait)

    def _flip(self, trials: Ints, sets: Ints, position: Ints) -> None:
        """These pieces of a local code have been lost, or else repaired."""
        erased = self.state.erased
        np.bitwise_xor.at(erased, (trials, sets), (1 << position).astype(erased.dtype))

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
        self.move(trials, moved / stripes.clip(1), target)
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
            if state.erased.size:
                rebuilt = ~holds[hit] & ~state.pattern(owner[hit], sets[hit], places.width)
                position = (rebuilt * self.rng.random(rebuilt.shape)).argmax(axis=1)
                self._flip(owner[hit], sets[hit], position)

    def _emptied(self, trials: Ints, cell: Ints) -> None:
        assert self.plan.sets
        state, (row, column) = self.state, where(self.state.phase[trials] == REBUILDING)
        index, sets, position = self.plan.sets.pieces_on(state.disk_in(trials[row], column))
        ours = state.cell[trials[row[index]], sets] == cell
        trials, sets = trials[row[index[ours]]], sets[ours]
        state.cell[trials, sets] = self.cells.after_repair[cell]
        if state.erased.size:
            self._repair_best(trials, sets, position[ours])

    def _repair_best(self, trials: Ints, sets: Ints, position: Ints) -> None:
        """Of each group's pieces that are due, the one whose repair leaves it safest."""
        erased = self.state.pattern(trials, sets, self.placement.width)
        at = np.arange(len(trials)), position
        lacks, erased[at] = erased[at], False
        keys = trials * self.state.cell.shape[1] + sets
        order = np.lexsort((-by_pattern(self.tier.array.code, erased), ~lacks, keys))
        best = order[runs(keys[order])[0]]
        self._flip(*(part[best[lacks[best]]] for part in (trials, sets, position)))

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

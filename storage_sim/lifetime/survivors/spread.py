"""Which stripes a disk holds under `placement: spread`."""

import numpy as np

from storage_sim.lifetime.state import ORDERED
from storage_sim.lifetime.survivors.schedule import Survivors
from storage_sim.lifetime.vectors import Flags, Floats, Ints, runs, turns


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
            self.move(trials[now], shares, self.cells.after_failure)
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
        self.move(trials, (self.cells.waiting / waiting).clip(max=1), self.cells.after_wait)

    def _most_rates(self, trials: Ints) -> tuple[Floats, Floats]:
        return np.full((len(trials), 1), np.inf), np.full(len(trials), np.inf)

    def _pieces_on(self, trials: Ints, column: Ints) -> Floats:
        return np.ones(len(trials))

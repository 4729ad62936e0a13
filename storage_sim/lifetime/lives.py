"""How long each disk served, and whether it failed."""

import numpy as np

from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.state import State
from storage_sim.lifetime.sums import Sums
from storage_sim.lifetime.vectors import Floats, Ints, runs

_CAME, _LEFT, _FAILED = range(3)


class Lives:
    """Keeps for each disk when it came."""

    def __init__(self, plan: Plan, state: State, sums: Sums) -> None:
        self.plan, self.state, self.sums = plan, state, sums
        self.came_at = np.zeros(state.dead.shape)
        self.age_at_entry = plan.ages[state.group]

    def begin(self, trials: Ints, disk: Ints) -> None:
        self.came_at[trials, disk], self.age_at_entry[trials, disk] = self.state.now[trials], 0

    def end(self, trials: Ints, disk: Ints, *, failed: bool) -> None:
        served = self.state.now[trials] - self.came_at[trials, disk]
        age = 0.0 if self.plan.are_new else self.age_at_entry[trials, disk]
        self.sums.lives(age, served, failed=failed)

    def close(self) -> None:
        self.end(*np.nonzero(~self.state.dead), failed=False)


class LoggedLives(Lives):
    """For a pool with more disks than columns: keeps the comings and goings alone."""

    def __init__(self, plan: Plan, state: State, sums: Sums) -> None:
        self.state = state
        self.log = LifeLog(plan, sums)

    def begin(self, trials: Ints, disk: Ints) -> None:
        self.log.came(trials, self.state.disk_in(trials, disk), self.state.now[trials])

    def end(self, trials: Ints, disk: Ints, *, failed: bool) -> None:
        disk = self.state.disk_in(trials, disk)
        self.log.left(trials, disk, self.state.now[trials], failed=failed)

    def close(self) -> None:
        self.log.close(self.state.now)


class LifeLog:
    """Of disks that all start at one age. Each bay's entries must be made in order."""

    def __init__(self, plan: Plan, sums: Sums) -> None:
        self.disks, self.age, self.sums = plan.disks, float(plan.ages.flat[0]), sums
        self._entries = [(np.empty(0, int), np.empty(0), np.empty(0, np.int8))]

    def came(self, row: Ints, disk: Ints, time: Floats) -> None:
        self._add(row, disk, time, _CAME)

    def left(self, row: Ints, disk: Ints, time: Floats, *, failed: bool) -> None:
        self._add(row, disk, time, _FAILED if failed else _LEFT)

    def _add(self, row: Ints, disk: Ints, time: Floats, what: int) -> None:
        bay = row.astype(int) * self.disks + disk
        self._entries.append((bay, time, np.full(len(row), what, np.int8)))

    def close(self, ends: Floats, *, by_time: bool = False) -> None:
        """`ends` has each row's last moment, or NaN for one that is not to be counted."""
        bay, time, what = map(np.concatenate, zip(*self._entries, strict=True))
        order = np.lexsort((time, bay)) if by_time else bay.argsort(kind="stable")
        bay, time, what = bay[order], time[order], what[order]
        firsts = runs(bay)[0]
        served, is_first = np.diff(time, prepend=0.0), np.zeros(len(bay), bool)
        served[firsts], is_first[firsts] = time[firsts], True
        for how in (_LEFT, _FAILED):
            for age, ours in ((self.age, is_first), (0.0, ~is_first)):
                self.sums.lives(age, served[ours & (what == how)], failed=how == _FAILED)
        still_in = np.flatnonzero(np.roll(is_first, -1) & (what == _CAME))
        self.sums.lives(0.0, ends[bay[still_in] // self.disks] - time[still_in], failed=False)
        untouched = self.disks - np.bincount(bay[firsts] // self.disks, minlength=len(ends))
        self.sums.survivors(self.age, int(untouched[ends == self.sums.mission].sum()))
        for row in np.flatnonzero(ends < self.sums.mission).tolist():
            self.sums.survivors(self.age, int(untouched[row]), float(ends[row]))

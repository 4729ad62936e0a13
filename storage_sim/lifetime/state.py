"""The state of many groups of disks, a row for each."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.sources import RESTOCK
from storage_sim.lifetime.tiers import Tier
from storage_sim.lifetime.vectors import Flags, Floats, Ints, spread, turns, where

# A member's phase. One that is ABANDONED went down with a reconfiguration that failed.
WHOLE, REBUILDING, ORDERED, WITHOUT_SPARE, ABANDONED = range(5)

# What the weakest stripe is fit for.
IN_SERVICE, UNWRITABLE, UNREADABLE = range(3)

# What a trial's loss took, as bits.
KEPT, DECAY, DISK_FAILURE, OFFLINE, READ_ERROR = 0, 1, 2, 4, 8
_KINDS = {
    DECAY: "decay",
    DISK_FAILURE: "disk_failure",
    OFFLINE: "offline",
    READ_ERROR: "unrecoverable_read",
}
CAUSES = {
    loss: " + ".join(kind for bit, kind in _KINDS.items() if loss & bit) for loss in range(1, 16)
}

SPOT = np.dtype(
    [
        ("rank", np.int32),  # 0 for a free place; else 1 + the spots then in its row
        ("disk", np.int32),
        ("row", np.int64),
        ("since", np.float64),
        ("visited_at", np.float64),
        ("rates", np.float32, 2),  # at which the workload finds it, and overwrites it
        ("visited_by", np.int8),
        ("is_hole", np.bool_),
    ],
    align=True,
)
"""A decayed sector, or a hole."""


class OutOfColumns(Exception):
    """More disks are in trouble at once than the plan has room for."""


@dataclass
class State:
    """What a plan has no use for has no columns."""

    group: Ints  # which of its trial's
    now: Floats
    last_clock: Ints  # the one that went off then
    loss: Ints
    lost_row: Ints  # the first row to be lost, or -1 if too few disks were left
    lost_near: Ints  # a disk of the array in which it was
    tolerated: Ints  # how many more disks could fail, however badly chosen
    margin: Ints  # the same, if those that are away never came back
    service: Ints
    due: Floats  # by clock
    origin: Floats  # by fault clock: when its age was zero
    dead: Flags  # by disk
    phase: Ints  # by member
    since: Floats  # by member: when its phase began
    retired: Flags  # by member: its array is dead, and waits to be replaced whole
    ready: Floats  # by spare: when it is, or was, on the shelf
    taken: Floats  # by spare: when it was last taken
    spots: NDArray[Any]
    disk: Ints  # by column, where those are lent: who has it, or had it last
    # With outages:
    back_at: Floats  # by disk; in the past if it is there
    away: Flags  # by member
    was_away: Flags  # by member: that is why it was last exchanged
    overdue_at: Floats  # by member: when it has been away for `replace_after`
    left: Floats  # by member: of its paused rebuild, or of its copy onto the survivors
    paused_at: Floats  # by member
    # With repair onto the survivors:
    cell: Ints  # by placement group, and one more
    erased: Ints  # by placement group of a local code: a bit for each piece that it lacks
    stripes: Floats  # by cell
    work: Floats  # by cell: the stripes whose next piece is still to be repaired
    rates: Floats  # by cell in the order of repair, and then for each disk that is overdue
    is_stuck: Flags  # a repair has found no place

    @classmethod
    def new(cls, plan: Plan, rows: Ints) -> "State":
        """`rows` are numbered straight through the trials."""
        count = len(rows)
        due = np.full((count, plan.end + 1), np.inf)
        due[:, plan.end] = plan.mission
        members = (count, plan.members * plan.has_outages)
        cells, sets = plan.cells, plan.sets if plan.cells else None
        cell = np.zeros(
            (count, sets.count + 1 if sets else 0), cells.after_wait.dtype if cells else int
        )
        stripes = np.zeros((count, cells.count if cells else 0))
        array = plan.tiers[0].array
        if cells:
            cell[:, -1:] = cells.none
            stripes[:, 0] = sets.count if sets else plan.disks / array.pieces
        return cls(
            group=rows % plan.groups,
            now=np.zeros(count),
            last_clock=np.zeros(count, np.int32),
            loss=np.zeros(count, np.int8),
            lost_row=np.full(count, -1),
            lost_near=np.zeros(count, np.intp),
            tolerated=np.full(count, plan.most_tolerated),
            margin=np.full(count, plan.most_tolerated),
            service=np.zeros(count, np.int8),
            due=due,
            origin=np.zeros((count, plan.first_timer)),
            dead=np.zeros((count, plan.columns), bool),
            phase=np.zeros((count, plan.members), np.int8),
            since=np.zeros((count, plan.members)),
            retired=np.zeros((count, plan.members), bool),
            ready=np.zeros((count, plan.tiers[-1].spares.stop)),
            taken=np.zeros((count, plan.tiers[-1].spares.stop)),
            spots=np.zeros((count, int(plan.decays)), SPOT),
            disk=np.zeros((count, plan.columns * plan.lends_columns), np.int32),
            back_at=np.zeros((count, plan.columns * plan.has_outages)),
            away=np.zeros(members, bool),
            was_away=np.zeros(members, bool),
            overdue_at=np.zeros(members),
            left=np.zeros(members),
            paused_at=np.zeros((count, 0) if cells else members),
            cell=cell,
            erased=np.zeros(cell.shape if array.local_groups else (count, 0), _bits(array.pieces)),
            stripes=stripes,
            work=stripes.copy(),
            rates=np.zeros((count, len(cells.in_order) + 1 if cells else 0)),
            is_stuck=np.zeros(count, bool),
        )

    def __len__(self) -> int:
        return len(self.now)

    def copy_of(self, trials: Ints) -> "State":
        return State(*(getattr(self, f.name).take(trials, axis=0) for f in fields(self)))

    def put(self, trials: Ints, copy: "State") -> None:
        copy.make_room(self.spots.shape[1])
        for field in fields(self):
            getattr(self, field.name)[trials] = getattr(copy, field.name)

    @classmethod
    def joined(cls, states: Sequence["State"]) -> "State":
        room = max(state.spots.shape[1] for state in states)
        for state in states:
            state.make_room(room)
        return cls(*(np.concatenate([getattr(s, f.name) for s in states]) for f in fields(cls)))

    def make_room(self, spots: int) -> None:
        if spots > (present := self.spots.shape[1]):
            more = np.zeros((len(self), spots - present), SPOT)
            self.spots = np.concatenate([self.spots, more], axis=1, dtype=SPOT)

    def by_array(self, tier: Tier) -> Ints:
        """A view of the phases of a tier's members, by trial, array and place in the array."""
        return self.phase[:, tier.members].reshape(len(self), tier.arrays, tier.width)

    def missing(self, tier: Tier, trials: Ints, *, with_away: bool = False) -> Flags:
        """By trial, array and place in the array."""
        missing: Flags = self.phase[trials, tier.members] != WHOLE
        if with_away and self.away.size:
            missing |= self.away[trials, tier.members]
        return missing.reshape(len(trials), tier.arrays, tier.width)

    def pattern(self, trials: Ints, sets: Ints, width: int) -> Flags:
        """A row of the pieces that each placement group of a local code lacks."""
        positions = np.arange(width, dtype=self.erased.dtype)
        return np.asarray(self.erased[trials, sets, None] >> positions & 1, bool)

    def overdue(self, trials: Ints) -> Flags:
        """The members that have been away for `replace_after`."""
        overdue: Flags = self.away[trials] & (self.overdue_at[trials] <= self.now[trials, None])
        return overdue

    def disk_in(self, trials: Ints, column: Ints) -> Ints:
        return self.disk[trials, column] if self.disk.shape[1] else column

    def columns_for(self, plan: Plan, trials: Ints, disks: Ints) -> Ints:
        """For each trial's row of disks in order. Those that have no column are lent one."""
        if not plan.lends_columns:
            return disks
        taken = self.missing(plan.tiers[0], trials, with_away=True)[:, 0]
        row, column = where(taken)
        wanted = (np.arange(len(trials))[:, None] * plan.disks + disks).ravel()
        held = row * plan.disks + self.disk[trials[row], column]
        at = wanted.searchsorted(held).clip(max=len(wanted) - 1)
        columns, is_wanted = np.full(len(wanted), -1), wanted[at] == held
        columns[at[is_wanted]] = column[is_wanted]
        new = np.flatnonzero(columns < 0)
        asking, free = new // disks.shape[1], plan.columns - np.bincount(row, minlength=len(trials))
        if ((turn := turns(asking)) >= free[asking]).any():
            raise OutOfColumns
        columns[new] = np.flatnonzero(~taken)[(free.cumsum() - free)[asking] + turn] % plan.columns
        self.disk[trials[asking], columns[new]] = disks.ravel()[new]
        return columns.reshape(disks.shape)

    def missing_disks(self, plan: Plan, trials: Ints, disk: Ints) -> Ints:
        """DISK_FAILURE where the group that holds the disk is not whole, and otherwise 0."""
        missing = np.zeros(len(trials), bool)
        for tier in plan.tiers[: 2 if plan.outer else 1]:
            members = tier.first + spread(disk // plan.neighbours, plan.neighbours // tier.span)
            missing |= (self.phase[trials[:, None], members] != WHOLE).any(axis=1)
        return np.where(missing, DISK_FAILURE, 0)

    def await_spares(self, trials: Ints) -> None:
        """Set the clock for the next spare to arrive."""
        if self.ready.size:
            ready = self.ready[trials]
            coming = np.where(ready > self.now[trials, None], ready, np.inf)
            self.due[trials, RESTOCK] = coming.min(axis=1)

    def spares_left(self, tier: Tier, trials: Ints) -> Ints:
        """By trial and array."""
        shelved = self.ready[trials, tier.spares] <= self.now[trials, None]
        left: Ints = shelved.reshape(len(trials), tier.arrays, tier.array.spares or 0).sum(axis=2)
        return left


def _bits(count: int) -> type[np.unsignedinteger[Any]]:
    return np.uint16 if count <= 16 else np.uint64

"""The state of many groups of disks, a row for each."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage_sim.lifetime.plan import RESTOCK, Flags, Floats, Ints, Plan, Tier, spread

# A member's phase. One that is ABANDONED went down with a reconfiguration that failed.
WHOLE, REBUILDING, ORDERED, WITHOUT_SPARE, ABANDONED = range(5)

# What a trial's loss took, as bits.
KEPT, DECAY, DISK_FAILURE, READ_ERROR = 0, 1, 2, 4
_KINDS = {DECAY: "decay", DISK_FAILURE: "disk_failure", READ_ERROR: "unrecoverable_read"}
CAUSES = {
    loss: " + ".join(kind for bit, kind in _KINDS.items() if loss & bit) for loss in range(1, 8)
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


@dataclass
class State:
    group: Ints  # which of its trial's
    now: Floats
    last_clock: Ints  # the one that went off then
    loss: Ints
    lost_row: Ints  # the first row to be lost, or -1 if too few disks were left
    lost_near: Ints  # a disk of the array in which it was
    tolerated: Ints  # how many more disks could fail, however badly chosen
    due: Floats  # by clock
    origin: Floats  # by fault clock: when its age was zero
    dead: Flags  # by disk
    phase: Ints  # by member
    since: Floats  # by member: when its phase began
    retired: Flags  # by member: its array is dead, and waits to be replaced whole
    ready: Floats  # by spare: when it is, or was, on the shelf
    taken: Floats  # by spare: when it was last taken
    spots: NDArray[Any]

    @classmethod
    def new(cls, plan: Plan, rows: Ints) -> "State":
        """`rows` are numbered straight through the trials."""
        count = len(rows)
        due = np.full((count, plan.end + 1), np.inf)
        due[:, plan.end] = plan.mission
        return cls(
            group=rows % plan.groups,
            now=np.zeros(count),
            last_clock=np.zeros(count, np.int32),
            loss=np.zeros(count, np.int8),
            lost_row=np.full(count, -1),
            lost_near=np.zeros(count, np.intp),
            tolerated=np.full(count, plan.most_tolerated),
            due=due,
            origin=np.zeros((count, plan.first_timer)),
            dead=np.zeros((count, plan.disks), bool),
            phase=np.zeros((count, plan.members), np.int8),
            since=np.zeros((count, plan.members)),
            retired=np.zeros((count, plan.members), bool),
            ready=np.zeros((count, plan.tiers[-1].spares.stop)),
            taken=np.zeros((count, plan.tiers[-1].spares.stop)),
            spots=np.zeros((count, int(plan.decays)), SPOT),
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

    def by_array(self, tier: Tier, trials: Ints) -> Ints:
        """The phases of a tier's members, by trial, array and place in the array."""
        return self.phase[trials, tier.members].reshape(len(trials), tier.arrays, tier.width)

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

"""How much each lost trial lost, and which faults are to blame."""

from dataclasses import dataclass

import numpy as np

from storage_sim.lifetime.decay import Spots
from storage_sim.lifetime.observer import Observer
from storage_sim.lifetime.plan import Flags, Floats, Ints, Plan
from storage_sim.lifetime.state import READ_ERROR, REBUILDING, WHOLE, State


@dataclass(frozen=True)
class Losses:
    """Each array has a row for each of `trials`."""

    trials: Ints
    sectors: Floats
    disks: Flags  # those whose failures are to blame
    spots: Flags  # the decayed sectors in lost stripes


def examine(plan: Plan, state: State) -> Losses:
    trials, top = np.flatnonzero(state.loss), plan.tiers[-1]
    lost = Losses(
        trials,
        sectors=plan.settings.sectors / plan.groups * _lost_share(plan, state, trials),
        disks=(state.phase[trials, top.members] != WHOLE).repeat(top.span, axis=1),
        spots=np.zeros((len(trials), state.spots.shape[1]), bool),
    )
    if plan.decays or plan.read_error:
        _examine_rows(plan, state, lost)
    return lost


def _lost_share(plan: Plan, state: State, trials: Ints) -> Floats:
    """Each member lacks the rows from some point to the end, as in `emulator.losses`."""
    share = np.zeros((len(trials), plan.disks))
    for tier in plan.tiers:
        phase, since = state.phase[trials, tier.members], state.since[trials, tier.members]
        end = state.due[trials, plan.first_timer :][:, tier.members]
        with np.errstate(divide="ignore", invalid="ignore"):
            to_rebuild = np.fmin((end - state.now[trials, None]) / (end - since), 1.0)
        to_rebuild = np.ceil(to_rebuild * plan.rows) / plan.rows
        if tier.watches or not tier.level:
            share = np.where(phase == REBUILDING, to_rebuild, phase != WHOLE)
        lacking = np.sort(share.reshape(len(trials), tier.arrays, tier.width), axis=2)
        beyond_repair = lacking[:, :, tier.array.data_disks - 1]
        share = np.minimum(lacking, beyond_repair[:, :, None]).mean(axis=2)
    return share[:, 0]


def _examine_rows(plan: Plan, state: State, lost: Losses) -> None:
    spots, inner = Spots(plan, state, Observer()), plan.tiers[0]
    at = spots.in_lost_rows(lost.trials, every_spot=True)
    lost.spots[lost.trials.searchsorted(at[0]), at[1]] = True
    which = np.flatnonzero(state.lost_row[lost.trials] >= 0)
    trials = lost.trials[which]
    near, row = state.lost_near[trials], state.lost_row[trials]
    lost.spots[which] |= spots.stripes.spots_in(trials, near, row, plan.neighbours)
    lost.spots[:] &= ~state.spots["is_hole"][lost.trials]
    lost.disks[which] = np.arange(plan.disks) // plan.neighbours == near[:, None] // plan.neighbours
    spot = state.spots[at]
    owner, group, row = np.unique([at[0], spot["disk"] // plan.neighbours, spot["row"]], axis=1)
    counts = spots.stripes.lost_sectors(owner, group * plan.neighbours, row)
    # A stripe broken by read errors has an erasure more than parities, each as likely to be data.
    misread = (inner.parities + 1) * inner.array.data_disks / inner.width
    by_decay = np.bincount(owner, counts, len(state))[trials]
    lost.sectors[which] = np.where(state.loss[trials] & READ_ERROR, misread, by_decay)

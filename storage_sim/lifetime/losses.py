"""How much each lost trial lost, and which faults are to blame."""

from dataclasses import dataclass

import numpy as np

from storage_sim.layers.durable.layout import layout
from storage_sim.lifetime.decay import Spots
from storage_sim.lifetime.plan import Flags, Floats, Ints, Plan
from storage_sim.lifetime.state import BY_DISKS, REBUILDING, WHOLE, State
from storage_sim.lifetime.watcher import Watcher


@dataclass(frozen=True)
class Losses:
    """Each array has a row for each of `trials`."""

    trials: Ints
    sectors: Floats
    row: Ints  # the first stripe to be lost, or -1 if too few disks were left
    disks: Flags  # those whose failures are to blame
    spots: Flags  # the decayed sectors in lost stripes


def examine(plan: Plan, state: State) -> Losses:
    trials, top = np.flatnonzero(state.loss), plan.tiers[-1]
    lost = Losses(
        trials,
        sectors=plan.settings.sectors * _lost_share(plan, state, trials),
        row=np.full(len(trials), -1),
        disks=(state.phase[trials, top.members] != WHOLE).repeat(top.span, axis=1),
        spots=np.zeros((len(trials), state.spots.shape[1]), bool),
    )
    if plan.decays:
        _examine_stripes(plan, state, lost)
    return lost


def _lost_share(plan: Plan, state: State, trials: Ints) -> Floats:
    """Each member lacks the rows from some point to the end, as in `emulator.losses`."""
    share = np.zeros((len(trials), plan.disks))
    for tier in plan.tiers:
        phase, since = state.phase[trials, tier.members], state.since[trials, tier.members]
        end = state.due[trials, plan.first_timer :][:, tier.members]
        with np.errstate(divide="ignore", invalid="ignore"):
            to_rebuild = np.fmin((end - state.now[trials, None]) / (end - since), 1.0)
        if tier.watches or not tier.level:
            share = np.where(phase == REBUILDING, to_rebuild, phase != WHOLE)
        lacking = np.sort(share.reshape(len(trials), tier.arrays, tier.width), axis=2)
        beyond_repair = lacking[:, :, tier.array.data_disks - 1]
        share = np.minimum(lacking, beyond_repair[:, :, None]).mean(axis=2)
    return share[:, 0]


def _examine_stripes(plan: Plan, state: State, lost: Losses) -> None:
    spots, tier = Spots(plan, state, Watcher()), plan.tiers[0]
    owner, place = spots.in_lost_stripes(lost.trials, every_spot=True)
    lost.spots[lost.trials.searchsorted(owner), place] = True
    which = np.flatnonzero(state.loss[lost.trials] != BY_DISKS)
    trials = lost.trials[which]
    place = np.where(lost.spots[which], state.spots["row"][trials], plan.rows).argmin(axis=1)
    disk, row = state.spots["disk"][trials, place], state.spots["row"][trials, place]
    lost.row[which] = row
    lost.disks[which] = np.arange(plan.disks) // tier.width == (disk // tier.width)[:, None]
    array = tier.array
    rotation = None if array.raid in (1, 4) else array.layout
    orders = layout(tier.width, tier.parities, 1, rotation)
    data = np.array([orders.order(turn)[: array.data_disks] for turn in range(tier.width)])
    erased = spots.erasures(trials, disk, row)
    holders = data[row // array.chunk % tier.width]
    lost.sectors[which] = np.take_along_axis(erased, holders, axis=1).sum(axis=1)

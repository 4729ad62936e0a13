"""How much each lost trial lost, and which faults are to blame."""

from dataclasses import dataclass

import numpy as np

from storage_sim.lifetime import pool_losses
from storage_sim.lifetime.decay import Spots
from storage_sim.lifetime.observer import Observer
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.state import READ_ERROR, REBUILDING, WHOLE, State
from storage_sim.lifetime.tiers import Tier
from storage_sim.lifetime.vectors import Flags, Floats, Ints


@dataclass(frozen=True)
class Losses:
    """Each array has a row for each of `trials`."""

    trials: Ints
    sectors: Floats
    disks: Flags  # those whose failures are to blame
    spots: Flags  # the decayed sectors in lost stripes


def examine(plan: Plan, state: State, trials: Ints) -> Losses:
    """`trials` have lost data, and are in order."""
    top = plan.tiers[-1]
    disks = state.missing(top, trials)[:, 0].repeat(top.span, axis=1)
    if plan.pool:
        share = pool_losses.lost_share(
            plan, state, trials, disks, _lacking_in(plan, state, top, trials)
        )
    else:
        share = _lost_share(plan, state, trials)
    spots = np.zeros((len(trials), state.spots.shape[1]), bool)
    lost = Losses(trials, plan.settings.sectors / plan.groups * share, disks, spots)
    if plan.decays or plan.read_error:
        _examine_rows(plan, state, lost)
    return lost


def lacking(plan: Plan, state: State, trials: Ints, place: Ints) -> Floats:
    """The share of its rows that each member has not been given. They are the last ones."""
    phase, since = state.phase[trials, place], state.since[trials, place]
    end, now = state.due[trials, plan.first_timer + place], state.now[trials]
    if state.paused_at.size:
        paused = np.isinf(end) & (state.paused_at[trials, place] >= since)
        now = np.where(paused, state.paused_at[trials, place], now)
        end = np.where(paused, now + state.left[trials, place], end)
    with np.errstate(divide="ignore", invalid="ignore"):
        to_rebuild = np.fmin((end - now) / (end - since), 1.0)
    to_rebuild = np.ceil(to_rebuild * plan.rows) / plan.rows
    share: Floats = np.where(phase == REBUILDING, to_rebuild, phase != WHOLE)
    return share


def _lacking_in(plan: Plan, state: State, tier: Tier, trials: Ints) -> Floats:
    return lacking(plan, state, trials[:, None], np.arange(tier.members.start, tier.members.stop))


def misread_sectors(plan: Plan) -> float:
    """A stripe broken by read errors has an erasure more than parities, each as likely data."""
    array = plan.tiers[0].array
    return (array.parities + 1) * array.data_disks / array.pieces


def _lost_share(plan: Plan, state: State, trials: Ints) -> Floats:
    """As in `emulator.losses`."""
    share = np.zeros((len(trials), plan.disks))
    for tier in plan.tiers:
        if tier.watches or not tier.level:
            share = _lacking_in(plan, state, tier, trials)
        if tier.array.local_groups:
            share = pool_losses.lost_in_local_code(tier.array.code, share.reshape(-1, tier.width))
            share = share.reshape(len(trials), tier.arrays)
            continue
        lacks = np.sort(share.reshape(len(trials), tier.arrays, tier.width), axis=2)
        beyond_repair = lacks[:, :, tier.array.data_disks - 1]
        share = np.minimum(lacks, beyond_repair[:, :, None]).mean(axis=2)
    return share[:, 0]


def _examine_rows(plan: Plan, state: State, lost: Losses) -> None:
    spots = Spots(plan, state, Observer())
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
    by_decay = np.bincount(owner, counts, len(state))[trials]
    lost.sectors[which] = np.where(state.loss[trials] & READ_ERROR, misread_sectors(plan), by_decay)

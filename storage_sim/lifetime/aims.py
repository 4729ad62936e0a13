"""Where splitting aims a fault that picks its own disks, so that it meets the same stripes.

Each choice is the aimed one half of the time, and comes with the weight that undoes that.
"""

import math
from functools import lru_cache

import numpy as np

from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.redundancy import Redundancy
from storage_sim.lifetime.sampling import choose
from storage_sim.lifetime.sources import Source
from storage_sim.lifetime.state import State
from storage_sim.lifetime.stripe_sets import choices
from storage_sim.lifetime.vectors import Floats, Ints, where

_COMMON = 0.1  # sets that one strike hits so hard, beyond which aiming gains little


def exposed_disks(plan: Plan, state: State, trials: Ints) -> tuple[Ints, Ints]:
    """The row and disk of each piece of a pool's weakest groups, unless those are everywhere."""
    assert plan.sets
    missing, most = state.missing(plan.tiers[0], trials)[:, 0], plan.disks / plan.sets.width
    if plan.cells:
        lacks, stripes = plan.cells.total, state.stripes[trials]
        worst = plan.cells.worst(stripes)
        missing[(stripes * (lacks == worst[:, None])).sum(axis=1) >= most] = False
        row, column = where(missing)
        index, sets, _ = plan.sets.pieces_on(state.disk_in(trials[row], column))
        row = row[index]
        weakest = lacks[state.cell[trials[row], sets]] == worst[row]
    else:
        row, sets, lacks = Redundancy(plan, state).erasures(trials, missing)
        worst = np.zeros(len(trials), int)
        np.maximum.at(worst, row, lacks)
        weakest = lacks == worst[row]
        weakest &= np.bincount(row, weakest)[row] < most
    return row[weakest].repeat(plan.sets.width), plan.sets.members[sets[weakest]].ravel()


def at_weakest(
    plan: Plan, state: State, source: Source, trials: Ints, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """One disk for each trial, as a unit of the source."""
    unit = rng.integers(len(source.units), size=len(trials))
    row, disk = exposed_disks(plan, state, trials)
    row, targets = (part[source.clock_of[disk] >= 0] for part in (row, source.clock_of[disk]))
    targets, count = targets - source.first, np.bincount(row, minlength=len(trials))
    aimed = np.flatnonzero((count > 0) & (rng.random(len(trials)) < 0.5))
    unit[aimed] = targets[(count.cumsum() - count)[aimed] + rng.integers(count[aimed])]
    share = np.bincount(row, targets == unit[row], len(trials)) / count.clip(1)
    return unit[:, None], np.where(count > 0, 2 / (1 + share * len(source.units)), 1.0)


@lru_cache(maxsize=64)
def _sets_as_units(plan: Plan, source: Source) -> Ints | None:
    """None unless each piece of a set lies in a unit of its own."""
    if plan.sets is None or source.drawn < 2:
        return None
    unit_of = np.full(plan.disks, -1)
    unit_of[source.units] = np.arange(len(source.units))[:, None]
    units = unit_of[plan.sets.members]
    return units if units.min() >= 0 and np.diff(np.sort(units, axis=1)).all() else None


def rare_overlaps(plan: Plan, source: Source) -> dict[int, float]:
    """The numbers of pieces that a burst seldom takes of one set, each with how often it does."""
    if (units := _sets_as_units(plan, source)) is None:
        return {}
    (sets, width), found = units.shape, {}
    for pieces in range(2, min(source.drawn, plan.tiers[0].parities + 1, width) + 1):
        chance = math.prod((source.drawn - n) / (len(source.units) - n) for n in range(pieces))
        if (expected := sets * math.comb(width, pieces) * chance) < _COMMON:
            found[pieces] = expected
    return found


def at_one_set(
    plan: Plan, source: Source, rows: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """The units of a burst that has `rare_overlaps`."""
    units, overlaps = _sets_as_units(plan, source), rare_overlaps(plan, source)
    assert plan.sets and units is not None
    chosen = choose(rng, len(source.units), source.drawn, rows)
    aim = rng.integers(2 * len(overlaps), size=rows)
    for number, pieces in enumerate(overlaps):
        count = int(np.count_nonzero(aim == number))
        sets = rng.integers(len(units), size=(count, 1))
        planted = np.sort(units[sets, choose(rng, units.shape[1], pieces, count)], axis=1)
        rest = choose(rng, len(source.units) - pieces, source.drawn - pieces, count)
        for taken in planted.T:
            rest += rest >= taken[:, None]
        chosen[aim == number] = np.column_stack([planted, rest])
    disks = source.units[chosen].ravel()
    row, _, hits = plan.sets.overlaps(np.arange(rows).repeat(source.at_once), disks)
    favour = [np.bincount(row, choices(hits, n), rows) / mean for n, mean in overlaps.items()]
    return chosen, 2 / (1 + np.mean(favour, axis=0))

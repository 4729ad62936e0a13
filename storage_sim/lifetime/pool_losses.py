"""The share of a pool's data that is lost: the erased pieces of stripes that cannot be decoded."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from storage_sim.analysis.models.erasure_patterns import Patterns, times
from storage_sim.analysis.placement import Placement
from storage_sim.coding.erasure import ErasureCode
from storage_sim.coding.local import LocalCode
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.redundancy import Redundancy
from storage_sim.lifetime.state import ABANDONED, State
from storage_sim.lifetime.vectors import Flags, Floats, Ints, runs


def lost_share(plan: Plan, state: State, trials: Ints, missing: Flags, lacks: Floats) -> Floats:
    """`lacks` is by column. Those that had no part in the loss are taken out of `missing`."""
    share = (_of_groups if plan.sets else _of_spread)(plan, state, trials, missing, lacks)
    return np.where((state.phase[trials] == ABANDONED).any(axis=1), 1.0, share)


def lost_in_local_code(code: ErasureCode, lacks: Floats) -> Floats:
    """The share of the data, for each row of the shares that a stripe's pieces lack."""
    assert isinstance(code, LocalCode)
    lost = np.zeros(len(lacks))
    for row in np.flatnonzero((lacks > 0).sum(axis=1) > 1).tolist():
        levels = np.unique(np.append(lacks[row], 0.0))
        for below, level in pairwise(levels.tolist()):
            erased = np.flatnonzero(lacks[row] >= level).tolist()
            lost[row] += (level - below) * len(code.lost_data(erased)) / code.data
    return lost


def _of_groups(plan: Plan, state: State, trials: Ints, missing: Flags, lacks: Floats) -> Floats:
    assert plan.sets
    sets, redundancy = plan.sets, Redundancy(plan, state)
    found = redundancy.erasures(trials, missing)
    if plan.cells:
        cell = state.cell[trials[found.row], found.set]
        found = found._replace(pieces=plan.cells.total[cell])
    is_lost = redundancy.tolerated_in(trials, missing, found) < 0
    erased = redundancy.pieces_in(trials, missing, found)
    row, column, entry = (part[is_lost[erased[2]]] for part in erased)
    missing[row] = False
    missing[row, column] = True
    if plan.cells:
        at = trials[found.row[is_lost]], cell[is_lost]
        pieces = state.work[at] / state.stripes[at] * found.pieces[is_lost]
        return np.bincount(found.row[is_lost], pieces, len(trials)) / sets.members.size
    if plan.tiers[0].array.local_groups:
        lost, index = np.unique(entry, return_inverse=True)
        held = sets.members[found.set[entry]] == state.disk_in(trials[row], column)[:, None]
        by_piece = np.zeros((len(lost), sets.width))
        by_piece[index, held.argmax(axis=1)] = lacks[row, column]
        shares = lost_in_local_code(plan.tiers[0].array.code, by_piece)
        return np.asarray(np.bincount(found.row[lost], shares, len(trials)) / sets.count)
    # A group is lost as far as its deciding member lacks, which is the one after its parities.
    each = lacks[row, column]
    order = np.lexsort((-each, entry))
    each, (starts, run) = each[order], runs(entry[order])
    deciding = starts + (np.bincount(run) - 1).clip(max=plan.tiers[0].parities)
    pieces = np.minimum(each, each[deciding][run])
    return np.bincount(row[order], pieces, len(trials)) / sets.members.size


def _of_spread(plan: Plan, state: State, trials: Ints, missing: Flags, lacks: Floats) -> Floats:
    assert plan.pool
    array, placement = plan.pool.array, plan.pool.placement
    fatal = Patterns(array.pieces, array.parities - array.local_groups, array.local_groups)
    lost = np.array(fatal.lost_shares) * np.arange(array.pieces + 1) / array.pieces
    if plan.cells:
        return np.asarray(state.work[trials] @ lost[plan.cells.total] * array.pieces / plan.disks)
    row, _, count = Redundancy(plan, state).by_domain(trials, missing)
    by_row = np.split(count, row.searchsorted(np.arange(1, len(trials))))[: len(trials)]
    shares = [_erasures(placement, tuple(sorted(each.tolist()))) @ lost for each in by_row]
    return np.asarray(shares * np.sort(lacks, axis=1)[:, -1 - array.tolerated])


@lru_cache(maxsize=4096)
def _erasures(placement: Placement, missing: tuple[int, ...]) -> Floats:
    """The shares of the allowed sets with 0, 1, 2... erasures, given each domain's missing."""
    width, size, most = placement.width, placement.domain_size, placement.per_domain
    ways = {(0, 0): 1}  # by pieces in those domains, and erasures
    for gone in missing:
        before, ways = ways, {}
        for (pieces, erased), count in before.items():
            for more in range(min(most, width - pieces) + 1):
                for hit in range(more + 1):
                    here = math.comb(gone, hit) * math.comb(size - gone, more - hit)
                    key = pieces + more, erased + hit
                    ways[key] = ways.get(key, 0) + count * here
    others, power, left = [1], [math.comb(size, n) for n in range(most + 1)], placement.domains
    left -= len(missing)
    while left:
        others = times(others, power, width) if left % 2 else others
        power, left = times(power, power, width), left // 2
    counts = [0] * (width + 1)
    for (pieces, erased), count in ways.items():
        counts[erased] += count * (others[width - pieces] if width - pieces < len(others) else 0)
    return np.array([count / sum(counts) for count in counts])

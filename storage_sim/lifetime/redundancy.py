"""How near to losing data the missing members leave an array, or the weakest stripe of a pool."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from storage_sim.coding.erasure import ErasureCode
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.state import WHOLE, State
from storage_sim.lifetime.stripe_sets import counted
from storage_sim.lifetime.tiers import Tier
from storage_sim.lifetime.vectors import Flags, Ints, runs, where


class Standing(NamedTuple):
    tolerated: Ints  # how many more members could go, however badly chosen; negative if too many
    missing: Ints  # the most pieces that a stripe lacks


class Erasures(NamedTuple):
    """An entry for each set of a pool that lacks pieces."""

    row: Ints
    set: Ints
    pieces: Ints


@lru_cache(maxsize=65_536)
def _tolerated_by(code: ErasureCode, pattern: bytes) -> int:
    return code.tolerated(np.flatnonzero(np.unpackbits(np.frombuffer(pattern, np.uint8))).tolist())


def by_pattern(code: ErasureCode, erased: Flags) -> Ints:
    """What a code tolerates beyond each row of erasures."""
    packed = np.packbits(erased, axis=1)
    patterns, index = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)
    return np.array([_tolerated_by(code, each.tobytes()) for each in patterns], int)[index]


class Redundancy:
    """Members that are away count only `with_away`, since their data is still there."""

    def __init__(self, plan: Plan, state: State) -> None:
        self.plan = plan
        self.state = state

    def of_all(self, tier: Tier, trials: Ints, *, with_away: bool = False) -> Standing:
        """By trial and array."""
        if self.plan.pool:
            return Standing._make(part[:, None] for part in self._of_pool(trials, with_away))
        return _of_arrays(tier, self.state.missing(tier, trials, with_away=with_away))

    def of(self, tier: Tier, trials: Ints, array: Ints) -> Standing:
        """For one array of each trial."""
        if self.plan.pool:
            return self._of_pool(trials, with_away=False)
        return _of_arrays(tier, self.state.by_array(tier)[trials, array] != WHOLE)

    def erasures(self, trials: Ints, missing: Flags) -> Erasures:
        """`missing` has a row of columns for each trial."""
        assert self.plan.sets
        row, column = where(missing)
        return Erasures(*self.plan.sets.overlaps(row, self.state.disk_in(trials[row], column)))

    def tolerated_in(self, trials: Ints, missing: Flags, found: Erasures) -> Ints:
        """For each entry. Of a local code, the pattern matters from the second erasure on."""
        array, sets = self.plan.tiers[0].array, self.plan.sets
        tolerated = array.tolerated - found.pieces
        if array.local_groups and (several := np.flatnonzero(found.pieces > 1)).size:
            assert sets
            row, set_ = found.row[several], found.set[several]
            # Of the dead disks' pieces, some may have been rebuilt onto the survivors.
            which, column = where(
                missing & ~self.state.dead[trials] if self.plan.cells else missing
            )
            gone = which * self.plan.disks + self.state.disk_in(trials[which], column)
            erased = np.isin(row[:, None] * self.plan.disks + sets.members[set_], gone)
            if self.plan.cells:
                erased |= self.state.pattern(trials[row], set_, sets.width)
            tolerated[several] = by_pattern(array.code, erased)
        return tolerated

    def pieces_in(self, trials: Ints, missing: Flags, found: Erasures) -> tuple[Ints, Ints, Ints]:
        """For each missing piece: its row, its column, and the entry of its set."""
        assert self.plan.sets
        sets, (row, column) = self.plan.sets, where(missing)
        index, held, _ = sets.pieces_on(self.state.disk_in(trials[row], column))
        entry = (found.row * sets.count + found.set).searchsorted(row[index] * sets.count + held)
        return row[index], column[index], entry

    def waiting(self, tier: Tier, trials: Ints, standing: Standing) -> Flags:
        """The missing members that have a piece in a stripe that cannot be read."""
        waits = (standing.tolerated < 0).repeat(tier.width, axis=1)
        if self.plan.pool and self.plan.sets and (some := np.flatnonzero(waits[:, 0])).size:
            missing = self.state.missing(tier, trials[some], with_away=True)[:, 0]
            found = self.erasures(trials[some], missing)
            row, column, entry = self.pieces_in(trials[some], missing, found)
            is_short = self.tolerated_in(trials[some], missing, found)[entry] < 0
            waits[some] = False
            waits[some[row[is_short]], column[is_short]] = True
        return waits

    def _lacking(self, trials: Ints, missing: Flags) -> Erasures:
        """As `erasures`, less what is rebuilt onto survivors, for all that can be the weakest."""
        state, cells = self.state, self.plan.cells
        if not cells:
            return self.erasures(trials, missing)
        away = missing & ~state.dead[trials]
        is_local = self.plan.tiers[0].array.local_groups
        found = self.erasures(trials, missing if is_local else away)
        pieces = cells.total[state.cell[trials[found.row], found.set]]
        if not is_local:
            return found._replace(pieces=pieces + found.pieces)
        more, sets = self.erasures(trials, away), state.cell.shape[1]
        pieces[(found.row * sets + found.set).searchsorted(more.row * sets + more.set)] += (
            more.pieces
        )
        return found._replace(pieces=pieces)

    def _of_pool(self, trials: Ints, with_away: bool) -> Standing:
        plan, state, tier = self.plan, self.state, self.plan.tiers[0]
        missing = state.missing(tier, trials, with_away=with_away)[:, 0]
        lost: Ints = np.zeros(len(trials), int)
        others = missing  # than those that `lost` tells of
        if plan.cells:
            lost = plan.cells.worst(state.stripes[trials])
            others = state.away[trials] if with_away and plan.has_outages else missing[:, :0]
        more = self._most_in_a_stripe(trials, others) if others.size else 0 * lost
        most = (lost + more).clip(max=tier.array.pieces)
        if plan.cells and not plan.sets and others.size:
            # A domain with a dead disk and one away counts once.
            most = np.minimum(most, self._most_in_a_stripe(trials, missing))
        standing = Standing(tier.array.tolerated - most, most)
        if not plan.sets:
            return standing
        # So far these are bounds, which a lone erasure or the cells themselves make exact.
        unsure = np.flatnonzero((most > 1) & ((more > 0) | bool(tier.array.local_groups)))
        if unsure.size:
            found = self._lacking(trials[unsure], missing[unsure])
            tolerated = self.tolerated_in(trials[unsure], missing[unsure], found)
            starts = runs(found.row)[0]  # Each has an entry, since it has a disk with pieces.
            least = np.minimum.reduceat(tolerated, starts)
            most[unsure] = np.maximum(np.maximum.reduceat(found.pieces, starts), lost[unsure])
            is_local = tier.array.local_groups
            standing.tolerated[unsure] = least if is_local else tier.array.tolerated - most[unsure]
        return standing

    def _most_in_a_stripe(self, trials: Ints, columns: Flags) -> Ints:
        """How many pieces of one stripe the domain rule lets these disks hold."""
        assert self.plan.pool
        if self.plan.pool.placement.domain_size == 1 and not self.plan.sets:
            return np.asarray(columns.sum(axis=1))
        row, _, count = self.by_domain(trials, columns, holding=True)
        limit = self.plan.pool.placement.per_domain
        return np.bincount(row, count.clip(max=limit), len(trials)).astype(int)

    def by_domain(
        self, trials: Ints, columns: Flags, *, holding: bool = False
    ) -> tuple[Ints, Ints, Ints]:
        """The row, the domain and the count, wherever it has any. `holding` skips empty disks."""
        assert self.plan.pool
        placement, sets = self.plan.pool.placement, self.plan.sets
        row, column = where(columns)
        disk = self.state.disk_in(trials[row], column)
        if holding and sets:
            row, disk = row[sets.loads[disk] > 0], disk[sets.loads[disk] > 0]
        keys, count = counted(row * placement.domains + disk // placement.domain_size)
        return keys // placement.domains, keys % placement.domains, count


def _of_arrays(tier: Tier, missing: Flags) -> Standing:
    count = missing.sum(axis=-1)
    tolerated = tier.array.tolerated - count
    if tier.array.local_groups and (several := count > 1).any():
        tolerated[several] = by_pattern(tier.array.code, missing[several])
    return Standing(tolerated, count)

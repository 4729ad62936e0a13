"""Decayed sectors: where they lie, when something rewrites them, and when they cost data.

A stripe is one row of an innermost array. It is lost when it has more erasures than parities:
dead members, new ones whose rebuild has not reached the row, and decayed sectors.
"""

import numpy as np

from storage_sim.campaign.layer_settings import ScrubSettings
from storage_sim.lifetime.plan import MEND, Flags, Floats, Ints, Plan
from storage_sim.lifetime.state import BY_BOTH, BY_DECAY, KEPT, REBUILDING, WHOLE, State
from storage_sim.lifetime.watcher import Watcher

OVERWRITTEN, BY_SCRUB, BY_REBUILD = range(3)


def next_scrub(scrub: ScrubSettings, rows: int, row: Ints, now: Floats) -> Floats:
    """When a pass next reads each row."""
    regions, segment = scrub.order_for(rows)
    rounds = rows // (regions * segment)
    piece, offset = np.divmod(row, segment)
    staggered = (piece % rounds * regions + piece // rounds) * segment + offset
    step = np.where(piece < rounds * regions, staggered, row)
    delay = scrub.pass_time * (step + 1) / rows
    return np.maximum(np.floor((now - delay) / scrub.every) + 1, 1) * scrub.every + delay


class Spots:
    def __init__(self, plan: Plan, state: State, watcher: Watcher) -> None:
        self.plan = plan
        self.state = state
        self.watcher = watcher
        self.tier = plan.tiers[0]

    def add(self, trials: Ints, disk: Ints, row: Ints) -> None:
        """One new spot in each of these trials."""
        state = self.state
        if (state.spots["rank"][trials] > 0).all(axis=1).any():
            state.make_room(state.spots.shape[1] * 3 // 2 + 1)
        spots = state.spots
        at = trials, spots["rank"][trials].argmin(axis=1)
        spots["rank"][at] = 1 + self._in_stripe(trials, disk, row).sum(axis=1)
        spots["disk"][at], spots["row"][at], spots["since"][at] = disk, row, state.now[trials]

    def _in_stripe(self, trials: Ints, disk: Ints, row: Ints) -> Flags:
        spots, width = self.state.spots, self.tier.width
        same_array = spots["disk"][trials] // width == (disk // width)[:, None]
        found: Flags = same_array & (spots["row"][trials] == row[:, None])
        return found & (spots["rank"][trials] > 0)

    def _rebuilt_at(self, trials: Ints, disks: Ints, row: Ints) -> Floats:
        """When the rebuild of each of these disks reaches the row; infinite without one."""
        state, at = self.state, (trials[:, None], disks)
        rebuilding = state.phase[at] == REBUILDING
        end = np.where(rebuilding, state.due[trials[:, None], self.plan.first_timer + disks], 0.0)
        ahead = 1 - (row[:, None] + 1) / self.plan.rows
        return np.where(rebuilding, end - (end - state.since[at]) * ahead, np.inf)

    def erasures(self, trials: Ints, disk: Ints, row: Ints) -> Flags:
        """For the stripe of each of these sectors, the members that cannot give their part."""
        state, disks = self.state, self.tier.siblings(disk)
        erased: Flags = state.phase[trials[:, None], disks] != WHOLE
        erased &= self._rebuilt_at(trials, disks, row) > state.now[trials, None]
        stripe, place = np.nonzero(self._in_stripe(trials, disk, row))
        erased[stripe, state.spots["disk"][trials[stripe], place] % self.tier.width] = True
        return erased

    def in_lost_stripes(self, trials: Ints, *, every_spot: bool = False) -> tuple[Ints, Ints]:
        """The trials and places of spots in lost stripes: the last of each stripe, or all."""
        spots, parities = self.state.spots, self.tier.parities
        rank = spots["rank"][trials]
        down = (self.state.phase[trials, self.tier.members] != WHOLE).sum(axis=1, keepdims=True)
        which, place = np.nonzero((rank > 0) & (every_spot | (rank + down > parities)))
        at = trials[which], place
        if not which.size:
            return at
        lost = self.erasures(at[0], spots["disk"][at], spots["row"][at]).sum(axis=1) > parities
        return at[0][lost], place[lost]

    def look_for_losses(self, trials: Ints) -> None:
        state = self.state
        lost, place = self.in_lost_stripes(trials[state.loss[trials] == KEPT])
        disks = self.tier.siblings(state.spots["disk"][lost, place])
        degraded = (state.phase[lost[:, None], disks] != WHOLE).any(axis=1)
        state.loss[lost] = np.where(degraded, BY_BOTH, BY_DECAY)

    def schedule(self, trials: Ints) -> None:
        """Work out what will rewrite each spot, if nothing else happens first."""
        state, spots = self.state, self.state.spots
        which, place = np.nonzero(spots["rank"][trials])
        owner, at = trials[which], (trials[which], place)
        disk, row, now = spots["disk"][at], spots["row"][at], state.now[owner]
        whole = state.phase[owner, disk] == WHOLE
        when, by = np.full(len(owner), np.inf), np.full(len(owner), BY_SCRUB)
        if self.plan.scrub:  # It reads only whole members, and so does a rebuild.
            when[whole] = next_scrub(self.plan.scrub, self.plan.rows, row[whole], now[whole])
        busy = np.flatnonzero(state.tolerated[owner] < self.plan.most_tolerated)
        disks = self.tier.siblings(disk[busy])
        passes = self._rebuilt_at(owner[busy], disks, row[busy])
        reaches = (passes >= now[busy, None]) & (whole[busy, None] | (disks == disk[busy, None]))
        first = np.where(reaches, passes, np.inf).min(axis=1)
        sooner = first < when[busy]
        when[busy[sooner]] = first[sooner]
        by[busy[sooner]] = np.where(whole[busy[sooner]], BY_REBUILD, OVERWRITTEN)
        spots["mended_at"][at], spots["mended_by"][at] = when, by
        state.due[trials, MEND] = np.inf
        np.minimum.at(state.due[:, MEND], owner, when)

    def mend(self, trials: Ints) -> None:
        spots = self.state.spots
        self._clear(trials, spots["mended_at"][trials] <= self.state.now[trials, None])

    def leave_with(self, trials: Ints, disk: Ints) -> None:
        spots = self.state.spots
        spots["mended_by"][trials] = OVERWRITTEN  # The others are about to be scheduled anew.
        self._clear(trials, spots["disk"][trials] == disk[:, None])

    def _clear(self, trials: Ints, chosen: Flags) -> None:
        spots = self.state.spots
        which, place = np.nonzero(chosen & (spots["rank"][trials] > 0))
        self.watcher.mended(trials[which], spots[trials[which], place])
        spots["rank"][trials[which], place] = 0

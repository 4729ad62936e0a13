"""Decayed sectors: where they lie, when something rewrites them, and when they cost data.

A scrub or a rebuild mends the sectors that it reads, which are those of whole members. So do the
workload's reads, and its writes replace them. A rebuild that meets a broken stripe gives up its
erased data. That leaves *holes*, which only the array above can fill.
"""

import numpy as np

from storage_sim.lifetime.accesses import Accesses
from storage_sim.lifetime.observer import Observer
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.sources import MEND
from storage_sim.lifetime.state import DECAY, KEPT, WHOLE, State
from storage_sim.lifetime.stripes import Stripes, data_index, scrub_order
from storage_sim.lifetime.tiers import Tier
from storage_sim.lifetime.vectors import Floats, Ints

# What next comes to a spot. PASSED is a read that leaves it as it is.
OVERWRITTEN, BY_SCRUB, BY_REBUILD, BY_OUTER, GIVEN_UP, BY_READ, PASSED = range(7)


class Spots:
    def __init__(
        self, plan: Plan, state: State, observer: Observer, rng: np.random.Generator | None = None
    ) -> None:
        self.plan = plan
        self.state = state
        self.observer = observer
        self.stripes = Stripes(plan, state)
        self.inner = plan.tiers[0]
        self.rng = rng
        self.accesses = Accesses(plan) if plan.regions else None

    def add(self, trials: Ints, disk: Ints, row: Ints, *, is_hole: bool = False) -> None:
        """One new spot in each of these trials."""
        state = self.state
        if (state.spots["rank"][trials] > 0).all(axis=1).any():
            state.make_room(state.spots.shape[1] * 3 // 2 + 1)
        spots = state.spots
        at = trials, spots["rank"][trials].argmin(axis=1)
        spots["rank"][at] = 1 + self.stripes.spots_in(trials, disk, row, self.plan.neighbours).sum(
            axis=1
        )
        spots["disk"][at], spots["row"][at], spots["since"][at] = disk, row, state.now[trials]
        spots["is_hole"][at], spots["visited_at"][at] = is_hole, np.inf
        if self.accesses:
            spots["rates"][at] = self.accesses.rates(state.group[trials], disk, row)

    def in_lost_rows(self, trials: Ints, *, every_spot: bool = False) -> tuple[Ints, Ints]:
        """The trials and places of spots in rows that lost data: one for each row, or all."""
        spots = self.state.spots
        rank = spots["rank"][trials]
        down = (self.state.phase[trials, self.inner.members] != WHOLE).sum(axis=1, keepdims=True)
        suspect = (rank + down > self.inner.parities) | spots["is_hole"][trials] | every_spot
        which, place = np.nonzero(suspect & (rank > 0))
        at = trials[which], place
        if not which.size:
            return at
        lost = self.stripes.lost_sectors(at[0], spots["disk"][at], spots["row"][at]) > 0
        return at[0][lost], place[lost]

    def look_for_losses(self, trials: Ints) -> None:
        state = self.state
        at = self.in_lost_rows(trials[state.loss[trials] == KEPT])
        if not at[0].size:
            return
        by_row = state.spots["row"][at].argsort()
        first = by_row[np.unique(at[0][by_row], return_index=True)[1]]
        trials, spot = at[0][first], state.spots[at][first]
        state.loss[trials] = DECAY | state.missing_disks(self.plan, trials, spot["disk"])
        state.lost_row[trials], state.lost_near[trials] = spot["row"], spot["disk"]

    def schedule(self, trials: Ints) -> None:
        """Work out what will come to each spot, if nothing else happens first."""
        state, spots = self.state, self.state.spots
        which, place = np.nonzero(spots["rank"][trials])
        owner, at = trials[which], (trials[which], place)
        when, by = self._next_scrub(owner, spots["row"][at]), np.full(len(owner), BY_SCRUB)
        busy = np.flatnonzero((state.phase[trials] != WHOLE).any(axis=1)[which])
        if busy.size:
            when[busy], by[busy] = self._during_repairs(owner[busy], place[busy], when[busy])
        if self.accesses:
            access, how = self._next_access(owner, place, busy)
            when, by = np.minimum(when, access), np.where(access < when, how, by)
        spots["visited_at"][at], spots["visited_by"][at] = when, by
        state.due[trials, MEND] = np.inf
        np.minimum.at(state.due[:, MEND], owner, when)

    def _next_access(self, trials: Ints, place: Ints, busy: Ints) -> tuple[Floats, Ints]:
        """Operations come at random, so this can be drawn anew after every event."""
        assert self.rng
        spot, now = self.state.spots[trials, place], self.state.now[trials]
        with np.errstate(divide="ignore"):
            read, written = (self.rng.standard_exponential((len(spot), 2)) / spot["rates"]).T
        when = now + np.minimum(read, written)
        if busy.size:  # The host gets only those rows from a member that it has been given.
            given, _ = self._rebuilds(
                self.inner, trials[busy], spot["disk"][busy], spot["row"][busy]
            )
            when[busy[given >= now[busy]]] = np.inf
        return when, np.where(read < written, BY_READ, OVERWRITTEN)

    def _next_scrub(self, trials: Ints, row: Ints) -> Floats:
        scrub, rows = self.plan.scrub, self.plan.rows
        if scrub is None:
            return np.full(len(row), np.inf)
        delay = scrub.pass_time * (scrub_order(scrub, rows, row, to_rows=False) + 1) / rows
        now = self.state.now[trials]
        when = np.maximum(np.floor((now - delay) / scrub.every) + 1, 1) * scrub.every + delay
        later: Floats = np.where(when > now, when, when + scrub.every)
        return later

    def _rebuilds(self, tier: Tier, trials: Ints, disk: Ints, row: Ints) -> tuple[Floats, Floats]:
        """When the row was or will be given to the disk's member, and next to any other."""
        members = tier.siblings(disk // tier.span)
        given = self.stripes.rebuilt_at(tier, trials, members, row)
        own = members == (disk // tier.span)[:, None]
        ahead = ~own & (given >= self.state.now[trials, None])
        return given[own], np.where(ahead, given, np.inf).min(axis=1)

    def _during_repairs(self, trials: Ints, place: Ints, scrub: Floats) -> tuple[Floats, Ints]:
        spot, now = self.state.spots[trials, place], self.state.now[trials]
        disk, row, is_hole = spot["disk"], spot["row"], spot["is_hole"]
        own, other = self._rebuilds(self.inner, trials, disk, row)
        is_read, may_pass = (own == -np.inf) | is_hole, own < now
        times = np.full((PASSED + 1, len(trials)), np.inf)
        times[OVERWRITTEN] = np.where(may_pass | is_hole, np.inf, own)
        times[BY_REBUILD] = np.where(is_hole, np.inf, other)
        times[BY_SCRUB] = scrub
        if self.plan.outer:
            broken = self.stripes.is_broken(self.stripes.erasures(trials, disk, row))
            is_read |= broken & may_pass
            times[GIVEN_UP] = np.where(broken & is_read, times[BY_REBUILD], np.inf)
            times[BY_REBUILD, broken] = np.inf
            outer_own, times[BY_OUTER] = self._rebuilds(self.plan.outer, trials, disk, row)
            half_built = outer_own > -np.inf
            times[BY_SCRUB, half_built] = times[BY_OUTER, half_built] = np.inf
            written = (outer_own >= now) & (is_hole | ~self.state.dead[trials, disk])
            times[OVERWRITTEN, written] = np.minimum(times[OVERWRITTEN], outer_own)[written]
        if self.plan.read_error:  # A read of its row may meet errors, even if it mends nothing.
            reads = np.minimum(scrub, np.where(other > now, other, np.inf))
            times[PASSED] = np.where(may_pass & ~is_read, reads, np.inf)
        times[BY_SCRUB : BY_OUTER + 1, ~is_read] = np.inf
        return times.min(axis=0), times.argmin(axis=0)

    def mend(self, trials: Ints) -> None:
        if not trials.size:
            return
        spots = self.state.spots
        due = spots["visited_at"][trials] <= self.state.now[trials, None]
        due &= (spots["visited_by"][trials] != PASSED) & (spots["rank"][trials] > 0)
        which, place = np.nonzero(due)
        if self.plan.outer and which.size:
            self._mend_under_outer(trials[which], place)
        else:
            self._clear(trials[which], place)

    def _mend_under_outer(self, trials: Ints, place: Ints) -> None:
        spots, width = self.state.spots, self.inner.width
        spot = spots[trials, place]
        disk, row, by = spot["disk"], spot["row"], spot["visited_by"]
        erased = self.stripes.erasures(trials, disk, row, just_before=True)
        by_itself = (by == BY_OUTER) & ~self.stripes.is_broken(erased)
        spots["visited_by"][trials[by_itself], place[by_itself]] = BY_REBUILD
        self._clear(trials, place)
        given_up = erased & (by == GIVEN_UP)[:, None] & (data_index(self.inner.array, row) >= 0)
        which, member = np.nonzero(given_up)
        holes = np.unique(
            [trials[which], disk[which] // width * width + member, row[which]], axis=1
        )
        while holes.size:
            one_each = np.unique(holes[0], return_index=True)[1]
            self.add(*holes[:, one_each], is_hole=True)
            holes = np.delete(holes, one_each, axis=1)

    def leave_with(self, tier: Tier, trials: Ints, member: Ints) -> None:
        spots = self.state.spots
        on_it = (spots["disk"][trials] // tier.span == member[:, None]) & (
            spots["rank"][trials] > 0
        )
        which, place = np.nonzero(on_it if tier.level else on_it & ~spots["is_hole"][trials])
        spots["visited_by"][trials[which], place] = OVERWRITTEN
        self._clear(trials[which], place)

    def _clear(self, trials: Ints, place: Ints) -> None:
        spot = self.state.spots[trials, place]
        self.observer.mended(trials[~spot["is_hole"]], spot[~spot["is_hole"]])
        self.state.spots["rank"][trials, place] = 0

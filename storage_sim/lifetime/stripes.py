"""Which parts of a row can be read, and whether its data can still be recovered.

A stripe is one row of an innermost array. It is *broken* when it has more erasures than parities:
dead members, new ones whose rebuild has not reached the row, and decayed sectors. Its erased data
is then lost, unless the array above can make it up from the same places in its other members.

A place is given as a trial, a row, and any disk of the array concerned.
"""

from functools import cache

import numpy as np

from storage_sim.campaign.layer_settings import DurableSettings, ScrubSettings
from storage_sim.layers.durable.layout import Layout, layout
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.state import REBUILDING, WHOLE, State
from storage_sim.lifetime.tiers import Tier
from storage_sim.lifetime.vectors import Flags, Floats, Ints


def scrub_order(scrub: ScrubSettings, rows: int, number: Ints, *, to_rows: bool) -> Ints:
    """The step of a pass at which each row is read, or the row that each step reads."""
    regions, segment = scrub.order_for(rows)
    rounds = max(rows // (regions * segment), 1)
    width, height = (regions, rounds) if to_rows else (rounds, regions)
    piece, offset = np.divmod(number, segment)
    transposed = (piece % width * height + piece // width) * segment + offset
    return np.where(piece < width * height, transposed, number)


def data_index(array: DurableSettings, stripe: Ints, member: Ints | slice = slice(None)) -> Ints:
    """The number of a member's chunk in the stripe, -1 for parity. By default, a row of all."""
    rotation = None if array.raid in (1, 4) else array.layout
    table = _data_indexes(layout(array.disks, array.parities, 1, rotation))
    return table[stripe // array.chunk % array.disks, member]


@cache
def _data_indexes(turns: Layout) -> Ints:
    table = np.full((turns.members, turns.members), -1)
    for turn in range(turns.members):
        table[turn, list(turns.order(turn)[: turns.data])] = (
            np.array(turns.sectors(turn)) % turns.data
        )
    return table


class Stripes:
    def __init__(self, plan: Plan, state: State) -> None:
        self.plan = plan
        self.state = state
        self.inner = plan.tiers[0]

    def rebuilt_at(self, tier: Tier, trials: Ints, members: Ints, row: Ints) -> Floats:
        """When each of a row of members was, or will be, given the row; infinite if unknown."""
        state, place = self.state, tier.first + members
        phase, since = state.phase[trials[:, None], place], state.since[trials[:, None], place]
        end = state.due[trials[:, None], self.plan.first_timer + place]
        running = (phase == REBUILDING) & np.isfinite(end)
        end = np.where(running, end, 0.0)
        reached = end - (end - since) * (1 - (row[:, None] + 1) / self.plan.rows)
        return np.where(running, reached, np.where(phase == WHOLE, -np.inf, np.inf))

    def spots_in(self, trials: Ints, disk: Ints, row: Ints, span: int) -> Flags:
        """For each place, the trial's spots in that row of the same `span` disks."""
        spots = self.state.spots
        near = spots["disk"][trials] // span == (disk // span)[:, None]
        found: Flags = near & (spots["row"][trials] == row[:, None]) & (spots["rank"][trials] > 0)
        return found

    def spoiled(self, trials: Ints, disk: Ints, row: Ints, *, holes: bool = False) -> Flags:
        """For each stripe, the members with a decayed sector there, or else those with a hole."""
        spots, width = self.state.spots, self.inner.width
        found = self.spots_in(trials, disk, row, width) & (spots["is_hole"][trials] == holes)
        stripe, place = np.nonzero(found)
        spoiled = np.zeros((len(trials), width), bool)
        spoiled[stripe, spots["disk"][trials[stripe], place] % width] = True
        return spoiled

    def erasures(self, trials: Ints, disk: Ints, row: Ints, *, just_before: bool = False) -> Flags:
        """For each stripe, the members that cannot give their part."""
        given = self.rebuilt_at(self.inner, trials, self.inner.siblings(disk), row)
        now = self.state.now[trials, None]
        return (given >= now if just_before else given > now) | self.spoiled(trials, disk, row)

    def is_broken(self, erasures: Flags) -> Flags:
        broken: Flags = erasures.sum(axis=1) > self.inner.parities
        return broken

    def unreadable(self, trials: Ints, disk: Ints, row: Ints) -> Flags:
        """For each stripe, the members whose data the innermost array cannot give."""
        erased = self.erasures(trials, disk, row)
        gone = erased & self.is_broken(erased)[:, None]
        if self.plan.outer:
            gone |= self.spoiled(trials, disk, row, holes=True)
        return gone & (data_index(self.inner.array, row) >= 0)

    def lost_sectors(self, trials: Ints, disk: Ints, row: Ints) -> Ints:
        """How many of the sectors that depend on each stripe are beyond recovery."""
        inner, outer = self.inner, self.plan.outer
        if outer is None:
            unreadable: Ints = self.unreadable(trials, disk, row).sum(axis=1)
            return unreadable
        members = outer.siblings(disk // outer.span)
        each = trials.repeat(outer.width), members.ravel() * outer.span, row.repeat(outer.width)
        gone = self.unreadable(*each).reshape(len(trials), outer.width, inner.width)
        absent = self.rebuilt_at(outer, trials, members, row) > self.state.now[trials, None]
        gone = (gone | absent[:, :, None]).transpose(0, 2, 1)  # by outer stripe, then member
        index, chunk = data_index(inner.array, row), inner.array.chunk
        turn, offset = np.divmod(row[:, None], chunk)
        outer_stripe = (turn * inner.array.data_disks + index) * chunk + offset
        beyond_repair = (gone.sum(axis=2) > outer.parities) & (index >= 0)
        lost = gone & beyond_repair[:, :, None] & (data_index(outer.array, outer_stripe) >= 0)
        count: Ints = lost.sum(axis=(1, 2))
        return count

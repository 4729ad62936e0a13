"""Joins the groups of each trial, which a fleet runs as independent rows.

Row `trial * plan.groups + group` of a block is that group of that trial. Most counts just add up
over the rows. Here are those that do not: a trial's margin is that of its weakest group, and its
first loss ends all of them.

Groups are arrays that are only striped together. Each event costs time in proportion to its group's
disks, so running them apart keeps the cost from growing with the square of all the disks. A
redundant outer array makes one group of all under it, as does a fault that strikes several at once.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.sums import Sums
from storage_sim.lifetime.vectors import Floats, Ints

Moments = NDArray[np.complex128]
"""A trial and a time in each. numpy orders these by trial and then by time, without rounding."""

_NONE = np.iinfo(np.int32).max


class Trials:
    def __init__(self, plan: Plan, sums: Sums, count: int) -> None:
        self.plan = plan
        self.sums = sums
        self.ended_at = np.full(count, plan.mission)
        self._least: dict[str, Ints] = defaultdict(lambda: np.full(count, _NONE, np.int32))
        self._spells: dict[int, list[tuple[Moments, Moments]]] = defaultdict(list)
        self._set_failures: list[Moments] = []
        self._outages: dict[str, list[tuple[Moments, Moments]]] = defaultdict(list)

    def _moments(self, rows: Ints, times: Floats) -> Moments:
        moments = np.empty(len(rows), complex)
        moments.real, moments.imag = rows // self.plan.groups, times
        return moments

    def least(self, key: str, rows: Ints, values: Ints | int) -> None:
        """Each trial is counted under `KEY.N`, for the least N of its groups."""
        trials = rows // self.plan.groups if self.plan.groups > 1 else rows
        np.minimum.at(self._least[key], trials, np.asarray(values, np.int32))

    def margin(self, tolerated: int, rows: Ints, start: Floats, end: Floats) -> None:
        """Spells during which groups could bear `tolerated` more failures."""
        if self.plan.groups == 1:
            self.sums.margin(tolerated, start, end - start)
        else:
            self._spells[tolerated].append((self._moments(rows, start), self._moments(rows, end)))

    def out_of_service(self, key: str, rows: Ints, start: Floats, end: Floats) -> None:
        """Spells during which groups were `unreadable`, or `unwritable`."""
        if rows.size:
            self._outages[key].append((self._moments(rows, start), self._moments(rows, end)))

    def failed_at_set_times(self, rows: Ints, times: Floats) -> None:
        """Only such failures can coincide with those of another group."""
        self._set_failures.append(self._moments(rows, times))

    def close(self) -> None:
        plan, sums, count = self.plan, self.sums, len(self.ended_at)
        sums.add("trials", count)
        sums.add("time.total", self.ended_at.sum())
        sums.add("time.before_loss", self.ended_at.sum())
        for level in plan.settings.levels:
            if level.name == "careful":
                sums.add(f"left.careful.spare_sectors.{plan.settings.spare_sectors}", count)
        if scrub := plan.scrub:
            passes = np.floor(np.maximum(self.ended_at - scrub.pass_time, 0) / scrub.every)
            sums.add("layers.scrub.passes", int(passes.sum()))
        if self._set_failures:
            moments = np.concatenate(self._set_failures)
            sums.add("disks.simultaneous", len(moments) - len(np.unique(moments)))
        self._add_least()
        self._add_margins()
        down = 1 - self.ended_at / plan.mission + self._add_share("unreadable")
        sums.observe("down_share", down[down > 0])
        self._add_share("unwritable")

    def _add_share(self, key: str) -> Floats | float:
        """By trial, the share of the mission for which any group was out of service."""
        if not self._outages[key]:
            return 0.0
        start, end = _union(*(_sorted(*part) for part in zip(*self._outages[key], strict=True)))
        seconds = np.bincount(start.real.astype(int), end.imag - start.imag, len(self.ended_at))
        share = seconds / self.plan.mission
        self.sums.observe(f"{key}_share", share[share > 0])
        return share

    def _add_least(self) -> None:
        """A group that reported nothing is as good as new."""
        at_most = {"least_tolerated": self.plan.most_tolerated}
        for tier in (tier for tier in (*self.plan.tiers, *self.plan.striping) if tier.name):
            at_most[f"left.{tier.name}.failures_tolerated"] = tier.array.tolerated
        for tier in (tier for tier in self.plan.striping if tier.array.spares is not None):
            at_most[f"left.{tier.name}.spare_disks"] = tier.array.spares or 0
        for key in sorted({*at_most, *self._least}):
            least = self._least[key].clip(max=at_most.get(key, _NONE))
            self.sums.count(key, least[least < _NONE])

    def _add_margins(self) -> None:
        """From the lowest margin up, each gets the time that no lower one has."""
        lower_starts = lower_ends = np.empty(0, complex)
        for tolerated, spells in sorted(self._spells.items()):
            starts, ends = zip(*spells, strict=True)
            start, end = _union(_sorted(lower_starts, *starts), _sorted(lower_ends, *ends))
            own = (start, end)
            if lower_starts.size:
                own = _sorted(start, lower_ends), _sorted(end, lower_starts)
            self.sums.margin(tolerated, own[0].imag, own[1].imag - own[0].imag)
            lower_starts, lower_ends = start, end


def _sorted(*parts: Moments) -> Moments:
    return np.sort(np.concatenate(parts), kind="stable")


def _union(starts: Moments, ends: Moments) -> tuple[Moments, Moments]:
    """Of intervals whose starts and ends have each been sorted."""
    opens = np.ones(len(starts), bool)
    opens[1:] = starts[1:] > ends[:-1]
    return starts[opens], ends[np.roll(opens, -1)]

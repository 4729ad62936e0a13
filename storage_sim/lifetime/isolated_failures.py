"""A shortcut for the commonest campaign: disks that fail independently, and spares enough.

Until two repairs overlap, each bay just alternates between a life and a repair. So this draws
all of those at once, counts the trials in which none overlap, and leaves the few crowded ones to a
fleet, which replays the same draws.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from storage_sim.analysis.distributions import Fixed
from storage_sim.lifetime import effort
from storage_sim.lifetime.accounting import add_endings, add_noticed
from storage_sim.lifetime.plan import Flags, Floats, Ints, Plan, Source, Tier
from storage_sim.lifetime.sampling import Sampler, remaining
from storage_sim.lifetime.sums import Sums

_MOST_OVERLAPS = 1.0  # expected in a trial; beyond it, too few trials are quiet
_BATCH = 65_536  # bays or failures at a time, so that the arrays stay in the processor's cache


def suits(plan: Plan) -> bool:
    if len(plan.sources) != 1 or plan.decays or plan.read_error:
        return False
    source, tier = plan.sources[0], plan.tiers[0]
    return (
        source.follows_disks
        and np.array_equal(source.disks, np.arange(plan.disks))
        and all(tier.array.spares is None for tier in plan.tiers)
        and tier.parities > 0
        and tier.array.coverage_with(0) == 1
        and overlaps(plan) < _MOST_OVERLAPS
    )


def overlaps(plan: Plan) -> float:
    """About how many repairs in a trial run into another, or past the end of the mission."""
    tier, failures = plan.tiers[0], effort.strikes(plan, plan.sources[0])
    if tier.wait is None:
        return math.inf
    return failures * (failures + 1) * (tier.wait.mean + tier.rebuild.mean) / plan.mission


class _Failures(NamedTuple):
    """A row for each failure. Bays are numbered straight through the trials."""

    bay: Ints
    life: Floats
    failed_at: Floats
    wait: Floats
    rebuild: Floats

    @classmethod
    def joined(cls, parts: "list[_Failures]") -> "_Failures":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def run(
    plan: Plan, rng: np.random.Generator, sums: Sums, count: int, also: int | None = None
) -> tuple[Ints, "Replay"]:
    """Count the quiet trials. Gives the others, and trial `also`, with their draws."""
    size = max(1, int(_BATCH / max(plan.disks, effort.strikes(plan, plan.sources[0]))))
    crowded = np.zeros(count, bool)
    if also is not None:
        crowded[also] = True
    left = []
    for start in range(0, count, size):
        batch = _Batch(plan, rng, crowded[start : start + size])
        batch.mark_crowded()
        failures = batch.count_the_quiet(sums)
        left.append(failures._replace(bay=failures.bay + start * plan.disks))
        sums.condense()
    trials = np.flatnonzero(crowded)
    return trials, Replay(rng, _tape(plan, trials, _Failures.joined(left)))


class _Batch:
    def __init__(self, plan: Plan, rng: np.random.Generator, crowded: Flags) -> None:
        self.plan = plan
        self.tier = tier = plan.tiers[0]
        self.crowded = crowded
        self.last_entry = np.zeros(len(crowded) * plan.disks)  # when each bay's last disk came in
        bays, *times = zip(*self._draw(rng), strict=True)
        self.opened = bays[0]  # the bays whose first disk fails
        bay, (life, failed_at, wait) = np.concatenate(bays), map(np.concatenate, times)
        self.failures = _Failures(bay, life, failed_at, wait, tier.rebuild.sample(rng, len(bay)))
        self.trial = bay.astype(np.int32) // plan.disks
        self.repair: Floats | float
        if isinstance(tier.wait, Fixed) and isinstance(tier.rebuild, Fixed):
            self.repair = tier.wait.value + tier.rebuild.value
        else:
            self.repair = wait + self.failures.rebuild

    def _draw(self, rng: np.random.Generator) -> Iterator[tuple[Ints, Floats, Floats, Floats]]:
        """Round n has the bay, life, time and wait of each failure of a bay's nth disk."""
        plan, lives = self.plan, self.plan.sources[0].life
        assert self.tier.wait is not None
        ages = np.broadcast_to(plan.ages, (len(self.crowded), plan.disks))
        life = remaining(lives, rng, ages) if plan.ages.any() else lives.sample(rng, ages.shape)
        bay: Ints = np.flatnonzero(life <= plan.mission)
        life = failed_at = life.take(bay)
        while True:
            wait = self.tier.wait.sample(rng, len(bay))
            yield bay, life, failed_at, wait
            self.last_entry[bay] = entered_at = failed_at + wait
            life = lives.sample(rng, len(bay))
            failed_at = entered_at + life
            fails = (failed_at <= plan.mission).nonzero()[0]
            if not fails.size:
                return
            bay, life, failed_at = bay.take(fails), life.take(fails), failed_at.take(fails)

    def mark_crowded(self) -> None:
        """Lay the trials end to end on a grid, and sort. The grid can only add overlaps."""
        mission, starts = self.plan.mission, self.failures.failed_at
        self.crowded[self.trial[starts > mission - self.repair]] = True
        stride = 2**30 // len(self.crowded)
        scale = (stride - 1) / mission

        def in_order(times: Floats) -> Ints:
            ticks = (times * scale).astype(np.int32)
            ticks += self.trial * stride
            ticks.sort()
            return ticks

        first = in_order(starts)
        if isinstance(self.repair, np.ndarray):
            last = in_order(np.minimum(starts + self.repair, mission))
        else:
            last = first + (int(min(self.repair, mission) * scale) + 2)
        self.crowded[first[1:][first[1:] <= last[:-1]] // stride] = True

    def count_the_quiet(self, sums: Sums) -> _Failures:
        """Gives the failures of the crowded trials."""
        plan, quiet = self.plan, ~self.crowded
        ours = quiet.take(self.trial)
        start, key = self.failures.failed_at[ours], f"repairs.{self.tier.name}.completed"
        if isinstance(self.repair, np.ndarray):
            repair = self.repair[ours]
            sums.observe(key, repair)
        else:
            repair = np.full(len(start), self.repair)
            sums.observe_same(key, self.repair, len(start))
        sums.margin(plan.most_tolerated - 1, start, repair)
        self._count_lives(sums, quiet, ours)
        had_failure = np.zeros(len(quiet), bool)
        had_failure[self.trial[: len(self.opened)]] = True
        counts = (int(np.count_nonzero(flags)) for flags in (quiet, had_failure & quiet, ours))
        self._count_events(sums, *counts)
        others = np.flatnonzero(~ours)
        return _Failures._make(column[others] for column in self.failures)

    def _count_lives(self, sums: Sums, quiet: Flags, ours: Flags) -> None:
        plan, opened = self.plan, self.opened[ours[: len(self.opened)]]
        lives = self.failures.life[ours]
        ages = plan.ages[opened % plan.disks] if plan.ages.any() else 0.0
        sums.lives(ages, lives[: len(opened)], failed=True)
        sums.lives(0.0, lives[len(opened) :], failed=True)
        sums.lives(0.0, plan.mission - self.last_entry.take(opened), failed=False)
        trials = int(np.count_nonzero(quiet))
        for age, disks in Counter(plan.ages.tolist()).items():
            died = len(opened) if isinstance(ages, float) else int(np.count_nonzero(ages == age))
            sums.survivors(age, trials * disks - died)

    def _count_events(self, sums: Sums, trials: int, with_failures: int, failures: int) -> None:
        plan, name = self.plan, self.plan.tiers[0].name
        add_endings(sums, plan, np.full(trials, plan.mission))
        add_noticed(sums, "disk_failure", failures)
        for key in (
            f"fired.{plan.sources[0].number}",
            f"fates.disk_failure.masked.{name}",
            *(f"layers.{name}.{n}" for n in ("detected", "masked", "replacements", "rebuilds")),
            *(f"members.{name}.{n}" for n in ("detected", "masked")),
            f"recoveries.{name}.whole",
            *(f"reconfigurations.{name}.0.{n}" for n in ("attempts", "successes")),
        ):
            sums.add(key, failures)
        sums.add(f"least_tolerated.{plan.most_tolerated}", trials - with_failures)
        sums.add(f"least_tolerated.{plan.most_tolerated - 1}", with_failures)
        for tier in plan.tiers:
            sums.add(f"left.{tier.name}.failures_tolerated.{tier.parities}", trials)


def _tape(plan: Plan, trials: Ints, failures: _Failures) -> Floats:
    """The lives, waits and rebuilds of some trials: by kind, trial, disk and round."""
    trial, disk = np.divmod(failures.bay, plan.disks)
    bay = trials.searchsorted(trial) * plan.disks + disk
    order = bay.argsort(kind="stable")
    bay = bay[order]
    counts = np.bincount(bay, minlength=len(trials) * plan.disks)
    depth = counts.max(initial=0) + 2
    tape = np.full((3, len(counts), depth), np.nan)
    round_ = np.arange(len(bay)) - bay.searchsorted(bay)
    tape[:, bay, round_] = failures.life[order], failures.wait[order], failures.rebuild[order]
    tape[0, np.arange(len(counts)), counts] = np.inf  # Each bay's last disk outlasts the mission.
    return tape.reshape(3, len(trials), plan.disks, depth)


class Replay(Sampler):
    """Gives each bay the times on a tape, in order, and new ones when those run out."""

    def __init__(self, rng: np.random.Generator, tape: Floats) -> None:
        super().__init__(rng)
        self.tape = tape
        self.used = np.zeros(tape.shape[:3], np.intp)

    def _next(self, kind: int, trials: Ints, disk: Ints, new: Floats) -> Floats:
        used = self.used[kind, trials, disk]
        self.used[kind, trials, disk] = np.minimum(used + 1, self.tape.shape[3] - 1)
        taped = self.tape[kind, trials, disk, used]
        return np.where(np.isnan(taped), new, taped)

    def life(self, source: Source, trials: Ints, clock: Ints, age: Floats) -> Floats:
        return self._next(0, trials, clock - source.first, super().life(source, trials, clock, age))

    def wait(self, tier: Tier, trials: Ints, member: Ints) -> Floats:
        new = super().wait(tier, trials, member)
        return new if tier.level else self._next(1, trials, member, new)

    def rebuild(self, tier: Tier, trials: Ints, member: Ints) -> Floats:
        new = super().rebuild(tier, trials, member)
        return new if tier.level else self._next(2, trials, member, new)

"""A shortcut for the commonest campaign: disks that fail independently, and spares enough.

Until two repairs in one group overlap, each bay just alternates between a life and a repair. So
this draws all of those at once, counts the groups in which none overlap, and leaves the few crowded
ones to a fleet, which replays the same draws. A row is one group of a trial, as in `groups.py`.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from storage_sim.analysis.distributions import Fixed
from storage_sim.lifetime import effort
from storage_sim.lifetime.accounting import add_noticed
from storage_sim.lifetime.groups import Trials
from storage_sim.lifetime.lives import LifeLog
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.sampling import Sampler, remaining
from storage_sim.lifetime.sources import Source, modes_of
from storage_sim.lifetime.sums import Sums
from storage_sim.lifetime.tiers import Tier
from storage_sim.lifetime.traffic import add_traffic, rebuild_pieces
from storage_sim.lifetime.vectors import Flags, Floats, Ints

_MOST_OVERLAPS = 1.0  # expected in a group; beyond it, too few are quiet
_FEW = 0.25  # a cumulative hazard below which it pays to draw only the lives that end
_BATCH = 65_536  # bays or failures at a time, so that the arrays stay in the processor's cache


def suits(plan: Plan) -> bool:
    if len(plan.sources) != 1 or plan.decays or plan.read_error:
        return False
    source, tier = plan.sources[0], plan.tiers[0]
    return (
        source.fault.kind == "disk_failure"
        and (_suits_pool(plan) if plan.pool else source.follows_disks)
        and bool(source.runs.all())
        and len(source.units) == plan.disks
        and (tier.array.write_quorum or 0) < tier.array.pieces
        and all(tier.array.spares is None for tier in plan.tiers)
        and tier.parities > 0
        and tier.array.coverage_with(0) == 1
        # A loss has other groups join the fleet, which must then draw nothing but what is taped.
        and (plan.groups == 1 or _is_all_taped(plan))
        and overlaps(plan) < _MOST_OVERLAPS
    )


def _suits_pool(plan: Plan) -> bool:
    """Whether its disks share one clock, and every failure alone costs the same."""
    assert plan.pool
    source, places = plan.sources[0], plan.pool.placement
    if not (source.has_hazard and source.drawn == source.at_once == 1) or np.ptp(plan.ages):
        return False
    if plan.cells:
        return not plan.sets and plan.disks > places.width
    return not plan.sets or bool(plan.sets.loads.all())


def _bays(plan: Plan) -> int:
    """A pool's one clock is like a single bay, whose next life starts at once."""
    return 1 if plan.pool else plan.disks


def _is_all_taped(plan: Plan) -> bool:
    tier = plan.tiers[0]
    is_sure = all(tier.array.coverage_with(down) in (0, 1) for down in range(tier.parities))
    return is_sure and len(plan.tiers) == 1


def overlaps(plan: Plan) -> float:
    """About how many repairs in a group run into another, or past the end of the mission."""
    tier, failures = plan.tiers[0], effort.strikes(plan, plan.sources[0])
    if tier.wait is None:
        return math.inf
    return failures * (failures + 1) * (tier.wait.mean + tier.rebuild.mean) / plan.mission


def crowded_share(plan: Plan) -> float:
    """About how many of the rows need a fleet: those with overlaps, and all of a lost trial."""
    failures = effort.strikes(plan, plan.sources[0])
    meets = overlaps(plan) / (failures + 1)  # the chance that one failure meets a repair
    losses: float = failures * meets ** plan.tiers[0].parities
    return overlaps(plan) + (plan.groups - 1) * losses


class _Failures(NamedTuple):
    """A row for each failure. Bays are numbered straight through the rows."""

    bay: Ints
    life: Floats
    failed_at: Floats
    wait: Floats
    rebuild: Floats
    disk: Ints

    @classmethod
    def joined(cls, parts: "list[_Failures]") -> "_Failures":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def run(rng: np.random.Generator, trials: Trials, also: Flags) -> tuple[Ints, "Replay"]:
    """Count the quiet rows. Gives the others, and those of the trials `also`, with their draws."""
    plan = trials.plan
    failures = effort.strikes(plan, plan.sources[0])
    drawn = max(failures, 0.25 if _few_fail(plan) else _bays(plan)) * plan.groups
    size = max(1, int(_BATCH / drawn)) * plan.groups
    crowded = also.repeat(plan.groups)
    left = []
    for start in range(0, len(crowded), size):
        batch = _Batch(plan, rng, crowded[start : start + size])
        batch.mark_crowded()
        others = batch.count_the_quiet(trials, start)
        left.append(others._replace(bay=others.bay + start * _bays(plan)))
        trials.sums.condense()
    rows = np.flatnonzero(crowded)
    return rows, Replay(rng, _tape(plan, rows, _Failures.joined(left)))


def _few_fail(plan: Plan) -> bool:
    life = plan.sources[0].life
    if plan.pool:
        return False
    with np.errstate(invalid="ignore"):
        hazard = life.cumulative_hazard(plan.ages + plan.mission) - life.cumulative_hazard(
            plan.ages
        )
    return bool(np.max(hazard) < _FEW)


def _first_failures(plan: Plan, rng: np.random.Generator, rows: int) -> tuple[Ints, Floats]:
    """The bays whose first disk fails, and when."""
    lives, ages, bays = plan.sources[0].life, plan.ages.ravel(), rows * _bays(plan)
    if not _few_fail(plan):
        if plan.are_new or plan.pool:
            life = lives.sample(rng, bays)
        else:
            life = remaining(lives, rng, np.broadcast_to(ages, (bays // len(ages), len(ages))))
        failing = np.flatnonzero(life <= plan.mission)
        return failing, life.take(failing)
    # Points fall evenly on each bay's scale of cumulative hazard, and the first is its failure.
    found, times = [], []
    for mode in modes_of(lives):
        before, after = mode.cumulative_hazard(ages), mode.cumulative_hazard(ages + plan.mission)
        most = float(np.max(after - before))
        bay = rng.integers(bays, size=rng.poisson(most * bays))
        disk = bay % len(ages)
        hazard = before[disk] + most * rng.random(len(bay))
        ends = np.flatnonzero(hazard < after[disk])
        found.append(bay[ends])
        times.append(mode.inverse_cumulative_hazard(hazard[ends]) - ages[disk[ends]])
    failing, index = np.unique(np.concatenate(found), return_inverse=True)
    life = np.full(len(failing), plan.mission)
    np.minimum.at(life, index, np.concatenate(times).clip(0))
    return failing, life


class _Batch:
    def __init__(self, plan: Plan, rng: np.random.Generator, crowded: Flags) -> None:
        self.plan = plan
        self.tier = tier = plan.tiers[0]
        self.crowded = crowded
        bays, *times = zip(*self._draw(rng), strict=True)
        self.opened = bays[0]  # the bays whose first disk fails
        bay, (life, failed_at, wait) = np.concatenate(bays), map(np.concatenate, times)
        rebuild = tier.rebuild.sample(rng, len(bay))
        self.row = bay.astype(np.int32) // _bays(plan)
        disk = rng.integers(plan.disks, size=len(bay)) if plan.pool else bay
        self.failures = _Failures(bay, life, failed_at, wait, rebuild, disk)
        self.repair: Floats | float
        if isinstance(tier.wait, Fixed) and isinstance(tier.rebuild, Fixed):
            self.repair = tier.wait.value + tier.rebuild.value
        else:
            self.repair = wait + self.failures.rebuild

    def _draw(self, rng: np.random.Generator) -> Iterator[tuple[Ints, Floats, Floats, Floats]]:
        """Round n has the bay, life, time and wait of each failure of a bay's nth disk."""
        plan, lives = self.plan, self.plan.sources[0].life
        assert self.tier.wait is not None
        bay, life = _first_failures(plan, rng, len(self.crowded))
        failed_at, line = life, np.arange(len(bay))
        self.last_entry = np.empty(len(bay))  # when each of these bays' last disk came in
        while True:
            wait = self.tier.wait.sample(rng, len(bay))
            yield bay, life, failed_at, wait
            self.last_entry[line] = entered_at = failed_at if plan.pool else failed_at + wait
            life = lives.sample(rng, len(bay))
            failed_at = entered_at + life
            fails = (failed_at <= plan.mission).nonzero()[0]
            if not fails.size:
                return
            bay, life, failed_at = bay.take(fails), life.take(fails), failed_at.take(fails)
            line = line.take(fails)

    def mark_crowded(self) -> None:
        """Lay the rows end to end on a grid, and sort. The grid can only add overlaps."""
        mission, starts = self.plan.mission, self.failures.failed_at
        self.crowded[self.row[starts > mission - self.repair]] = True
        stride = 2**30 // len(self.crowded)
        scale = (stride - 1) / mission

        def in_order(times: Floats) -> Ints:
            ticks = (times * scale).astype(np.int32)
            ticks += self.row * stride
            ticks.sort()
            return ticks

        first = in_order(starts)
        if isinstance(self.repair, np.ndarray):
            last = in_order(np.minimum(starts + self.repair, mission))
        else:
            last = first + (int(min(self.repair, mission) * scale) + 2)
        self.crowded[first[1:][first[1:] <= last[:-1]] // stride] = True

    def count_the_quiet(self, trials: Trials, first: int) -> _Failures:
        """This batch begins at the block's row `first`. Gives the failures of the crowded rows."""
        sums = trials.sums
        plan, quiet = self.plan, ~self.crowded
        ours = quiet.take(self.row)
        start, key = self.failures.failed_at[ours], f"repairs.{self.tier.name}.completed"
        if isinstance(self.repair, np.ndarray):
            repair = self.repair[ours]
            sums.observe(key, repair)
        else:
            repair = np.full(len(start), self.repair)
            sums.observe_same(key, self.repair, len(start))
        if plan.groups == 1:  # As `trials.margin` would, without finding the rows.
            sums.margin(plan.most_tolerated - 1, start, repair)
        else:
            trials.margin(plan.most_tolerated - 1, self.row[ours] + first, start, start + repair)
        (self._log_lives if plan.pool else self._count_lives)(sums, quiet, ours)
        self._count_traffic(sums, ours, len(start))
        had_failure = np.zeros(len(quiet), bool)
        had_failure[self.row[: len(self.opened)]] = True
        rows = np.flatnonzero(had_failure & quiet) + first
        trials.least("least_tolerated", rows, plan.most_tolerated - 1)
        self._count_events(sums, len(start))
        others = np.flatnonzero(~ours)
        return _Failures._make(column[others] for column in self.failures)

    def _count_traffic(self, sums: Sums, ours: Flags, count: int) -> None:
        plan, tier = self.plan, self.tier
        read, written = count * float(tier.repair_reads.mean()), float(count)
        if tier.array.local_groups or (plan.pool and plan.sets):
            read, written = map(np.sum, rebuild_pieces(plan, tier, self.failures.disk[ours]))
        add_traffic(sums, tier, read * tier.member_bytes, written * tier.member_bytes)

    def _log_lives(self, sums: Sums, quiet: Flags, ours: Flags) -> None:
        log, failures = LifeLog(self.plan, sums), self.failures
        bays, failed_at = (self.row[ours], failures.disk[ours]), failures.failed_at[ours]
        absent = failures.wait + failures.rebuild if self.plan.cells else failures.wait
        log.left(*bays, failed_at, failed=True)
        log.came(*bays, failed_at + absent[ours])
        log.close(np.where(quiet, self.plan.mission, np.nan), by_time=True)

    def _count_lives(self, sums: Sums, quiet: Flags, ours: Flags) -> None:
        plan, first = self.plan, ours[: len(self.opened)]
        opened, lives = self.opened[first], self.failures.life[ours]
        disk = None if plan.are_new else opened % plan.ages.size
        sums.lives(0.0 if disk is None else plan.ages.take(disk), lives[: len(opened)], failed=True)
        sums.lives(0.0, lives[len(opened) :], failed=True)
        sums.lives(0.0, plan.mission - self.last_entry[first], failed=False)
        if disk is None:
            sums.survivors(0.0, int(np.count_nonzero(quiet)) * plan.disks - len(opened))
            return
        served = quiet.reshape(-1, plan.groups).sum(axis=0).repeat(plan.disks)
        served -= np.bincount(disk, minlength=plan.ages.size)
        ages, index = np.unique(plan.ages.ravel(), return_inverse=True)
        for age, count in zip(ages.tolist(), np.bincount(index, served).tolist(), strict=True):
            sums.survivors(age, int(count))

    def _count_events(self, sums: Sums, failures: int) -> None:
        plan, name = self.plan, self.plan.tiers[0].name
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


def _tape(plan: Plan, trials: Ints, failures: _Failures) -> Floats:
    """The lives, waits, rebuilds and disks of some rows: by kind, row, bay and round."""
    trial, disk = np.divmod(failures.bay, _bays(plan))
    bay = trials.searchsorted(trial) * _bays(plan) + disk
    order = bay.argsort(kind="stable")
    bay = bay[order]
    counts = np.bincount(bay, minlength=len(trials) * _bays(plan))
    depth = counts.max(initial=0) + 2
    tape = np.full((4, len(counts), depth), np.nan)
    round_ = np.arange(len(bay)) - bay.searchsorted(bay)
    taped = failures.life, failures.wait, failures.rebuild, failures.disk
    tape[:, bay, round_] = [column[order] for column in taped]
    tape[0, np.arange(len(counts)), counts] = np.inf  # Each bay's last disk outlasts the mission.
    return tape.reshape(4, len(trials), _bays(plan), depth)


class Replay(Sampler):
    """Gives each bay the times on a tape, in order, and new ones when those run out."""

    def __init__(self, rng: np.random.Generator, tape: Floats) -> None:
        super().__init__(rng)
        self.tape = tape
        self.used = np.zeros(tape.shape[:3], np.intp)

    def _next(self, kind: int, trials: Ints, disk: Ints, new: Floats) -> Floats:
        disk = disk % self.tape.shape[2]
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

    def units(self, source: Source, trials: Ints) -> Ints:
        new = super().units(source, trials)[:, 0].astype(float)
        return self._next(3, trials, np.zeros_like(trials), new).astype(int)[:, None]

"""A shortcut for the commonest campaign: disks that fail independently, and spares enough.

Until two repairs overlap, each bay just alternates between a life and a repair. So the sieve draws
all of those at once, books the trials in which none overlap, and leaves the few crowded ones to a
fleet, which replays the same draws.
"""

from typing import NamedTuple

import numpy as np

from storage_sim.analysis.distributions import Fixed
from storage_sim.lifetime import effort
from storage_sim.lifetime.books import add_endings, add_noticed
from storage_sim.lifetime.dice import Dice, remaining
from storage_sim.lifetime.plan import Flags, Floats, Ints, Plan, Source, Tier
from storage_sim.lifetime.sums import Sums

_MOST_OVERLAPS = 0.5  # expected in a trial; beyond it, too few trials are quiet
_BATCH = 32_768  # bays or failures at a time, so that the arrays stay in the processor's cache


def suits(plan: Plan) -> bool:
    tier = plan.tiers[0]
    if (
        len(plan.sources) != 1
        or plan.decays
        or plan.read_error
        or not (tier.parities and tier.wait)
    ):
        return False
    source = plan.sources[0]
    overlaps = effort.strikes(plan, source) ** 2 * (tier.wait.mean + tier.rebuild.mean)
    return (
        source.follows_disks
        and np.array_equal(source.disks, np.arange(plan.disks))
        and all(tier.array.spares is None for tier in plan.tiers)
        and tier.array.coverage_with(0) == 1
        and overlaps < _MOST_OVERLAPS * plan.mission
    )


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


def sift(
    plan: Plan, rng: np.random.Generator, sums: Sums, count: int, also: int | None = None
) -> tuple[Ints, "Replay"]:
    """Book the quiet trials. Gives the others, and trial `also`, with the dice to replay them."""
    size = max(1, int(_BATCH / max(plan.disks, effort.strikes(plan, plan.sources[0]))))
    crowded = np.zeros(count, bool)
    if also is not None:
        crowded[also] = True
    left = []
    for start in range(0, count, size):
        batch = _Batch(plan, rng, crowded[start : start + size])
        batch.mark_crowded()
        failures = batch.book_the_quiet(sums)
        left.append(failures._replace(bay=failures.bay + start * plan.disks))
        sums.condense()
    trials = np.flatnonzero(crowded)
    return trials, Replay(rng, _tape(plan, trials, _Failures.joined(left)))


class _Batch:
    def __init__(self, plan: Plan, rng: np.random.Generator, crowded: Flags) -> None:
        self.plan = plan
        self.crowded = crowded
        self.last_entry = np.zeros(len(crowded) * plan.disks)  # when each bay's last disk came in
        rounds = self._draw(rng)
        self.first_disks = len(rounds[0].bay)  # the failures of those that were there at the start
        self.failures = _Failures.joined(rounds)
        self.trial = self.failures.bay // plan.disks
        self.repair = self.failures.wait + self.failures.rebuild

    def _draw(self, rng: np.random.Generator) -> list[_Failures]:
        """Round n has the failures of the nth disk in each bay."""
        plan, tier, lives = self.plan, self.plan.tiers[0], self.plan.sources[0].life
        assert tier.wait is not None
        ages = np.broadcast_to(plan.ages, (len(self.crowded), plan.disks))
        life = remaining(lives, rng, ages) if plan.ages.any() else lives.sample(rng, ages.shape)
        bay: Ints = np.flatnonzero(life <= plan.mission)
        life = failed_at = life.take(bay)
        rounds = []
        while True:
            wait, rebuild = tier.wait.sample(rng, len(bay)), tier.rebuild.sample(rng, len(bay))
            rounds.append(_Failures(bay, life, failed_at, wait, rebuild))
            self.last_entry[bay] = entered_at = failed_at + wait
            life = lives.sample(rng, len(bay))
            failed_at = entered_at + life
            fails = (failed_at <= plan.mission).nonzero()[0]
            if not fails.size:
                return rounds
            bay, life, failed_at = bay.take(fails), life.take(fails), failed_at.take(fails)

    def mark_crowded(self) -> None:
        """Lay the trials end to end on a grid, and sort. The grid can only add overlaps."""
        mission, starts = self.plan.mission, self.failures.failed_at
        ends = starts + self.repair
        unfinished = np.flatnonzero(ends > mission)
        self.crowded[self.trial[unfinished]] = True
        ends[unfinished] = mission
        stride = (2**31 - 1) // len(self.crowded)
        shift = self.trial.astype(np.int32) * stride
        first, last = ((t * ((stride - 1) / mission)).astype(np.int32) for t in (starts, ends))
        for ticks in (first, last):
            ticks += shift
            ticks.sort()
        self.crowded[first[1:][first[1:] <= last[:-1]] // stride] = True

    def book_the_quiet(self, sums: Sums) -> _Failures:
        """Gives the failures of the crowded trials."""
        plan, tier, quiet = self.plan, self.plan.tiers[0], ~self.crowded
        ours = quiet.take(self.trial)
        start, repair = self.failures.failed_at[ours], self.repair[ours]
        sums.margin(plan.most_tolerated - 1, start, start + repair)
        key = f"repairs.{tier.name}.completed"
        if isinstance(tier.wait, Fixed) and isinstance(tier.rebuild, Fixed):
            sums.observe_same(key, tier.wait.value + tier.rebuild.value, len(repair))
        else:
            sums.observe(key, repair)
        self._book_lives(sums, quiet, ours)
        had_failure = np.zeros(len(quiet), bool)
        had_failure[self.trial[: self.first_disks]] = True
        counts = (int(np.count_nonzero(flags)) for flags in (quiet, had_failure & quiet, ours))
        self._book_counts(sums, *counts)
        others = np.flatnonzero(~ours)
        return _Failures._make(column[others] for column in self.failures)

    def _book_lives(self, sums: Sums, quiet: Flags, ours: Flags) -> None:
        plan = self.plan
        entered_at = self.last_entry.reshape(-1, plan.disks).compress(quiet, axis=0).ravel()
        age_of_dead: Floats | float = 0.0
        age_of_living: Floats | float = 0.0
        if plan.ages.any():
            firsts = self.failures.bay[: self.first_disks]
            of_dead, of_living = np.zeros(len(ours)), np.tile(plan.ages, len(quiet))
            of_dead[: len(firsts)], of_living[firsts] = of_living[firsts], 0.0
            age_of_dead, age_of_living = of_dead[ours], of_living[quiet.repeat(plan.disks)]
        sums.lives(age_of_dead, self.failures.life[ours], failed=True)
        sums.lives(age_of_living, plan.mission - entered_at, failed=False)

    def _book_counts(self, sums: Sums, trials: int, with_failures: int, failures: int) -> None:
        plan, name = self.plan, self.plan.tiers[0].name
        add_endings(sums, plan, np.full(trials, plan.mission))
        add_noticed(sums, "disk_failure", failures)
        for key in (
            f"fired.{plan.sources[0].number}",
            f"fates.disk_failure.masked.{name}",
            *(f"layers.{name}.{n}" for n in ("detected", "masked", "replacements", "rebuilds")),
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


class Replay(Dice):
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

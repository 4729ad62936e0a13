"""A shortcut for the commonest campaign: disks that fail independently, and spares enough.

Until two repairs overlap, each bay just alternates between a life and a repair. So the sieve draws
all of those at once, books the trials in which none overlap, and leaves the few crowded ones to a
fleet, which replays the same draws.
"""

from dataclasses import dataclass

import numpy as np

from storage_sim.analysis.distributions import Fixed
from storage_sim.lifetime import effort
from storage_sim.lifetime.books import add_endings, add_noticed_failures
from storage_sim.lifetime.dice import Dice, remaining
from storage_sim.lifetime.plan import Flags, Floats, Ints, Plan, Source, Tier
from storage_sim.lifetime.sums import Sums

_MOST_OVERLAPS = 0.5  # expected in a trial; beyond it, too few trials are quiet


def suits(plan: Plan) -> bool:
    tier = plan.tiers[0]
    if len(plan.sources) != 1 or plan.decays or not (tier.parities and tier.wait):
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


@dataclass(frozen=True)
class _Round:
    """The nth disk of each bay that comes to have one. Bays are numbered across the trials."""

    bay: Ints
    entered_at: Floats
    life: Floats
    fails: Ints  # which of them fail within the mission; the rest is about those
    failed_at: Floats
    wait: Floats
    rebuild: Floats
    whole_at: Floats


class Sieve:
    def __init__(self, plan: Plan, rng: np.random.Generator, count: int) -> None:
        self.plan = plan
        self.rng = rng
        self.count = count
        self.rounds = self._draw()
        self.crowded = self._find_overlaps()

    def _draw(self) -> list[_Round]:
        plan, tier, lives = self.plan, self.plan.tiers[0], self.plan.sources[0].life
        assert tier.wait is not None
        bay: Ints = np.arange(self.count * plan.disks)
        entered_at = np.zeros(len(bay))
        life = remaining(lives, self.rng, np.tile(plan.ages, self.count))
        rounds = []
        while bay.size:
            ends = entered_at + life
            fails = np.flatnonzero(ends <= plan.mission)
            failed_at = ends[fails]
            wait = tier.wait.sample(self.rng, len(fails))
            rebuild = tier.rebuild.sample(self.rng, len(fails))
            replaced_at = failed_at + wait
            whole_at = replaced_at + rebuild
            rounds.append(_Round(bay, entered_at, life, fails, failed_at, wait, rebuild, whole_at))
            bay, entered_at, life = bay[fails], replaced_at, lives.sample(self.rng, len(fails))
        return rounds

    def _find_overlaps(self) -> Flags:
        """Lay the trials end to end, and sort. Rounding can only find too many overlaps."""
        mission = self.plan.mission
        stride = 2.0 ** np.ceil(np.log2(4 * mission))
        trial = np.concatenate([round_.bay for round_ in self.rounds[1:]] or [np.zeros(0, int)])
        trial //= self.plan.disks
        shift = trial * stride
        starts = np.concatenate([round_.failed_at for round_ in self.rounds])
        ends = np.concatenate([round_.whole_at for round_ in self.rounds])
        crowded = np.zeros(self.count, bool)
        unfinished = np.flatnonzero(ends > mission)
        crowded[trial[unfinished]] = True
        ends[unfinished] = mission
        starts += shift
        ends += shift
        starts.sort()
        ends.sort()
        crowded[(starts[1:][starts[1:] <= ends[:-1]] / stride).astype(np.intp)] = True
        return crowded

    def book_the_quiet(self, sums: Sums) -> None:
        plan, quiet = self.plan, ~self.crowded
        in_quiet_trial = quiet.repeat(plan.disks)
        had_failure = np.zeros(self.count, bool)
        failures = 0
        for number, round_ in enumerate(self.rounds):
            counts = in_quiet_trial[round_.bay]
            failed = np.flatnonzero(counts[round_.fails])
            counts[round_.fails] = False
            lasted, died = np.flatnonzero(counts), round_.fails[failed]
            ages = plan.ages[round_.bay % plan.disks] if not number and plan.ages.any() else None
            served = plan.mission - round_.entered_at[lasted]
            sums.lives(0.0 if ages is None else ages[lasted], served, failed=False)
            sums.lives(0.0 if ages is None else ages[died], round_.life[died], failed=True)
            self._book_repairs(sums, round_, failed)
            failures += len(failed)
            if not number:
                had_failure[died // plan.disks] = True
        self._book_counts(sums, int(quiet.sum()), int(had_failure.sum()), failures)

    def _book_repairs(self, sums: Sums, round_: _Round, failed: Ints) -> None:
        tier = self.plan.tiers[0]
        start, end = round_.failed_at[failed], round_.whole_at[failed]
        sums.margin(self.plan.most_tolerated - 1, start, end)
        key = f"repairs.{tier.name}.completed"
        if isinstance(tier.wait, Fixed) and isinstance(tier.rebuild, Fixed):
            sums.observe_same(key, tier.wait.value + tier.rebuild.value, len(failed))
        else:
            sums.observe(key, end - start)

    def _book_counts(self, sums: Sums, trials: int, with_failures: int, failures: int) -> None:
        plan, name = self.plan, self.plan.tiers[0].name
        add_endings(sums, plan, np.full(trials, plan.mission))
        add_noticed_failures(sums, failures)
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

    def tape(self) -> Floats:
        """The lives, waits and rebuilds of the crowded trials: by kind, trial, disk and round."""
        disks = self.plan.disks
        in_crowded_trial = self.crowded.repeat(disks)
        bays = np.flatnonzero(in_crowded_trial)
        tape = np.full((3, len(bays), len(self.rounds) + 1), np.nan)
        for number, round_ in enumerate(self.rounds):
            ours = np.flatnonzero(in_crowded_trial[round_.bay])
            place = bays.searchsorted(round_.bay[ours])
            tape[0, place, number] = round_.life[ours]
            fails = round_.entered_at[ours] + round_.life[ours] <= self.plan.mission
            failed = round_.fails.searchsorted(ours[fails])
            tape[1, place[fails], number] = round_.wait[failed]
            tape[2, place[fails], number] = round_.rebuild[failed]
        return tape.reshape(3, len(bays) // disks, disks, len(self.rounds) + 1)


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

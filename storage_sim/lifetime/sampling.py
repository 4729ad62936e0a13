"""Every random choice that a fleet makes. Subclasses replay earlier draws, or bias them."""

import numpy as np

from storage_sim.analysis.distributions import Distribution
from storage_sim.lifetime.sources import Source, modes_of
from storage_sim.lifetime.tiers import Tier
from storage_sim.lifetime.vectors import Flags, Floats, Ints

_FEW = 64


def remaining(time: Distribution, rng: np.random.Generator, age: Floats) -> Floats:
    """What is left of independent times, given that each has lasted to its `age`."""
    if not age.any():
        return time.sample(rng, age.shape)
    end = np.full(age.shape, np.inf)
    for mode in modes_of(time):
        hazard = mode.cumulative_hazard(age) + rng.standard_exponential(age.shape)
        end = np.minimum(end, mode.inverse_cumulative_hazard(hazard))
    left: Floats = np.maximum(end - age, 0.0)
    return left


def choose(rng: np.random.Generator, among: int, count: int, rows: int) -> Ints:
    """Rows of different numbers, by Floyd's method where they are few."""
    if count > _FEW:
        each = [rng.choice(among, count, replace=False) for _ in range(rows)]
        return np.array(each, np.intp).reshape(rows, count)
    chosen = np.empty((rows, count), np.intp)
    for done, last in enumerate(range(among - count, among)):
        drawn = rng.integers(last + 1, size=rows)
        chosen[:, done] = np.where((chosen[:, :done] == drawn[:, None]).any(axis=1), last, drawn)
    return chosen


class Sampler:
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng

    def life(self, source: Source, trials: Ints, clock: Ints, age: Floats) -> Floats:
        return remaining(source.life, self.rng, age)

    def wait(self, tier: Tier, trials: Ints, member: Ints) -> Floats:
        return self.time(tier.wait, trials)

    def rebuild(self, tier: Tier, trials: Ints, member: Ints) -> Floats:
        return self.time(tier.rebuild, trials)

    def time(self, time: Distribution | None, trials: Ints) -> Floats:
        return time.sample(self.rng, len(trials)) if time else np.full(len(trials), np.inf)

    def covers(self, trials: Ints, coverage: float) -> Flags:
        """Whether each reconfiguration works."""
        return self.rng.random(len(trials)) < coverage

    def units(self, source: Source, trials: Ints) -> Ints:
        """For each trial, a row with the different units that a source strikes."""
        return choose(self.rng, len(source.units), source.drawn, len(trials))

    def row(self, trials: Ints, rows: int) -> Ints:
        """Where each decay strikes."""
        return self.rng.integers(rows, size=len(trials))

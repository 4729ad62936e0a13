"""Every random choice that a fleet makes. Subclasses replay earlier draws, or bias them."""

import numpy as np

from storage_sim.analysis.distributions import Distribution
from storage_sim.lifetime.plan import Flags, Floats, Ints, Source, Tier, modes_of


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

    def row(self, trials: Ints, rows: int) -> Ints:
        """Where each decay strikes."""
        return self.rng.integers(rows, size=len(trials))

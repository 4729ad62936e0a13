"""The solver's dense methods, without the cost of names and sparse matrices.

For models that build a chain of a few states thousands of times. Each chain starts in state 0, and
its last state absorbs.
"""

import numpy as np

from storage_sim.analysis.chains import elimination, squaring
from storage_sim.analysis.numerics import Array


def mean_time_to_absorption(rates: Array) -> float:
    """The mean time to the last state, which every state must be able to reach."""
    exits = rates[:-1, -1]
    shares = elimination.time_shares(rates[:-1, :-1].copy(), exits)
    return elimination.mean_time_to_exit(shares, exits)


def survival(rates: Array, time: float) -> tuple[float, float]:
    """The chances of not being, and of being, absorbed by `time`; each is computed directly."""
    chances = squaring.transition_matrix(rates, time)[0]
    return min(float(np.sum(chances[:-1])), 1.0), float(chances[-1])

"""The choice of a method, from a chain's size, shape and stiffness."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from storage_sim.analysis.chains import elimination, iteration, randomization, squaring
from storage_sim.analysis.errors import ModelError, ToleranceError
from storage_sim.analysis.numerics import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_DENSE_STATES = 5000
_DENSE_SPEEDUP = 20  # How much faster a multiplication is in a dense product than in a sparse one.
_QUICK = 1e8  # Sparse multiplications: about a tenth of a second.


def over_time(rates: "csr_array", start: Array, times: Array, *, spent: bool) -> Array:
    """For each positive time, a row of state probabilities, or of the times `spent` so far."""
    states, fastest, horizon = len(start), float(rates.sum(axis=1).max()), float(times.max())
    if not fastest * horizon < 1e250:
        raise ModelError("times", f"{horizon:g} is too long for rates of {fastest:g}")
    if states > _MOST_DENSE_STATES:
        return randomization.solve(rates, start, times, spent=spent)
    step = squaring.first_step(states, fastest, float(times.min()))
    products = squaring.TERMS + math.log2(horizon) - math.log2(step)
    if (work := products * states**3 / _DENSE_SPEEDUP) > _QUICK:
        # Nobody can tell beforehand how soon a chain settles, so randomization gets a try.
        with suppress(ToleranceError):
            return randomization.solve(rates, start, times, spent=spent, work_limit=work / 2)
    probabilities, times_spent = squaring.solve(rates.toarray(), start, times)
    return times_spent if spent else probabilities


def time_shares(rates: "csr_array", exits: Array) -> Array:
    """The share of time spent in each state, if whatever exits starts again in state 0."""
    from scipy.sparse.csgraph import breadth_first_order

    # Numbering the states by their distance from the first keeps the matrix near its diagonal.
    order = breadth_first_order(rates, 0, return_predecessors=False)
    ordered = rates[order][:, order].tocoo()
    band = elimination.bandwidth(ordered)
    if not elimination.affordable(len(order), band):
        return iteration.time_shares(rates, exits)
    shares = np.zeros(len(order))
    shares[order] = elimination.time_shares(elimination.unpack(ordered, band), exits[order], band)
    return shares

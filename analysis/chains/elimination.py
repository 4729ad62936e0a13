"""Long-run solutions by the elimination of Grassmann, Taksar and Heyman (GTH).

States are removed one by one, last first, and the paths through each become direct rates. A
state's total rate is always found as a sum, never by subtraction, so stiffness costs no digits.
"""

from typing import TYPE_CHECKING

import numpy as np

from storage_sim.analysis.errors import ToleranceError
from storage_sim.analysis.numerics import Array

if TYPE_CHECKING:
    from scipy.sparse import coo_array

_BLOCK = 48  # States removed together, so that most of the work is one matrix product.


def bandwidth(rates: "coo_array") -> int:
    """The greatest distance between the numbers of two states that a transition joins."""
    return int(np.abs(rates.row - rates.col).max(initial=0))


def affordable(states: int, band: int) -> bool:
    """Whether elimination takes at most a few hundred megabytes and some seconds."""
    return states * min(states, 2 * (band + _BLOCK)) <= 4e7


def unpack(rates: "coo_array", band: int) -> Array:
    """A square array of the rates, in which only the entries near the diagonal take memory."""
    states, reach = rates.shape[0], band + _BLOCK
    if states <= 2 * reach:
        return rates.toarray()
    # The rows overlap in memory, but no two entries within `reach` of the diagonal do.
    store = np.zeros((2 * reach + 1) * states)
    strides = (2 * reach * store.itemsize, store.itemsize)
    matrix = np.lib.stride_tricks.as_strided(store, (states, states), strides)
    matrix[rates.row, rates.col] = rates.data
    return matrix


def time_shares(rates: Array, exits: Array, band: int | None = None) -> Array:
    """The share of time spent in each state, if whatever exits starts again in state 0.

    State 0 must be reachable from every state, directly or by an exit. `rates` is overwritten.
    """
    states = len(exits)
    band = states if band is None else band
    totals = _eliminate(rates, exits.copy(), band)
    shares = np.ones(states)
    for state in range(1, states):
        near = slice(max(state - band, 0), state)
        shares[state] = shares[near] @ rates[near, state] / totals[state]
        if shares[state] > 1e10:
            shares[: state + 1] /= shares[state]
    shares /= shares.sum()
    return shares


def mean_time_to_exit(shares: Array, exits: Array) -> float:
    """The mean time from one exit to the next, given the `time_shares`."""
    return 1 / _check_rate(float(shares @ exits))


def _check_rate(rate: float) -> float:
    if rate < 1e-250:
        raise ToleranceError(
            "transitions",
            "leaving some states takes longer than 1e250, which is beyond floating point; "
            "treat it as never happening",
        )
    return rate


def _eliminate(rates: Array, exits: Array, band: int) -> Array:
    """Turn each row into the chances of the next lower state. Returns each state's total rate."""
    totals = np.ones(len(exits))
    for end in range(len(exits), 1, -_BLOCK):
        begin = max(end - _BLOCK, 1)
        low = max(begin - band, 0)
        for state in range(end - 1, begin - 1, -1):
            kept, gone = slice(low, state), slice(state + 1, end)
            if state + 1 < end:
                rates[state, kept] += rates[state, gone] @ rates[gone, kept]
                rates[kept, state] += rates[kept, gone] @ rates[gone, state]
                exits[state] += rates[state, gone] @ exits[gone]
            total = totals[state] = rates[state, kept].sum() + exits[state]
            _check_rate(total)
            rates[state, kept] /= total
            exits[state] /= total
        kept, gone = slice(low, begin), slice(begin, end)
        rates[kept, kept] += rates[kept, gone] @ rates[gone, kept]
        exits[kept] += rates[kept, gone] @ exits[gone]
    return totals

"""The kinds of array that the engine passes about, and two ways to index with them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


def spread(index: Ints, count: int) -> Ints:
    """For each index, a row with the `count` parts that it is made of."""
    return index[:, None] * count + np.arange(count)


def runs(keys: Ints) -> tuple[Ints, Ints]:
    """Where each run of equal keys starts, and for each key the number of its run."""
    starts = np.ones(len(keys), bool)
    starts[1:] = keys[1:] != keys[:-1]
    return np.flatnonzero(starts), starts.cumsum() - 1


def turns(keys: Ints) -> Ints:
    """For each key, how many come before it in its run."""
    starts, run = runs(keys)
    before: Ints = np.arange(len(keys)) - starts[run]
    return before


def where(flags: Flags) -> tuple[Ints, Ints]:
    """The rows and columns of a table's flags that are set. It is quicker than `np.nonzero`."""
    return np.divmod(np.flatnonzero(flags), max(flags.shape[1], 1))

"""Small numerical tools that work on whole arrays and need no scipy."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@cache
def gauss_legendre(points: int) -> tuple[Array, Array]:
    """The nodes and weights of a Gauss-Legendre rule on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


def integrate_panels(function: Callable[[Array], Array], edges: Array) -> float:
    """The integral, from the least edge to the greatest, of what is smooth between the edges."""
    edges = np.unique(edges[np.isfinite(edges)])
    widths = np.diff(edges)
    nodes, weights = gauss_legendre(32)
    return float(widths @ function(edges[:-1, None] + widths[:, None] * nodes) @ weights)


def invert_increasing(function: Callable[[Array], Array], targets: Array) -> Array:
    """For each target, the least float from 0 up at which `function` exceeds it."""
    # Positive floats are ordered like their bit patterns, so 63 halvings find the very float.
    low = np.zeros(targets.shape, dtype=np.int64)
    high = np.full(targets.shape, np.inf).view(np.int64)
    for _ in range(63):
        middle = np.asarray(low + (high - low) // 2)
        above = function(middle.view(np.float64)) > targets
        low, high = np.where(above, low, middle + 1), np.where(above, middle, high)
    return high.view(np.float64)

"""Long-run solutions of chains too large to eliminate, with a proof of their accuracy.

The unknowns are the visits to each state between two visits to a busy one. That system is well
conditioned even if absorption takes 1e20 steps. It is scaled by the current estimate, so that
BiCGSTAB works as hard on the rare states, which decide a loss, as on the common ones.
"""

from typing import TYPE_CHECKING

import numpy as np

from storage_sim.analysis.errors import ToleranceError
from storage_sim.analysis.numerics import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

TOLERANCE = 1e-9  # Relative, in every state.
_ROUNDS = 8
_SWEEPS = 100
_NEGLIGIBLE = 1e-200


def time_shares(rates: "csr_array", exits: Array) -> Array:
    """The share of time spent in each state, if whatever exits starts again in state 0."""
    from scipy.sparse import coo_array, diags_array

    exiting = np.flatnonzero(exits)
    restarts = coo_array((exits[exiting], (exiting, np.zeros_like(exiting))), shape=rates.shape)
    leaving = rates.sum(axis=1) + exits
    into = (diags_array(1 / leaving) @ (rates + restarts)).T.tocsr()
    with np.errstate(all="ignore"):  # A round that diverges fails the proof.
        shares: Array = _visits(into) / leaving
    shares /= shares.sum()
    return shares


def _visits(into: "csr_array") -> Array:
    from scipy.sparse import diags_array, eye_array

    visits = np.zeros(into.shape[0])
    visits[0] = 1.0
    for _ in range(3 * _SWEEPS):
        visits = (visits + into @ visits) / 2
    source = np.zeros_like(visits)
    source[visits.argmax()] = 1.0
    into = (diags_array(1 - source) @ into).tocsr()
    visits /= visits.max()
    for _ in range(_ROUNDS):
        for _ in range(_SWEEPS):
            visits = source + into @ visits
        scale = np.maximum(visits, _NEGLIGIBLE)
        system = (
            eye_array(len(scale)) - diags_array(1 / scale) @ into @ diags_array(scale)
        ).tocsr()
        estimate = visits / scale
        estimate += _solve(system, source / scale - system @ estimate, 1e-8)
        visits = np.abs(estimate) * scale
        error = _error_bound(system, source / scale, estimate) * scale
        if np.all(error < TOLERANCE * np.maximum(visits, _NEGLIGIBLE)):
            return visits
    raise ToleranceError(
        "transitions",
        f"{len(visits):,} states are too many to eliminate, and iteration could not reach a "
        f"relative error of {TOLERANCE:g}; merge states until there are 6,000 or fewer",
    )


def _solve(system: "csr_array", target: Array, tolerance: float) -> Array:
    from scipy.sparse.linalg import bicgstab

    size = np.abs(target).max() or 1.0  # BiCGSTAB takes a tiny target for a breakdown.
    solution = size * bicgstab(system, target / size, rtol=tolerance, maxiter=500)[0]
    return solution if np.isfinite(solution).all() else np.zeros_like(target)


def _error_bound(system: "csr_array", target: Array, estimate: Array) -> float:
    """The system's inverse is non-negative, so any u with system @ u >= 1 bounds its effect."""
    residual = float(np.abs(target - system @ estimate).max()) + 4e-16
    if not residual < TOLERANCE:
        return np.inf
    gain = _solve(system, np.ones_like(target), 1e-5)
    least = float((system @ gain).min())
    return residual * float(gain.max()) / least if least > 0 and gain.min() > 0 else np.inf

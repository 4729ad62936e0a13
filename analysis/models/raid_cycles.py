"""Data loss in an array whose sectors decay, solved as a Markov renewal process.

A *cycle* runs from one cleaning of the array, by a rebuild or a scrub, to the next. Within it
erasures only accumulate, and every disk that still works has been decaying since it began. So the
number of disks down and the cycle's age say all about the stripes, however many there are, and a
cycle's outcome has a closed form. The renewal equation that chains the cycles is solved in the
Laplace domain, and inverted by the Fourier series method of Abate and Whitt.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage_sim.analysis.errors import ToleranceError
from storage_sim.analysis.numerics import Array, gauss_legendre

TOLERANCE = 1e-7
_OLDEST = 4.5  # Ages beyond this many times the horizon have no weight in the inversion.

Transforms = NDArray[Any]  # Real or complex, by the values of s.


@dataclass(frozen=True)
class DiskArray:
    """An array as the model sees it. `decay_rate` and `read_error` are for one sector."""

    disks: int
    parity: int
    stripes: int
    failure_rate: float
    repair_rate: float
    decay_rate: float
    read_error: float

    def intact_and_lost(self, bad: Array) -> tuple[Array, Array]:
        """That no stripe is lost, and that one is, by the chance of a bad sector and disks down."""
        from scipy.special import betainc

        left = np.arange(self.parity, -1, -1)
        too_many = betainc(left + 1, self.disks - self.parity, bad[:, None])
        with np.errstate(divide="ignore"):
            log_intact = float(self.stripes) * np.log1p(-too_many)
        return np.exp(log_intact), -np.expm1(log_intact)

    @property
    def fastest_rate(self) -> float:
        """No curve of a cycle changes faster than this."""
        striking = self.failure_rate + self.decay_rate * self.stripes
        return self.disks * striking + self.parity * self.repair_rate


@lru_cache(maxsize=4)  # The loss probability and the mean time ask for the same period.
def period(array: DiskArray, length: float) -> tuple[Array, Array]:
    """What becomes of a clean array within `length`, if it is not scrubbed.

    Returns the transition matrix between the numbers of disks down, with loss as a last state, and
    the mean time without loss from each number.
    """
    size = array.parity + 1
    ages, s, weights, sums = _inversion(array.parity, _halvings(array.fastest_rate * length))
    curves = _cycle_curves(array, ages * length)
    # One real product gives the real and imaginary parts, with time in units of `length`.
    parts = (weights @ curves.reshape(len(ages), -1)).reshape(2, len(s), size, -1)
    renewed, alive, ends_lost, runs_lost = _split(parts[0] + 1j * parts[1], size)
    s = s[:, None]
    lost = ends_lost * length + s * runs_lost
    outcomes = np.concatenate([alive, (lost / s)[..., None]], axis=2)
    solved = _renew(renewed * length, lost + s * alive.sum(axis=2), outcomes)
    lived = solved[..., :size].sum(axis=2) / s
    rough, fine = np.tensordot(sums, np.dstack([solved, lived]), 1).real
    if not np.allclose(rough[0, size:], fine[0, size:], rtol=TOLERANCE, atol=1e-200):
        raise ToleranceError(
            "parity",
            f"with decay, {array.parity} parities cannot be solved to {TOLERANCE:g} at these "
            "rates; use fewer, or measure the array with a campaign",
        )
    matrix = np.eye(size + 1)
    matrix[:size] = np.maximum(fine[:, :-1], 0.0)
    return matrix / matrix.sum(axis=1, keepdims=True), fine[:, -1] * length


def mean_time_scrubbed(array: DiskArray, scrub_every: float) -> float:
    """The mean time to data loss, with a scrub after each period."""
    matrix, lived = period(array, scrub_every)
    return _mean_time(matrix[:-1, :-1], matrix[:-1, -1], lived)


def mean_time_unscrubbed(array: DiskArray) -> float:
    """The mean time to data loss, when only rebuilds clean the array."""
    # After 50 mean lives, every sector of a stripe has decayed or a disk has ended the cycle.
    needed = array.disks - array.parity
    oldest = 50 * (array.parity + 1) / (array.decay_rate + needed * array.failure_rate)
    edges = _graded_edges(array.parity, _halvings(array.fastest_rate * oldest)) * oldest
    ages, weights = _panels(edges)
    curves = _cycle_curves(array, np.append(ages, oldest))
    renewed, alive, lost, _ = _split(np.tensordot(weights, curves[:-1], 1), array.parity + 1)
    return _mean_time(renewed, lost + curves[-1, :, -1], alive.sum(axis=1))


def _mean_time(onward: Array, lost: Array, lived: Array) -> float:
    with np.errstate(all="ignore"):  # The caller refuses a time beyond floating point.
        return float(_renew(onward[None], lost[None], lived[None, :, None])[0, 0, 0])


def _cycle_curves(array: DiskArray, ages: Array) -> Array:
    """By age and by the disks down at the cycle's start, the columns that `_split` names."""
    down = np.arange(array.parity + 1)
    running = _no_repair_yet(array, ages)
    decayed = -np.expm1(-array.decay_rate * ages)
    intact, lost = rebuilt, not_rebuilt = array.intact_and_lost(decayed)
    if array.read_error:
        rebuilt, not_rebuilt = array.intact_and_lost(decayed + (1 - decayed) * array.read_error)
    repairing = down * array.repair_rate
    ending = repairing * not_rebuilt
    ending[:, -1] += (array.disks - array.parity) * array.failure_rate
    renewed = np.roll(running * (repairing * rebuilt)[:, None], -1, axis=2)
    losses = running @ np.stack([ending, lost], axis=2)
    return np.concatenate([renewed, running * intact[:, None], losses], axis=2)


def _split(curves: Transforms, size: int) -> tuple[Transforms, Transforms, Transforms, Transforms]:
    """A cycle's four outcomes.

    The density of ending in a good rebuild, by the disks down after it; the chance of running on
    intact, by the disks down; the density of ending with data lost; the chance of running on so.
    """
    return curves[..., :size], curves[..., size:-2], curves[..., -2], curves[..., -1]


def _no_repair_yet(array: DiskArray, ages: Array) -> Array:
    """By age, disks down at first and disks down now: the chance that no repair has ended."""
    from scipy.special import exprel

    failure, repair = array.failure_rate, array.repair_rate
    age, down = ages[:, None], np.arange(array.parity + 1)
    # One disk's chance of having failed since the start, and of still being down.
    fell = (
        failure * age * np.exp(-min(failure, repair) * age) * exprel(-abs(repair - failure) * age)
    )
    still_down, still_up = (
        np.exp(-repair * age * down),
        np.exp(-failure * age * (array.disks - down)),
    )
    newly_down = (fell**down)[:, np.maximum(down - down[:, None], 0)]
    ways = _ways(array.disks, array.parity)
    chances: Array = ways * newly_down * still_down[:, :, None] * still_up[:, None, :]
    return chances


@cache
def _ways(disks: int, parity: int) -> Array:
    counts = range(parity + 1)
    rows = [[math.comb(disks - a, b - a) if b >= a else 0 for b in counts] for a in counts]
    return np.array(rows, dtype=float)


def _renew(onward: Transforms, leaving: Transforms, rewards: Transforms) -> Transforms:
    """Solve x = rewards + onward @ x for a stack of systems, by GTH elimination.

    `leaving` is what each row of `onward` lacks of 1, which cannot be found by subtracting.
    """
    size = onward.shape[1]
    rows = np.concatenate([leaving[..., None], onward, rewards], axis=2)
    for state in reversed(range(size)):
        row = rows[:, state]
        row /= row[:, : state + 1].sum(axis=1, keepdims=True)
        rows[:, :state] += rows[:, :state, state + 1, None] * row[:, None]
    solved = rows[:, :, size + 1 :]
    for state in range(1, size):
        solved[:, state] += (rows[:, state, 1 : state + 1, None] * solved[:, :state]).sum(axis=1)
    return solved


def _halvings(events: float) -> int:
    """How often to halve a time that holds so many events, until a piece holds about one."""
    return math.ceil(math.log2(max(events, 8.0)))


def _graded_edges(parity: int, halvings: int) -> Array:
    """Panels on [0, 1] that shrink towards 0; more of them for the steep curves of a wide code."""
    return np.append(0.0, np.geomspace(2.0**-halvings, 1, halvings * (parity // 4 + 1) + 1))


def _panels(edges: Array) -> tuple[Array, Array]:
    nodes, weights = gauss_legendre(20)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


@lru_cache(maxsize=16)
def _inversion(parity: int, halvings: int) -> tuple[Array, Transforms, Array, Transforms]:
    """A rule for transforming curves and for inverting the results at time 1.

    Returns the ages at which to sample, the values of s, the weights that give the transforms'
    real and imaginary parts, and those that give a rough and a fine inverse.
    """
    terms, averaged = 16 + 3 * parity, 14
    # A Fourier series of period 4 mixes in the curve at time 5, which can be 5 ** (parity + 1)
    # times as large. The damping makes up for that.
    damping = (28 + math.log(5) * (parity + 1)) / 4
    count = np.arange(2 * (terms + averaged))
    s = damping + 0.5j * math.pi * count
    signs = math.exp(damping) / 2 * 1j ** (count % 4) * np.where(count, 1, 0.5)
    # Euler's summation: the binomial average of the last partial sums of an alternating series.
    fading = np.cumsum([math.comb(averaged, k) for k in range(averaged)])[::-1] / 2**averaged
    rough = np.concatenate([np.ones(terms - 2), fading, np.zeros(2)])
    fine = np.concatenate([np.ones(terms), fading])
    sums = signs * np.repeat([rough, fine], 2, axis=1)

    even = np.linspace(0, _OLDEST, math.ceil(_OLDEST * s[-1].imag / 20) + 1)
    ages, weights = _panels(np.union1d(_graded_edges(parity, halvings), even))
    kernel = np.exp(-np.outer(s, ages)) * weights
    return ages, s, np.concatenate([kernel.real, kernel.imag]), sums

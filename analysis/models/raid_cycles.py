"""Data loss in an array whose sectors decay, solved as a Markov renewal process.

A *cycle* runs from one cleaning of the array, by a rebuild or a scrub, to the next. Within it
erasures only accumulate, and every disk that still works has been decaying since it began. So the
number of disks down and the cycle's age say all about the stripes, however many there are, and a
cycle's outcome has a closed form. The renewal equation that chains the cycles is solved in the
Laplace domain, and inverted by the Fourier series method of Abate and Whitt.
`raid_workload.py` gives the cycles of an array whose workload ends latent errors too.
"""

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from storage_sim.analysis.chains import squaring
from storage_sim.analysis.errors import ToleranceError
from storage_sim.analysis.models import raid_workload
from storage_sim.analysis.models.raid_array import DiskArray
from storage_sim.analysis.numerics import Array, gauss_legendre

TOLERANCE = 1e-7
_OLDEST = 4.5  # Ages beyond this many times the horizon have no weight in the inversion.

Transforms = NDArray[Any]  # Real or complex, by the values of s.


class Stretch(NamedTuple):
    """What becomes of a clean array in some time, by the number of disks down at first."""

    matrix: Array
    """The transitions between the numbers of disks down, with loss as a last state."""
    lived: Array
    """The mean time without loss."""


@lru_cache(maxsize=4)  # The loss probability and the mean time ask for the same period.
def period(array: DiskArray, length: float, *, scrubbed: bool) -> Stretch:
    """A stretch with no scrub within it. If `scrubbed`, it ends with one, which may misread."""
    size = array.parity + 1
    ages, s, weights, sums = _inversion(array.parity, _halvings(array.fastest_rate * length))
    curves = _cycle_curves(array, ages * length)
    # One real product gives the real and imaginary parts, with time in units of `length`.
    parts = (weights @ curves.reshape(len(ages), -1)).reshape(2, len(s), size, -1)
    cycle = _Cycle.split(parts[0] + 1j * parts[1])
    s = s[:, None]
    lost = cycle.ends_lost * length + s * cycle.runs_lost
    alive = cycle.alive.sum(axis=2)
    kept, misread = (cycle.readable, cycle.misread) if scrubbed else (cycle.alive, 0 * alive)
    outcomes = np.dstack([kept, lost / s + misread, alive / s])
    solved = _renew(cycle.renewed * length, lost + s * alive, outcomes)
    rough, fine = np.tensordot(sums, solved, 1).real
    if not np.allclose(rough[0, size:], fine[0, size:], rtol=TOLERANCE, atol=1e-200):
        raise ToleranceError(
            "parity",
            f"with bad sectors, {array.parity} parities cannot be solved to {TOLERANCE:g} at these "
            "rates; use fewer, or measure the array with a campaign",
        )
    matrix = np.eye(size + 1)
    matrix[:size] = np.maximum(fine[:, :-1], 0.0)
    matrix /= matrix.sum(axis=1, keepdims=True)
    return Stretch(matrix, fine[:, -1] * length)


def over_mission(
    array: DiskArray, mission: float, scrub_every: float | None
) -> tuple[float, float]:
    """A new array's chance of a loss, and its mean time without one."""
    every = scrub_every or math.inf
    scrubs, rest = divmod(mission, every)
    chances, total = np.eye(array.parity + 2)[0], 0.0
    for length, count, scrubbed in ((every, scrubs, True), (rest, rest > 1e-12 * mission, False)):
        if not count:
            continue
        matrix, lived = period(array, length, scrubbed=scrubbed)
        gains = np.append(lived, 0.0)
        for bit in reversed(f"{int(count):b}"):
            if bit == "1":
                chances, total = chances @ matrix, total + float(chances @ gains)
            matrix, gains = squaring.square(matrix), gains + matrix @ gains
    return min(float(chances[-1]), 1.0), total


def mean_time_scrubbed(array: DiskArray, scrub_every: float) -> float:
    """The mean time to data loss, with a scrub after each period."""
    matrix, lived = period(array, scrub_every, scrubbed=True)
    return _mean_time(matrix[:-1, :-1], matrix[:-1, -1], lived)


def mean_time_unscrubbed(array: DiskArray) -> float:
    """The mean time to data loss, when only rebuilds clean the array."""
    # After 50 mean lives, every sector of a stripe has decayed or a disk has ended the cycle.
    needed = array.disks - array.parity
    oldest = 50 * (array.parity + 1) / (array.decay_rate + needed * array.failure_rate)
    while array.regions and _endings(array, oldest) < 50 * (array.parity + 1):
        if (oldest := 16 * oldest) * array.fastest_rate > 1e250:
            return math.inf
    edges = _graded_edges(array.parity, _halvings(array.fastest_rate * oldest)) * oldest
    ages, weights = _panels(edges)
    cycle = _Cycle.split(np.tensordot(weights, _cycle_curves(array, ages), 1))
    lost = cycle.ends_lost
    if not array.regions:
        lost = lost + _Cycle.split(_cycle_curves(array, np.array([oldest]))[0]).runs_lost
    return _mean_time(cycle.renewed, lost, cycle.alive.sum(axis=1))


def _endings(array: DiskArray, age: float) -> float:
    """At least how many events that end a cycle are due by an age, under a workload."""
    by_decay = float(raid_workload.risks(array, np.array([age / 2])).decay[0, 0]) / 2
    return age * (by_decay + (array.disks - array.parity) * array.failure_rate)


def _mean_time(onward: Array, lost: Array, lived: Array) -> float:
    with np.errstate(all="ignore"):  # The caller refuses a time beyond floating point.
        return float(_renew(onward[None], lost[None], lived[None, :, None])[0, 0, 0])


class _Cycle(NamedTuple):
    """A cycle's curves, or their transforms. The first three are also by the disks down later."""

    renewed: Transforms  # the density of ending in a good rebuild
    alive: Transforms  # the chance of running on intact
    readable: Transforms  # the same, and that a scrub now would succeed
    ends_lost: Transforms  # the density of ending with data lost
    runs_lost: Transforms  # the chance of running on so
    misread: Transforms  # the chance of being intact, but that a scrub now would lose data

    @classmethod
    def split(cls, curves: Transforms) -> "_Cycle":
        return cls(*np.split(curves[..., :-3], 3, axis=-1), *np.moveaxis(curves[..., -3:], -1, 0))


def _cycle_curves(array: DiskArray, ages: Array) -> Array:
    """By age and by the disks down at the cycle's start, the columns that `_Cycle` names."""
    if array.regions:
        return _curves_with_workload(array, ages)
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
    misread = not_rebuilt - lost
    losses = running @ np.stack([ending, lost, misread], axis=2)
    alive, readable = running * intact[:, None], running * rebuilt[:, None]
    return np.concatenate([renewed, alive, readable, losses], axis=2)


def _curves_with_workload(array: DiskArray, ages: Array) -> Array:
    """A loss ends such a cycle at once, so none runs on with data lost."""
    alive, losing, log_readable = raid_workload.curves(array, ages)
    repairing = np.arange(array.parity + 1) * array.repair_rate
    readable, misread = alive * np.exp(log_readable)[:, None], -np.expm1(log_readable)
    losses = alive @ np.stack([losing + repairing * misread, 0 * losing, misread], axis=2)
    renewed = np.roll(readable * repairing, -1, axis=2)
    return np.concatenate([renewed, alive, readable, losses], axis=2)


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
    nodes, weights = gauss_legendre(raid_workload.NODES)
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

"""The cycles of `raid_cycles.py`, where a workload ends latent errors in between.

Erasures then no longer only accumulate, so a stripe that is whole now may have broken before.
Losses are therefore taken as they come: at a rate, by a decay in a stripe that has no parity left,
and with a chance, by a failed disk. Both depend on the bad sectors in the stripes that are still
whole, which are taken to be independent but for that condition. This is exact for an idle array,
and otherwise errs by about the chance that a given stripe has a bad sector.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from storage_sim.analysis.models.raid_array import DiskArray, Region
from storage_sim.analysis.numerics import Array, gauss_legendre

NODES = 20
"""The ages come in panels of so many Gauss nodes, and the first panel begins at 0."""
_HIGHEST_ODDS = 1e8  # Their powers must stay finite.


class Risks(NamedTuple):
    """For an array that is whole, by the cycle's age and the disks down."""

    decay: Array  # the rate at which a decay loses data
    failure: Array  # the logarithm of the chance that one more failed disk loses none
    reading: Array  # the same for reading every disk


def risks(array: DiskArray, ages: Array) -> Risks:
    from scipy.special import betainc

    down = np.arange(array.parity + 1)
    needed, left = array.disks - array.parity, array.parity - down
    decay, failure, reading = np.zeros((3, len(ages), len(down)))
    misread = betainc(down + 1, needed, array.read_error)  # by the parities to spare
    for region in array.regions:
        spare = _parities_to_spare(array, region, ages)
        stripes, critical = region.share * array.stripes, spare[..., 0]
        decay += stripes * critical * needed * array.decay_rate
        with np.errstate(divide="ignore"):
            failure += stripes * np.log1p(-critical * needed / (needed + left))
            reading += stripes * np.log1p(-np.minimum(spare @ misread, 1.0))
    return Risks(decay, failure, reading)


def curves(array: DiskArray, ages: Array) -> tuple[Array, Array, Array]:
    """The chance that a cycle runs on whole, by age, the disks down at first and those down now.

    Also, by age and the disks down now: the rate of losses other than by rebuilds, and the
    logarithm of the chance that reading every disk loses nothing.
    """
    down = np.arange(array.parity + 1)
    risk = risks(array, ages)
    failing = (array.disks - down) * array.failure_rate
    leaving = failing + down * array.repair_rate + risk.decay
    alive = np.zeros((len(ages), len(down), len(down)))
    arriving = np.zeros((len(ages), len(down)))
    for now in down:
        alive[..., now] = _decay_with_inflow(ages, leaving[:, now], arriving, 1.0 * (down == now))
        arriving = alive[..., now] * failing[now] * np.exp(risk.failure[:, now, None])
    return alive, risk.decay - failing * np.expm1(risk.failure), risk.reading


def _parities_to_spare(array: DiskArray, region: Region, ages: Array) -> Array:
    """By age and disks down: the chances that a whole stripe has 0, 1... parities to spare."""
    counts = np.arange(array.parity + 1)
    data, parity = (
        _choices(sectors, array.parity) * _odds(array.decay_rate, ended, ages)[:, None] ** counts
        for sectors, ended in (
            (array.disks - array.parity, region.data_rate),
            (array.parity, region.parity_rate),
        )
    )
    bad = np.stack([(data[:, : n + 1] * parity[:, n::-1]).sum(axis=1) for n in counts], axis=1)
    weights = np.tensordot(bad, _on_working_disks(array.disks, array.parity), 1)
    chances: Array = weights / weights.sum(axis=2, keepdims=True)
    return chances


def _odds(decay_rate: float, ending_rate: float, ages: Array) -> Array:
    """That a sector is bad."""
    rate = decay_rate + ending_rate
    bad = -decay_rate * np.expm1(-rate * ages)
    good = ending_rate + decay_rate * np.exp(-rate * ages)
    odds: Array = bad / np.maximum(good, bad / _HIGHEST_ODDS)
    return odds


@cache
def _choices(sectors: int, most: int) -> Array:
    return np.array([math.comb(sectors, n) for n in range(most + 1)], dtype=float)


@cache
def _on_working_disks(disks: int, parity: int) -> Array:
    """By a stripe's bad sectors and the disks down, the chances of the parities left to spare."""
    chances = np.zeros((parity + 1,) * 3)
    for bad, down, spare in np.ndindex(chances.shape):
        working = parity - down - spare
        if 0 <= working <= bad:
            ways = math.comb(disks - down, working) * math.comb(down, bad - working)
            chances[bad, down, spare] = ways / math.comb(disks, bad)
    return chances


def _decay_with_inflow(ages: Array, rate: Array, inflow: Array, start: Array) -> Array:
    """Solve y' = inflow - rate y for each column, by a polynomial on each panel.

    This is the discontinuous Galerkin method, which stays stable however fast the rate is.
    """
    nodes, slope, entry, at_end = _galerkin()
    panels = ages.reshape(-1, NODES)
    widths = ((panels[:, -1] - panels[:, 0]) / (nodes[-1] - nodes[0]))[:, None, None]
    systems = slope + widths * rate.reshape(-1, NODES, 1) * np.eye(NODES)
    forcing = widths * inflow.reshape(len(panels), NODES, -1)
    sides = np.concatenate([forcing, np.broadcast_to(entry[:, None], (len(panels), NODES, 1))], 2)
    solved = np.linalg.solve(systems, sides)
    starts = [start]
    for end in (at_end @ solved)[:-1]:
        starts.append(end[:-1] + end[-1] * starts[-1])
    values: Array = solved[..., :-1] + solved[..., -1:] * np.array(starts)[:, None]
    return values.reshape(len(ages), -1)


@cache
def _galerkin() -> tuple[Array, Array, Array, Array]:
    """The nodes; a slope from the values there; how the value before enters; the value at 1."""
    nodes, weights = gauss_legendre(NODES)
    gaps = nodes[:, None] - nodes + np.eye(NODES)
    barycentric = 1 / gaps.prod(axis=1)
    slope = barycentric / barycentric[:, None] / gaps
    slope -= np.diag(slope.sum(axis=1))
    at_start, at_end = (each / each.sum() for each in barycentric / ([[0.0], [1.0]] - nodes))
    entry = at_start / weights
    return nodes, slope + np.outer(entry, at_start), entry, at_end

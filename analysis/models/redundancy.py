"""Replicas with voting and repair (Saltzer and Kaashoek, 8.4.3 and 8.4.4)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from storage_sim.analysis import checks
from storage_sim.analysis.chains import small
from storage_sim.analysis.errors import ModelError, ToleranceError
from storage_sim.analysis.numerics import Array

Scheme = Literal["fail_vote", "purging", "fail_fast", "pair_and_compare"]

_MOST_REPLICAS = 2000


@dataclass(frozen=True)
class RedundancyResult:
    """`redundancy` describes each field."""

    mttf: float
    approximate_mttf: float
    availability: float
    unavailability: float
    reliability: float | None
    unreliability: float | None


def redundancy(
    *,
    replicas: int,
    needed: int | None = None,
    mttf: float,
    mttr: float | None = None,
    repairers: int | None = None,
    coverage: float | Sequence[float] = 1.0,
    mission: float | None = None,
    scheme: Scheme | None = None,
) -> RedundancyResult:
    """How long does a system last that needs only some of its replicas?

    The replicas are independent, failures and repairs take exponential times, and the voter never
    fails.

    Args:
        replicas: The system has this many replicas (N).
        needed: This many must work. Give this or `scheme`.
        mttf: One replica fails after this time, on average.
        mttr: A repair takes this long on average. Without it nothing is repaired.
        repairers: This many repairs can go on at once. By default there is no limit.
        coverage: The system survives a failure with this chance, if it has a replica to spare. A
            list gives the chances with 0, 1, ... replicas already down, and its last value repeats.
            For `availability`, a failure that is not survived stops the system until that replica
            is repaired.
        mission: `reliability` and `unreliability` are given for this time.
        scheme: `fail_vote` needs a majority, `purging` two replicas and `fail_fast` one.
            `pair_and_compare` joins an even number of replicas in pairs, of which one must be
            whole; a pair is repaired as one.

    Returns:
        mttf: The system fails after this time, on average.
        approximate_mttf: The book's formulas (8-11 and 8-13) give this in its place. They assume
            perfect coverage and quick repair.
        availability: The system works for this share of the long run, which is 0 without repair.
        unavailability: It is down for this share of the long run.
        reliability: The system gets through the `mission` with this chance.
        unreliability: It fails within the `mission` with this chance.
    """
    units, needed, failure_rate = _arrangement(replicas, needed, scheme, mttf)
    repair_rate = 0.0 if mttr is None else 1 / checks.positive("mttr", mttr)
    crew = units if repairers is None else checks.whole("repairers", repairers, 1)
    down = np.arange(units + 1, dtype=np.float64)
    failing, repairing = (units - down) * failure_rate, np.minimum(down, crew) * repair_rate
    covered = _coverages(coverage, units - needed)

    rates = _until_failure(failing, repairing, covered)
    reliability = unreliability = None
    if mission is not None:
        reliability, unreliability = small.survival(rates, checks.non_negative("mission", mission))
    approximate = _approximate_mttf(failing, repairing, units - needed)
    if not approximate < 1e200:
        raise ToleranceError(
            "replicas", "so many spare replicas last beyond 1e200; use fewer, or need more"
        )
    up, not_up = _availability(failing, repairing, covered) if repair_rate else (0.0, 1.0)
    exact = small.mean_time_to_absorption(rates)
    return RedundancyResult(exact, approximate, up, not_up, reliability, unreliability)


def _arrangement(
    replicas: int, needed: int | None, scheme: Scheme | None, mttf: float
) -> tuple[int, int, float]:
    """The units that fail independently, how many are needed, and each one's failure rate."""
    replicas = checks.whole("replicas", replicas, 1, _MOST_REPLICAS)
    rate = 1 / checks.positive("mttf", mttf)
    if (needed is None) == (scheme is None):
        raise ModelError("needed", "give either `needed` or a `scheme` such as fail_vote")
    if scheme is None:
        return replicas, checks.whole("needed", needed, 1, replicas), rate
    if checks.one_of("scheme", scheme, get_args(Scheme)) == "pair_and_compare":
        if replicas % 2:
            raise ModelError("replicas", f"must be even to form pairs, not {replicas}")
        return replicas // 2, 1, 2 * rate
    if scheme == "purging" and replicas < 2:
        raise ModelError("replicas", "must be 2 or more for purging, which compares two")
    return replicas, {"fail_vote": replicas // 2 + 1, "purging": 2, "fail_fast": 1}[scheme], rate


def _coverages(coverage: float | Sequence[float], spare: int) -> Array:
    if isinstance(coverage, str) or not isinstance(coverage, Iterable):
        return np.full(spare, checks.probability("coverage", coverage))
    values = [checks.probability("coverage", value) for value in coverage]
    if spare and not values:
        raise ModelError("coverage", "is empty; give one number, or one for each replica down")
    return np.array((values + values[-1:] * spare)[:spare])


def _until_failure(failing: Array, repairing: Array, covered: Array) -> Array:
    """The chain of how many are down. Its last state is the system's failure."""
    spare = len(covered)
    down = np.arange(spare)
    rates = np.zeros((spare + 2, spare + 2))
    rates[down, down + 1] = failing[:spare] * covered
    rates[down + 1, down] = repairing[1 : spare + 1]
    rates[down, -1] = failing[:spare] * (1 - covered)
    rates[spare, -1] = failing[spare]
    return rates


def _approximate_mttf(failing: Array, repairing: Array, spare: int) -> float:
    if not repairing.any():
        return float(np.sum(1 / failing[: spare + 1]))
    odds: list[float] = (repairing[1 : spare + 1] / failing[1 : spare + 1]).tolist()
    return math.prod(odds) / float(failing[0])


def _availability(failing: Array, repairing: Array, covered: Array) -> tuple[float, float]:
    """The long-run shares of time up and down.

    Replicas go on failing while too few work. An uncovered failure instead stops everything until
    that one replica is repaired.
    """
    spare = len(covered)
    onward = failing[:-1].copy()
    onward[:spare] *= covered
    with np.errstate(divide="ignore"):
        logs = np.append(0.0, np.cumsum(np.log(onward / repairing[1:])))
    shares = np.exp(logs - logs.max())
    stopped = shares[:spare] @ (failing[:spare] * (1 - covered)) / repairing[1]
    up, down = float(shares[: spare + 1].sum()), float(shares[spare + 1 :].sum() + stopped)
    return up / (up + down), down / (up + down)

"""Retries, and when to repair the faults that they mask (Fukumoto, chapter 3 and 5.3.1)."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from storage_sim.analysis import checks
from storage_sim.analysis.chains.chain import MarkovChain
from storage_sim.analysis.errors import ModelError, ToleranceError
from storage_sim.analysis.models.retry_levels import MOST_CELLS, Levels, RetryInputs
from storage_sim.analysis.numerics import Array

__all__ = ["RetryPoint", "RetryResult", "retry"]

_MOST_STATES = 100_000
_LONGEST_MAINTENANCE = 1e12  # In mean times to failure. The best level grows with its logarithm.


@dataclass(frozen=True)
class RetryPoint:
    """The results at one time."""

    time: float
    availability: float


@dataclass(frozen=True)
class RetryResult:
    """`retry` describes each field."""

    maintain_after: int
    availability: float
    mtbf: float
    transient: tuple[RetryPoint, ...]
    convergence_time: float | None


def retry(
    *,
    retries: int,
    success_probability: float | Sequence[float] | Sequence[Sequence[float]],
    mttf: float | Sequence[float],
    repair_time: float | Sequence[float],
    maintenance_time: float,
    retry_time: float | Sequence[float] = 0.0,
    maintain_after: int | None = None,
    maximize: Literal["availability", "mtbf"] = "availability",
    times: Iterable[float] = (),
) -> RetryResult:
    """Retries hide faults without removing them. After how many should the system be maintained?

    The system's level k is the number of failures that retries have masked since the last
    maintenance. A failure that no retry masks is repaired, which leaves k as it was. Maintenance
    resets k to 0. Only repair and maintenance count as down time. All durations are independent,
    and the long-run results need only their means.

    A list is a measured table with an entry for each level from 0. The shortest list limits
    `maintain_after`.

    Args:
        retries: One failure is retried at most this many times (m).
        success_probability: With one number P, retry j at level k succeeds with the chance P ** (k
            + j), given that the earlier ones failed. A list has a row for each level, with a chance
            for each retry (r_kj).
        mttf: With one number a0, the mean time to a failure at level k is a0 / (k + 1). It may be a
            list (a_k).
        repair_time: A repair takes this long on average (sigma). It may be a list.
        maintenance_time: A maintenance takes this long on average (phi), and at most 1e12 times
            `mttf`.
        retry_time: One retry takes this long on average (b). It may be a list.
        maintain_after: Reaching this level starts a maintenance (N). Leave it out to get the best.
        maximize: The best level is that with the highest `availability`, or the highest `mtbf`.
        times: The availability of a new system is given at these times. For this alone, every
            duration is taken to be exponential.

    Returns:
        maintain_after: The results hold for maintenance at this level.
        availability: The system is up for this share of the long run (3.36).
        mtbf: It is up for this long, on average, between two repairs or maintenances (3.39).
        transient: For each `time`, this gives the `availability` (3.42).
        convergence_time: The availability has settled by this time (5.26, at a tolerance of 1e-5).
            It is left out without `times`, or if the chain is in truth still unsettled then.
    """
    inputs = RetryInputs(retries, success_probability, mttf, repair_time, retry_time)
    maintenance = checks.non_negative("maintenance_time", maintenance_time)
    if maintenance > _LONGEST_MAINTENANCE * float(inputs.levels(1).mttf[0]):
        message = f"is over {_LONGEST_MAINTENANCE:g} times `mttf`; check the units"
        raise ModelError("maintenance_time", message)
    checks.one_of("maximize", maximize, ("availability", "mtbf"))
    moments = checks.times("times", times)
    if maintain_after is None:
        maintain_after = _best_level(inputs, maintenance, maximize)
    levels = inputs.levels(maintain_after)
    transient, convergence_time = _over_time(levels, maintenance, moments)
    with np.errstate(over="ignore"):
        down_per_up = np.exp(-_log_up_per_cost(levels, levels.repair_time, maintenance)[-1])
        mtbf = np.exp(_log_up_per_cost(levels, 1.0, 1.0)[-1])
    return RetryResult(
        maintain_after=len(levels.mttf),
        availability=float(1 / (1 + down_per_up)),
        mtbf=float(mtbf),
        transient=transient,
        convergence_time=convergence_time,
    )


def _log_up_per_cost(levels: Levels, repair: Array | float, maintenance: float) -> Array:
    """For each N, the logarithm of the time up per cost of repairs and maintenance.

    With their durations as costs this is the odds of being up (3.36); with 1 each, the MTBF (3.39).
    Logarithms, because level k is visited about P ** -k times, which soon overflows.
    """
    reached = np.exp(levels.log_all_failed[:, :-1])
    log_up = np.log(levels.mttf + levels.retry_time * reached.sum(axis=1))
    log_masked = np.logaddexp.reduce(levels.log_all_failed[:, :-1] + levels.log_success, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_cost = np.log(repair) + levels.log_all_failed[:, -1]
        total_cost = np.logaddexp(
            np.logaddexp.accumulate(log_cost - log_masked), np.log(maintenance)
        )
        result: Array = np.logaddexp.accumulate(log_up - log_masked) - total_cost
    for stuck in np.flatnonzero(log_masked == -math.inf)[:1]:  # No retry ever leaves this level.
        result[stuck:] = log_up[stuck] - log_cost[stuck]
    return result


def _best_level(inputs: RetryInputs, maintenance: float, maximize: str) -> int:
    def best_of(count: int) -> int:
        levels = inputs.levels(count)
        costs = (1.0, 1.0) if maximize == "mtbf" else (levels.repair_time, maintenance)
        return int(np.argmax(_log_up_per_cost(levels, *costs))) + 1

    if inputs.measured_levels is not None:
        return best_of(inputs.measured_levels)
    # Each level is worse than the last, so the first peak is the only one.
    count = 32
    while count * inputs.retries <= MOST_CELLS:
        if (best := best_of(count)) < count:
            return best
        count *= 4
    raise ModelError(
        "maintain_after",
        "has no best value: repairs are so rare or so quick that later maintenance is still "
        f"better at {count // 4:,}; give one",
    )


def _over_time(
    levels: Levels, maintenance: float, times: tuple[float, ...]
) -> tuple[tuple[RetryPoint, ...], float | None]:
    if not times:
        return (), None
    if levels.log_success.size > _MOST_STATES:
        raise ModelError("times", f"needs maintain_after * retries of at most {_MOST_STATES:,}")
    chain = MarkovChain(_transitions(levels, maintenance), initial=("running", 0))
    up = [state for state in chain.states if _is_up(state)]
    points = tuple(map(RetryPoint, times, chain.probability(up, times).tolist()))
    return points, _convergence_time(chain)


def _convergence_time(chain: MarkovChain) -> float | None:
    try:
        time = chain.convergence_time(tolerance=1e-5)
        # A stiff chain passes the paper's test at once, by moving slowly and not by arriving.
        distance = np.abs(chain.transient([time])[0] - chain.steady_state()).max()
    except ToleranceError:
        return None
    return time if distance < 0.01 else None


def _is_up(state: Hashable) -> bool:
    return isinstance(state, tuple) and state[0] in ("running", "retrying")


def _transitions(levels: Levels, maintenance: float) -> Iterator[tuple[Hashable, Hashable, float]]:
    """Figure 3.1. A step that takes no time has no state."""
    new, last = ("running", 0), len(levels.mttf) - 1
    maintained = ("maintenance", 0) if maintenance else new
    if maintenance:
        yield maintained, new, 1 / maintenance
    for k, (mttf, repair, pause) in enumerate(
        zip(levels.mttf, levels.repair_time, levels.retry_time, strict=True)
    ):
        running = ("running", k)
        masked = ("running", k + 1) if k < last else maintained
        failed = ("repair", k) if repair else running
        if repair:
            yield failed, running, 1 / repair
        if pause:
            tries = [("retrying", k, j) for j in range(levels.log_success.shape[1])]
            yield running, tries[0], 1 / mttf
            for this, following, log_success in zip(
                tries, [*tries[1:], failed], levels.log_success[k], strict=True
            ):
                yield this, masked, math.exp(log_success) / pause
                yield this, following, -math.expm1(log_success) / pause
        else:
            yield running, masked, -math.expm1(levels.log_all_failed[k, -1]) / mttf
            yield running, failed, math.exp(levels.log_all_failed[k, -1]) / mttf

"""Checking only some of the accesses to a store that corrects one error (Chen and Yen)."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from storage_sim.analysis import checks
from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.models import checking_transform
from storage_sim.analysis.models.checking_chain import Mission, Store, solve_chain
from storage_sim.analysis.models.search import best_on_grid

__all__ = ["CheckingPoint", "CheckingResult", "checking"]

_LONGEST_CHAIN = 128  # The chain's cost grows with the cube of the queue; the transform's does not.
_MOST_USERS = 100_000
_GRID = [step / 20 for step in range(21)]


@dataclass(frozen=True)
class CheckingPoint:
    """The store at one time."""

    time: float
    throughput: float
    """The mean rate of requests served (c, equation 2). A store that has failed counts as 0."""


@dataclass(frozen=True)
class CheckingResult:
    """One mission, from an idle store without errors."""

    probability: float
    """The chance that an access is checked (q)."""
    performability: float
    """The mean number of requests served before the mission ends or the store fails (1)."""
    reliability: float
    """The chance of no failure in the mission."""
    unreliability: float
    """The chance of a failure, with all its digits however small."""
    throughput: tuple[CheckingPoint, ...]
    """The throughput at each of `times`."""


def checking(
    *,
    arrival_rate: float | None = None,
    users: int | None = None,
    think_time: float | None = None,
    service_rate: float,
    check_rate: float,
    error_rate: float,
    mission: float,
    queue: int | None = None,
    probability: float | None = None,
    min_performability: float | None = None,
    times: Iterable[float] | None = None,
) -> CheckingResult:
    """The requests served, and the reliability, when each access is checked with some chance.

    Errors strike only during an access. The store fails if an access with an error goes unchecked,
    or takes a second error. All durations are exponential.

    Args:
        arrival_rate: Requests per unit of time (lambda). Or give the next two instead.
        users: The number of users (n), each of whom waits for an answer before thinking again.
        think_time: A user's mean time from an answer to the next request (Z).
        service_rate: One over the mean time of an access (mu).
        check_rate: One over the mean time of a check (sigma).
        error_rate: The rate of errors during an access (gamma).
        mission: The length of the mission (T).
        queue: The most requests in the store, with the one being served. Left out, no limit.
        probability: The chance of a check (q). Left out, the one of highest performability.
        min_performability: Makes the best `probability` the most reliable one that serves this
            many requests.
        times: When to give the throughput. Left out, at each twentieth of the mission.
    """
    rate, users = _read_load(arrival_rate, users, think_time)
    if queue is not None:
        queue = checks.whole("queue", queue, minimum=1)
    store = Store(
        request_rate=rate,
        users=users,
        room=min((limit for limit in (queue, users) if limit is not None), default=None),
        service_rate=checks.positive("service_rate", service_rate),
        check_rate=checks.positive("check_rate", check_rate),
        error_rate=checks.non_negative("error_rate", error_rate),
    )
    mission = checks.positive("mission", mission)
    if times is None:
        times = np.linspace(0, mission, 21)[1:].tolist()
    moments = checks.times("times", times)
    least = None
    if min_performability is not None:
        least = checks.non_negative("min_performability", min_performability)

    if probability is None:
        chance = _best_probability(store, mission, least)
    else:
        chance = checks.probability("probability", probability)
    solved = _solve(store, chance, mission, moments)
    if least is not None and solved.served < least * (1 - checking_transform.ACCURACY):
        fix = "is the most that any serves" if probability is None else "is all that it serves"
        raise ModelError(
            "min_performability",
            f"is not met at probability {chance:.4g}: {solved.served:.8g} {fix}; lower the minimum"
            + ("" if probability is None else ", or leave out `probability`"),
        )
    return CheckingResult(
        probability=chance,
        performability=solved.served,
        reliability=solved.reliability,
        unreliability=solved.unreliability,
        throughput=tuple(map(CheckingPoint, moments, solved.throughput)),
    )


def _read_load(arrival_rate: object, users: object, think_time: object) -> tuple[float, int | None]:
    """The rate of requests, which is per thinking user if there are users, and their number."""
    closed = {"users": users, "think_time": think_time}
    given = [name for name, value in closed.items() if value is not None]
    if arrival_rate is not None:
        if given:
            raise ModelError(given[0], "cannot be given with arrival_rate; remove one of the two")
        return checks.positive("arrival_rate", arrival_rate), None
    if not given:
        raise ModelError("arrival_rate", "is missing; give it, or `users` and `think_time`")
    for name in closed.keys() - given:
        raise ModelError(name, f"is missing; it goes with `{given[0]}`")
    count = checks.whole("users", users, minimum=1, maximum=_MOST_USERS)
    return 1 / checks.positive("think_time", think_time), count


def _solve(store: Store, chance: float, mission: float, times: tuple[float, ...]) -> Mission:
    if store.room is not None and store.room <= _LONGEST_CHAIN:
        return solve_chain(store, chance, mission, times)
    return checking_transform.solve(store, chance, mission, times)


def _best_probability(store: Store, mission: float, least: float | None) -> float:
    """The chance that serves most; or the highest, and so most reliable, that serves `least`."""

    @cache
    def served(chance: float) -> float:
        return checking_transform.solve(store, chance, mission, ()).served

    if least is not None and served(1.0) >= least * (1 - checking_transform.ACCURACY / 2):
        return 1.0
    best = best_on_grid(served, _GRID, tolerance=1e-5)
    if least is None:
        # Where checks cost nothing measurable, as under a light load, take the safest.
        return 1.0 if served(1.0) >= served(best) * (1 - checking_transform.ACCURACY) else best
    enough = least * (1 + checking_transform.ACCURACY)
    if served(best) < enough:
        return best
    low = max(chance for chance in (best, *_GRID) if served(chance) >= enough)
    high = min(chance for chance in _GRID if chance > low)
    while high - low > 1e-7:
        middle = (low + high) / 2
        low, high = (middle, high) if served(middle) >= enough else (low, middle)
    return low

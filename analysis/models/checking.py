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
    """The results at one time."""

    time: float
    throughput: float


@dataclass(frozen=True)
class CheckingResult:
    """`checking` describes each field."""

    probability: float
    performability: float
    reliability: float
    unreliability: float
    throughput: tuple[CheckingPoint, ...]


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
    """What share of a store's accesses should be checked, to serve the most requests before it
    fails?

    The store starts idle and sound, and serves one request at a time. All durations are
    exponential. Errors strike only during an access, and a check after it corrects one. The store
    fails for good if an access with an error goes unchecked, or takes a second error. A failed
    store serves nothing, and counts as such in the means.

    A queue of up to 128 is solved as a Markov chain. Longer ones, and the search for the best
    `probability`, use the Laplace transform of the same process. There `performability` and
    `unreliability` are right to 1e-8 relative, and `reliability` to 1e-8 absolute.

    Args:
        arrival_rate: Requests arrive at this rate (lambda). Give this, or `users` and `think_time`.
        users: There are this many users (n), each of whom waits for an answer and then thinks.
        think_time: A user thinks for this long before the next request, on average (Z).
        service_rate: This is one over the mean time of an access (mu).
        check_rate: This is one over the mean time of a check (sigma).
        error_rate: Errors strike at this rate during an access (gamma).
        mission: The store is to serve for this long (T).
        queue: The store holds at most this many requests, with the one being served, and turns
            others away. By default there is no limit.
        probability: An access is checked with this chance (q). Leave it out to get the one that
            serves the most requests.
        min_performability: At least this many requests must be served, and the best `probability`
            is the most reliable one that does so. It is an error if none does, or the given one
            does not.
        times: The throughput is given at these times, by default at each twentieth of the mission.

    Returns:
        probability: The results hold for this chance of a check.
        performability: This many requests are served on average, before the mission ends or the
            store fails (equation 1).
        reliability: The store gets through the mission with this chance.
        unreliability: It fails with this chance, which keeps its digits however small it is.
        throughput: For each `time`, this gives the mean rate of requests served (equation 2).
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

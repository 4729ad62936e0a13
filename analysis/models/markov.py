"""Any continuous-time Markov chain, given as a list of transitions (Fukumoto, chapter 5)."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from storage_sim.analysis import checks
from storage_sim.analysis.chains.chain import MarkovChain
from storage_sim.analysis.errors import ModelError, ToleranceError
from storage_sim.analysis.numerics import Array

Transition = tuple[Hashable, Hashable, float]


@dataclass(frozen=True)
class MarkovPoint:
    """The chain at one time. `availability` needs `up`, and `reward` needs `rewards`."""

    time: float
    probabilities: dict[Hashable, float]
    availability: float | None
    reward: float | None


@dataclass(frozen=True)
class MarkovResult:
    """A figure that the chain does not have is None; `notes` explain the less obvious cases."""

    mean_time_to_absorption: float | None
    steady_state: dict[Hashable, float] | None
    availability: float | None
    unavailability: float | None
    convergence_time: float | None
    transient: tuple[MarkovPoint, ...]
    notes: tuple[str, ...]


def markov(
    *,
    initial: Hashable | Mapping[Any, float],
    transitions: Iterable[Transition | Mapping[str, Any]],
    up: Iterable[Hashable] | None = None,
    times: Iterable[float] = (),
    rewards: Mapping[Any, float] | None = None,
    tolerance: float = 1e-5,
) -> MarkovResult:
    """Solve a chain in the long run and at given times.

    Args:
        initial: the first state, or a probability for each of several: pi(0).
        transitions: `{"from": ..., "to": ..., "rate": ...}` mappings, or triples: Q.
        up: the states in which the system is available.
        times: when to give the `transient` probabilities: t.
        rewards: what states earn per unit of time; `reward` is the expected total so far.
        tolerance: epsilon 2 of 5.19, for the `convergence_time` only.

    A chain without a single steady state is refused if only that was asked: there are no `times`,
    and either `up` is given or absorption is not certain.
    """
    chain = MarkovChain(map(_triple, transitions), initial=initial)
    times = checks.times("times", times)
    checks.positive("tolerance", tolerance)
    is_up = None if up is None else _mask(chain, up)
    transient = _transient(chain, times, is_up, rewards)
    mean_time = None
    try:
        absorption = chain.mean_time_to_absorption()
        mean_time = absorption if math.isfinite(absorption) else None
        steady = chain.steady_state()
    except ModelError as error:
        if not times and (up is not None or mean_time is None):
            raise
        return MarkovResult(mean_time, None, None, None, None, transient, (error.message,))
    convergence, notes = _convergence(chain, steady, tolerance)
    return MarkovResult(
        mean_time_to_absorption=mean_time,
        steady_state=_by_name(chain, steady),
        availability=_share(steady, is_up),
        unavailability=_share(steady, None if is_up is None else 1 - is_up),
        convergence_time=convergence,
        transient=transient,
        notes=notes,
    )


def _triple(transition: Transition | Mapping[str, Any]) -> Transition:
    if isinstance(transition, Mapping) and set(transition) == {"from", "to", "rate"}:
        return transition["from"], transition["to"], transition["rate"]
    if isinstance(transition, tuple | list) and len(transition) == 3:
        return transition[0], transition[1], transition[2]
    raise ModelError("transitions", f"each needs just `from`, `to` and `rate`, not {transition!r}")


def _mask(chain: MarkovChain, up: Iterable[Hashable]) -> Array:
    if isinstance(up, str) or not isinstance(up, Iterable):
        raise ModelError("up", f"must be a list of states, such as [{up!r}]")
    mask = np.zeros(len(chain.states))
    try:
        mask[[chain.index(state) for state in up]] = 1.0
    except ModelError as error:
        raise ModelError("up", error.message) from None
    return mask


def _share(probabilities: Array, mask: Array | None) -> float | None:
    return None if mask is None else min(float(probabilities @ mask), 1.0)


def _by_name(chain: MarkovChain, probabilities: Array) -> dict[Hashable, float]:
    return dict(zip(chain.states, probabilities.tolist(), strict=True))


def _transient(
    chain: MarkovChain,
    times: Sequence[float],
    is_up: Array | None,
    rewards: Mapping[Any, float] | None,
) -> tuple[MarkovPoint, ...]:
    earned = chain.accumulated_reward(rewards, times).tolist() if rewards else [None] * len(times)
    return tuple(
        MarkovPoint(time, _by_name(chain, row), _share(row, is_up), reward)
        for time, row, reward in zip(times, chain.transient(times), earned, strict=True)
    )


def _convergence(
    chain: MarkovChain, steady: Array, tolerance: float
) -> tuple[float | None, tuple[str, ...]]:
    """The paper's convergence time, and a note if the chain has not in fact converged by then."""
    try:
        time = chain.convergence_time(tolerance=tolerance)
        distance = float(np.abs(chain.transient([time])[0] - steady).max())
    except ToleranceError as error:
        return None, (f"there is no convergence time: {error}",)
    if distance <= max(0.01, tolerance):
        return time, ()
    return time, (
        f"at the convergence time a probability is still {distance:.2g} from its steady state: "
        "the chain is too stiff for Fukumoto's test, so ask for the times that you need",
    )

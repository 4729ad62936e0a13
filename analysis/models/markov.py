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
    """The results at one time."""

    time: float
    probabilities: dict[Hashable, float]
    availability: float | None
    reward: float | None


@dataclass(frozen=True)
class MarkovResult:
    """`markov` describes each field."""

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
    """How likely is each state of a Markov chain, at given times and in the long run?

    Rates are constant, so the time in each state is exponential. A state with no way out is
    absorbing. States that cannot be reached from `initial` do not count.

    A chain that can end up in two separate places has no single steady state. It is refused if only
    that was asked: there are no `times`, and either `up` is given or absorption is not certain.
    Otherwise the long-run results are left out, with a note.

    Args:
        initial: The chain starts in this state. A mapping gives a probability to each of several.
        transitions: This lists the chain's moves as `{from, to, rate}` mappings, or in Python also
            as triples. Rates between the same two states add up.
        up: The system is available in these states.
        times: The `transient` results are given at these times.
        rewards: This maps states to what they earn per unit of time.
        tolerance: This is the tolerance of `convergence_time`, and of nothing else (5.19).

    Returns:
        mean_time_to_absorption: The chain reaches an absorbing state after this time, on average.
            It is left out unless absorption is certain.
        steady_state: This gives the probability of each state in the long run.
        availability: The chain spends this share of the long run in the `up` states.
        unavailability: It spends this share in the others.
        convergence_time: From this time on, a step of randomization moves no probability by
            `tolerance` (5.26). A stiff chain can pass that test long before it has converged, which
            gets a note.
        transient: For each `time`, this gives the states' `probabilities`, the `availability`, and
            the mean `reward` earned so far.
        notes: These say why a figure is missing, or should not be trusted.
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

"""Chen and Yen's store as a Markov chain (their Figure 1), for a queue with a limit."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from storage_sim.analysis.chains.chain import MarkovChain

_IDLE, _FAILED = ("clean", 0), "failed"


@dataclass(frozen=True)
class Store:
    """The checked inputs. `room` is the most requests that it can hold, or None for any number."""

    request_rate: float
    users: int | None
    room: int | None
    service_rate: float
    check_rate: float
    error_rate: float

    def arrival_rate(self, requests: int) -> float:
        """The rate of new requests while the store holds so many, if it has room for another."""
        return self.request_rate * (1 if self.users is None else self.users - requests)


@dataclass(frozen=True)
class Mission:
    """The figures at the mission's end, and the throughput at the times that were asked for."""

    served: float
    reliability: float
    unreliability: float
    throughput: list[float]


def solve_chain(store: Store, chance: float, mission: float, times: tuple[float, ...]) -> Mission:
    """A mission in which each access is checked with probability `chance`."""
    lengths = range(1, (store.room or 0) + 1)
    chain = MarkovChain(_transitions(store, chance, lengths), initial=_IDLE)
    answers = {("clean", length): (1 - chance) * store.service_rate for length in lengths}
    answers |= {("checking", length): store.check_rate for length in lengths}
    states = chain.transient([*times, mission])
    throughput = states[:-1, [chain.index(state) for state in answers]] @ list(answers.values())
    failed = chain.index(_FAILED)
    return Mission(
        served=float(chain.accumulated_reward(answers, [mission])[0]),
        reliability=min(float(np.delete(states[-1], failed).sum()), 1.0),
        unreliability=float(states[-1, failed]),
        throughput=throughput.tolist(),
    )


def _transitions(
    store: Store, chance: float, lengths: range
) -> Iterator[tuple[Hashable, Hashable, float]]:
    checked, unchecked = chance * store.service_rate, (1 - chance) * store.service_rate
    yield _IDLE, ("clean", 1), store.arrival_rate(0)
    for length in lengths:
        clean, damaged, checking = ("clean", length), ("damaged", length), ("checking", length)
        answered = ("clean", length - 1)
        yield clean, answered, unchecked
        yield clean, checking, checked
        yield clean, damaged, store.error_rate
        yield damaged, checking, checked
        yield damaged, _FAILED, unchecked + store.error_rate
        yield checking, answered, store.check_rate
        if length + 1 in lengths:
            for phase, _ in (clean, damaged, checking):
                yield (phase, length), (phase, length + 1), store.arrival_rate(length)

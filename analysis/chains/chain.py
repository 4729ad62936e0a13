"""A continuous-time Markov chain with named states."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from storage_sim.analysis import checks
from storage_sim.analysis.chains import elimination, methods, randomization
from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.numerics import Array

Indices = NDArray[np.intp]


class MarkovChain:
    """A chain made of `(source, target, rate)` triples, which starts in the state `initial`.

    A state is any hashable value. Rates between the same two states add up, and a state that has
    no way out is absorbing. `initial` may also map states to their probabilities. Arrays of results
    have a column for each of `states`, which are in order of first mention.

    Ordinary solvers lose tiny probabilities, because they find a small rate as the difference of
    large ones. This one chooses among four methods that do not. The errors are relative, in each
    state:

    - In the long run, for up to 6,000 states or a long and narrow chain, GTH elimination errs by
      rounding only: below 1e-12 for a few thousand states.
    - For larger chains, scaled BiCGSTAB errs by less than 1e-9, by a computed bound.
    - At a time, for up to 5,000 states and any horizon, scaling and squaring errs by about 1e-12,
      for probabilities above 1e-100.
    - For larger chains, or when it is quicker, randomization errs by about 1e-9, for probabilities
      above 1e-30.

    A method that cannot reach its tolerance raises `ToleranceError`. That happens to a large chain
    whose parts exchange probability very slowly, and to a mean time beyond 1e250.
    """

    states: Sequence[Hashable]

    def __init__(
        self,
        transitions: Iterable[tuple[Hashable, Hashable, float]],
        *,
        initial: Hashable | Mapping[Any, float],
    ) -> None:
        numbers: dict[Hashable, int] = {}
        sources, targets, rates = [], [], []
        for source, target, rate in transitions:
            sources.append(numbers.setdefault(source, len(numbers)))
            targets.append(numbers.setdefault(target, len(numbers)))
            try:
                rates.append(checks.finite("rate", rate))
            except ModelError as error:
                raise _bad_rate(source, target, error) from None
        self._build(tuple(numbers), np.array(sources), np.array(targets), np.array(rates), initial)

    @classmethod
    def from_arrays(
        cls,
        sources: ArrayLike,
        targets: ArrayLike,
        rates: ArrayLike,
        *,
        initial: int | Mapping[int, float],
    ) -> Self:
        """A chain whose states are numbered from 0: the quick way to build a large one."""
        begins, ends, values = np.asarray(sources), np.asarray(targets), np.asarray(rates, float)
        if values.ndim != 1 or not begins.shape == ends.shape == values.shape:
            raise ModelError("rates", "give one source, one target and one rate per transition")
        for name, numbers in (("sources", begins), ("targets", ends)):
            if numbers.size and (numbers.dtype.kind not in "iu" or numbers.min() < 0):
                raise ModelError(name, "must be whole numbers from 0 up")
        chain = cls.__new__(cls)
        count = int(max(begins.max(initial=0), ends.max(initial=0))) + 1
        chain._build(range(count), begins, ends, values, initial)
        return chain

    def _build(
        self,
        states: Sequence[Hashable],
        sources: Indices,
        targets: Indices,
        rates: Array,
        initial: object,
    ) -> None:
        from scipy.sparse import csr_array

        if not len(rates):
            raise ModelError("transitions", "is empty; give at least one")
        for bad in np.flatnonzero(~np.isfinite(rates) | (rates < 0))[:1]:
            problem = ModelError("rate", f"must be finite and 0 or more, not {rates[bad]:g}")
            raise _bad_rate(states[sources[bad]], states[targets[bad]], problem)
        self.states = states
        real = (rates > 0) & (sources != targets)
        places = sources[real].astype(np.int32), targets[real].astype(np.int32)
        self._rates = csr_array((rates[real], places), shape=(len(states), len(states)))
        self._leaving: Array = self._rates.sum(axis=1)
        self._start = np.zeros(len(states))
        for state, chance in (initial if isinstance(initial, Mapping) else {initial: 1}).items():
            self._start[self._index("initial", state)] = checks.probability("initial", chance)
        if not math.isclose(total := self._start.sum(), 1, rel_tol=1e-9):
            raise ModelError("initial", f"the probabilities must add up to 1, not {total:.10g}")
        self._start /= total

    @cached_property
    def _numbers(self) -> dict[Hashable, int]:
        return {state: number for number, state in enumerate(self.states)}

    def _index(self, name: str, state: Hashable) -> int:
        if state not in self._numbers:
            known = ", ".join(map(repr, self.states[:8])) + ", ..." * (len(self.states) > 8)
            raise ModelError(name, f"no transition has the state {state!r}; use one of {known}")
        return self._numbers[state]

    def index(self, state: Hashable) -> int:
        """The column of `state` in the arrays of results."""
        return self._index("state", state)

    def transient(self, times: Iterable[float]) -> Array:
        """The probability of each state (column) at each of the `times` (row)."""
        return np.minimum(self._over_time(times, spent=False), 1.0)

    def probability(self, states: Iterable[Hashable], times: Iterable[float]) -> Array:
        """The probability of being in any of the `states`, at each of the `times`."""
        columns = sorted({self._index("states", state) for state in states})
        total: Array = self.transient(times)[:, columns].sum(axis=1)
        return np.minimum(total, 1.0)

    def accumulated_reward(self, rewards: Mapping[Any, float], times: Iterable[float]) -> Array:
        """The expected total earned by each of the `times`, given the states' reward rates."""
        earning = np.zeros(len(self.states))
        for state, reward in rewards.items():
            earning[self._index("rewards", state)] = checks.finite("rewards", reward)
        return self._over_time(times, spent=True) @ earning

    def _over_time(self, times: Iterable[float], *, spent: bool) -> Array:
        moments = np.array(checks.times("times", times))
        result = np.outer(moments if spent else np.ones_like(moments), self._start)
        later = moments > 0
        if later.any() and self._rates.nnz:
            result[later] = methods.over_time(self._rates, self._start, moments[later], spent=spent)
        return result

    def steady_state(self) -> Array:
        """The long-run probability of each state. Raises `ModelError` if it is left to chance."""
        ends = self._closed_classes
        if len(ends) > 1:
            first, second = (self.states[members[0]] for members in ends[:2])
            raise ModelError(
                "transitions",
                f"the chain has no single steady state: it may end up with {first!r} or with "
                f"{second!r}, and neither leads to the other; join them, or ask for given times",
            )
        result = np.zeros(len(self.states))
        members = ends[0]
        result[members] = methods.time_shares(
            self._rates[members][:, members], np.zeros(len(members))
        )
        return result

    def mean_time_to_absorption(self) -> float:
        """The expected time until an absorbing state; infinite unless one is certain."""
        from scipy.sparse import block_array, csr_array

        if any(len(members) > 1 for members in self._closed_classes):
            return math.inf
        live = self._reachable[self._leaving[self._reachable] > 0]
        if not len(live):
            return 0.0
        # An extra first state hands out the initial probabilities.
        entry, outgoing = csr_array(self._start[None, live]), self._rates[live]
        rates = block_array([[csr_array((1, 1)), entry], [None, outgoing[:, live]]], format="csr")
        absorbing = (self._leaving == 0).astype(float)
        exits = np.append(self._start @ absorbing, outgoing @ absorbing)
        shares = methods.time_shares(rates, exits)
        return float(shares[1:].sum()) * elimination.mean_time_to_exit(shares, exits)

    def convergence_time(self, *, tolerance: float = 1e-5) -> float:
        """Fukumoto's t_s (5.26): when a randomization step moves no probability by `tolerance`.

        A stiff chain can move that slowly while it is still far from its steady state.
        """
        checks.positive("tolerance", tolerance)
        clock_rate = float(self._leaving.max())
        if not clock_rate:
            return 0.0
        if any(
            self._leaving[members].min() > 0.999 * clock_rate for members in self._closed_classes
        ):
            clock_rate *= 2  # At the paper's rate such a chain could alternate for ever.
        return randomization.convergence_time(self._rates, self._start, clock_rate, tolerance)

    @cached_property
    def _reachable(self) -> Indices:
        from scipy.sparse.csgraph import dijkstra

        starts = np.flatnonzero(self._start)
        jumps = dijkstra(self._rates, indices=starts, unweighted=True, min_only=True)
        return np.flatnonzero(np.isfinite(jumps))

    @cached_property
    def _closed_classes(self) -> list[Indices]:
        """The sets of states that the chain can reach, never leaves, and keeps moving all over."""
        from scipy.sparse.csgraph import connected_components

        labels = connected_components(self._rates, connection="strong")[1]
        sources, targets = (labels[ends] for ends in self._rates.nonzero())
        closed = self._reachable[~np.isin(labels[self._reachable], sources[sources != targets])]
        closed = closed[np.argsort(labels[closed], kind="stable")]
        return np.split(closed, np.flatnonzero(np.diff(labels[closed])) + 1)


def _bad_rate(source: Hashable, target: Hashable, problem: ModelError) -> ModelError:
    return ModelError("transitions", f"the rate from {source!r} to {target!r} {problem.message}")

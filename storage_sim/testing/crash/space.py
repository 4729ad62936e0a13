"""A workload's crash states as a space to choose from: all of it, or a sample."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from itertools import cycle, islice
from random import Random
from typing import Any, Generic, TypeVar

from storage_sim.testing.crash.account import Account

P = TypeVar("P")
"""A plan: the little that it takes to make one state again."""

_TRIES_PER_STATE = 30  # Many plans may lead to equal states, so the work needs a limit of its own.
_DRAWS_PER_STATE = 3
_MOST_REDUCTION_TRIES = 2000


class Space(ABC, Generic[P]):
    points: list[int]
    """The crash points whose states include those of all the others, in order."""
    widest: int
    """The most sectors, or other things, that are in doubt at any of them."""

    @abstractmethod
    def every(self, point: int) -> Iterator[tuple[Hashable, P]]:
        """Each plan for a point, with a key that is equal for equal states."""

    @abstractmethod
    def draw(self, point: int, rng: Random) -> tuple[Hashable, P]:
        """One of those, at random."""

    @abstractmethod
    def simpler(self, plan: P) -> Iterator[P]:
        """Plans that lose less or crash sooner. Following them always comes to an end."""

    @abstractmethod
    def done(self, plan: P) -> int:
        """How many operations were complete."""

    @abstractmethod
    def marks(self, plan: P) -> list[Any]:
        """Those that were passed before the crash."""

    @abstractmethod
    def story(self, plan: P) -> Account: ...

    def choose(self, budget: int, seed: int) -> tuple[list[P], bool]:
        """Plans for at most `budget` different states, in order, and whether there are no more."""
        if 2**self.widest <= budget * _TRIES_PER_STATE:
            first, is_all = self._enumerate(budget)
            if is_all:
                return list(first.values()), True
        else:
            first = {}
        rng = Random(f"crash states {seed}")
        found: dict[Hashable, P] = {}
        # Each point gets its turn, however few states it has beside the others.
        points = rng.sample(self.points, len(self.points))
        for point in islice(
            cycle(points), budget * (_DRAWS_PER_STATE if first else _TRIES_PER_STATE)
        ):
            found.setdefault(*self.draw(point, rng))
            if len(found) == budget:
                break
        spare = [plan for key, plan in first.items() if key not in found]
        filling = rng.sample(spare, min(len(spare), budget - len(found)))
        return sorted([*found.values(), *filling], key=self.done), False

    def _enumerate(self, budget: int) -> tuple[dict[Hashable, P], bool]:
        found: dict[Hashable, P] = {}
        plans = (pair for point in self.points for pair in self.every(point))
        for tries, (key, plan) in enumerate(plans):
            found.setdefault(key, plan)
            if len(found) > budget or tries > (budget + len(self.points)) * _TRIES_PER_STATE:
                return found, False
        return found, True

    def reduce(self, plan: P, fails: Callable[[P], bool]) -> P:
        """Follow simpler plans for as long as one of them still fails."""
        candidates = self.simpler(plan)
        for _ in range(_MOST_REDUCTION_TRIES):
            candidate = next(candidates, None)
            if candidate is None:
                break
            if fails(candidate):
                plan, candidates = candidate, self.simpler(candidate)
        return plan

"""Visiting crash states, checking them and reducing a failure: the same for sectors and files."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

from storage_sim.errors import InputError
from storage_sim.phrases import counted
from storage_sim.testing.crash.operations import need_plain_function
from storage_sim.testing.crash.space import Space

S = TypeVar("S", bound="State")


class SampledWarning(UserWarning):
    """There were more crash states than the budget, so some were not visited."""


class CrashFailure(AssertionError):
    """A check failed. `state` is the simplest state found to fail, and the cause is its error."""

    state: Any


class State:
    def __init__(self, among: "States[Any]", plan: Any) -> None:
        self.among = among
        self.plan = plan

    @cached_property
    def marks(self) -> list[Any]:
        """The marks that were passed before the crash, in order."""
        return self.among.marks_before(self.plan)

    @property
    def explanation(self) -> str:
        """Which writes landed and which did not, and why that was possible."""
        story, earlier = self.among.space.story(self.plan), self.among.after
        if earlier is None:
            return str(story)
        return f"{earlier.explanation}\n\n{self.among.resumption}\n{story}"

    def __str__(self) -> str:
        return self.explanation

    def __repr__(self) -> str:
        story = self.among.space.story(self.plan)
        outcomes = story.outcomes()
        counts = [f"{outcomes.count(word)} {word}" for word in dict.fromkeys(outcomes)]
        return f"<{type(self).__name__} {', '.join([story.moment, *counts])}>"


class States(ABC, Generic[S]):
    """`after` is the state of an earlier crash, from which these are the recovery's."""

    resumption = "The power comes back, and recovery begins."

    def __init__(self, space: Space[Any], budget: int, seed: int, after: S | None = None) -> None:
        self.space, self.budget, self.seed, self.after = space, budget, seed, after
        self._plans, self.exhaustive = space.choose(budget, seed)

    @abstractmethod
    def state(self, plan: Any) -> S: ...

    def __iter__(self) -> Iterator[S]:
        return map(self.state, self._plans)

    def __len__(self) -> int:
        return len(self._plans)

    def __repr__(self) -> str:
        return f"<{self._extent}>"

    @property
    def _extent(self) -> str:
        how = "exhaustive" if self.exhaustive else f"sampled with seed {self.seed}"
        return f"{counted(len(self), 'crash state')}, {how}"

    def marks_before(self, plan: Any) -> list[Any]:
        earlier = self.after.among.marks_before(self.after.plan) if self.after else []
        return [*earlier, *self.space.marks(plan)]

    def announced(self, stacklevel: int) -> Self:
        if not self.exhaustive:
            message = f"{self._extent}: there are more. Raise `budget`, or shorten the workload."
            warnings.warn(message, SampledWarning, stacklevel=stacklevel)
        return self

    def check(self, function: Callable[[S], object]) -> Self:
        """Call `function` with each state, and raise `CrashFailure` if it fails for one.

        It fails by raising, or by returning a false value other than None. The state is reduced
        first: to an earlier crash and fewer lost writes that still give an error of that type.
        """
        __tracebackhide__ = True
        for number, plan in enumerate(self._plans, 1):
            if error := self._error(function, plan):
                failure = self._reduced(function, plan, error, number)
                raise failure from failure.__cause__
        return self

    def _error(self, function: Callable[[S], object], plan: Any) -> BaseException | None:
        try:
            result = function(self.state(plan))
            if result is not None and not result:
                return AssertionError(f"the check returned {result!r}")
        except BaseException as error:
            # `pytest.fail` and `pytest.raises` end a test with what is not an `Exception`.
            if isinstance(error, Exception) or type(error).__name__ == "Failed":
                return error
            raise
        need_plain_function("check", result)
        return None

    def _reduced(
        self, function: Callable[[S], object], plan: Any, error: BaseException, number: int
    ) -> CrashFailure:
        def fails(other: Any) -> bool:
            nonlocal error
            found = self._error(function, other)
            if found is None or type(found) is not type(error):
                return False
            error = found
            return True

        state = self.state(self.space.reduce(plan, fails))
        if isinstance(error, CrashFailure):  # From a second crash, and it tells of both.
            return error
        failure = CrashFailure(
            f"{type(error).__name__}: {error}".removesuffix(": ") + f"\n\n{state.explanation}\n\n"
            f"Reduced from number {number:,} of {self._extent}."
        )
        failure.state, failure.__cause__ = state, error
        return failure


def need_count(name: str, value: object) -> None:
    if not isinstance(value, int) or value < 1:
        raise InputError(f"{name}: Give a whole number of 1 or more, not {value!r}.")

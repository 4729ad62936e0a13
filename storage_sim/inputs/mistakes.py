"""Gathers the mistakes of a file that is read a line at a time, to report them at once."""

from types import TracebackType
from typing import Self

from storage_sim.errors import InputError, Problem

MOST_SHOWN = 20
MOST_COUNTED = 10_000
"""Beyond these, reading stops: a huge file in the wrong format is refused quickly."""


class Mistakes:
    """Leaving its `with` block raises all that were added, and any `InputError` that ended it."""

    def __init__(self) -> None:
        self._shown: list[Problem] = []
        self._more = 0
        self._raised: InputError | None = None

    def __bool__(self) -> bool:
        return bool(self._shown)

    def add(self, error: InputError) -> None:
        room = MOST_SHOWN - len(self._shown)
        self._shown += error.problems[:room]
        self._more += len(error.problems[room:])
        if self._more > MOST_COUNTED:
            self.raise_any()

    def raise_any(self) -> None:
        if not self._shown:
            return
        problems = sorted(self._shown, key=lambda problem: (not problem.line, problem.line))
        if self._more:
            count = f"over {MOST_COUNTED:,}" if self._more > MOST_COUNTED else f"{self._more:,}"
            problems.append(Problem(f"... and {count} more.", problems[0].source))
        self._raised = InputError(*problems)
        raise self._raised from None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if error is None:
            self.raise_any()
        elif isinstance(error, InputError) and error is not self._raised and self._shown:
            self.add(error)
            self.raise_any()

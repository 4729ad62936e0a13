"""How bad input is refused, and a run is stopped."""

import warnings
from dataclasses import dataclass

from storage_sim.phrases import printable

OUT_OF_MEMORY = "Memory ran out. Close other programs, or use a larger machine."

Finding = tuple[tuple[str | int, ...], str]
"""A mistake or a warning: the path of the key concerned, and the message."""


@dataclass(frozen=True)
class Problem:
    """One mistake in a user's input. The message names the cause and the fix."""

    message: str
    source: str | None = None
    line: int | None = None
    key: str | None = None

    def __str__(self) -> str:
        place = ", ".join(filter(None, [self.source, f"line {self.line}" if self.line else None]))
        parts = [printable(place), printable(self.key or ""), printable(self.message, keep="\n")]
        return ": ".join(filter(None, parts))


class InputError(ValueError):
    """Input that cannot be used, with every mistake that was found in it."""

    def __init__(self, *problems: Problem | str) -> None:
        self.problems = tuple(p if isinstance(p, Problem) else Problem(p) for p in problems)
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class InputWarning(UserWarning):
    """A reader had to guess or to choose. The commands print it on standard error."""


def warn(source: object, message: str, line: int | None = None) -> None:
    import multiprocessing

    if multiprocessing.parent_process() is None:  # A worker only reads again what was read here.
        warnings.warn(str(Problem(message, str(source), line)), InputWarning, stacklevel=2)


class RunError(RuntimeError):
    """A run had to stop through no fault of its input. What was finished can be resumed."""

"""How bad input is refused, and a run is stopped."""

from dataclasses import dataclass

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
        return ": ".join(filter(None, [place, self.key, self.message]))


class InputError(ValueError):
    """Input that cannot be used, with every mistake that was found in it."""

    def __init__(self, *problems: Problem | str) -> None:
        self.problems = tuple(p if isinstance(p, Problem) else Problem(p) for p in problems)
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class RunError(RuntimeError):
    """A run had to stop through no fault of its input. What was finished can be resumed."""

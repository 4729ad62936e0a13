"""What a lab is. Each topic is a subclass, and an instance is one set of its questions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from io import StringIO
from typing import Any, ClassVar, NamedTuple

from storage_sim.labs.draws import Draws
from storage_sim.labs.forms import Form
from storage_sim.labs.options import Options
from storage_sim.labs.text import Figure


@dataclass(frozen=True)
class Question:
    """The key and the form are the same for every seed. The hint never holds the answer."""

    key: str
    form: Form
    text: str
    hint: str


def observation(key: str, form: Form, text: str) -> Question:
    return Question(key, form, text, "Run the program unchanged, and copy what it prints.")


class Worked:
    """A right answer, and the paragraphs and figures that lead to it.

    `others` are as right as `value`: an approximation that the handout asks for, say.
    """

    def __init__(self, value: object, *steps: str, others: Sequence[object] = ()) -> None:
        self.value = value
        self.accepted = [value, *others]
        self.steps = steps


class Solution(NamedTuple):
    answers: dict[str, Worked]
    discussion: Sequence[str]
    """What a good explanation says."""


class Run(NamedTuple):
    output: Figure
    variables: dict[str, Any]


class Lab:
    name: ClassVar[str]
    title: str
    reading: ClassVar[str]
    explain: str
    """What the student is to explain, in free text."""
    takes_options: ClassVar[bool] = False

    @classmethod
    def drawn(cls, draws: Draws, options: Options) -> "Lab":
        return cls(draws)

    def __init__(self, draws: Draws) -> None:
        """Draw everything that varies."""
        self.seed = draws.seed()

    def setting(self) -> Sequence[str]:
        """The handout's paragraphs and figures."""
        raise NotImplementedError

    def predictions(self) -> Sequence[Question]:
        """The questions for pencil and paper."""
        raise NotImplementedError

    def program(self) -> Figure:
        """The Python that the student runs. It uses only what the package exports."""
        raise NotImplementedError

    def observations(self) -> Sequence[Question]:
        """The questions that the program's output answers."""
        raise NotImplementedError

    def solve(self) -> Solution:
        raise NotImplementedError

    @property
    def questions(self) -> list[Question]:
        return [*self.predictions(), *self.observations()]

    @cached_property
    def solution(self) -> Solution:
        return self.solve()

    @cached_property
    def run(self) -> Run:
        """The handout's own program, so that the answers are what the student saw."""
        return run_own_source(self.program())


def run_own_source(source: str) -> Run:
    """Run Python that a lab has written itself. No text of a user's ever gets into it."""
    output = StringIO()

    def collect(*values: object) -> None:
        output.write(" ".join(map(str, values)) + "\n")

    variables: dict[str, Any] = {"__name__": "__main__", "print": collect}
    exec(source, variables)
    return Run(Figure(output.getvalue().rstrip()), variables)


def against_luck(seen: int, trials: int, chance: float) -> str:
    """A sentence that holds a run's count against its prediction, however the run fell."""
    chances = [
        math.comb(trials, k) * chance**k * (1 - chance) ** (trials - k) for k in range(trials + 1)
    ]
    tail = 2 * min(math.fsum(chances[: seen + 1]), math.fsum(chances[seen:]))
    verdict = (
        "which is within luck"
        if tail >= 0.05
        else "a gap that luck gives in fewer than 1 run in 20"
    )
    return f"""The prediction is {trials * chance:.1f} of {trials}, with a standard deviation of
        {math.sqrt(trials * chance * (1 - chance)):.1f}. The run gave {seen}, {verdict}."""


def book(sections: str) -> str:
    return f"Saltzer and Kaashoek, Principles of Computer System Design, {sections}"

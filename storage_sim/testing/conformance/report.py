"""What the conformance suite found."""

from dataclasses import dataclass
from textwrap import fill, indent


@dataclass(frozen=True, kw_only=True)
class LayerCheck:
    name: str
    passed: bool
    problem: str = ""
    """What went wrong, in the first story that failed."""
    hint: str = ""
    story: tuple[str, ...] = ()
    """The calls on the `Emulator` that led there."""

    def __str__(self) -> str:
        if self.passed:
            return f"pass  {self.name}"
        steps = ["Story:", *(f"  {step}" for step in self.story)] if self.story else []
        details = "\n".join([fill(self.problem, 74), fill(f"Hint: {self.hint}", 74), *steps])
        return f"FAIL  {self.name}\n{indent(details, ' ' * 6)}"


@dataclass(frozen=True, kw_only=True, repr=False)
class LayerReport:
    """True if every check passed, so a test can `assert report, str(report)`."""

    layer: str
    checks: tuple[LayerCheck, ...]

    @property
    def failures(self) -> tuple[LayerCheck, ...]:
        return tuple(check for check in self.checks if not check.passed)

    @property
    def passed(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return "\n".join([self._score(), *map(str, self.checks)])

    def __repr__(self) -> str:
        return f"<{self._score()}>"

    def _score(self) -> str:
        total = len(self.checks)
        return f"{self.layer}: {total - len(self.failures)} of {total} checks passed"

"""One state that a power failure could leave."""

from collections.abc import Callable
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from storage_sim.emulator.emulator import Emulator
from storage_sim.emulator.machine import Machine
from storage_sim.testing.crash.image import save_image
from storage_sim.testing.crash.story import Story, Unflushed

if TYPE_CHECKING:
    from storage_sim.testing.crash.states import CrashStates


class CrashState:
    """Independent of every other state: read it, write it and keep it as you like."""

    def __init__(self, states: "CrashStates", plan: Any) -> None:
        self._states = states
        self._plan = plan

    def _new_machine(self) -> Machine:
        return self._states._space.machine(self._plan)

    def _restarted(self) -> Machine:
        machine = self._new_machine()
        if not machine.power.on:
            machine.restart()
        return machine

    @cached_property
    def disk(self) -> Emulator:
        """The disk after the power has come back, and the stack has recovered."""
        return Emulator._around(self._restarted())

    @cached_property
    def marks(self) -> list[Any]:
        """The marks that were passed before the crash, in order."""
        return self._states._marks_before(self._plan)

    @cached_property
    def _story(self) -> Story:
        return self._states._space.story(self._plan)

    @property
    def unflushed(self) -> list[Unflushed]:
        """The writes that were at risk, each with its `operation`, `sector` and `outcome`."""
        return sorted(self._story.unflushed, key=lambda write: write.operation)

    @property
    def explanation(self) -> str:
        """Which writes landed and which did not, and why that was possible."""
        earlier = self._states._after
        if earlier is None:
            return str(self._story)
        return f"{earlier.explanation}\n\nThe power comes back, and recovery begins.\n{self._story}"

    def crash_again(
        self,
        recovery: Callable[[Emulator], object] = lambda disk: None,
        *,
        budget: int | None = None,
    ) -> "CrashStates":
        """The states of a second failure, during the stack's recovery and then during yours.

        It starts from what the first failure left, whatever has been done to `disk` since.
        """
        return self._states._following(self, recovery, budget)

    def save_image(self, path: str | PathLike[str], *, skip_unreadable: bool = False) -> None:
        """Save the restarted disk as a sparse file, without what has been done to `disk` since."""
        save_image(self._restarted(), Path(path), skip_unreadable=skip_unreadable)

    def __str__(self) -> str:
        return self.explanation

    def __repr__(self) -> str:
        outcomes = [write.outcome for write in self._story.unflushed]
        counts = [f"{outcomes.count(word)} {word}" for word in dict.fromkeys(outcomes)]
        return f"<CrashState {', '.join([self._story.moment, *counts])}>"

"""`crash_states`: run a workload once, and visit all that a power failure could have left."""

import warnings
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from storage_sim.campaign.layer_settings import CacheSettings
from storage_sim.campaign.load import Source, load_single
from storage_sim.emulator.machine import Machine
from storage_sim.errors import InputError
from storage_sim.faulty_disk import Emulator
from storage_sim.phrases import counted
from storage_sim.testing.crash import quick
from storage_sim.testing.crash.general import GeneralSpace
from storage_sim.testing.crash.image import save_image
from storage_sim.testing.crash.operations import (
    done_at_mark,
    marks_in,
    need_plain_function,
    observe,
    recorded,
)
from storage_sim.testing.crash.space import Job, Space
from storage_sim.testing.crash.story import Story, Unflushed
from storage_sim.testing.recording import Recording

Workload = Callable[[Emulator], object]

_ENDLESS_CACHE = CacheSettings.model_construct(size=2**62)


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
            machine.controls.restart()
        return machine

    @cached_property
    def disk(self) -> Emulator:
        """The disk after the power has come back, and the stack has recovered."""
        return Emulator(self._restarted())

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


class SampledWarning(UserWarning):
    """There were more crash states than the budget, so some were not visited."""


class CrashFailure(AssertionError):
    """A check failed. `state` is the simplest state found to fail, and the cause is its error."""

    state: CrashState


def crash_states(
    campaign: Source,
    workload: Workload | str | PathLike[str],
    *,
    torn: bool = False,
    cuts: int = 1,
    start: object = None,
    budget: int = 10_000,
    seed: int | None = None,
) -> "CrashStates":
    """Every state that a power failure during `workload` could leave, each of them once.

    `workload` is a function of a disk, which runs once, or the path of a recording. A stack
    without a cache gets one on top. With `torn`, a write may also land in part, at any of `cuts`
    places. `start` names a mark before which the power does not fail. Of more than `budget`
    states a sample is drawn, by `seed` or else by the campaign's, with a `SampledWarning`.
    """
    _need_count("cuts", cuts)
    _need_count("budget", budget)
    if cuts > 1 and not torn:
        raise InputError("cuts: Only torn writes are cut. Add torn=True.")
    settings = load_single(campaign).with_cache(_ENDLESS_CACHE)
    content: Mapping[int, bytes] = {}

    def new_machine() -> Machine:
        machine = Machine(settings)
        machine.written.load(content)
        machine.controls.start()
        return machine

    if isinstance(workload, str | PathLike):
        recording = Recording(workload)
        content, operations = recorded(recording, settings)
        if recording.is_cut_off:
            message = f"{workload}: The recording is cut off. Only its whole records are explored."
            warnings.warn(message, stacklevel=2)
    elif callable(workload):
        operations = observe(new_machine(), workload)
    else:
        raise TypeError("the workload must be a function of the disk, or the path of a recording")
    first = 0 if start is None else done_at_mark(operations, start)
    job = Job(new_machine, operations, first, cuts if torn else 0)
    space = quick.QuickSpace(job) if quick.suits(settings, operations) else GeneralSpace(job)
    limits = _Limits(budget, settings.seed if seed is None else seed)
    return CrashStates(space, limits)._announced(stacklevel=3)


@dataclass(frozen=True)
class _Limits:
    budget: int
    seed: int


class CrashStates:
    """Loop over it, or call `check`. `exhaustive` says whether it has all the states."""

    def __init__(self, space: Space[Any], limits: _Limits, after: CrashState | None = None) -> None:
        self._space = space
        self._limits = limits
        self._after = after
        operations = space.job.operations
        self._earlier_marks = after._states._marks_before(after._plan) if after else []
        self._marks = marks_in(operations)
        self._marked_at = [n for n, operation in enumerate(operations) if operation.name == "mark"]
        self._plans, self.exhaustive = space.choose(limits.budget, limits.seed)

    def __iter__(self) -> Iterator[CrashState]:
        return (CrashState(self, plan) for plan in self._plans)

    def __len__(self) -> int:
        return len(self._plans)

    def __repr__(self) -> str:
        return f"<{self._extent}>"

    @property
    def _extent(self) -> str:
        how = "exhaustive" if self.exhaustive else f"sampled with seed {self._limits.seed}"
        return f"{counted(len(self), 'crash state')}, {how}"

    def check(self, function: Callable[[CrashState], object]) -> "CrashStates":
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

    def _error(self, function: Callable[[CrashState], object], plan: Any) -> BaseException | None:
        try:
            result = function(CrashState(self, plan))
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
        self, function: Callable[[CrashState], object], plan: Any, error: BaseException, number: int
    ) -> CrashFailure:
        def fails(other: Any) -> bool:
            nonlocal error
            found = self._error(function, other)
            if found is None or type(found) is not type(error):
                return False
            error = found
            return True

        state = CrashState(self, self._space.reduce(plan, fails))
        if isinstance(error, CrashFailure):  # From a second crash, and it tells of both.
            return error
        failure = CrashFailure(
            f"{type(error).__name__}: {error}".removesuffix(": ") + f"\n\n{state.explanation}\n\n"
            f"Reduced from number {number:,} of {self._extent}."
        )
        failure.state, failure.__cause__ = state, error
        return failure

    def _announced(self, stacklevel: int) -> "CrashStates":
        if not self.exhaustive:
            message = f"{self._extent}: there are more. Raise `budget`, or shorten the workload."
            warnings.warn(message, SampledWarning, stacklevel=stacklevel)
        return self

    def _marks_before(self, plan: Any) -> list[Any]:
        passed = bisect_left(self._marked_at, self._space.done(plan))
        return [*self._earlier_marks, *self._marks[:passed]]

    def _following(
        self, state: CrashState, recovery: Workload, budget: int | None
    ) -> "CrashStates":
        limits = self._limits if budget is None else replace(self._limits, budget=budget)
        _need_count("budget", limits.budget)
        machine = state._new_machine()
        # A replayed machine is off: it begins by restarting.
        operations = observe(machine, recovery)
        job = Job(state._new_machine, operations, 0, self._space.job.cuts)
        is_quick = quick.suits(machine.settings, operations)
        space = quick.QuickSpace(job) if is_quick else GeneralSpace(job)
        return CrashStates(space, limits, state)._announced(stacklevel=4)


def _need_count(name: str, value: object) -> None:
    if not isinstance(value, int) or value < 1:
        raise InputError(f"{name}: Give a whole number of 1 or more, not {value!r}.")

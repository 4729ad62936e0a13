"""`crash_states`: run a workload once, and visit all that a power failure could have left."""

import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from storage_sim.campaign.layer_settings import CacheSettings
from storage_sim.campaign.load import Source, load_single
from storage_sim.campaign.settings import Settings
from storage_sim.emulator.machine import Machine
from storage_sim.errors import InputError
from storage_sim.faulty_disk import Emulator
from storage_sim.testing.crash import quick
from storage_sim.testing.crash.exploring import State, States, need_count
from storage_sim.testing.crash.general import GeneralSpace
from storage_sim.testing.crash.image import save_image
from storage_sim.testing.crash.job import DiskSpace, Job
from storage_sim.testing.crash.operations import (
    PLAIN,
    done_at_mark,
    observe,
    recorded,
)
from storage_sim.testing.crash.story import Unflushed
from storage_sim.testing.recording import Recording

Workload = Callable[[Emulator], object]

_ENDLESS_CACHE = CacheSettings.model_construct(size=2**62)


class CrashState(State):
    """Independent of every other state: read it, write it and keep it as you like.

    `marks` lists the marks that were passed before the crash, and a mark can be any object.
    `explanation`, like `str(state)`, tells how the state came about.
    """

    among: "CrashStates"

    def _new_machine(self) -> Machine:
        return self.among.space.machine(self.plan)

    def _restarted(self) -> Machine:
        machine = self._new_machine()
        if not machine.power.on:
            machine.controls.restart()
        return machine

    @cached_property
    def disk(self) -> Emulator:
        """The disk after the power has come back, and the stack has recovered.

        It counts a read as silent only if no crash should have left those bytes.
        """
        return Emulator(self._restarted())

    @property
    def unflushed(self) -> list[Unflushed]:
        """The writes that were at risk, each with its `operation`, `sector` and `outcome`.

        For a cache under an array, each also has its `disk`. The outcome is "landed",
        "overwritten", "lost", "torn", "interrupted" (inside an array), "dropped" (by a failed
        flush) or "in doubt" (since the workload's own power failure).
        """
        return sorted(
            self.among.space.story(self.plan).unflushed, key=lambda write: write.operation
        )

    def crash_again(
        self,
        recovery: Callable[[Emulator], object] = lambda disk: None,
        *,
        budget: int | None = None,
    ) -> "CrashStates":
        """The states of a second failure, during the stack's recovery and then during yours.

        It starts from what the first failure left, whatever has been done to `disk` since.
        """
        budget = self.among.budget if budget is None else budget
        need_count("budget", budget)
        machine = self._new_machine()
        operations = observe(machine, recovery)  # A replayed machine is off, and so first restarts.
        job = Job(self._new_machine, operations, 0, self.among.space.job.cuts)
        states = CrashStates(_space(job, machine.settings), budget, self.among.seed, self)
        return states.announced(stacklevel=3)

    def save_image(self, path: str | PathLike[str], *, skip_unreadable: bool = False) -> None:
        """Save the restarted disk as a sparse file, without what has been done to `disk` since.

        An unreadable sector raises `DiskError`, or with `skip_unreadable` is saved as zeros.
        """
        save_image(self._restarted(), Path(path), skip_unreadable=skip_unreadable)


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
    without a cache gets one on top. With `torn`, a write may also land in part: only its first
    byte, all but its last, or up to any of `cuts` places between. `start` names a mark before which
    the power does not fail. Of more than `budget` states a sample is drawn, by `seed` or else by
    the campaign's, with a `SampledWarning`.

    The result can be looped over any number of times, and has a `len`. A workload that changes
    nothing on the disk gets a `UserWarning`. A recording that a kill cut off is read up to its last
    whole record, with a warning, and a damaged one is refused.

    - States on either side of a mark differ, even with equal bytes. On an array two states may read
      alike, and differ only in parity or in a copy.
    - A sample gives each stretch between flushes and marks its turn. It favours one lost write, one
      kept write, a lost tail and all lost, beside subsets of every size.
    - The `cuts` are spread evenly over the bytes that differ. The two tears at the edges are tried
      with no other sector torn in the cache.
    - An array, or a layer of your own, is cut short between any two of its device writes, those of
      a journal, repair or rebuild included. It works on one write at a time, so a cache above it
      tears one at most.
    - A cache with `lies: true` ignores flushes, but honours forced writes.
    - A cache holds its writes until it must let go, so a write never lands before a fault that was
      injected while it was cached.
    - Your own layer keeps its attributes through the failure, unless its `restart` resets them. It
      must act the same each time that it is given the same calls.
    - Any stack but one faultless disk with one cache is replayed for each state. The replay starts
      at the last flush before any fault or wait, or at the beginning if the campaign has faults,
      timing or a layer of your own.
    """
    need_count("cuts", cuts)
    need_count("budget", budget)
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
    seed = settings.seed if seed is None else seed
    states = CrashStates(_space(job, settings), budget, seed)
    if _changes_nothing(job, states):
        since = "" if start is None else f" after the mark {start!r}"
        message = (
            f"The workload changed nothing on the disk{since}, so its crash states test nothing. "
            "Have it write to the disk that it is given."
        )
        warnings.warn(message, stacklevel=2)
    return states.announced(stacklevel=3)


def _changes_nothing(job: Job, states: "CrashStates") -> bool:
    """Each mark or fault sets one more state apart, even if no byte differs."""
    later = job.operations[job.start :]
    if not later and any(op.name not in ("get", "flush", "mark") for op in job.operations):
        return False  # It asks only whether all is durable at the end.
    return states.exhaustive and len(states) <= 1 + sum(op.name not in PLAIN for op in later)


def _space(job: Job, settings: Settings) -> DiskSpace[Any]:
    return quick.QuickSpace(job) if quick.suits(settings, job.operations) else GeneralSpace(job)


class CrashStates(States[CrashState]):
    """Loop over it, or call `check`. `exhaustive` says whether it has all the states."""

    space: DiskSpace[Any]

    def state(self, plan: Any) -> CrashState:
        return CrashState(self, plan)

"""Every state in which a crash could leave a folder."""

import os
import warnings
import weakref
from functools import cached_property
from pathlib import Path

from storage_sim.errors import InputError
from storage_sim.testing.crash.exploring import State, States, need_count
from storage_sim.testing.file_crash.durability import MODELS
from storage_sim.testing.file_crash.folders import Folders
from storage_sim.testing.file_crash.record import record
from storage_sim.testing.file_crash.space import FileSpace, Plan
from storage_sim.testing.file_crash.tree import FOLDER, snapshot
from storage_sim.testing.file_crash.workload import Workload, checked_folder


class FileCrashState(State):
    """What one crash left. `marks` are the lines that the workload had printed."""

    among: "FileCrashStates"

    @cached_property
    def folder(self) -> Path:
        """A real folder, which is yours to change for as long as you keep this state."""
        space, folders = self.among.space, self.among.folders
        changed = space.changed(self.plan)
        copy = folders.place(changed, space.history.constant(changed))
        weakref.finalize(self, folders.spare.append, copy)
        return Path(copy.path, FOLDER)

    def crash_again(self, recovery: Workload, *, budget: int | None = None) -> "FileCrashStates":
        """The states of a second crash, during `recovery`.

        It starts from what the first crash left, whatever has been done to `folder` since.
        """
        among = self.among
        budget = among.budget if budget is None else budget
        need_count("budget", budget)
        checked_folder(among.original, recovery)
        fresh = among.state(self.plan)
        history = record(recovery, among.original, snapshot(str(fresh.folder)))
        space = FileSpace(history, among.space.model)
        return FileCrashStates(among.original, space, budget, among.seed, self).announced(3)


class FileCrashStates(States[FileCrashState]):
    """Loop over it, or call `check`. `exhaustive` says whether it has all the states."""

    space: FileSpace
    resumption = "The program starts again, and its recovery begins."

    def __init__(
        self,
        original: str,
        space: FileSpace,
        budget: int,
        seed: int,
        after: FileCrashState | None = None,
    ) -> None:
        super().__init__(space, budget, seed, after)
        self.original, self.folders = original, Folders(sharing=True)

    def state(self, plan: Plan) -> FileCrashState:
        return FileCrashState(self, plan)


def file_crash_states(
    folder: str | os.PathLike[str],
    workload: Workload,
    model: str = "ext4",
    *,
    budget: int = 10_000,
    seed: int = 0,
) -> FileCrashStates:
    """Every state in which a crash during `workload` could leave `folder`, each of them once.

    `workload` is a function of the folder, or a command as a list. It runs once, in a process of
    its own, on a copy. `model` is "kill", "ext4" or "posix". Of more than `budget` states a sample
    is drawn, by `seed`, with a `SampledWarning`.

    The copy is a function's argument and a command's working directory. The workload's own TMPDIR
    is followed too, and other files outside the folder are ignored. Under Hypothesis, give
    `deadline=None`. A state's `folder` is yours to change, and lasts as long as you keep the state.

    An append is cut at each block's end and at its middle. On ext4, an fsync waits only for the
    transaction that last changed the file's name, length or mode. An overwrite counts as such a
    change only if it is the file's first, and not for fdatasync. `O_SYNC` covers its own write
    alone.

    It raises `InputError` if the states cannot be known:

    - The workload maps a file for writing. SQLite's `-shm` and LMDB's lock file are allowed, since
      the next user resets them.
    - It moves or links a file in from outside.
    - Replaying the record does not give the real folder, byte for byte.
    - It tries to change the original folder, or what a link there leads out to. That call is
      stopped before it runs.

    A signal can interrupt any call on a file with EINTR, unless its handler has `SA_RESTART`.

    An untouched file of 1 MiB or more is one file for all states that exist together. If a check
    changes it, later states get a new copy. Untouched files cost a state little, unless the check
    opens them for writing.
    """
    if model not in MODELS:
        raise InputError(f"model: There is no model {model!r}. Choose from {', '.join(MODELS)}.")
    need_count("budget", budget)
    original = checked_folder(folder, workload)
    space = FileSpace(record(workload, original, snapshot(original)), model)
    if not space.history.changes_folder:
        warnings.warn(
            "The workload changed nothing in the folder, so no crash can harm it. Have a function "
            "use the folder that it is given, and a command use relative paths.",
            stacklevel=2,
        )
    return FileCrashStates(original, space, budget, seed).announced(stacklevel=3)

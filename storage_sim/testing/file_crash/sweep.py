"""Fail each call that a program makes on its files, once or from then on."""

import errno
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

from storage_sim.errors import InputError
from storage_sim.testing.file_crash.calls import REMOVALS, Call
from storage_sim.testing.file_crash.folders import Folders
from storage_sim.testing.file_crash.record import need_success
from storage_sim.testing.file_crash.recorder import lines_of
from storage_sim.testing.file_crash.supervisor import Supervisor
from storage_sim.testing.file_crash.tree import FOLDER, Tree, is_within, snapshot
from storage_sim.testing.file_crash.workload import Workload, checked_folder
from storage_sim.testing.sweep import failure_story

_MODES = ("once", "from_then_on")
_ERRORS = (errno.ENOSPC, errno.EIO)


@dataclass(frozen=True, kw_only=True)
class FileErrorCase:
    """One run of the workload, in which the `number`th call failed."""

    number: int
    operation: str
    """Such as "fsync settings"."""
    errno: int
    mode: str
    marks: list[str]
    error: Exception | None
    """What a function raised, or a `CalledProcessError` for a command's status other than 0."""
    folder: Path
    """As the workload left it. It lasts as long as this case."""
    _folders: Folders = field(repr=False)

    def __str__(self) -> str:
        operation = f"{self.operation}, with {errno.errorcode[self.errno]}"
        return failure_story(self.number, operation, self.mode)


def file_error_sweep(folder: str | os.PathLike[str], workload: Workload) -> Iterator[FileErrorCase]:
    """Run `workload` on a new copy of `folder` for each call that changes or syncs a file there.

    That call fails with ENOSPC and with EIO, once and from then on.

    A failed call does nothing at all, and a disk that stays full still allows removals. A case's
    `error` is what a function raised, or a `CalledProcessError` for a command that failed.
    """
    original = checked_folder(folder, workload)
    tree = snapshot(original)
    rehearsal = _Failing(workload, original, tree)
    need_success(rehearsal.run(), rehearsal.output)
    if not rehearsal.seen:
        raise InputError(
            "The workload changed nothing in the folder, so there is nothing to fail. Have a "
            "function use the folder that it is given, and a command use relative paths."
        )
    return _cases(workload, original, tree, rehearsal.seen)


def _cases(workload: Workload, original: str, tree: Tree, calls: int) -> Iterator[FileErrorCase]:
    for mode, code, number in product(_MODES, _ERRORS, range(1, calls + 1)):
        run = _Failing(workload, original, tree)
        run.fails_at, run.code, run.keeps_failing = number, code, mode == "from_then_on"
        error = run.run()
        if not run.first_failed:
            message = f"The workload made {calls} calls at first, but this time only {run.seen}."
            warnings.warn(f"{message} Call {number} was not failed.", stacklevel=2)
            continue
        yield FileErrorCase(
            number=number,
            operation=run.first_failed,
            errno=code,
            mode=mode,
            marks=lines_of(bytes(run.output)),
            error=error,
            folder=Path(run.root, FOLDER),
            _folders=run.folders,
        )


class _Failing(Supervisor):
    def __init__(self, workload: Workload, original: str, tree: Tree) -> None:
        self.folders = Folders(sharing=False)
        super().__init__(workload, original, self.folders.place(tree.listing()).path, tree)
        self.seen = self.fails_at = self.code = 0
        self.keeps_failing = False
        self.first_failed = ""
        self._counted: Call | None = None

    def decide(self, call: Call) -> int:
        if not (call.changes_data and any(is_within(path, self.root) for path in call.paths)):
            return 0
        self.seen += 1
        self._counted = call
        if self.seen == self.fails_at:
            self.first_failed = f"{call.name} {' to '.join(map(self.shown, call.paths))}"
            return self.code
        makes_room = self.code == errno.ENOSPC and call.name in REMOVALS
        return self.code if self.first_failed and self.keeps_failing and not makes_room else 0

    def withdrawn(self, call: Call) -> None:
        if call is self._counted:
            self.seen -= 1
            if self.seen < self.fails_at:
                self.first_failed = ""

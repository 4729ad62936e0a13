"""Turning a workload's system calls into operations.

A call is held before it runs, and /proc then shows exactly which file it means and at which
position, however its descriptor was duplicated or inherited. strace gives its result. Changes run
one at a time, so that the log has the order in which racing threads really made them.
"""

import os
import select
import stat
import time
from collections.abc import Callable
from contextlib import suppress

from storage_sim.errors import InputError
from storage_sim.testing.file_crash.calls import COPIES, OPENS, SYNCS, TRACED, WRITES, Call
from storage_sim.testing.file_crash.operations import Mark, Operation
from storage_sim.testing.file_crash.strace import Result, Strace
from storage_sim.testing.file_crash.supervisor import Supervisor
from storage_sim.testing.file_crash.translation import Translation
from storage_sim.testing.file_crash.tree import FOLDER, Tree, is_within
from storage_sim.testing.file_crash.workload import Workload

_LONGEST_WAIT = 5.0  # seconds; a splice from a pipe may be waiting for the call that is held


class Recorder(Supervisor):
    def __init__(self, workload: Workload, folder: str, root: str, tree: Tree) -> None:
        super().__init__(workload, folder, root, tree)
        self.translation = Translation(tree, root, self.shown)
        self.rebuilt: set[int] = set()  # mapped files that hold nothing after a crash
        self.operations: list[Operation] = []
        self._running: dict[int, Callable[[Result], list[Operation]]] = {}
        self._changing: int | None = None
        self._line: tuple[int, bytes] | None = None  # where an unfinished line is, and its text
        self.superseded: set[int] = set()  # the marks of lines that went on

    def started(self, pid: int) -> list[int]:
        self._strace = Strace(pid, TRACED)
        self.cleanup.callback(self._strace.close)
        return [self._strace.fileno()]

    def readable(self) -> None:
        for result in self._strace.results():
            finish = self._running.pop(result.pid, None)
            if finish and result.value is not None:
                self.operations += finish(result)

    def withdrawn(self, call: Call) -> None:
        self._running.pop(call.pid, None)

    def decide(self, call: Call) -> int:
        self.readable()
        if call.paths == [self.terminal] and call.name in (*WRITES, *COPIES):
            if call.name in COPIES:
                raise InputError(
                    f"The workload prints with {call.name}, whose bytes cannot be seen. "
                    "Pipe its output through `cat`."
                )
            self._running[call.pid] = self._printed
        elif call.name in SYNCS:
            self._running[call.pid] = self.translation.sync(call, len(self.operations))
        elif any(is_within(path, self.root) for path in call.paths):
            if call.name == "mmap":
                self._mapped(call)
            elif call.changes_data and not _may_block(call):
                self._await_change()
                call = Call(call.held)  # That change may have given a path another meaning.
                self._running[call.pid] = self.translation.change(call)
                self._changing = call.pid
        return 0

    def _await_change(self) -> None:
        deadline = time.monotonic() + _LONGEST_WAIT
        poll = select.poll()
        poll.register(self._strace, select.POLLIN)
        while self._changing in self._running and time.monotonic() < deadline:
            poll.poll(100)
            self.readable()

    def _printed(self, result: Result) -> list[Operation]:
        text = result.data[: result.value]
        if self._line:
            self.superseded.add(self._line[0])
            text = self._line[1] + text
        marks: list[Operation] = [Mark(line) for line in lines_of(text)]
        rest = text.rpartition(b"\n")[2]
        self._line = (len(self.operations) + len(marks) - 1, rest) if rest else None
        return marks

    def _mapped(self, call: Call) -> None:
        (path,) = call.paths
        self._await_change()
        status = os.stat(call.handles[0])
        if _is_rebuilt(path):
            self.rebuilt.add(self.translation.inode(status, path))
        elif stat.S_ISREG(status.st_mode) and is_within(path, f"{self.root}/{FOLDER}"):
            raise InputError(
                f"{self.shown(path)}: The workload maps this file for writing (mmap). Stores to "
                "memory cannot be recorded, so its crash states are unknown. Have it use write "
                "calls, as most libraries can."
            )


def _may_block(call: Call) -> bool:
    """A named pipe holds no data, and waits for its other end."""
    with suppress(OSError):
        return call.name in (*OPENS, *WRITES) and stat.S_ISFIFO(os.stat(call.handles[0]).st_mode)
    return False


def _is_rebuilt(path: str) -> bool:
    """SQLite's index of its log, and LMDB's table of readers. The first user resets each."""
    owners = {"-shm": "", "-lock": "", "/lock.mdb": "/"}
    return any(
        path.endswith(suffix) and os.path.exists(path.removesuffix(suffix) + instead)
        for suffix, instead in owners.items()
    )


def lines_of(output: bytes) -> list[str]:
    lines = output.removesuffix(b"\n").split(b"\n") if output else []
    return [line.decode(errors="replace").removesuffix("\r") for line in lines]

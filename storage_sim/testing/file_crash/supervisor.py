"""Running a workload in a child process, each of whose calls on files waits for our answer."""

import ctypes
import os
import select
import signal
import socket
import sys
import time
import tty
import warnings
from contextlib import ExitStack, suppress
from typing import NoReturn

from storage_sim.errors import InputError
from storage_sim.testing.file_crash import seccomp
from storage_sim.testing.file_crash.calls import RULES, SYNCS, Call
from storage_sim.testing.file_crash.tree import FOLDER, Tree, is_within
from storage_sim.testing.file_crash.workload import Workload, error_of, perform

_PR_SET_PTRACER = 0x59616D61
_LINGERING = 30  # seconds for which the workload's children may outlive it


class Supervisor:
    """Keeps the workload out of the user's own `folder`. A subclass decides on other calls."""

    def __init__(self, workload: Workload, folder: str, root: str, tree: Tree) -> None:
        self._outside = tree.outside
        self.workload, self.folder, self.root = workload, folder, root
        self.terminal = ""  # the path of the workload's standard output
        self.output = bytearray()
        self.cleanup = ExitStack()

    def started(self, pid: int) -> list[int]:
        """The child is about to begin. Give other descriptors to follow to their end."""
        return []

    def readable(self) -> None:
        """One of those has news."""

    def decide(self, call: Call) -> int:
        """The error with which the call fails, or 0."""
        raise NotImplementedError

    def withdrawn(self, call: Call) -> None:
        """A signal came first, so the call did not run. It may come again."""

    def shown(self, path: str) -> str:
        return os.path.relpath(path, f"{self.root}/{FOLDER}")

    def run(self) -> Exception | None:
        """What the workload raised, or the status with which it failed."""
        with self.cleanup as cleanup:
            screen, terminal = os.openpty()
            outcome = os.memfd_create("outcome")
            for descriptor in (screen, outcome):
                cleanup.callback(os.close, descriptor)
            tty.setraw(terminal)
            self.terminal = os.ttyname(terminal)
            ours, theirs = map(cleanup.enter_context, socket.socketpair())
            _need_seccomp()
            with suppress(AttributeError, OSError, ValueError):
                sys.stdout.flush()  # Or the child would print it again, as marks.
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DeprecationWarning)  # of fork among threads
                pid = os.fork()
            if not pid:
                ours.close()
                self._be_child(theirs, terminal, outcome)
            theirs.close()
            os.close(terminal)
            try:
                self._supervise(pid, ours, screen)
            finally:
                for end in (os.killpg, os.kill):
                    with suppress(ProcessLookupError):
                        end(pid, signal.SIGKILL)
                status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
            return error_of(self.workload, status, os.pread(outcome, os.fstat(outcome).st_size, 0))

    def _be_child(self, parent: socket.socket, terminal: int, outcome: int) -> NoReturn:
        status = 1
        try:
            os.setsid()
            os.dup2(terminal, 1)
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            # Where only ancestors may trace a process, this lets the parent's strace do so.
            ctypes.CDLL(None).prctl(_PR_SET_PTRACER, ctypes.c_ulong(os.getppid()), 0, 0, 0)
            listener = seccomp.install(RULES)
            socket.send_fds(parent, [b"."], [listener])
            os.close(listener)
            if parent.recv(1):
                os.write(outcome, perform(self.workload, self.folder, self.root))
                status = 0
        finally:
            os._exit(status)

    def _supervise(self, pid: int, child: socket.socket, screen: int) -> None:
        listeners = socket.recv_fds(child, 1, 1)[1]
        if not listeners:
            raise _no_seccomp("the kernel refused the filter")
        listener, process = listeners[0], os.pidfd_open(pid)
        for descriptor in (listener, process):
            self.cleanup.callback(os.close, descriptor)
        awaited = {process, screen, *self.started(pid)}
        poll = select.poll()
        for descriptor in (listener, *awaited):
            poll.register(descriptor, select.POLLIN)
        child.send(b".")
        alive_at = time.monotonic()
        while awaited:
            events = poll.poll(1000)
            if process in awaited:
                alive_at = time.monotonic()
            elif time.monotonic() > alive_at + _LINGERING:
                raise InputError(
                    f"A process that the workload started still ran {_LINGERING} s after its end. "
                    "Have the workload stop it, or wait for it."
                )
            for descriptor, event in events:
                if descriptor == process or not event & select.POLLIN:
                    poll.unregister(descriptor)
                    awaited.discard(descriptor)
                elif descriptor == listener:
                    self._answer(listener)
                elif descriptor == screen:
                    self.output += os.read(screen, 1 << 16)
                else:
                    self.readable()

    def _answer(self, listener: int) -> None:
        held = seccomp.receive(listener)
        if not held:
            return
        call = Call(held)
        try:
            paths = None if call.only_reads else call.paths
        except PermissionError as error:
            raise InputError(
                f"Process {call.pid} of the workload may not be inspected, so its calls cannot be "
                "followed. Keep it in the foreground, and run no setuid program."
            ) from error
        except (OSError, OverflowError):  # A bad descriptor or address, which the kernel refuses.
            paths = None
        is_stderr = call.handles == [f"/proc/{call.pid}/fd/2"] if paths else False
        if paths and call.name not in SYNCS and not is_stderr:
            for path in paths:
                self._guard(path)
        if not seccomp.answer(listener, held, 0 if paths is None else self.decide(call)):
            self.withdrawn(call)

    def _guard(self, path: str) -> None:
        if is_within(path, self.root) or path == self.terminal:
            return
        if is_within(path, self.folder):
            raise InputError(
                f"{path}: The workload was about to change the original folder, and was stopped. "
                "Have a function use the folder that it is given, and a command relative paths."
            )
        for target, link in self._outside.items():
            if is_within(path, target):
                raise InputError(
                    f"{link}: This link leads out of the folder, and the workload was stopped "
                    f"before it changed {path}. Put a copy in the link's place."
                )


def _need_seccomp() -> None:
    try:
        seccomp.libseccomp()
    except OSError as error:
        raise _no_seccomp(str(error)) from error


def _no_seccomp(cause: str) -> InputError:
    return InputError(
        f"A program's calls cannot be followed here: {cause}. That takes Linux 5.5 or later with "
        "libseccomp 2.5 (`apt install libseccomp2`), outside any sandbox that intercepts system "
        "calls itself. A virtual machine will do."
    )

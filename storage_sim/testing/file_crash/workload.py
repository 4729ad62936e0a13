"""A user's workload, and how it runs in a child process on a copy of their folder."""

import atexit
import gc
import io
import multiprocessing
import os
import pickle
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from storage_sim.errors import InputError
from storage_sim.testing.crash.operations import need_plain_function
from storage_sim.testing.file_crash.tree import FOLDER, TEMPORARY

Workload = Callable[[Path], object] | Sequence[str | os.PathLike[str]]

# Output goes to a terminal, so that each line is written at once. It should still be plain.
_ENVIRONMENT = {
    "TERM": "dumb",
    "NO_COLOR": "1",
    "PAGER": "cat",
    "GIT_PAGER": "cat",
    "PYTHONDONTWRITEBYTECODE": "1",
}
_BUFFERED = (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom)


def checked_folder(folder: str | os.PathLike[str], workload: Workload) -> str:
    """The folder's real path, if both can be used."""
    if isinstance(workload, str | bytes | os.PathLike):
        raise InputError(
            f"Give the command as a list, such as {['sh', '-c', os.fsdecode(workload)]!r}."
        )
    if not callable(workload) and not (isinstance(workload, Sequence) and workload):
        raise InputError("The workload must be a function of the folder, or a command as a list.")
    if not os.path.isdir(folder):
        raise InputError(
            f"{os.fspath(folder)}: There is no such folder. Make it, with the files that the "
            "workload starts from."
        )
    return os.path.realpath(folder)


def redirected(text: str, folder: str, copy: str) -> str:
    """`text`, with each absolute path into the folder changed to lead into the copy."""

    def moved(match: re.Match[str]) -> str:
        parts = match[0].split("/")
        for length in range(2, len(parts) + 1):
            if os.path.realpath("/".join(parts[:length])) == folder:
                return "/".join([copy, *parts[length:]])
        return match[0]

    start, rest = r"(?<![\w./-])", r"""[^\s'"`;:,|&<>()]*"""
    return re.sub(rf"{start}(?:{re.escape(folder)}|/){rest}", moved, text)


def perform(workload: Workload, folder: str, root: str) -> bytes:
    """In the child: run the workload in `root`, and give what it raised, pickled."""
    copy = f"{root}/{FOLDER}"
    tempfile.tempdir = f"{root}/{TEMPORARY}"
    os.environ.update(_ENVIRONMENT, TMPDIR=tempfile.tempdir)
    try:
        if callable(workload):
            _call(workload, Path(copy))
        else:
            _execute([redirected(str(word), folder, copy) for word in workload], copy)
    except BaseException as error:
        if not (isinstance(error, SystemExit) and not error.code):
            return _pickled(error)
    return b""


def _call(function: Callable[[Path], object], copy: Path) -> None:
    """As a program of its own: it ends as Python does, but leaves alone what is the parent's."""
    gc.freeze()
    atexit._clear()
    inherited = multiprocessing.active_children()
    sys.dont_write_bytecode = True
    _print_to_terminal()
    try:
        need_plain_function("workload", function(copy))
    finally:
        threading._shutdown()  # type: ignore[attr-defined]  # It also ends idle thread pools.
        atexit._run_exitfuncs()
        for child in multiprocessing.active_children():
            if child not in inherited:
                (child.terminate if child.daemon else child.join)()
        for file in gc.get_objects():
            if type(file) in _BUFFERED:
                with suppress(OSError, ValueError):
                    file.flush()


def _print_to_terminal() -> None:
    # A logging handler may hold the old stream, which under pytest is a file of its own.
    with suppress(AttributeError, OSError, ValueError):
        os.dup2(1, sys.stdout.fileno())
    # Whole lines, so that those of different threads do not mix.
    sys.stdout = open(1, "w", 1, "utf-8", "backslashreplace", closefd=False)  # noqa: SIM115


def _execute(command: list[str], copy: str) -> None:
    os.chdir(copy)
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    try:
        os.execvpe(command[0], command, {**os.environ, "PWD": copy})
    except OSError as error:
        raise InputError(
            f"{command[0]}: Cannot run it: {error.strerror}. The command runs in a copy of the "
            "folder, so give a program elsewhere by its absolute path."
        ) from None


def _pickled(error: BaseException) -> bytes:
    story = "".join(traceback.format_exception(error))
    if not isinstance(error, InputError):
        error.add_note(f"In the workload's own process:\n{story}")
    try:
        pickled = pickle.dumps(error)
        if isinstance(pickle.loads(pickled), Exception):
            return pickled
    except Exception:
        pass
    return pickle.dumps(RuntimeError(f"The workload raised an exception:\n{story}"))


def error_of(workload: Workload, status: int, pickled: bytes) -> Exception | None:
    """In the parent: what the workload raised, or how its process failed."""
    if pickled:
        error: Exception = pickle.loads(pickled)
        return error
    name = "the workload" if callable(workload) else shlex.join(map(str, workload))
    return subprocess.CalledProcessError(status, name) if status else None

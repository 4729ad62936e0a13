"""strace, which tells how each call ended and which bytes it wrote."""

import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from storage_sim.errors import InputError

_LONGEST_WRITE = 1 << 28
_RESULT = re.compile(rb" = (\d+)(?:<([^>]*)>)?")


class Result(NamedTuple):
    pid: int
    value: int | None  # None if the call failed
    data: bytes  # its strings, joined
    opened: str  # the path of the descriptor that it returned


def program() -> str:
    found = shutil.which("strace")
    if not found:
        raise InputError(
            "Recording a program needs strace, which is not on the PATH. "
            "Install it, as with `apt install strace` or `dnf install strace`."
        )
    return found


class Strace:
    """Follows a process, with its threads and children, from the moment that this is made."""

    def __init__(self, pid: int, calls: Iterable[str]) -> None:
        # -xx prints each byte of a string or path in hex, so no name can confuse the parser.
        options = ["-f", "-y", "-xx", "-s", str(_LONGEST_WRITE), "-e", "signal=none"]
        wanted = ",".join(f"?{name}" for name in calls)
        self.has_ended = False
        self._tail = bytearray()
        self._unfinished: dict[int, bytes] = {}
        with tempfile.TemporaryFile() as messages:
            self._process = subprocess.Popen(
                [program(), *options, "-e", f"trace={wanted}", "-o", "/dev/stdout", "-p", str(pid)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=messages,
                env={**os.environ, "LC_ALL": "C"},
            )
            while b" attached" not in os.pread(messages.fileno(), 4096, 0):
                if self._process.poll() is not None:
                    self.close()
                    raise _not_allowed(os.pread(messages.fileno(), 4096, 0))
                time.sleep(0.001)
        os.set_blocking(self.fileno(), False)

    def fileno(self) -> int:
        assert self._process.stdout
        return self._process.stdout.fileno()

    def close(self) -> None:
        self._process.kill()
        with self._process:
            pass

    def results(self) -> Iterator[Result]:
        """Those that have come since it was last asked."""
        while not self.has_ended:
            try:
                chunk = os.read(self.fileno(), 1 << 16)
            except BlockingIOError:
                return
            self.has_ended = not chunk
            self._tail += chunk
            if b"\n" in chunk:
                *lines, rest = bytes(self._tail).split(b"\n")
                self._tail = bytearray(rest)
                yield from filter(None, map(self._parsed, lines))

    def _parsed(self, line: bytes) -> Result | None:
        pid = int(line[:16].split()[0])
        line = self._unfinished.pop(pid, b"") + line
        if line.endswith(b"<unfinished ...>"):
            self._unfinished[pid] = line
            return None
        result = _RESULT.match(line, max(0, line.rfind(b" = ")))
        if not result:
            return Result(pid, None, b"", "")
        data = b"".join(map(_unhex, line.split(b'"')[1::2]))
        path = result[2] or b""
        return Result(
            pid, int(result[1]), data, os.fsdecode(_unhex(path) if b"\\" in path else path)
        )


def _unhex(text: bytes) -> bytes:
    return bytes.fromhex(text.translate(None, b"\\x").decode())


def _not_allowed(message: bytes) -> InputError:
    said = " ".join(message.decode(errors="replace").split())
    return InputError(
        f"strace may not trace programs here ({said}). Do not run under a debugger or another "
        "strace. Give a container `--cap-add SYS_PTRACE`, and on the host set "
        "`sysctl kernel.yama.ptrace_scope=1` or lower."
    )

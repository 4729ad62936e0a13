"""The system calls that can change a file, and what a held one refers to, as /proc shows it."""

import ctypes
import errno
import mmap
import os
import re
from functools import cached_property

from storage_sim.testing.file_crash.seccomp import Held, Rule

_Place = tuple[int | None, int | None]  # the indices of a descriptor and of a path from it
_FILE, _PATH, _PATH_AT = ((0, None),), ((None, 0),), ((0, 1),)

WRITES = ("write", "writev", "pwrite64", "pwritev", "pwritev2")
COPIES = ("sendfile", "copy_file_range", "splice")
SYNCS = ("fsync", "fdatasync", "syncfs", "sync")
OPENS = ("open", "openat", "openat2", "creat")
REMOVALS = ("unlink", "unlinkat", "rmdir")
ATTRIBUTES: dict[str, tuple[_Place, ...]] = {
    **dict.fromkeys(("chown", "lchown", "utime", "utimes", "setxattr", "removexattr"), _PATH),
    **dict.fromkeys(("fchownat", "utimensat"), _PATH_AT),
}
"""Owners, times and extended attributes, which crash states do not have."""

_PLACES: dict[str, tuple[_Place, ...]] = {
    **dict.fromkeys((*WRITES, "fsync", "fdatasync", "syncfs", "sendfile"), _FILE),
    **dict.fromkeys(("ftruncate", "fallocate", "fchmod"), _FILE),
    **dict.fromkeys(("copy_file_range", "splice"), ((2, None),)),
    **dict.fromkeys(("open", "creat", "mkdir", "mknod", "unlink", "rmdir"), _PATH),
    **dict.fromkeys(("truncate", "chmod"), _PATH),
    **dict.fromkeys(("openat", "openat2", "mkdirat", "mknodat", "unlinkat"), _PATH_AT),
    **dict.fromkeys(("fchmodat", "fchmodat2"), _PATH_AT),
    **dict.fromkeys(("rename", "link"), ((None, 0), (None, 1))),
    **dict.fromkeys(("renameat", "renameat2", "linkat"), ((0, 1), (2, 3))),
    "symlink": ((None, 1),),
    "symlinkat": ((1, 2),),
    "sync": (),
    "mmap": ((4, None),),
    **ATTRIBUTES,
}
_FOLLOWING = {*OPENS, "truncate", "chmod", "fchmodat", "fchmodat2", "chown", "utime", "utimes"}
_AT_FDCWD, _AT_SYMLINK_FOLLOW = -100, 0x400
_FICLONE, _FICLONERANGE = 0x40049409, 0x4020940D
_CREATING = os.O_CREAT | os.O_TRUNC | os.O_TMPFILE & ~os.O_DIRECTORY

TRACED = tuple(name for name in _PLACES if name != "mmap" and name not in ATTRIBUTES)
RULES = (
    *(Rule(name) for name in (*TRACED, *ATTRIBUTES)),
    Rule("mmap", when=((2, mmap.PROT_WRITE, mmap.PROT_WRITE), (3, 1, mmap.MAP_SHARED))),
    # These write unseen. Programs expect that they may be missing, and fall back on plain calls.
    Rule("io_uring_setup", errno.ENOSYS),
    Rule("io_setup", errno.ENOSYS),
    *(Rule("ioctl", errno.EOPNOTSUPP, ((1, 2**32 - 1, n),)) for n in (_FICLONE, _FICLONERANGE)),
)


class Call:
    """A call that has not run yet. Its members raise OSError if its arguments are bad."""

    def __init__(self, held: Held) -> None:
        self.held = held
        self.pid, self.name, self.args = held.pid, held.name, held.args

    @cached_property
    def handles(self) -> list[str]:
        """For each file that it names, a path by which we can reach it, deleted or not."""
        return [self._handle(*place) for place in _PLACES[self.name]]

    @cached_property
    def paths(self) -> list[str]:
        """Their real paths."""
        return [self._real(handle, first=n == 0) for n, handle in enumerate(self.handles)]

    @cached_property
    def open_flags(self) -> int:
        if self.name == "creat":
            return os.O_CREAT | os.O_WRONLY | os.O_TRUNC
        if self.name == "openat2":
            return self.number_at(self.args[2])
        return self.args[1 if self.name == "open" else 2]

    @property
    def only_reads(self) -> bool:
        return self.name in OPENS and not self.open_flags & (_CREATING | os.O_ACCMODE)

    @property
    def changes_data(self) -> bool:
        if self.name in OPENS:
            return bool(self.open_flags & _CREATING)
        return self.name in TRACED

    def descriptor(self) -> tuple[int, int]:
        """The position and the flags of the open file."""
        with open(self.handles[0].replace("/fd/", "/fdinfo/"), "rb") as file:
            _, position, _, flags, *_ = file.read().split()
        return int(position), int(flags, 8)

    def umask(self) -> int:
        with open(f"/proc/{self.pid}/status", "rb") as file:
            return int(file.read().partition(b"\nUmask:")[2].split()[0], 8)

    def number_at(self, address: int) -> int:
        return ctypes.c_int64.from_buffer_copy(self._memory(address, 8).ljust(8, b"\0")).value

    def _memory(self, address: int, count: int) -> bytes:
        with open(f"/proc/{self.pid}/mem", "rb", buffering=0) as memory:
            return os.pread(memory.fileno(), count, address)

    def _handle(self, descriptor: int | None, path: int | None) -> str:
        own = f"/proc/{self.pid}"
        number = _AT_FDCWD if descriptor is None else ctypes.c_int(self.args[descriptor]).value
        base = f"{own}/cwd" if number == _AT_FDCWD else f"{own}/fd/{number}"
        if path is None or not self.args[path]:
            return base
        text = os.fsdecode(self._memory(self.args[path], 4096).partition(b"\0")[0])
        text = re.sub(r"^/dev/std(in|out|err)$", _standard_stream, text)
        text = re.sub(r"^/(proc/(thread-)?self|dev(?=/fd/))", own, text)
        return os.path.join(base, text).rstrip("/") or "/"

    def _real(self, handle: str, *, first: bool) -> str:
        if re.fullmatch(r"/proc/\d+/fd/-?\d+", handle):
            return os.readlink(handle)
        is_followed = first and self.name == "linkat" and self.args[4] & _AT_SYMLINK_FOLLOW
        if self.name in _FOLLOWING or is_followed:
            return os.path.realpath(handle)
        folder, name = os.path.split(handle)
        return os.path.normpath(os.path.join(os.path.realpath(folder), name))


def _standard_stream(match: re.Match[str]) -> str:
    return f"/dev/fd/{('in', 'out', 'err').index(match[1])}"

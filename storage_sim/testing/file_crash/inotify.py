"""Hearing of changes to files from the kernel, instead of looking at each. See inotify(7)."""

import ctypes
import os
import struct
import weakref
from collections.abc import Iterator

# modify, attrib, close_write, moved_from, moved_to, create, delete, delete_self and move_self
_CHANGES = 0xFCE
_EVENT = struct.Struct("iIII")


class Inotify:
    def __init__(self) -> None:
        self._libc = ctypes.CDLL(None, use_errno=True)
        self._events = _checked(self._libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC))
        weakref.finalize(self, os.close, self._events)
        self._labels: dict[int, str] = {}

    def watch(self, path: str, label: str) -> None:
        """A file under any of its names, or a folder and what it holds directly."""
        watch = self._libc.inotify_add_watch(self._events, os.fsencode(path), _CHANGES)
        self._labels[_checked(watch)] = label

    def changes(self) -> Iterator[tuple[str, str]]:
        """The label and the name of each since it was last asked. Both are empty for lost ones."""
        while True:
            try:
                data = os.read(self._events, 1 << 16)
            except BlockingIOError:
                return
            at = 0
            while at < len(data):
                watch, _, _, length = _EVENT.unpack_from(data, at)
                at += _EVENT.size + length
                yield self._labels.get(watch, ""), os.fsdecode(data[at - length : at].rstrip(b"\0"))


def _checked(result: int) -> int:
    if result < 0:
        raise OSError(ctypes.get_errno(), "inotify has reached its limit")
    return result

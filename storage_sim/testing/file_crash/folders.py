"""Putting states on disk, at a cost that does not grow with what the workload left alone."""

import os
import stat
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count, filterfalse

from storage_sim.testing.file_crash.content import BLOCK, SMALL, Content
from storage_sim.testing.file_crash.inotify import Inotify
from storage_sim.testing.file_crash.tree import Listing, Node, Scratch, remove

_ROOM = 32 << 20  # bytes to write before the folders of states that are gone are used again
_SHARED_FROM = 1 << 20  # bytes; a file so large that is as it was is linked, and not copied
_WATCHED_FROM = 50  # untouched files; fewer are quickly looked at

_Stamp = tuple[int, ...]
_Placed = dict[str, tuple[Node, _Stamp]]


def _stamp(status: os.stat_result) -> _Stamp:
    changed_at = status.st_ctime_ns if status.st_size < _SHARED_FROM else 0  # A link changes it.
    return status.st_ino, status.st_mode, status.st_size, status.st_mtime_ns, changed_at


@dataclass
class Copy:
    """A root on disk, and what was put there. A stamp shows whether a file has changed since."""

    path: str
    changed: Listing
    files: _Placed = field(default_factory=dict)

    def is_untouched(self, name: str) -> bool:
        placed = self.files.get(name)
        return placed is not None and placed[1] == _stamp(os.lstat(f"{self.path}/{name}"))


class Folders:
    def __init__(self, *, sharing: bool) -> None:
        self.spare: deque[Copy] = deque()
        self._scratch = Scratch()
        self._sharing = sharing
        self._shared: dict[int, tuple[str, _Stamp]] = {}
        self._numbers = count()
        self._written = 0
        self._inotify: Inotify | None = None
        self._watched: tuple[Copy, Listing] | None = None
        # In the past, so that any later write shows, however coarse the file system's clock is.
        self._mtime_ns = time.time_ns() - 2 * 10**9

    def place(self, changed: Listing, constant: Listing | None = None) -> Copy:
        """`constant` is the part that most states have in common."""
        constant = constant or {}
        is_reused = bool(self.spare) and self._written > _ROOM
        reused = self._reused(self.spare.pop(), changed, constant) if is_reused else None
        copy, wanted, intact = reused or (Copy(self._new_path(), changed), changed | constant, {})
        if not reused:
            os.mkdir(copy.path)
        self._fill(copy, wanted, intact)
        self._watched = None
        if is_reused and len(constant) >= _WATCHED_FROM:
            self._watch(copy, wanted, constant)
        return copy

    def _reused(
        self, old: Copy, changed: Listing, constant: Listing
    ) -> tuple[Copy, Listing, _Placed] | None:
        """The old copy under a new path, what it must be given, and what of that it has."""
        kept = constant if self._is_undisturbed(old, constant) else {}
        wanted, path = changed if kept else changed | constant, self._new_path()
        try:
            os.rename(old.path, path)
            old.path = path
            intact = self._pruned(old, wanted, "", kept)
        except OSError:  # A check may have left anything.
            return None
        for name in old.changed:
            old.files.pop(name, None)
        return Copy(path, changed, old.files if kept else {}), wanted, intact

    def _watch(self, copy: Copy, placed: Listing, constant: Listing) -> None:
        with suppress(OSError):  # Then every file is looked at.
            self._inotify = self._inotify or Inotify()
            for name, node in placed.items():
                if stat.S_ISDIR(node.mode) or (node.content and self._is_shared(node.content)):
                    self._inotify.watch(f"{copy.path}/{name}", name)
            deque(self._inotify.changes(), maxlen=0)  # our own
            self._watched = copy, constant

    def _is_undisturbed(self, copy: Copy, constant: Listing) -> bool:
        """Whether the copy is the latest one, and nobody has touched its constant part."""
        if not (self._inotify and self._watched):
            return False
        return (self._watched[0] is copy and self._watched[1] is constant) and all(
            name and label not in constant and f"{label}/{name}" not in constant
            for label, name in self._inotify.changes()
        )

    def _fill(self, copy: Copy, wanted: Listing, intact: _Placed) -> None:
        first_names: dict[int, str] = {}
        for name, node in wanted.items():
            path = f"{copy.path}/{name}"
            if node.content is not None:
                first = first_names.setdefault(node.inode, path)
                had, stamp = intact.get(name, (None, None))
                if first != path:
                    with suppress(FileNotFoundError):
                        os.unlink(path)
                    os.link(first, path)
                elif had == node and stamp:
                    copy.files[name] = node, stamp
                else:
                    copy.files[name] = node, self._put(path, node, had)
            elif node.target:
                os.symlink(node.target, path)
            elif name not in intact:
                os.mkdir(path, 0o700)
                self._written += BLOCK
        for name, node in reversed(wanted.items()):
            if stat.S_ISDIR(node.mode):
                os.chmod(f"{copy.path}/{name}", stat.S_IMODE(node.mode))

    def _new_path(self) -> str:
        return f"{self._scratch.path}/{next(self._numbers)}"

    def _pruned(self, old: Copy, wanted: Listing, prefix: str, kept: Listing) -> _Placed:
        """Remove all that cannot serve again, and give the rest. What is `kept` is passed over."""
        intact = {}
        names = map(prefix.__add__, os.listdir(f"{old.path}/{prefix}"))
        for name in filterfalse(kept.__contains__, names):
            path = f"{old.path}/{name}"
            node, status = wanted.get(name), _stamp(os.lstat(path))
            had, stamp = old.files.get(name, (None, None))
            if node and stat.S_ISDIR(node.mode) and stat.S_ISDIR(status[1]):
                os.chmod(path, 0o700)
                intact[name] = node, status
                intact |= self._pruned(old, wanted, f"{name}/", kept)
            elif node and had and stamp == status and (had == node or self._mendable(had, node)):
                intact[name] = had, status
            else:
                remove(path)
        return intact

    def _mendable(self, had: Node, node: Node) -> bool:
        if not (had.content and node.content and had.mode & stat.S_IWUSR):
            return False
        same_base = had.inode == node.inode and had.content.kept == node.content.kept
        return same_base and node.content.size > SMALL and not self._is_shared(had.content)

    def _is_shared(self, content: Content) -> bool:
        return self._sharing and content.is_source and content.size >= _SHARED_FROM

    def _put(self, path: str, node: Node, had: Node | None) -> _Stamp:
        assert node.content is not None
        if had or not self._is_shared(node.content):
            return self._write(path, node, had)
        shared, stamp = self._shared.get(node.inode, ("", None))
        if not stamp or stamp != _stamp(os.lstat(shared)) or stamp[1] != node.mode:
            if shared:
                os.unlink(shared)
            shared = self._new_path()
            stamp = self._write(shared, node, None)
            self._shared[node.inode] = shared, stamp
        os.link(shared, path)
        self._written += BLOCK
        return stamp

    def _write(self, path: str, node: Node, had: Node | None) -> _Stamp:
        content = node.content
        assert content is not None
        file = os.open(path, os.O_WRONLY | os.O_CREAT, 0o600)
        try:
            content.write(file, had.content if had else None)
            self._mtime_ns -= 1000  # Or a copy of another file, with its time, would fit the stamp.
            mtime = (
                content.source.mtime_ns if content.source and content.is_source else self._mtime_ns
            )
            os.utime(file, ns=(mtime, mtime))
            os.fchmod(file, stat.S_IMODE(node.mode))
            self._written += BLOCK + content.size
            return _stamp(os.fstat(file))
        finally:
            os.close(file)

"""What each system call means, as operations.

Each method looks at the files before the call runs, and gives a function of the call's result.
"""

import os
import stat
import weakref
from collections.abc import Callable

from storage_sim.errors import InputError
from storage_sim.testing.file_crash.calls import COPIES, OPENS, REMOVALS, WRITES, Call
from storage_sim.testing.file_crash.operations import (
    Chmod,
    Operation,
    Relink,
    Sync,
    Truncate,
    Write,
)
from storage_sim.testing.file_crash.strace import Result
from storage_sim.testing.file_crash.tree import FOLDER, ROOT, Tree, is_within, portable

Finish = Callable[[Result], list[Operation]]

_RWF_DSYNC, _RWF_SYNC, _RWF_APPEND = 2, 4, 16
_KEEP_SIZE, _PUNCH_HOLE, _ZERO_RANGE = 1, 2, 16
_RENAME_EXCHANGE = 2


def _nothing(result: Result) -> list[Operation]:
    return []


def _status(path: str) -> os.stat_result | None:
    return os.lstat(path) if os.path.lexists(path) else None


class Translation:
    def __init__(self, tree: Tree, root: str, shown: Callable[[str], str]) -> None:
        self._tree, self._root, self._shown = tree, root, shown
        self._inodes = {os.lstat(root).st_ino: ROOT} | {
            os.lstat(f"{root}/{name}").st_ino: node.inode for name, node in tree.listing().items()
        }

    def inode(self, status: os.stat_result, path: str) -> int:
        if status.st_ino not in self._inodes:
            raise self._unknown(path, "was made in a way that cannot be recorded")
        return self._inodes[status.st_ino]

    def sync(self, call: Call, done: int) -> Finish:
        name, inode = call.name, None
        if call.name in ("fsync", "fdatasync"):
            if not is_within(call.paths[0], self._root) or not os.path.exists(call.handles[0]):
                return _nothing
            inode = self.inode(os.stat(call.handles[0]), call.paths[0])
            name += f" {self._shown(call.paths[0])}"
        return lambda result: [Sync(name, inode, done, call.name == "fdatasync")]

    def change(self, call: Call) -> Finish:
        try:
            if call.name in OPENS:
                return self._open(call)
            if call.name.startswith(("mkdir", "mknod", "symlink")):
                return self._make(call.name.removesuffix("at"), call.paths[0])
            if call.name.startswith(("rename", "link")) or call.name in REMOVALS:
                return self._relink(call)
            return self._alter(call)
        except OSError as error:  # The call will fail too, as for a file that is not there.
            cause = f"could not be examined ({error.strerror})"

        def refuse(result: Result) -> list[Operation]:
            raise self._unknown(call.paths[0], cause)

        return refuse

    def _unknown(self, path: str, cause: str) -> InputError:
        return InputError(
            f"{self._shown(path)}: This file {cause}, so its crash states are unknown. "
            "Have the workload make it with plain calls, in the folder or under TMPDIR."
        )

    def _open(self, call: Call) -> Finish:
        (path,), flags = call.paths, call.open_flags
        if flags & os.O_TMPFILE == os.O_TMPFILE:
            modes = {"open": call.args[2], "openat": call.args[3]}
            mode = stat.S_IFREG | modes.get(call.name, 0o600) & 0o7777 & ~call.umask()

            def unnamed(result: Result) -> list[Operation]:
                number = result.opened.rpartition("#")[2].split()[0]  # "/folder/#inode"
                self._inodes[int(number)] = self._tree.add(mode)
                return []

            return unnamed
        if not os.path.exists(call.handles[0]):
            return self._make("create", path)
        status = os.stat(call.handles[0])
        if not (flags & os.O_TRUNC and status.st_size and stat.S_ISREG(status.st_mode)):
            return _nothing
        name = self._shown(path)
        truncate = Truncate(f"open {name} with O_TRUNC", self.inode(status, path), name, 0)
        return lambda result: [truncate]

    def _make(self, verb: str, path: str) -> Finish:
        def made(result: Result) -> list[Operation]:
            status, target = os.lstat(path), ""
            if stat.S_ISLNK(status.st_mode):
                target = portable(os.readlink(path), path, f"{self._root}/{FOLDER}")
            elif not (stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode)):
                return []
            inode = self._inodes[status.st_ino] = self._tree.add(status.st_mode, target=target)
            return [self._entries(f"{verb} {self._shown(path)}", {path: inode}, inode)]

        return made

    def _entries(self, call: str, paths: dict[str, int | None], subject: int) -> Relink:
        entries, folders = {}, []
        for path, inode in paths.items():
            folder, name = os.path.split(path)
            if is_within(folder, self._root):
                entries[self.inode(os.stat(folder), folder), name] = inode
                folders.append(self._shown(folder))
        return Relink(call, entries, subject, tuple(dict.fromkeys(folders)))

    def _relink(self, call: Call) -> Finish:
        old, new = call.paths[0], call.paths[-1]
        exchanges = call.name == "renameat2" and call.args[4] & _RENAME_EXCHANGE
        if not is_within(old, self._root) or (exchanges and not is_within(new, self._root)):
            inside = new if is_within(new, self._root) else old

            def refuse(result: Result) -> list[Operation]:
                raise self._unknown(inside, "came from outside the folder")

            return refuse
        status = _status(old) or os.stat(call.handles[0])  # An unnamed file has only a handle.
        if stat.S_ISFIFO(status.st_mode) or stat.S_ISSOCK(status.st_mode):
            return _nothing
        inode, replaced = self.inode(status, old), _status(new)
        both = f"{self._shown(old)} to {self._shown(new)}"
        if call.name in REMOVALS:
            verb = "rmdir" if stat.S_ISDIR(status.st_mode) else "unlink"
            relink = self._entries(f"{verb} {self._shown(old)}", {old: None}, inode)
        elif call.name.startswith("link"):
            relink = self._entries(f"link {both}", {new: inode}, inode)
        elif replaced and os.path.samestat(status, replaced):
            return _nothing
        else:
            other = self.inode(replaced, new) if exchanges and replaced else None
            verb = "exchange" if exchanges else "rename"
            relink = self._entries(f"{verb} {both}", {new: inode, old: other}, inode)
        return lambda result: [relink]

    def _alter(self, call: Call) -> Finish:
        status = os.stat(call.handles[0])
        if stat.S_ISFIFO(status.st_mode) or stat.S_ISSOCK(status.st_mode):
            return _nothing
        inode, name = self.inode(status, call.paths[0]), self._shown(call.paths[0])
        if call.name in (*WRITES, *COPIES):
            return self._write(call, inode, name, status.st_size)
        done: list[Operation] = []
        if "chmod" in call.name:
            mode = call.args[2 if "at" in call.name else 1] & 0o7777
            whole = stat.S_IFMT(status.st_mode) | mode
            done = [Chmod(f"chmod {name} to {mode:o}", inode, name, whole)]
        elif call.name == "fallocate":
            return self._allocate(call, inode, name, status.st_size)
        elif (size := call.args[1]) != status.st_size:
            done = [Truncate(f"truncate {name} to {size:,} bytes", inode, name, size)]
        return lambda result: done

    def _allocate(self, call: Call, inode: int, name: str, size: int) -> Finish:
        _, mode, offset, length, *_ = call.args

        def allocated(result: Result) -> list[Operation]:
            if mode & 0xFF & ~(_KEEP_SIZE | _PUNCH_HOLE | _ZERO_RANGE):
                raise self._unknown(call.paths[0], "had its blocks moved by fallocate")
            done: list[Operation] = []
            end = offset + length
            if mode & (_PUNCH_HOLE | _ZERO_RANGE) and offset < size:
                zeros = bytes(min(end, size) - offset)
                text = f"fallocate {name}: {len(zeros):,} zeros at {offset:,}"
                done.append(Write(text, inode, name, offset, zeros))
            if not mode & _KEEP_SIZE and end > size:
                done.append(Truncate(f"fallocate {name} to {end:,} bytes", inode, name, end))
            return done

        return allocated

    def _write(self, call: Call, inode: int, name: str, size: int) -> Finish:
        offset, flags = call.descriptor()
        if call.name.startswith("pwrite") and call.args[3] != -1:
            offset = call.args[3]
        elif call.name in ("copy_file_range", "splice") and call.args[3]:
            offset = call.number_at(call.args[3])
        extra = call.args[5] if call.name == "pwritev2" else 0
        if flags & os.O_APPEND or extra & _RWF_APPEND:
            offset = size
        is_synced = flags & os.O_DSYNC or extra & (_RWF_DSYNC | _RWF_SYNC)
        is_full = flags & os.O_SYNC == os.O_SYNC or extra & _RWF_SYNC
        # strace does not see what the kernel copies, so it is read from where it went.
        reader = _Reader(call.handles[0]) if call.name in COPIES else None

        def written(result: Result) -> list[Operation]:
            count = result.value or 0
            data = reader.read(offset, count) if reader else result.data[:count]
            if len(data) != count:
                raise self._unknown(call.paths[0], "got more than 256 MiB in one call")
            verb = call.name if reader else "write"
            write = Write(
                f"{verb} {name}: {count:,} bytes at {offset:,}", inode, name, offset, data
            )
            if count and is_synced:
                return [write, Sync("sync of that write", inode, None, not is_full)]
            return [write] if count else []

        return written


class _Reader:
    """Keeps a file open until its call has ended, in whatever way."""

    def __init__(self, path: str) -> None:
        self._file = os.open(path, os.O_RDONLY)
        weakref.finalize(self, os.close, self._file)

    def read(self, offset: int, count: int) -> bytes:
        return os.pread(self._file, count, offset)

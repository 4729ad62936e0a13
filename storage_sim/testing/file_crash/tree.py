"""A folder as inodes and their names, read from disk and written back."""

import os
import shutil
import stat
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from storage_sim.errors import InputError
from storage_sim.testing.file_crash.content import Content, Source

ROOT = 0
FOLDER, TEMPORARY = "folder", "tmp"
"""The root has these two: the user's folder, and the workload's TMPDIR."""


class Node(NamedTuple):
    inode: int
    mode: int
    content: Content | None = None  # of a file
    target: str = ""  # of a symbolic link


Listing = dict[str, Node]
"""By path from the root, with each folder before what it holds."""


class Scratch:
    """A temporary folder that lasts as long as this object."""

    def __init__(self) -> None:
        self.path = os.path.realpath(tempfile.mkdtemp(prefix="storage-sim-"))
        weakref.finalize(self, _remove_own, self.path, os.getpid())


def _remove_own(path: str, owner: int) -> None:
    if os.getpid() == owner:  # A forked child must leave it to its parent.
        with suppress(OSError):
            remove(path)


def remove(path: str) -> None:
    if not stat.S_ISDIR(os.lstat(path).st_mode):
        return os.unlink(path)
    try:
        shutil.rmtree(path)
    except PermissionError:
        for _ in walk(path, unlocking=True):
            pass
        shutil.rmtree(path)


def is_within(path: str, folder: str) -> bool:
    return f"{path}/".startswith(folder.rstrip("/") + "/")


def walk(path: str, *, unlocking: bool = False) -> Iterator[tuple[str, os.stat_result]]:
    """The path and all below it. Sockets, pipes and devices hold no data, and are left out."""
    status = os.lstat(path)
    if stat.S_IFMT(status.st_mode) in (stat.S_IFDIR, stat.S_IFREG, stat.S_IFLNK):
        yield path, status
    if stat.S_ISDIR(status.st_mode):
        if unlocking:
            os.chmod(path, 0o700)
        for name in sorted(os.listdir(path)):
            yield from walk(f"{path}/{name}", unlocking=unlocking)


def portable(target: str, link: str, folder: str) -> str:
    """A link's target in a form that leads into a copy of the folder, and not back to it."""
    if os.path.isabs(target):
        real = target if is_within(target, folder) else os.path.realpath(target)
        if is_within(real, folder):
            return os.path.relpath(real, os.path.dirname(link))
    return target


@dataclass
class Tree:
    """The inodes, and the names that they had before the workload."""

    nodes: list[Node] = field(default_factory=list)
    children: dict[int, dict[str, int]] = field(default_factory=dict)
    outside: dict[str, str] = field(default_factory=dict)  # where links lead out to, and those
    scratch: Scratch = field(default_factory=Scratch)  # holds the sources

    def add(self, mode: int, content: Content | None = None, target: str = "") -> int:
        if stat.S_ISREG(mode):
            content = content or Content()
        self.nodes.append(Node(len(self.nodes), mode, content, target))
        return self.nodes[-1].inode

    def listing(self, inode: int = ROOT, prefix: str = "") -> Listing:
        found = {}
        for name, child in self.children.get(inode, {}).items():
            found[prefix + name] = self.nodes[child]
            found |= self.listing(child, f"{prefix}{name}/")
        return found


def snapshot(folder: str) -> Tree:
    """A private copy, which later changes to the folder do not reach."""
    tree = Tree()
    if is_within(tree.scratch.path, folder):
        raise InputError(
            f"{folder}: The folder holds the place for temporary files, so it cannot be copied. "
            "Test a smaller folder, or set TMPDIR to one outside it."
        )
    root = tree.add(stat.S_IFDIR | 0o700)
    tree.children[root] = {TEMPORARY: tree.add(stat.S_IFDIR | 0o700)}
    by_path: dict[str, int] = {}
    by_identity: dict[tuple[int, int], int] = {}
    try:
        for path, status in walk(folder):
            identity = status.st_dev, status.st_ino
            if identity not in by_identity:
                by_identity[identity] = _stored(tree, path, status, folder)
            inode = by_path[path] = by_identity[identity]
            above, name = os.path.split(path)
            parent, name = (root, FOLDER) if path == folder else (by_path[above], name)
            tree.children.setdefault(parent, {})[name] = inode
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: Cannot copy it to {tree.scratch.path}: {error.strerror}. "
            "The whole folder must be readable, and TMPDIR must have room for it twice."
        ) from error
    return tree


def _stored(tree: Tree, path: str, status: os.stat_result, folder: str) -> int:
    if stat.S_ISLNK(status.st_mode):
        if not is_within(real := os.path.realpath(path), folder):
            if not is_within(real, "/dev"):
                tree.outside[real] = path
            return tree.add(status.st_mode, target=real)
        return tree.add(status.st_mode, target=portable(os.readlink(path), path, folder))
    if stat.S_ISDIR(status.st_mode):
        return tree.add(status.st_mode)
    source = Source(path, status.st_size, status.st_mtime_ns)
    copy = replace(source, path=f"{tree.scratch.path}/{len(tree.nodes)}")
    with open(copy.path, "xb") as file:
        Content(source.size, source, source.size).write(file.fileno())
    return tree.add(status.st_mode, Content(copy.size, copy, copy.size))

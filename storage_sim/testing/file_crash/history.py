"""Every version of a folder's names and blocks, from which any crash state can be read."""

import math
import stat
from bisect import bisect_left
from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from storage_sim.testing.file_crash.content import Content
from storage_sim.testing.file_crash.operations import (
    Chmod,
    Entry,
    Operation,
    Relink,
    Truncate,
    Write,
)
from storage_sim.testing.file_crash.tree import FOLDER, ROOT, Listing, Node, Tree
from storage_sim.testing.file_crash.versions import FileLoss, FileVersions


class Metadata(NamedTuple):
    """Which changes of names, modes and lengths are there: all before `horizon`, and `later`."""

    horizon: int
    later: Collection[int] = ()

    def has(self, index: int) -> bool:
        return index < self.horizon or index in self.later


class History:
    """An operation is known by its index, and a crash point by how many were done."""

    def __init__(self, tree: Tree, operations: Sequence[Operation]) -> None:
        self.tree, self.operations = tree, operations
        self.files: dict[int, FileVersions] = {}
        self._modes: dict[int, list[tuple[int, int]]] = {}
        self._relinks: dict[int, Relink] = {}
        for index, operation in enumerate(operations):
            if isinstance(operation, Relink):
                self._relinks[index] = operation
            elif isinstance(operation, Chmod):
                self._modes.setdefault(operation.inode, []).append((index, operation.mode))
            elif isinstance(operation, Write | Truncate):
                if operation.inode not in self.files:
                    before = tree.nodes[operation.inode].content or Content()
                    self.files[operation.inode] = FileVersions(before)
                self.files[operation.inode].add(index, operation)
        self._relinked = list(self._relinks)
        self._step = max(8, math.isqrt(len(self._relinks)))
        self._checkpoints = [self._split()]
        for start in range(0, len(self._relinked), self._step):
            indices = self._relinked[start : start + self._step]
            self._checkpoints.append(self._applied(self._checkpoints[-1], indices))
        self._last_constant: tuple[list[tuple[str, int]], Listing] = [], {}
        self._whole = lru_cache(maxsize=1 << 14)(self._whole_content)

    def _split(self) -> dict[Entry, int]:
        """The entries on the way to a change. The rest are the same in every state."""
        entries = {entry for relink in self._relinks.values() for entry in relink.entries}
        changed = {*self.files, *self._modes, *(folder for folder, _ in entries)}
        changed |= {relink.subject for relink in self._relinks.values()}
        changing: dict[Entry, int] = {}
        self._constant: dict[int, Listing] = {}

        def visit(folder: int) -> bool:
            leads_to_change = folder in changed
            for name, inode in self.tree.children.get(folder, {}).items():
                if visit(inode) or (folder, name) in entries or folder == ROOT:
                    changing[folder, name], leads_to_change = inode, True
                else:
                    below = {
                        f"{name}/{path}": n for path, n in self._constant.get(inode, {}).items()
                    }
                    self._constant.setdefault(folder, {}).update({name: self.tree.nodes[inode]})
                    self._constant[folder].update(below)
            return leads_to_change

        visit(ROOT)
        return changing

    @property
    def changes_folder(self) -> bool:
        """Whether anything was done to the user's folder, as against TMPDIR."""
        own = {node.inode for node in self.complete(self.changed(0, Metadata(0), {})).values()}
        entries = (entry for relink in self._relinks.values() for entry in relink.entries)
        is_relinked = any(entry[0] in own or entry == (ROOT, FOLDER) for entry in entries)
        return is_relinked or not own.isdisjoint({*self.files, *self._modes})

    def _applied(self, entries: dict[Entry, int], indices: Sequence[int]) -> dict[Entry, int]:
        entries = dict(entries)
        for index in indices:
            for entry, inode in self._relinks[index].entries.items():
                if inode is None:
                    entries.pop(entry, None)
                else:
                    entries[entry] = inode
        return entries

    def names(self, metadata: Metadata) -> dict[str, int]:
        """The inode of each path that may differ between states, with folders first."""
        count = bisect_left(self._relinked, metadata.horizon)
        rest = self._relinked[count - count % self._step : count]
        rest += sorted(index for index in metadata.later if index in self._relinks)
        children: dict[int, list[tuple[str, int]]] = {}
        for (folder, name), inode in self._applied(
            self._checkpoints[count // self._step], rest
        ).items():
            children.setdefault(folder, []).append((name, inode))
        found = [entry for entry in children.get(ROOT, ()) if entry[0] == FOLDER]
        for path, folder in found:
            found += [(f"{path}/{name}", inode) for name, inode in children.pop(folder, ())]
        return dict(found)

    def changed(self, point: int, metadata: Metadata, losses: Mapping[int, FileLoss]) -> Listing:
        """The part of a state that may differ from the others."""
        listing = {}
        for path, inode in self.names(metadata).items():
            node = self.tree.nodes[inode]
            for index, mode in reversed(self._modes.get(inode, ())):
                if metadata.has(index):
                    node = node._replace(mode=mode)
                    break
            if file := self.files.get(inode):
                lost = file.lost_truncates(point, metadata.horizon, metadata.later)
                if lost or inode in losses:
                    content = file.content(point, losses.get(inode, FileLoss()), lost)
                else:
                    content = self._whole(inode, file.settled_at(point))
                node = Node(inode, node.mode, content)
            listing[path] = node
        return listing

    def _whole_content(self, inode: int, point: int) -> Content:
        return self.files[inode].content(point, FileLoss(), ())

    def digest(self, changed: Listing) -> Hashable:
        return hash(frozenset((path, self._digest(node)) for path, node in changed.items()))

    def _digest(self, node: Node) -> Hashable:
        if stat.S_ISDIR(node.mode):
            return node.mode, node.inode in self._constant and node.inode
        return node.mode, node.content.digest if node.content else node.target

    def complete(self, changed: Listing) -> Listing:
        return changed | self.constant(changed)

    def constant(self, changed: Listing) -> Listing:
        """The rest of a state. It is the same object for as long as its folders stay in place."""
        folders = [
            (path, node.inode) for path, node in changed.items() if node.inode in self._constant
        ]
        if folders != self._last_constant[0]:
            below = ((path, self._constant[inode].items()) for path, inode in folders)
            listing = {f"{path}/{name}": node for path, items in below for name, node in items}
            self._last_constant = folders, listing
        return self._last_constant[1]

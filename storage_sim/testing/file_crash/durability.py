"""The three models: from which moment each change is sure to survive a crash."""

import stat
from bisect import bisect_left
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import accumulate

from storage_sim.testing.file_crash.history import History
from storage_sim.testing.file_crash.operations import (
    Chmod,
    Entry,
    Relink,
    Sync,
    Truncate,
    Write,
)
from storage_sim.testing.file_crash.versions import LENGTH

MODELS = ("kill", "ext4", "posix")


@dataclass
class Change:
    index: int  # of its operation
    part: int = 0  # of a file: a block's number, or LENGTH
    version: int = 0  # of that part, from 0
    synced_by: float = float("inf")  # the index of the operation that made it durable


@dataclass
class Changes:
    """In the order in which they were made."""

    all: list[Change] = field(default_factory=list)
    pending: list[Change] = field(default_factory=list)
    _latest_sync: list[float] = field(default_factory=list)

    def add(self, change: Change) -> None:
        self.all.append(change)
        self.pending.append(change)

    def sync(self, by: int, chosen: Collection[Change]) -> None:
        for change in chosen:
            change.synced_by = by
        self.pending = [change for change in self.pending if change.synced_by > by]

    def at_risk(self, point: int) -> list[Change]:
        if len(self._latest_sync) != len(self.all):
            self._latest_sync = list(accumulate((c.synced_by for c in self.all), max))
        start, end = bisect_left(self._latest_sync, point), self._before(point)
        return [change for change in self.all[start:end] if change.synced_by >= point]

    def between(self, start: int, end: int) -> list[Change]:
        return self.all[self._before(start) : self._before(end)]

    def _before(self, point: int) -> int:
        return bisect_left(self.all, point, key=lambda change: change.index)


class Durability:
    def __init__(self, history: History, model: str) -> None:
        self.model = model
        self.metadata = Changes()  # creates, links, renames, removals, truncates and modes
        self.data: dict[int, Changes] = {inode: Changes() for inode in history.files}
        self.needs: dict[int, set[int]] = {}  # the operations without which one makes no sense
        self.widest = 0  # the most blocks of one file that were unsynced at once
        self._history = history
        self._last_change: dict[Entry, int] = {}
        self._last_folder_move: list[int] = []
        # The operations that put each inode in ext4's journal, and whether fdatasync counts them.
        self._journaled: dict[int, list[tuple[int, bool]]] = {}
        self._versions: dict[tuple[int, int], int] = {}
        if model != "kill":
            for index in range(len(history.operations)):
                self._follow(index)
            for changes in self.data.values():
                self._measure(changes)

    def _follow(self, index: int) -> None:
        operation = self._history.operations[index]
        if isinstance(operation, Relink):
            self.needs[index] = set(self._prerequisites(index, operation))
            self._note(index, operation.subject, operation.call.startswith("create"))
        elif isinstance(operation, Chmod | Truncate):
            self._note(index, operation.inode, isinstance(operation, Truncate))
        elif isinstance(operation, Write) and operation.inode not in self._journaled:
            self._note(index, operation.inode, False)  # It gets a new time of modification.
        if isinstance(operation, Relink | Chmod | Truncate):
            self.metadata.add(Change(index))
        if isinstance(operation, Write | Truncate):
            for part in self._history.files[operation.inode].parts[index]:
                version = self._versions.get((operation.inode, part), 0)
                self._versions[operation.inode, part] = version + 1
                self.data[operation.inode].add(Change(index, part, version))
        elif isinstance(operation, Sync):
            self._sync(index, operation)

    def _note(self, index: int, inode: int, is_for_data: bool) -> None:
        self._journaled.setdefault(inode, []).append((index, is_for_data))

    def _prerequisites(self, index: int, relink: Relink) -> Iterator[int]:
        is_rename = len(relink.entries) == 2 and None in relink.entries.values()
        for entry, inode in relink.entries.items():
            # A rename replaces whatever has the name. Any other call needs the name as it was.
            if entry in self._last_change and not (is_rename and inode is not None):
                yield self._last_change[entry]
            self._last_change[entry] = index
        if self._is_folder(relink.subject):
            if is_rename:  # Out of order, two moves could put a folder inside itself.
                yield from self._last_folder_move
                self._last_folder_move = [index]
            elif None in relink.entries.values():
                emptied = self._last_change.items()
                yield from (at for (folder, _), at in emptied if folder == relink.subject)

    def _is_folder(self, inode: int) -> bool:
        return stat.S_ISDIR(self._history.tree.nodes[inode].mode)

    def _measure(self, changes: Changes) -> None:
        self.widest = max(self.widest, len({c.part for c in changes.pending} - {LENGTH}))

    def _sync(self, index: int, sync: Sync) -> None:
        covers = index if sync.covers is None else sync.covers
        synced: list[Change] = []
        for inode in self.data if sync.inode is None else self.data.keys() & {sync.inode}:
            changes = self.data[inode]
            self._measure(changes)
            synced = [change for change in changes.pending if change.index < covers]
            if sync.covers is None:
                synced = self._for_one_write(index - 1, inode, synced)
            changes.sync(index, synced)
        if sync.inode is not None and self.model == "ext4":
            covers = self._committed(sync, covers, synced)
        earlier = [change for change in self.metadata.pending if change.index < covers]
        is_all = sync.inode is None or self.model == "ext4"
        self.metadata.sync(index, earlier if is_all else self._own(sync, earlier))

    def _for_one_write(self, index: int, inode: int, pending: list[Change]) -> list[Change]:
        """What O_SYNC saves: the blocks of that write, and a length that reaches its end."""
        write, file = self._history.operations[index], self._history.files[inode]
        assert isinstance(write, Write)
        end, parts = write.offset + len(write.data), set(file.parts[index])
        lengths = [change for change in pending if change.part == LENGTH]
        while lengths and file.length_before(lengths[-1].version) >= end:
            lengths.pop()
        return [c for c in pending if c.part in parts and c.part != LENGTH] + lengths

    def _committed(self, sync: Sync, covers: int, synced: list[Change]) -> int:
        """Before which operation ext4's journal is sure to be committed, once `sync` returns.

        For a file it waits only for the transaction that last changed the inode, which may have
        ended long ago. Only a first overwrite is sure to change it: the clock may not tick again.
        """
        assert sync.inode is not None
        if self._is_folder(sync.inode):
            return covers
        own = (
            index
            for index, is_for_data in reversed(self._journaled.get(sync.inode, ()))
            if index < covers and (is_for_data or not sync.data_only)
        )
        return 1 + max([next(own, -1), *(c.index for c in synced if c.part == LENGTH)])

    def _own(self, sync: Sync, pending: list[Change]) -> list[Change]:
        """A folder's entries, or a file's length and mode, with what those need."""
        chosen, needed = [], set()
        for change in reversed(pending):
            operation = self._history.operations[change.index]
            if isinstance(operation, Relink):
                is_own = any(folder == sync.inode for folder, _ in operation.entries)
            else:
                assert isinstance(operation, Truncate | Chmod)
                is_skipped = sync.data_only and isinstance(operation, Chmod)
                is_own = operation.inode == sync.inode and not is_skipped
            if is_own or change.index in needed:
                chosen.append(change)
                needed |= self.needs.get(change.index, set())
        return chosen

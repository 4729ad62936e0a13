"""A small, flat set of named files on a disk: just enough for a database and its journal.

Durable when the call returns, and atomic: creating, deleting, renaming and shortening a file.
Durable only after the file's `sync`: its data, and any growth. Until then a power failure may keep
any of the sectors that were overwritten, and keeps none of the growth; nor does a sync that fails.
So a file never shows what an earlier one left in its blocks, unless the cache lies.

A real file system promises less. With `durable=False`, deleting and shortening do as there: a power
failure may undo them, until any file is synced, grows by a block, or is changed durably.
"""

import errno
import io
import operator
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple
from weakref import WeakKeyDictionary, proxy

from storage_sim.faulty_disk import Emulator, machine_of
from storage_sim.layers.errors import DiskError
from storage_sim.testing.disk_file import PositionedFile, need_disk, read_bytes, write_bytes
from storage_sim.testing.file_table import LONGEST_NAME, Entry, FileTable, copy_sectors

_MOST_BLOCKS = 1024  # so that their numbers fill no more than half of the table
_MODES = ("r", "r+", "w", "w+", "a", "a+", "x", "x+")


@dataclass(eq=False)
class _Node:
    """A file as the running program sees it, which may be ahead of the table."""

    name: str
    size: int = 0
    blocks: list[int] = field(default_factory=list)
    is_dirty: bool = False  # written since the last flush
    has_lost_writes: bool = False  # by another file's failed sync, which its own has yet to report


class _Mount(NamedTuple):
    """What an operating system would keep in memory until the power fails."""

    power_failures: int
    table: FileTable
    nodes: dict[str, _Node]


_mounts: WeakKeyDictionary[Emulator, _Mount] = WeakKeyDictionary()


def _mount(disk: Emulator) -> _Mount:
    """Read the table. Growth that was not synced is still there, unless the power has failed."""
    failures, known = machine_of(disk).power.failures, _mounts.get(disk)
    if known and known.power_failures != failures:
        known = None
    if known and not known.table.is_settled:  # The disk may be behind.
        return known
    table = FileTable(proxy(disk))  # A strong reference would keep the key alive.
    table.load()
    if known and known.table.entries == table.entries:
        return known
    nodes = {
        name: _Node(name, size, list(blocks)) for name, (size, blocks) in table.entries.items()
    }
    _mounts[disk] = _Mount(failures, table, nodes)
    return _mounts[disk]


class Files:
    """The files that a disk holds; none on a blank one. Make a new `Files` after each restart.

    The table takes the first 8 KiB or two sectors of the disk, and holds some 50 short names. This
    is what a crash leaves after each call:

    - After `write`, any of its sectors may be old or new. The file has not grown, even if the
      explanation shows that the new sectors landed. `flush` and `close` make nothing durable.
    - After `sync`, the data and the size are durable. It flushes the whole disk, so it also saves
      what was overwritten in other files.
    - After a `sync` that fails, every file is at once back at the size that it had when last
      synced. Any other file that had unsynced writes fails its own next `sync`, which harms no
      further file.
    - Creating, `delete`, `rename` and shortening are atomic, and durable when the call returns.
      With `durable=False`, `delete` and `truncate` may be undone until the next `sync` of any file.
    """

    def __init__(self, disk: Emulator) -> None:
        self._disk = need_disk(disk)
        reserved = 2 * copy_sectors(disk)
        if disk.sectors <= reserved:
            raise ValueError(f"Files needs more than {reserved} sectors, not {disk.sectors}")
        block_sectors = -(-(disk.sectors - reserved) // _MOST_BLOCKS)
        self._start = reserved * disk.sector_size
        self._block_size = block_sectors * disk.sector_size
        self._block_count = (disk.sectors - reserved) // block_sectors
        self._mount = _mount(disk)
        self._table = self._mount.table

    @property
    def _nodes(self) -> dict[str, _Node]:
        power = machine_of(self._disk).power
        has_restarted = power.on and power.failures != self._mount.power_failures
        if has_restarted or _mounts[self._disk] is not self._mount:
            message = "the disk has restarted or changed since: make a new Files for it"
            raise OSError(errno.ESTALE, message)
        return self._mount.nodes

    def names(self) -> list[str]:
        return sorted(self._nodes)

    def exists(self, name: str) -> bool:
        return name in self._nodes

    def open(self, name: str, mode: str = "rb") -> "File":
        """An unbuffered file, with the binary modes of the built-in `open`, and a `sync` method."""
        kind = mode.replace("b", "", 1)
        if kind not in _MODES or kind == mode:
            raise ValueError(
                f"the mode must be binary, such as 'rb', 'r+b', 'wb', 'ab' or 'xb', not {mode!r}; "
                "for text, wrap the file in io.TextIOWrapper"
            )
        if name not in self._nodes and kind[0] != "r":
            _need_name(name)
            self._table.replace({**self._table.entries, name: Entry()})
            self._nodes[name] = _Node(name)
        elif kind[0] == "x":
            raise FileExistsError(errno.EEXIST, "the file exists", name)
        elif kind[0] == "w":
            self._resize(self._node(name), 0)
        return File(self, self._node(name), kind)

    def delete(self, name: str, *, durable: bool = True) -> None:
        self._node(name)
        others = {key: entry for key, entry in self._table.entries.items() if key != name}
        self._table.replace(others, durable=durable)
        del self._nodes[name]

    def rename(self, old: str, new: str) -> None:
        """Replaces any file called `new`. It does not sync the file's data."""
        node = self._node(old)
        _need_name(new)
        entries = dict(self._table.entries)
        entries[new] = entries.pop(old)
        self._table.replace(entries)
        self._nodes[new] = self._nodes.pop(old)
        node.name = new

    def _node(self, name: str) -> _Node:
        if name not in self._nodes:
            raise FileNotFoundError(errno.ENOENT, "there is no such file", name)
        return self._nodes[name]

    def _blocks_for(self, size: int) -> int:
        return -(-size // self._block_size)

    def _stretches(self, node: _Node, offset: int, count: int) -> list[tuple[int, int]]:
        """Where on the disk some bytes of a file lie: the start and length of each piece."""
        stretches: list[tuple[int, int]] = []
        end = offset + count
        while offset < end:
            index, within = divmod(offset, self._block_size)
            start = self._start + node.blocks[index] * self._block_size + within
            length = min(end - offset, self._block_size - within)
            offset += length
            if stretches and sum(stretches[-1]) == start:
                start, earlier = stretches.pop()
                length += earlier
            stretches.append((start, length))
        return stretches

    def _read(self, node: _Node, offset: int, count: int) -> bytes:
        stretches = self._stretches(node, offset, count)
        return b"".join(read_bytes(self._disk, start, length) for start, length in stretches)

    def _write(self, node: _Node, offset: int, data: bytes) -> None:
        end = offset + len(data)
        self._allocate(node, end)
        if offset > node.size:
            offset, data = node.size, bytes(offset - node.size) + data
        if end >= node.size:  # Nothing beyond the end is worth reading first.
            data += bytes(-end % self._disk.sector_size)
        written, node.is_dirty = 0, True
        for start, length in self._stretches(node, offset, len(data)):
            write_bytes(self._disk, start, data[written : written + length])
            written += length
        node.size = max(node.size, end)

    def _allocate(self, node: _Node, size: int) -> None:
        wanted = self._blocks_for(size) - len(node.blocks)
        if wanted > 0:
            blocks = list(islice(self._free_blocks(), min(wanted, self._block_count)))
            if len(blocks) < wanted:
                raise OSError(errno.ENOSPC, "the disk is full", node.name)
            self._table.settle()  # An older table may give these blocks to another file.
            node.blocks += blocks

    def _free_blocks(self) -> Iterator[int]:
        used = {block for node in self._nodes.values() for block in node.blocks}
        return (block for block in range(self._block_count) if block not in used)

    def _resize(self, node: _Node, size: int, *, durable: bool = True) -> None:
        if size > node.size:
            return self._write(node, size, b"")
        if size < self._table.entries[node.name].size:
            self._record_size(node, size, durable=durable)
        node.size = size
        node.has_lost_writes &= size > 0
        del node.blocks[self._blocks_for(size) :]
        return None

    def _sync(self, node: _Node) -> None:
        if node.has_lost_writes:
            self._forget_growth(node)
            node.has_lost_writes = False
            raise DiskError(f"writes to {node.name!r} were lost when another file's sync failed")
        try:
            self._table.settle()
            self._disk.flush()
            for other in self._nodes.values():
                other.is_dirty = False
            if node.size != self._table.entries[node.name].size:
                self._record_size(node, node.size)
        except DiskError:
            # The cache may have dropped any file's new sectors, and laid bare what was there.
            for other in self._nodes.values():
                had_grown = self._forget_growth(other)
                other.has_lost_writes |= other is not node and (had_grown or other.is_dirty)
                other.is_dirty = False
            raise

    def _forget_growth(self, node: _Node) -> bool:
        """Whether there was any."""
        before, node.size = node.size, self._table.entries[node.name].size
        del node.blocks[self._blocks_for(node.size) :]
        return before > node.size

    def _record_size(self, node: _Node, size: int, *, durable: bool = True) -> None:
        entry = Entry(size, tuple(node.blocks[: self._blocks_for(size)]))
        self._table.replace({**self._table.entries, node.name: entry}, durable=durable)


class File(PositionedFile):
    """One of `Files`. It cannot be used once it is deleted, or replaced by a rename."""

    def __init__(self, files: Files, node: _Node, kind: str) -> None:
        self._files = files
        self._node = node
        self._kind = kind
        self._position = node.size if kind[0] == "a" else 0

    @property
    def name(self) -> str:
        return self._node.name

    @property
    def size(self) -> int:
        return self._node.size

    def readable(self) -> bool:
        return self._kind[0] == "r" or "+" in self._kind

    def writable(self) -> bool:
        return self._kind != "r"

    def sync(self) -> None:
        self.need_open()
        self._files._sync(self._live_node())

    def accept_lost_writes(self) -> None:
        """Keep the next `sync` from reporting what another file's failed sync has lost so far."""
        self._live_node().has_lost_writes = False

    def truncate(self, size: int | None = None, /, *, durable: bool = True) -> int:
        self.need_writable()
        size = self._position if size is None else operator.index(size)
        if size < 0:
            raise OSError(errno.EINVAL, f"a size cannot be negative, as {size} is")
        self._files._resize(self._live_node(), size, durable=durable)
        return size

    def _read_at(self, offset: int, count: int) -> bytes:
        return self._files._read(self._live_node(), offset, count)

    def _write_at(self, offset: int, data: bytes) -> None:
        if self._kind[0] == "a":
            offset = self.seek(0, io.SEEK_END)
        self._files._write(self._live_node(), offset, data)

    def _live_node(self) -> _Node:
        if self._files._nodes.get(self.name) is not self._node:
            raise FileNotFoundError(errno.ENOENT, "the file was deleted while open", self.name)
        return self._node


def _need_name(name: str) -> None:
    if not isinstance(name, str) or not 0 < len(name.encode()) <= LONGEST_NAME:
        raise ValueError(f"a file's name must be text of 1 to {LONGEST_NAME} bytes, not {name!r}")

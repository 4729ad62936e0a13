"""The metadata of `Files`: one table of names, sizes and blocks, replaced atomically.

The disk begins with two copies. A change writes one and then the other, both forced, and never
begins with the only good one. So a power failure leaves the old table or the new, and a copy that
decays later does not bring an old table back. Forced writes flush nobody else's data.
A change that need not be durable goes to one copy only, and waits in the cache.

    copy   "SSFT", version (1 byte), CRC-32 of the rest (4), generation (8), length (2), entries
    entry  length of the name (1), size (8), blocks (2), the name in UTF-8, each block's number (2)
"""

import errno
import struct
import zlib
from collections.abc import Mapping
from typing import NamedTuple

from storage_sim.faulty_disk import Emulator
from storage_sim.layers.errors import DiskError
from storage_sim.testing.disk_file import read_bytes

VERSION = 1
TABLE_SIZE = 4096
LONGEST_NAME = 255

_MAGIC = b"SSFT"
_PREFIX = struct.Struct(">4sBI")
_HEADER = struct.Struct(">QH")
_ENTRY = struct.Struct(">BQH")


class Entry(NamedTuple):
    size: int = 0
    blocks: tuple[int, ...] = ()


def copy_sectors(disk: Emulator) -> int:
    return -(-TABLE_SIZE // disk.sector_size)


class FileTable:
    def __init__(self, disk: Emulator) -> None:
        self.disk = disk
        self.copy_sectors = copy_sectors(disk)
        self.entries: dict[str, Entry] = {}
        self.is_settled = True  # whether both copies are sure to hold these entries
        self._generation = 0
        self._order = [0, 1]  # in which to write the copies

    def load(self) -> None:
        """Read the newest whole copy. A blank disk has an empty table."""
        copies = {copy: found for copy in (0, 1) if (found := self._read(copy))}
        if copies:
            newest = max(copies, key=lambda copy: copies[copy][0])
            self._generation, body = copies[newest]
            self.entries = _decoded(body)
            self._order = [1 - newest, newest]
            self.is_settled = copies.get(0) == copies.get(1)
        elif not self._is_new():
            raise DiskError(
                "the disk is not blank, and has no readable table of files: both copies are "
                "damaged, or it holds something else"
            )

    def _read(self, copy: int) -> tuple[int, bytes] | None:
        start = copy * self.copy_sectors * self.disk.sector_size
        try:
            head = read_bytes(self.disk, start, _PREFIX.size + _HEADER.size)
            magic, version, crc = _PREFIX.unpack_from(head)
            generation, length = _HEADER.unpack_from(head, _PREFIX.size)
            if magic != _MAGIC or len(head) + length > TABLE_SIZE:
                return None
            rest = read_bytes(self.disk, start + _PREFIX.size, _HEADER.size + length)
        except DiskError:
            return None
        if zlib.crc32(rest) != crc:
            return None
        if version > VERSION:
            raise DiskError(
                f"the table of files has version {version}; install a newer storage-sim"
            )
        return generation, rest[_HEADER.size :]

    def _is_new(self) -> bool:
        """Whether no change was ever finished. The very first may have been cut short."""
        if any(self.disk.get(self.copy_sectors)):
            return False
        try:
            first = self.disk.get(0)
        except DiskError:
            return True
        return not any(first) or (first[0] != 0 and _MAGIC.startswith(first[:4].rstrip(b"\0")))

    def settle(self) -> None:
        if not self.is_settled:
            self.replace(self.entries)

    def replace(self, entries: Mapping[str, Entry], *, durable: bool = True) -> None:
        """After a `DiskError`, or if not `durable`, the disk has either table until it settles."""
        body = b"".join(_encoded(name, entry) for name, entry in entries.items())
        if _PREFIX.size + _HEADER.size + len(body) > TABLE_SIZE:
            raise OSError(errno.ENOSPC, "the table of files is full: use fewer or shorter names")
        self._generation += 1
        rest = _HEADER.pack(self._generation, len(body)) + body
        image = _PREFIX.pack(_MAGIC, VERSION, zlib.crc32(rest)) + rest
        image += bytes(-len(image) % self.disk.sector_size)
        self.is_settled = False
        if durable:
            for _ in range(2):
                self._write(self._order[0] * self.copy_sectors, image, force=True)
                self._order.reverse()
        else:
            self._write(self._order[0] * self.copy_sectors, image, force=False)
        self.entries, self.is_settled = dict(entries), durable

    def _write(self, sector: int, image: bytes, *, force: bool) -> None:
        """The checksum goes last. Alone on the disk, it could be made true by a later change."""
        split = -(-_PREFIX.size // self.disk.sector_size)
        head, rest = image[: split * self.disk.sector_size], image[split * self.disk.sector_size :]
        if rest:
            self.disk.put(sector + split, rest, force=True)
        self.disk.put(sector, head, force=force)


def _encoded(name: str, entry: Entry) -> bytes:
    text, count = name.encode(), len(entry.blocks)
    return (
        _ENTRY.pack(len(text), entry.size, count) + text + struct.pack(f">{count}H", *entry.blocks)
    )


def _decoded(body: bytes) -> dict[str, Entry]:
    entries, offset = {}, 0
    while offset < len(body):
        length, size, count = _ENTRY.unpack_from(body, offset)
        offset += _ENTRY.size + length
        name = body[offset - length : offset].decode()
        entries[name] = Entry(size, struct.unpack_from(f">{count}H", body, offset))
        offset += 2 * count
    return entries

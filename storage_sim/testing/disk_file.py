"""A disk as one binary file, for code that seeks, reads and writes bytes."""

import errno
import io
import operator
from abc import abstractmethod
from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING

from storage_sim.faulty_disk import Emulator

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, WriteableBuffer


class PositionedFile(io.RawIOBase):
    """The file protocol, for anything that can read and write at an offset.

    As with a real file, neither `flush` nor `close` makes anything durable. `sync` does.
    """

    _position = 0

    @property
    @abstractmethod
    def size(self) -> int:
        """In bytes."""

    @abstractmethod
    def sync(self) -> None:
        """Make what was written survive a power failure, as `os.fsync` does."""

    @abstractmethod
    def _read_at(self, offset: int, count: int) -> bytes: ...

    @abstractmethod
    def _write_at(self, offset: int, data: bytes) -> None: ...

    def readable(self) -> bool:
        return True

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        self.need_open()
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self.size}
        if whence not in origins:
            raise ValueError(f"whence must be 0, 1 or 2, not {whence!r}")
        position = origins[whence] + operator.index(offset)
        if position < 0:
            raise OSError(errno.EINVAL, f"cannot seek to {position}, before the start of the file")
        self._position = position
        return position

    def readinto(self, buffer: "WriteableBuffer", /) -> int:
        self.need_open()
        if not self.readable():
            raise io.UnsupportedOperation("the file is not open for reading")
        view = memoryview(buffer).cast("B")
        count = max(0, min(len(view), self.size - self._position))
        if count:
            view[:count] = self._read_at(self._position, count)
        self._position += count
        return count

    def write(self, data: "ReadableBuffer", /) -> int:
        self.need_writable()
        content = bytes(memoryview(data))
        if content:
            self._write_at(self._position, content)
        self._position += len(content)
        return len(content)

    def need_open(self) -> None:
        if self.closed:
            raise ValueError("the file is closed")

    def need_writable(self) -> None:
        self.need_open()
        if not self.writable():
            raise io.UnsupportedOperation("the file is not open for writing")


class DiskFile(PositionedFile):
    """The whole disk as a file of fixed size, like a block device. Any offset and length will do.

    A write to part of a sector reads the sector and writes all of it back, so a power failure can
    harm its neighbours there. Errors from the stack come through as `DiskError`, an `OSError`.
    """

    def __init__(self, disk: Emulator) -> None:
        self._disk = need_disk(disk)

    @property
    def size(self) -> int:
        return self._disk.sectors * self._disk.sector_size

    def sync(self) -> None:
        self.need_open()
        self._disk.flush()

    def _read_at(self, offset: int, count: int) -> bytes:
        return read_bytes(self._disk, offset, count)

    def _write_at(self, offset: int, data: bytes) -> None:
        if offset + len(data) > self.size:
            message = f"cannot write up to byte {offset + len(data)} of a disk of {self.size}"
            raise OSError(errno.ENOSPC, message)
        write_bytes(self._disk, offset, data)


def need_disk(disk: Emulator) -> Emulator:
    if isinstance(disk, Mapping | str | PathLike):
        raise TypeError("this takes a disk, not a campaign: give it Emulator(campaign)")
    return disk


def read_bytes(disk: Emulator, offset: int, count: int) -> bytes:
    first, skipped = divmod(offset, disk.sector_size)
    return disk.get(first, -(-(skipped + count) // disk.sector_size))[skipped : skipped + count]


def write_bytes(disk: Emulator, offset: int, data: bytes) -> None:
    """One put, after reading the sectors at either end if they are covered only in part."""
    size = disk.sector_size
    first, before = divmod(offset, size)
    last, after = divmod(offset + len(data), size)
    head = disk.get(first) if before else b""
    tail = b""
    if after:
        tail = head if head and last == first else disk.get(last)
    disk.put(first, head[:before] + data + tail[after:])

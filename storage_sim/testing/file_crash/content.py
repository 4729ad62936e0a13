"""The bytes of a file, as changes to a stored file, so that a large one is cheap to describe."""

import errno
import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

BLOCK = 4096
SMALL = 16 * BLOCK
_CHUNK = 1 << 20


@dataclass(frozen=True)
class Source:
    """A file that nobody changes."""

    path: str
    size: int
    mtime_ns: int

    def read(self, offset: int, count: int) -> bytes:
        if self.size <= SMALL:
            return self._whole[offset : offset + count]
        with open(self.path, "rb") as file:
            return os.pread(file.fileno(), count, offset)

    @cached_property
    def _whole(self) -> bytes:
        with open(self.path, "rb") as file:
            return file.read()


@dataclass(frozen=True)
class Content:
    """The first `kept` bytes of `source`, with `blocks` in place of its own. The rest is zeros."""

    size: int = 0
    source: Source | None = None
    kept: int = 0
    blocks: Mapping[int, bytes] = field(default_factory=dict)

    @property
    def is_source(self) -> bool:
        whole = self.source is not None and self.size == self.kept == self.source.size
        return whole and not self.blocks

    def block(self, number: int) -> bytes:
        start = number * BLOCK
        data = self.blocks.get(number)
        if data is None:
            count = min(BLOCK, self.kept - start)
            data = self.source.read(start, count) if self.source and count > 0 else b""
        return data.ljust(min(BLOCK, self.size - start), b"\0")

    def read(self, offset: int = 0) -> bytes:
        """Up to a mebibyte, from the start of a block."""
        end = min(self.size, offset + _CHUNK)
        return b"".join(map(self.block, range(offset // BLOCK, -(-end // BLOCK))))

    @cached_property
    def digest(self) -> Hashable:
        if self.size <= SMALL:
            return hash(self.read())
        return self.size, self.source, self.kept, hash(frozenset(self.blocks.items()))

    def is_in(self, path: str) -> bool:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size != self.size:
                return False
            return all(file.read(_CHUNK) == self.read(at) for at in range(0, self.size, _CHUNK))

    def write(self, file: int, had: "Content | None" = None) -> None:
        """Fill an empty file, or mend one that holds other blocks over the same source."""
        if had is None:
            if self.size <= SMALL:
                _write_all(file, self.read(), 0)
                return
            if self.source:
                _copy(self.source.path, file, self.kept)
        before = had.blocks if had else {}
        os.ftruncate(file, self.size)
        for number in before.keys() | self.blocks.keys():
            if before.get(number) != self.blocks.get(number) and number * BLOCK < self.size:
                _write_all(file, self.block(number), number * BLOCK)


def _write_all(file: int, data: bytes, offset: int) -> None:
    done = 0
    while done < len(data):
        done += os.pwrite(file, data[done:], offset + done)


def _copy(path: str, file: int, size: int) -> None:
    """Holes stay holes."""
    with open(path, "rb", buffering=0) as source:
        offset = 0
        while offset < size:
            try:
                offset = source.seek(offset, os.SEEK_DATA)
            except OSError as error:
                if error.errno == errno.ENXIO:  # The rest is a hole.
                    return
                raise
            _write_all(file, source.read(max(min(_CHUNK, size - offset), 0)), offset)
            offset = max(source.tell(), offset + 1)

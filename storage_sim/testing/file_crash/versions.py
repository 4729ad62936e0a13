"""The versions of one file's blocks and of its length.

A block reaches the disk whole, as it was in memory at some moment. The length goes there by
itself, so an append can be cut short, or be there without its data.
"""

from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping
from operator import itemgetter
from random import Random
from types import MappingProxyType
from typing import NamedTuple

from storage_sim.testing.file_crash.content import BLOCK, Content
from storage_sim.testing.file_crash.operations import Truncate, Write

LENGTH = -1
"""Stands among the block numbers for the file's length."""

_GARBAGE = Random("garbage").randbytes(BLOCK)
_index = itemgetter(0)


class FileLoss(NamedTuple):
    kept: Mapping[int, int] = MappingProxyType({})  # how many versions, for parts that are behind
    garbage_from: int | None = None  # from this offset, lost data leaves garbage and not zeros


class FileVersions:
    """Each version has the index of the operation that made it."""

    def __init__(self, before: Content) -> None:
        self.before = before
        self.blocks: dict[int, list[tuple[int, bytes]]] = {}
        self.lengths: list[tuple[int, int]] = []  # as writes extend the file
        self.parts: dict[int, list[int]] = {}  # for each operation, the parts that got a version
        self.old_size: dict[int, int] = {}  # before each operation
        self.truncates: list[tuple[int, int]] = []
        self._indices: list[int] = []
        self._size, self._kept = before.size, before.kept
        self._current: dict[int, bytes] = {}

    def add(self, index: int, operation: Write | Truncate) -> None:
        self._indices.append(index)
        self.old_size[index] = self._size
        if isinstance(operation, Write):
            self.parts[index] = list(self._write(index, operation))
        else:
            self.parts[index] = list(self._truncate(index, operation))

    def _block(self, number: int) -> bytes:
        return Content(self._size, self.before.source, self._kept, self._current).block(number)

    def _set(self, index: int, number: int, data: bytes) -> int:
        self._current[number] = data
        self.blocks.setdefault(number, []).append((index, data))
        return number

    def _write(self, index: int, write: Write) -> Iterator[int]:
        start, end = write.offset, write.offset + len(write.data)
        for number in range(start // BLOCK, -(-end // BLOCK)):
            base = number * BLOCK
            at, piece = (
                max(start - base, 0),
                write.data[max(base - start, 0) : base + BLOCK - start],
            )
            old = self._block(number) if len(piece) < BLOCK else b""
            yield self._set(
                index, number, old[:at].ljust(at, b"\0") + piece + old[at + len(piece) :]
            )
        if end > self._size:
            first = max(start, self._size)
            boundaries = range(first - first % BLOCK + BLOCK, end, BLOCK)
            for size in sorted({(first + end + 1) // 2, *boundaries, end}):
                self.lengths.append((index, size))
                yield LENGTH
            self._size = end

    def _truncate(self, index: int, truncate: Truncate) -> Iterator[int]:
        size = truncate.size
        self.truncates.append((index, size))
        if size < self._size:
            last, rest = divmod(size, BLOCK)
            tail = self._block(last)[:rest]
            self._current = {n: data for n, data in self._current.items() if n < last}
            if rest:  # Its end is zeroed in place, whether or not the new length lands.
                yield self._set(index, last, tail)
        self._size, self._kept = size, min(self._kept, size)

    def length_before(self, version: int) -> int:
        index = self.lengths[version][0]
        earlier, length = self.lengths[version - 1] if version else (None, 0)
        return length if earlier == index else self.old_size[index]

    def settled_at(self, point: int) -> int:
        """The first point at which the file was as it is at this one."""
        count = bisect_left(self._indices, point)
        return self._indices[count - 1] + 1 if count else 0

    def lost_truncates(self, point: int, horizon: int, later: Collection[int]) -> set[int]:
        if not self.truncates:
            return set()
        start, end = (bisect_left(self.truncates, at, key=_index) for at in (horizon, point))
        return {index for index, _ in self.truncates[start:end] if index not in later}

    def content(self, point: int, loss: FileLoss, lost_truncates: Collection[int]) -> Content:
        cuts = self._cuts(point, lost_truncates)
        count = loss.kept.get(LENGTH, bisect_left(self.lengths, point, key=_index))
        _, size = max([(-1, self.before.size), *self.lengths[max(count - 1, 0) : count], *cuts[:1]])
        kept = min(size, self.before.kept, *(length for _, length in cuts))
        blocks = {}
        for number, versions in self.blocks.items():
            start = number * BLOCK
            if start >= size:
                continue
            count = loss.kept.get(number, -1)
            if count < 0:
                is_last = versions[-1][0] < point
                count = len(versions) if is_last else bisect_left(versions, point, key=_index)
            if count:
                index, data = versions[count - 1]
                end = min([size, *(length for at, length in cuts if at > index)]) if cuts else size
                if end > start:
                    blocks[number] = data[: end - start]
        content = Content(size, self.before.source, kept, blocks)
        if loss.garbage_from is None:
            return content
        for number in loss.kept:
            start = number * BLOCK
            if 0 <= start < size:
                good = max(len(blocks.get(number, b"")), loss.garbage_from - start, kept - start)
                blocks[number] = content.block(number)[:good] + _GARBAGE[good : size - start]
        return content

    def _cuts(self, point: int, lost: Collection[int]) -> list[tuple[int, int]]:
        """The latest truncate that landed, and each earlier one that cut deeper."""
        cuts: list[tuple[int, int]] = []
        for position in reversed(range(bisect_left(self.truncates, point, key=_index))):
            index, size = self.truncates[position]
            if index not in lost and (not cuts or size < cuts[-1][1]):
                cuts.append((index, size))
                if not size:
                    break
        return cuts

"""A small page store with a write-ahead log, checkpoints, REDO and UNDO.

Tolerates: a power failure at any moment, also in a recovery, with torn writes and with a cache
that writes back in any order. After a disk error it rolls back, if the error passes.
Does not tolerate: a flush that lies, or damage to a sector that was not being written.

The disk holds two headers, then the pages, then the log. Each checkpoint begins an *epoch*: it
writes the epoch's number into the older header, and the log starts again at its first sector.
A page is one value repeated, so that a sector of the log has room for its old and new image.
"""

import enum
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

from storage_sim.coding.checksums import crc
from storage_sim.layers.errors import DiskError, DiskGone

HEADERS = 2
VALUE_SIZE = 16
SMALLEST_SECTOR = 64

_LAYOUT = struct.Struct(f">QQBQ{VALUE_SIZE}s{VALUE_SIZE}s")  # epoch, sector, then a `Record`


class Disk(Protocol):
    def get(self, sector: int) -> bytes: ...
    def put(self, sector: int, blocks: Sequence[bytes]) -> None: ...
    def flush(self) -> None: ...


class Kind(enum.IntEnum):
    HEADER = 1
    UPDATE = 2
    COMMIT = 3
    ABORT = 4


class Record(NamedTuple):
    kind: int
    page: int = 0
    old: bytes = b""
    new: bytes = b""


def image(value: bytes, size: int) -> bytes:
    """The page that holds `value`."""
    return (value * (size // VALUE_SIZE + 1))[:size]


class PageStore:
    """Runs one transaction at a time. A new one knows only the disk: after a crash, `recover`."""

    def __init__(
        self, disk: Disk, *, sectors: int, sector_size: int, pages: int, buffer_pages: int
    ) -> None:
        self.disk = disk
        self.sector_size = sector_size
        self.buffer_pages = buffer_pages
        self.log = range(HEADERS + pages, sectors)
        self.logged = 0
        self.epoch = 0
        self.dirty: dict[int, bytes] = {}  # the buffer, oldest first
        self._checksum = crc("crc-32c")

    @property
    def log_room(self) -> int:
        return len(self.log) - self.logged

    def read(self, page: int) -> bytes:
        return self.dirty.get(page) or self.disk.get(HEADERS + page)

    def update(self, page: int, value: bytes) -> None:
        self._append(Record(Kind.UPDATE, page, self.read(page)[:VALUE_SIZE], value))
        self._change(page, value)

    def commit(self) -> None:
        """The updates since the last commit are durable once this returns."""
        self._append(Record(Kind.COMMIT))

    def checkpoint(self, before_write: Callable[[], None]) -> None:
        """Between transactions: write each dirty page, then a header."""
        while self.dirty:
            before_write()
            self._write_oldest()
        self.disk.flush()  # The pages must be safe before the header disowns their log.
        before_write()
        self._save(self.epoch + 1, (self.epoch + 1) % HEADERS, Record(Kind.HEADER))
        self.epoch, self.logged = self.epoch + 1, 0

    def recover(self, before_redo: Callable[[], None], before_undo: Callable[[], None]) -> None:
        """After a crash: find the log, and replay it."""
        headers = filter(None, map(self._load, range(HEADERS)))
        self.epoch = max((epoch for epoch, _ in headers), default=0)
        self._replay(self._records(), before_redo, before_undo)

    def roll_back(self, before_redo: Callable[[], None], before_undo: Callable[[], None]) -> None:
        """After a disk error. The log's end is known, so no record is mistaken for a torn one."""
        self.dirty.clear()
        self._replay(map(self._logged_record, self.log[: self.logged]), before_redo, before_undo)

    def _replay(
        self,
        records: Iterable[Record],
        before_redo: Callable[[], None],
        before_undo: Callable[[], None],
    ) -> None:
        """Repeat all that the log holds, and take back each transaction that did not commit."""
        unfinished: list[Record] = []
        for record in records:
            if record.kind == Kind.UPDATE:
                before_redo()
                self._redo(record)
                unfinished.append(record)
                continue
            if record.kind == Kind.ABORT:
                self._undo(unfinished, before_undo)
            unfinished = []
        if unfinished:
            self._undo(unfinished, before_undo)
            self._append(Record(Kind.ABORT))  # Or the next commit would adopt them.

    def _redo(self, record: Record) -> None:
        self._change(record.page, record.new)

    def _undo(self, records: list[Record], before_each: Callable[[], None]) -> None:
        for record in reversed(records):
            before_each()
            self._change(record.page, record.old)

    def _records(self) -> Iterator[Record]:
        """The log ends at the first sector that is torn, or is left from an earlier epoch."""
        for sector in self.log:
            loaded = self._load(sector)
            if loaded is None or loaded[0] != self.epoch:
                return
            self.logged += 1
            yield loaded[1]

    def _logged_record(self, sector: int) -> Record:
        if not (loaded := self._load(sector)):
            raise DiskError(f"the log's sector {sector} cannot be read")
        return loaded[1]

    def _change(self, page: int, value: bytes) -> None:
        self.dirty[page] = image(value, self.sector_size)
        if len(self.dirty) > self.buffer_pages:
            self._write_oldest()  # Committed or not, which is why there is an UNDO.

    def _write_oldest(self) -> None:
        page = next(iter(self.dirty))
        self.disk.put(HEADERS + page, [self.dirty.pop(page)])

    def _append(self, record: Record) -> None:
        self._save(self.epoch, self.log[self.logged], record)
        self.logged += 1

    def _save(self, epoch: int, sector: int, record: Record) -> None:
        room = self.sector_size - self._checksum.size
        body = _LAYOUT.pack(epoch, sector, *record).ljust(room, b"\0")
        self.disk.put(sector, [self._checksum.seal(body)])
        self.disk.flush()

    def _load(self, sector: int) -> tuple[int, Record] | None:
        try:
            block = self.disk.get(sector)
        except DiskGone:
            raise
        except DiskError:  # A layer below has noticed the tear.
            return None
        epoch, address, *fields = _LAYOUT.unpack_from(block)
        whole = address == sector and self._checksum.is_sealed(block)
        return (epoch, Record(*fields)) if whole else None

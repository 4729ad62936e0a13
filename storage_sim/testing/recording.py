"""A client's writes and flushes, kept in a file so that their crash states can be explored later.

The format is a header and then records, appended one by one. Numbers are big-endian.

    header  "storage-sim recording\\n", version (2 bytes), sector size (4), sectors (8), CRC-32 (4)
    record  kind (1), flags (1), sector (8), length (8), CRC-32 of the data (4),
            CRC-32 of those fields (4), and the data, unless a flag says that it is all zeros

The kinds are base, put, flush and mark, from 0. The flags are 1 for forced, and 2 for all zeros.
"""

import struct
import zlib
from collections.abc import Iterator
from os import PathLike, fspath
from pathlib import Path
from typing import BinaryIO, Literal, NamedTuple, Self

from storage_sim.errors import InputError, Problem

VERSION = 1

Kind = Literal["base", "put", "flush", "mark"]

_MAGIC = b"storage-sim recording\n"
_HEADER = struct.Struct(f">{len(_MAGIC)}sHIQ")
_FIELDS = struct.Struct(">BBQQI")
_CRC_SIZE = 4
_KINDS: tuple[Kind, ...] = ("base", "put", "flush", "mark")
_FORCED, _ZEROS = 1, 2


class Record(NamedTuple):
    """One operation. The `data` of a mark is its text in UTF-8."""

    kind: Kind
    sector: int = 0
    data: bytes = b""
    force: bool = False


class Recorder:
    """Writes a new recording. It never overwrites a file, and buffers nothing between calls."""

    def __init__(self, path: str | PathLike[str], *, sector_size: int, sectors: int) -> None:
        self.sector_size = sector_size
        self.sectors = sectors
        self._has_begun = False
        header = _sealed(_HEADER.pack(_MAGIC, VERSION, sector_size, sectors))
        try:
            self._file = Path(path).open("xb")  # noqa: SIM115
        except FileExistsError:
            message = "This file exists, and a recording overwrites nothing. Choose a new name."
            raise InputError(Problem(message, fspath(path))) from None
        except OSError as error:
            message = f"Cannot create the recording: {error.strerror}. Choose another place."
            raise InputError(Problem(message, fspath(path))) from None
        self._file.write(header)
        self._file.flush()

    def base(self, sector: int, data: bytes | bytearray | memoryview) -> None:
        """Whole sectors that the disk held before the first operation."""
        if self._has_begun:
            raise ValueError("base content must come before the first operation")
        self._append("base", sector, self._checked(sector, data))

    def put(self, sector: int, data: bytes | bytearray | memoryview, force: bool = False) -> None:
        """A write of whole sectors. A forced one was durable when it was acknowledged."""
        self._append("put", sector, self._checked(sector, data), _FORCED * force)

    def flush(self) -> None:
        """A flush that succeeded."""
        self._append("flush", 0, b"")

    def mark(self, text: str) -> None:
        """A note of how far the client has come."""
        self._append("mark", 0, text.encode(errors="backslashreplace"))

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _checked(self, sector: int, data: bytes | bytearray | memoryview) -> bytes:
        data = bytes(data)
        if flaw := _misfit(sector, len(data), self.sector_size, self.sectors):
            raise ValueError(f"cannot record {flaw}")
        return data

    def _append(self, kind: Kind, sector: int, data: bytes, flags: int = 0) -> None:
        self._has_begun |= kind != "base"
        length = len(data)
        if kind in ("base", "put") and data == bytes(length):
            data, flags = b"", flags | _ZEROS
        fields = _FIELDS.pack(_KINDS.index(kind), flags, sector, length, zlib.crc32(data))
        self._file.write(_sealed(fields) + data)
        self._file.flush()


class Recording:
    """Reads a recording: iterate over it. Raises `InputError` for a file that is damaged.

    One that was cut off gives all its whole records, and `is_cut_off` is then true.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        self.is_cut_off = False
        with self._open() as file:
            header = file.read(_HEADER.size + _CRC_SIZE)
        if not header.startswith(_MAGIC):
            raise self._refusal("This is not a recording. `storage-sim serve --record` makes one.")
        if int.from_bytes(header[len(_MAGIC) : len(_MAGIC) + 2]) > VERSION:
            raise self._refusal(
                f"This storage-sim reads recordings up to version {VERSION}. Install a newer one."
            )
        if header != _sealed(header[: _HEADER.size]):
            raise self._damaged(0)
        _, _, sector_size, sectors = _HEADER.unpack_from(header)
        self.sector_size: int = sector_size
        self.sectors: int = sectors

    def __iter__(self) -> Iterator[Record]:
        with self._open() as file:
            file.seek(_HEADER.size + _CRC_SIZE)
            while record := self._read(file):
                yield record

    def _read(self, file: BinaryIO) -> Record | None:
        start = file.tell()
        head = file.read(_FIELDS.size + _CRC_SIZE)
        if len(head) < _FIELDS.size + _CRC_SIZE:
            self.is_cut_off = bool(head)
            return None
        number, flags, sector, length, crc = _FIELDS.unpack_from(head)
        if head != _sealed(head[: _FIELDS.size]) or number >= len(_KINDS):
            raise self._damaged(start)
        kind = _KINDS[number]
        if kind in ("base", "put") and _misfit(sector, length, self.sector_size, self.sectors):
            raise self._damaged(start)
        if flags & _ZEROS:
            return Record(kind, sector, bytes(length), bool(flags & _FORCED))
        data = file.read(length)
        if len(data) < length:
            self.is_cut_off = True
            return None
        if zlib.crc32(data) != crc:
            raise self._damaged(start)
        return Record(kind, sector, data, bool(flags & _FORCED))

    def _open(self) -> BinaryIO:
        try:
            return self.path.open("rb")
        except OSError as error:
            message = f"Cannot read the recording: {error.strerror}. Check its path."
            raise self._refusal(message) from None

    def _damaged(self, offset: int) -> InputError:
        return self._refusal(
            f"The recording is damaged at byte {offset}. Copy or record it again, as binary data."
        )

    def _refusal(self, message: str) -> InputError:
        return InputError(Problem(message, str(self.path)))


def is_recording(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_MAGIC)) == _MAGIC


def _sealed(fields: bytes) -> bytes:
    return fields + zlib.crc32(fields).to_bytes(_CRC_SIZE)


def _misfit(sector: int, length: int, sector_size: int, sectors: int) -> str | None:
    if not length or not sector_size or length % sector_size:
        return f"{length} bytes, which are not whole sectors of {sector_size}"
    if sector < 0 or sector + length // sector_size > sectors:
        return f"a write at sector {sector} that does not fit into {sectors} sectors"
    return None

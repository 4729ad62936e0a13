"""A file's bytes as a stream: told apart by content, decompressed, and held to a limit."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from storage_sim.errors import InputError, Problem

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

MAX_EXPANSION = 500
ANY_EXPANSION_BYTES = 32 * 10**6
"""Up to this size, a file may expand by any factor."""
COMPRESSIONS = ("gzip", "xz", "bzip2", "zstd")

_CHUNK = 2**16
_SIGNATURES = {
    "tar": rb"(?s).{257}ustar(\x00|  \x00)",
    "gzip": rb"\x1f\x8b",
    "xz": rb"\xfd7zXZ\x00",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",  # pzstd begins with a skippable frame
    "zip": rb"PK(\x03\x04|\x05\x06|\x07\x08)",
    "7z": rb"7z\xbc\xaf\x27\x1c",
    "rar": rb"Rar!\x1a\x07",
    "lz4": rb"\x04\x22\x4d\x18",
    "compress": rb"\x1f\x9d",
    "ole": rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class File(io.FileIO):
    """A file on disk, or a pipe. It counts what is read from it, and what that expands to."""

    packed = 0
    unpacked = 0

    def readinto(self, buffer: "WriteableBuffer") -> int:
        count = super().readinto(buffer) or 0
        self.packed += count
        return count

    def expand(self, size: int) -> None:
        self.unpacked += size
        if self.unpacked > ANY_EXPANSION_BYTES:
            # The entries of a zip can overlap, so that the same bytes are read again and again.
            packed = min(self.packed, os.fstat(self.fileno()).st_size or self.packed)
            check_expansion(self.name, packed, self.unpacked)


class _Chunks(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        chunk = self._rest or next(self._chunks, b"")
        count = min(len(view), len(chunk))
        view[:count], self._rest = chunk[:count], chunk[count:]
        return count


def stream_of(chunks: Iterator[bytes]) -> io.BufferedReader:
    """The chunks, of which none is empty, as a file whose `peek` shows the first."""
    return io.BufferedReader(_Chunks(chunks), _CHUNK)


def chunks_of(source: Readable) -> Iterator[bytes]:
    return iter(lambda: source.read(_CHUNK), b"")


def open_file(path: Path) -> File:
    try:
        return File(str(path))
    except FileNotFoundError:
        raise refusal(path, "There is no such file. Check the path.") from None
    except IsADirectoryError:
        raise refusal(path, "This is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None


def checked(
    source: Readable, path: Path, kind: str, file: File | None = None, *damage: type[Exception]
) -> io.BufferedReader:
    """`source`, with an `InputError` if it is damaged. What it gives counts against `file`."""

    def chunks() -> Iterator[bytes]:
        with refusing_damage(path, kind, *damage):
            for chunk in chunks_of(source):
                if file:
                    file.expand(len(chunk))
                yield chunk

    return stream_of(chunks())


def kind_of(stream: io.BufferedReader) -> str | None:
    """The compression or the kind of archive, by the first bytes."""
    head = stream.peek()
    return next((kind for kind, start in _SIGNATURES.items() if re.match(start, head)), None)


def decompressed(stream: io.BufferedReader, path: Path, kind: str, file: File) -> io.BufferedReader:
    if kind == "gzip":
        return checked(gzip.GzipFile(fileobj=stream), path, kind, file)
    if kind != "zstd":
        return checked((lzma.LZMAFile if kind == "xz" else bz2.BZ2File)(stream), path, kind, file)
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    window = zstd.DecompressionParameter.window_log_max  # `zstd --long` passes the default.
    source = zstd.ZstdFile(stream, options={window: window.bounds()[1]})
    return checked(source, path, kind, file, zstd.ZstdError)


def check_expansion(path: object, packed: int, unpacked: int) -> None:
    if unpacked > max(ANY_EXPANSION_BYTES, MAX_EXPANSION * packed):
        message = f"This expands past the limit of {MAX_EXPANSION} times its size."
        raise refusal(path, f"{message} If it is the right file, unpack it first.")


@contextmanager
def refusing_damage(path: Path, kind: str, *damage: type[Exception]) -> Iterator[None]:
    damage += _DAMAGE
    try:
        yield
    except InputError:
        raise
    except damage as error:
        if isinstance(error, OSError) and error.errno:  # The system's, and not a decompressor's.
            raise _unreadable(path, error) from None
        raise refusal(path, f"The {kind} file is damaged or cut short. Copy it again.") from None


def refusal(path: object, message: str) -> InputError:
    return InputError(Problem(message, str(path)))


def _unreadable(path: Path, error: Exception) -> InputError:
    return refusal(path, f"The file cannot be read: {getattr(error, 'strerror', None) or error}.")

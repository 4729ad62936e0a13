"""A walk through a file's compression and archives, to the files inside. Nothing goes to disk."""

import io
import tarfile
import zipfile
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from storage_sim.inputs import streams
from storage_sim.inputs.streams import checked, refusal, refusing_damage

MAX_ENTRIES = 100_000
MAX_NESTING = 4
MAX_HELD_BYTES = 200 * 10**6
"""A zip has its index at its end, so one within another file is held in memory."""

_ENCRYPTED = 1  # a bit of a zip entry's flags
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_ZIP_DAMAGE = (ValueError, NotImplementedError, OverflowError)


@dataclass(frozen=True)
class Member:
    """A file's content, which can be read once, until the next member is taken."""

    path: Path
    """The archive's path, and then the name within it."""
    stream: io.BufferedIOBase
    is_workbook: bool = False


def unpacked(path: Path, enter: Callable[[Path], bool]) -> Generator[Member, None, None]:
    """The file itself, or the entries of its archives for which `enter` is true."""
    with streams.open_file(path) as file, io.BufferedReader(file) as whole:
        yield from _Walk(file, whole, enter).through(checked(whole, path, "plain"), path, 0)


class _WholeHeader(tarfile.TarInfo):
    """tarfile takes a damaged or missing header for the end of the archive."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Self:
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if isinstance(error, tarfile.EOFHeaderError):  # type: ignore[attr-defined]
                raise
            raise tarfile.ReadError from error


@dataclass
class _Walk:
    file: streams.File
    whole: io.BufferedIOBase
    enter: Callable[[Path], bool]
    entries: int = 0

    def through(self, stream: io.BufferedReader, path: Path, depth: int) -> Iterator[Member]:
        kind = streams.kind_of(stream)
        if kind is None:
            yield Member(path, stream)
        elif depth == MAX_NESTING:
            message = f"Archives and compression are nested past the limit of {MAX_NESTING} levels."
            raise refusal(path, f"{message} Unpack the outer ones first.")
        elif kind in streams.COMPRESSIONS:
            inner = streams.decompressed(stream, path, kind, self.file)
            yield from self.through(inner, path, depth + 1)
        elif kind == "ole":
            message = "This is an old .xls or .doc file, or a workbook with a password."
            raise refusal(path, f"{message} Save it as .xlsx without one, or as plain text.")
        elif kind not in ("zip", "tar"):
            message = f"The {kind} format is not read. Unpack it, or use zip, tar, gzip or zstd."
            raise refusal(path, message)
        elif not self.file.seekable():
            message = "An archive or a workbook must be searched, and a pipe can be read only once."
            raise refusal(path, f"{message} Name the file itself.")
        elif kind == "tar":
            yield from self._tar(stream, path, depth + 1)
        else:
            yield from self._zip(_held(stream, path) if depth else self.whole, path, depth + 1)

    def _tar(self, stream: io.BufferedReader, path: Path, depth: int) -> Iterator[Member]:
        with (
            refusing_damage(path, "tar", ValueError, RecursionError),
            tarfile.open(fileobj=stream, mode="r|", tarinfo=_WholeHeader) as archive,
        ):
            for entry in archive:
                inner = self._named(path, entry.name)
                if entry.isfile() and self.enter(inner) and (data := archive.extractfile(entry)):
                    counted = self.file if entry.issparse() else None
                    yield from self.through(checked(data, path, "tar", counted), inner, depth)
        for _ in streams.chunks_of(stream):  # A compressed stream has its checksum at its end.
            pass

    def _zip(self, source: io.BufferedIOBase, path: Path, depth: int) -> Iterator[Member]:
        with refusing_damage(path, "zip", *_ZIP_DAMAGE), zipfile.ZipFile(source) as archive:
            names = set(archive.namelist())
            if {"[Content_Types].xml", "xl/workbook.xml"} <= names:
                entries = archive.infolist()
                size = sum(entry.file_size for entry in entries)
                streams.check_expansion(path, source.seek(0, io.SEEK_END), size)
                yield Member(path, source, is_workbook=True)
                return
            if names & {"[Content_Types].xml", "META-INF/manifest.xml", "Index/Document.iwa"}:
                message = "This is not a text file, but an office document."
                raise refusal(path, f"{message} Save it as plain text, or a table as .xlsx.")
            for entry in sorted(archive.infolist(), key=lambda entry: entry.filename):
                inner = self._named(path, entry.filename)
                if not entry.filename.endswith(("/", "\\")) and self.enter(inner):
                    _check_entry(entry, inner)
                    with archive.open(entry) as data:
                        stream = checked(data, path, "zip", self.file)
                        yield from self.through(stream, inner, depth)

    def _named(self, archive: Path, name: str) -> Path:
        self.entries += 1
        if self.entries > MAX_ENTRIES:
            message = f"This holds more than the limit of {MAX_ENTRIES:,} entries. Split it."
            raise refusal(archive, message)
        parts = [part for part in name.replace("\\", "/").split("/") if part.strip(".")]
        return archive.joinpath(*parts or ["_"])


def _check_entry(entry: zipfile.ZipInfo, path: Path) -> None:
    if entry.flag_bits & _ENCRYPTED:
        raise refusal(path, "This file is encrypted. Unpack it with its password first.")
    if entry.compress_type not in _ZIP_METHODS:
        message = f"The zip's compression method ({entry.compress_type}) is not read."
        raise refusal(path, f"{message} Unpack it first.")
    streams.check_expansion(path, entry.compress_size, entry.file_size)


def _held(stream: io.BufferedReader, path: Path) -> io.BytesIO:
    held = io.BytesIO()
    for chunk in streams.chunks_of(stream):
        held.write(chunk)
        if held.tell() > MAX_HELD_BYTES:
            message = f"A zip within another file has at most {MAX_HELD_BYTES // 10**6} MB."
            raise refusal(path, f"{message} Unpack the outer one first.")
    return held

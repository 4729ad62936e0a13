"""The files in a folder or a zip of submissions. A zip is read in memory, and never unpacked."""

import io
import os
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from storage_sim.errors import InputError
from storage_sim.inputs.streams import refusal, refusing_damage
from storage_sim.inputs.text import open_text, read_text
from storage_sim.inputs.unpacking import Member

MOST_FILES = 50_000
LARGEST_TEXT = 2 * 10**6

_LIMITS = [(MOST_FILES, 500 * 10**6), (1000, 20 * 10**6), (1000, 20 * 10**6)]
"""The files and bytes in a zip, by how deep it lies in others. So one student's stops nobody."""
_LITTER = ("__pycache__", "__MACOSX", "Thumbs.db", "desktop.ini")
_ZIP_DAMAGE = (ValueError, NotImplementedError, OverflowError)
_ENCRYPTED, _UTF_8 = 1, 0x800  # bits of an entry's flags


@dataclass(frozen=True)
class File:
    path: Path
    """Within a zip it is the zip's path and then the entry's name, which is only a label."""
    content: str | InputError

    @classmethod
    def read(cls, path: Path) -> "File":
        try:
            return cls(path, read_text(path))
        except InputError as error:
            return cls(path, InputError(*error.problems))  # Its frames would hold the bytes.

    @property
    def text(self) -> str:
        if isinstance(self.content, InputError):
            raise self.content
        return self.content


@dataclass
class HandedIn:
    files: list[File] = field(default_factory=list)
    hidden: list[Path] = field(default_factory=list)
    """Hidden files and folders, and what operating systems leave about. They are not read."""
    unpacked: int = 0
    """The bytes that zips have expanded to."""


def handed_in(place: Path) -> HandedIn:
    if place.is_dir():
        found = _folder(place)
    elif place.is_file() and (_is_zip(place) or zipfile.is_zipfile(place)):
        found = _zip(place, place, depth=0)
    else:
        raise refusal(place, "This is not a folder or a zip. Name the one with the answers.")
    found.files.sort(key=lambda file: file.path)
    return found


def _folder(folder: Path) -> HandedIn:
    found, paths = HandedIn(), []

    def note(error: OSError) -> None:
        path = Path(error.filename)
        found.files.append(File(path, refusal(path, f"It cannot be read: {error.strerror}.")))

    for parent, folders, names in os.walk(folder, onerror=note):
        found.hidden += [Path(parent, name) for name in folders + names if _is_litter(name)]
        folders[:] = [name for name in folders if not _is_litter(name)]
        links = [name for name in folders if Path(parent, name).is_symlink()]
        paths += [Path(parent, name) for name in names + links if not _is_litter(name)]
        if len(paths) > MOST_FILES:
            message = f"This holds over {MOST_FILES:,} files. Name the folder with the answers."
            raise refusal(folder, message)
    for path in paths:
        if path.is_symlink() or not path.is_file():
            found.files.append(File(path, refusal(path, "This is a link or a device, not a file.")))
        elif _is_zip(path):
            _add_zip(found, path, path, depth=0)
        else:
            found.files.append(File.read(path))
    return found


def _add_zip(found: HandedIn, source: Path | IO[bytes], path: Path, depth: int) -> None:
    try:
        inner = _zip(source, path, depth)
        found.files += inner.files or [File(path, refusal(path, "This zip holds no files."))]
        found.hidden += inner.hidden
        found.unpacked += inner.unpacked
    except InputError as error:
        found.files.append(File(path, InputError(*error.problems)))


def _zip(source: Path | IO[bytes], path: Path, depth: int) -> HandedIn:
    if depth == len(_LIMITS):
        raise refusal(path, f"Zips are read only {depth} deep. Unpack the outer ones first.")
    found, (most_files, most_bytes) = HandedIn(), _LIMITS[depth]
    with refusing_damage(path, "zip", *_ZIP_DAMAGE), zipfile.ZipFile(source) as archive:
        entries = list(_entries(archive, path, found.hidden))
        found.unpacked = sum(e.file_size for at, e in entries if e.file_size <= _largest(at))
        for done, (inner, entry) in enumerate(entries):
            # What inner zips have expanded to counts too, or nesting would multiply the limits.
            if len(found.files) + len(entries) - done > most_files or found.unpacked > most_bytes:
                limits = f"{most_files:,} files or {most_bytes // 10**6} MB"
                raise refusal(path, f"This zip holds over {limits}. Unpack it first.")
            try:
                data = io.BytesIO(_bytes(archive, entry, inner))
                if _is_zip(inner):
                    _add_zip(found, data, inner, depth + 1)
                else:
                    with open_text(Member(inner, data)) as text:
                        found.files.append(File(inner, text.read()))
            except InputError as error:
                found.files.append(File(inner, InputError(*error.problems)))
    return found


def _entries(
    archive: zipfile.ZipFile, path: Path, hidden: list[Path]
) -> Iterator[tuple[Path, zipfile.ZipInfo]]:
    for entry in archive.infolist():
        name = entry.filename.replace("\\", "/")
        if not entry.flag_bits & _UTF_8:  # Many programs write UTF-8 and do not say so.
            with suppress(UnicodeError):
                name = name.encode("cp437").decode()
        parts = [part.replace(":", "_") for part in name.split("/") if part.strip(".")] or ["_"]
        if name.endswith("/"):
            continue
        if any(map(_is_litter, parts)):
            hidden.append(path.joinpath(*parts))
        else:
            yield path.joinpath(*parts), entry


def _bytes(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, path: Path) -> bytes:
    if entry.flag_bits & _ENCRYPTED:
        raise refusal(path, "This file is encrypted. Hand it in without a password.")
    if entry.file_size > _largest(path):
        raise refusal(path, f"This is over {_largest(path) // 10**6} MB, too large for answers.")
    # With other methods, zipfile would expand an entry that lies about its size without limit.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise refusal(path, "The zip's method of compression is not read. Unpack it first.")
    with refusing_damage(path, "zip", *_ZIP_DAMAGE), archive.open(entry) as data:
        return data.read(entry.file_size + 1)


def _largest(path: Path) -> int:
    return _LIMITS[1][1] if _is_zip(path) else LARGEST_TEXT


def _is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def _is_litter(name: str) -> bool:
    return name.startswith(".") or name in _LITTER

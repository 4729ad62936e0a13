"""A results folder's files, and the rule that none is ever overwritten by another run."""

import functools
import itertools
import json
import os
import re
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from os import PathLike
from pathlib import Path

from storage_sim.errors import InputError, Problem, RunError

DATABASE = "run.sqlite"
SUMMARY = "summary.json"
REPORT = "report.html"
DEFAULT_PARENT = Path("results")

_CANNOT_WRITE = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)

Folder = str | PathLike[str]


@functools.cache
def version() -> str:
    try:
        return metadata.version("storage-sim")
    except metadata.PackageNotFoundError:
        return "unknown"


def as_path(folder: Folder) -> Path:
    return Path(os.path.expanduser(folder))  # noqa: PTH111  Path's own fails on an unknown ~user.


def refusal(folder: Path, message: str) -> InputError:
    return InputError(Problem(message, str(folder)))


def check_folder(out: Folder, *, resume: bool = False) -> Path:
    """Refuse a folder that is taken or cannot be written, without making it."""
    folder = as_path(out)
    try:
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        if not nearest.is_dir():
            raise refusal(nearest, "This is a file. Name a new folder with --out.")
        names = {path.name for path in folder.iterdir()} if nearest == folder else set()
        if names and not (resume and DATABASE in names):
            raise taken(folder, holds_a_run=DATABASE in names)
        tempfile.TemporaryFile(dir=nearest).close()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise unwritable(folder, error) from None
    return folder


def taken(folder: Path, *, holds_a_run: bool) -> InputError:
    if holds_a_run:
        fix = "Name a new folder with --out, or add --resume to go on with that run."
        return refusal(folder, f"This already holds a run, and is never overwritten. {fix}")
    return refusal(folder, "This folder is not empty, and holds no run. Name a new one with --out.")


def unwritable(folder: Path, error: Exception) -> InputError:
    why = getattr(error, "strerror", None) or error
    return refusal(folder, f"This folder cannot be written ({why}). Name another with --out.")


def make_fresh_folder(name: str) -> Path:
    """Make the first of results/NAME, results/NAME-2... that is not there yet."""
    for folder in _series(name):
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        except OSError as error:
            raise unwritable(folder, error) from None
        break
    return folder


def remove_if_unused(fresh_folder: Path) -> None:
    with suppress(OSError):  # They go only if they are still empty.
        fresh_folder.rmdir()
        fresh_folder.parent.rmdir()


def latest_folder(name: str) -> Path:
    """The last of results/NAME, results/NAME-2..."""
    folders = list(itertools.takewhile(os.path.isdir, _series(name)))
    if not folders:
        message = "There is no run here to resume. Name its folder with --out."
        raise refusal(next(_series(name)), message)
    return folders[-1]


def _series(name: str) -> Iterator[Path]:
    stem = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:60] or "campaign"
    yield DEFAULT_PARENT / stem
    yield from (DEFAULT_PARENT / f"{stem}-{number}" for number in itertools.count(2))


def write_whole(path: Path, text: str) -> None:
    """Write a file so that it is either all there or as it was."""
    draft = path.with_name(f"{path.name}.partial")
    try:
        with draft.open("w", encoding="utf-8", newline="\n") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_summary(folder: Path, summary: object) -> None:
    write_whole(folder / SUMMARY, json.dumps(summary, indent=2, allow_nan=False) + "\n")


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turns a full or read-only disk into a plain message."""
    try:
        yield
    except (OSError, sqlite3.OperationalError) as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_IOERR) & 0xFF
        if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN):
            raise unwritable(folder, error) from None
        if code not in _CANNOT_WRITE:
            raise
        why = getattr(error, "strerror", None) or error
        raise RunError(
            f"{folder}: The results cannot be written ({why}). "
            "The disk may be full: free some space."
        ) from None

"""Which files of an archive to read. A path may lead into one, as in `2024.zip/01-31.csv`.

Where one file is expected, folders, links, hidden files and `__MACOSX` do not count. Nor does a
README, a licence or a list of checksums, but a warning then says which file was read.
"""

import functools
import os.path
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path

from storage_sim.errors import warn
from storage_sim.inputs.names import quoted, suggestion
from storage_sim.inputs.streams import refusal
from storage_sim.inputs.unpacking import Member, unpacked

Wanted = Callable[[Path], bool]

_MOST_NAMED = 5
_LITTER = re.compile(r"\..*|__MACOSX|Thumbs\.db|desktop\.ini|~\$.*")
_ABOUT_THE_DATA = re.compile(
    r"(read.?me.*|licen[cs]e|copying|notice|disclaimer|changelog|citation|manifest|notes|about"
    r"|(md5|sha\d+|check)(sums?)?)(\.txt)?|.*\.(md|rst|pdf|html?|docx?|rtf|png|jpe?g|md5|sha\d+)",
    re.IGNORECASE,
)
_COMPRESSED = r"\.(gz|xz|bz2|zstd?)"
_CSV_OR_ARCHIVE = re.compile(
    rf"(.*\.(csv|zip|tar|tgz|txz|tbz2?|tzst)({_COMPRESSED})?|[^.]*{_COMPRESSED})", re.IGNORECASE
)


def is_data(path: Path) -> bool:
    """Whether the name is other than that of a README, a licence or the like."""
    return not _ABOUT_THE_DATA.fullmatch(path.name)


def is_csv_or_archive(path: Path) -> bool:
    """Whether the name is that of a CSV file, compressed or not, or of what may hold some."""
    return bool(_CSV_OR_ARCHIVE.fullmatch(path.name))


def members(path: str | Path, wanted: Wanted = is_data) -> Generator[Member, None, None]:
    """Each wanted file of an archive, for `open_text` or `open_table`. A warning names the others.

    A file that is no archive is its own only member.
    """
    others: list[Path] = []
    yield from _members(Path(path), wanted, others)
    if others:
        warn(path, f"Not read: {_some(others, Path(path))}.")


def holds_several(path: Path, wanted: Wanted = is_data) -> bool:
    """Whether this is an archive with more than one wanted file."""
    return os.path.isfile(file_of(path)) and len(_listing(path, wanted)[0]) > 1  # noqa: PTH113


@contextmanager
def only_member(path: Path) -> Iterator[Member]:
    """The file, or the one file of data in it."""
    with closing(_members(path, is_data, [])) as found:
        member = next(found, None)
        if member is None or member.path != file_of(path):
            _check_choice(path)
        assert member is not None
        yield member


def file_of(path: Path) -> Path:
    """The file on disk: the archive or workbook that `path` leads into, or else `path` itself."""
    return next(filter(os.path.isfile, (path, *path.parents)), path)


def _members(path: Path, wanted: Wanted, others: list[Path]) -> Generator[Member, None, None]:
    file = file_of(path)

    def enter(entry: Path) -> bool:
        if path.is_relative_to(entry):
            return True
        if any(map(_LITTER.fullmatch, entry.relative_to(file).parts)):
            return False
        if not (chosen := entry.is_relative_to(path) and wanted(entry)):
            others.append(entry)
        return chosen

    found = False
    with closing(unpacked(file, enter)) as inside:
        for member in inside:
            if member.path.is_relative_to(path) or (
                member.is_workbook and member.path == path.parent
            ):
                found = True
                yield member
    if not found and path != file and not any(other.is_relative_to(path) for other in others):
        names = [str(other) for other in others]
        fix = suggestion(str(path), names) if names else "Check the path."
        raise refusal(path, f"There is no such file. {fix}")
    others[:] = [other for other in others if other.is_relative_to(path)]


def _check_choice(path: Path) -> None:
    data, others = _listing(path, is_data)
    if not data:
        held = f", only {_some(others, path)}" if others else ""
        raise refusal(path, f"This archive holds no file of data{held}. Check the path.")
    if len(data) > 1:
        message = f"This archive holds several files: {_some(data, path)}."
        raise refusal(path, f"{message} Name one, as in {data[0]}")
    if others:
        warn(path, f"Read {_some(data, path)}, and not {_some(others, path)}.")


def _listing(path: Path, wanted: Wanted) -> tuple[list[Path], list[Path]]:
    """The first few wanted files, and the others. It is kept, as a tar must be read to its end."""
    status = file_of(path).stat()
    version = (status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)
    return _listed(path, wanted, version)


@functools.lru_cache(maxsize=64)
def _listed(path: Path, wanted: Wanted, version: object) -> tuple[list[Path], list[Path]]:
    others: list[Path] = []
    with closing(_members(path, wanted, others)) as found:
        return [member.path for member in islice(found, _MOST_NAMED + 1)], others


def _some(paths: list[Path], archive: Path) -> str:
    names = [quoted(path.relative_to(archive).as_posix()) for path in paths[:_MOST_NAMED]]
    return ", ".join(names) + " and more" * (len(paths) > _MOST_NAMED)

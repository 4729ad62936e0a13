"""From the paths that a user names to lifetimes, whichever form the files have."""

import os
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from storage_sim.errors import InputError, Problem
from storage_sim.fielddata.column_names import KNOWN_NAMES
from storage_sim.fielddata.daily import DAILY_COLUMNS, POWER_ON_HOURS, Fleet
from storage_sim.fielddata.dates import DATE_ORDERS
from storage_sim.fielddata.drive_models import ModelFilter
from storage_sim.fielddata.lifetime_table import read_lifetime_table
from storage_sim.fielddata.records import COLUMN_OPTIONS, FieldData, ReadOptions, flag_of
from storage_sim.fielddata.statuses import CODES
from storage_sim.fielddata.time_units import UNIT_NAMES, unit_named
from storage_sim.inputs.archives import holds_several, is_csv_or_archive, members
from storage_sim.inputs.names import quoted
from storage_sim.inputs.tables import Table, open_table

_MOST_NAMED = 30


def read_field_data(
    paths: Sequence[Path],
    options: ReadOptions,
    progress: Callable[[list[Path]], Iterable[Path]] = iter,
) -> FieldData:
    """Read one table of lifetimes, or any number of daily files and folders of them.

    `progress` wraps the list of daily files as they are read.
    """
    options = replace(
        options,
        unit=_unit(options.unit),
        codes=_one_of(CODES, options.codes, "--codes"),
        date_order=_one_of(DATE_ORDERS, options.date_order, "--date-order"),
    )
    files = [file for path in paths for file in _files(path)]
    data = _read(paths, files, options, progress)
    if unread := _unread(paths, files):
        return replace(data, warnings=(*data.warnings, unread))
    return data


def _read(
    paths: Sequence[Path],
    files: list[Path],
    options: ReadOptions,
    progress: Callable[[list[Path]], Iterable[Path]],
) -> FieldData:
    if len(files) == 1 and not holds_several(files[0], is_csv_or_archive):
        named = filter(None, (getattr(options, option) for option in COLUMN_OPTIONS))
        with open_table(files[0], expected={*KNOWN_NAMES, *DAILY_COLUMNS, *named}) as table:
            if options.time or not _is_daily(table):
                return read_lifetime_table(table, options)
            fleet = _fleet(options)
            fleet.add(table)
            return fleet.finish(table.source)
    fleet = _fleet(options)
    for file in (each for path in progress(files) for each in members(path, is_csv_or_archive)):
        with open_table(file, expected=DAILY_COLUMNS) as table:
            if not set(DAILY_COLUMNS) <= set(table.columns):
                raise table.refusal(
                    table.header_line,
                    f"Only daily files, with the columns {', '.join(DAILY_COLUMNS)}, can be read "
                    "together. Move this file out of the folder, or fit it by itself with both "
                    "its failures and its survivors in it.",
                )
            fleet.add(table)
    return fleet.finish(str(paths[0]))


def _unit(word: str | None) -> str | None:
    if word is None:
        return None
    if unit := unit_named(word):
        return unit
    message = f"{quoted(word)} is not a unit of time. Use {', '.join(UNIT_NAMES.values())}."
    raise InputError(Problem(message, key="--unit"))


def _one_of(choices: Collection[str], word: str | None, flag: str) -> str | None:
    if word is not None and word.lower() not in choices:
        raise InputError(Problem(f"Use {' or '.join(choices)}, not {quoted(word)}.", key=flag))
    return word and word.lower()


def _unread(paths: Sequence[Path], read: Collection[Path]) -> str:
    """A sentence that names what else the folders hold, if anything but a Mac's hidden files."""
    known = set(read)
    names = [
        quoted(file.relative_to(path))
        for path in filter(os.path.isdir, paths)
        for file in sorted(path.rglob("*"))
        if file not in known and (file.is_symlink() or not file.is_dir())
        if not file.name.startswith(("._", ".DS_Store"))
    ]
    listed = ", ".join(names[:_MOST_NAMED]) + (", ..." if len(names) > _MOST_NAMED else ".")
    return f"Files in the folder that were not read ({len(names):,}): {listed}" if names else ""


def _files(path: Path) -> list[Path]:
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        return [path]
    # Archives made on a Mac hold a hidden twin of each file.
    files = sorted(
        file
        for file in path.rglob("*")
        if is_csv_or_archive(file) and not file.name.startswith(".")
    )
    if not files:
        message = f"This folder holds no .csv files. Check the path. {_unread([path], ())}"
        raise InputError(Problem(message.strip(), str(path)))
    return files


def _is_daily(table: Table) -> bool:
    """With other columns and no sign of Backblaze's, it may be a table of lifetimes with a date."""
    names, needed = set(filter(None, table.columns)), set(DAILY_COLUMNS)
    return names == needed or (names > needed and bool(names & {"capacity_bytes", POWER_ON_HOURS}))


def _fleet(options: ReadOptions) -> Fleet:
    for option in (*COLUMN_OPTIONS, "failed", "codes", "until", "unit"):
        if getattr(options, option) and (option, options.unit) != ("unit", "h"):
            message = "Daily files have fixed columns, and ages in hours. Leave this option out."
            raise InputError(Problem(message, key=flag_of(option)))
    return Fleet(ModelFilter(options.models), options.date_order)

"""From the paths that a user names to lifetimes, whichever form the files have."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from storage_sim.errors import InputError, Problem
from storage_sim.fielddata.columns import KNOWN_NAMES
from storage_sim.fielddata.daily import DAILY_COLUMNS, POWER_ON_HOURS, Fleet
from storage_sim.fielddata.drive_models import ModelFilter
from storage_sim.fielddata.lifetime_table import read_lifetime_table
from storage_sim.fielddata.records import FieldData, ReadOptions
from storage_sim.fielddata.time_units import UNIT_NAMES, unit_named
from storage_sim.inputs.archives import holds_several, is_csv_or_archive, members
from storage_sim.inputs.names import quoted
from storage_sim.inputs.tables import Table, open_table


def read_field_data(
    paths: Sequence[Path],
    options: ReadOptions,
    progress: Callable[[list[Path]], Iterable[Path]] = iter,
) -> FieldData:
    """Read one table of lifetimes, or any number of daily files and folders of them.

    `progress` wraps the list of daily files as they are read.
    """
    options = replace(options, unit=_unit(options.unit))
    files = [file for path in paths for file in _files(path)]
    if len(files) == 1 and not holds_several(files[0], is_csv_or_archive):
        named = filter(None, (options.time, options.entry, options.status, options.count))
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
                    "together. Fit this file by itself, or move it out of the folder.",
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
        raise InputError(Problem("This folder holds no .csv files. Check the path.", str(path)))
    return files


def _is_daily(table: Table) -> bool:
    """With other columns and no sign of Backblaze's, it may be a table of lifetimes with a date."""
    names, needed = set(filter(None, table.columns)), set(DAILY_COLUMNS)
    return names == needed or (names > needed and bool(names & {"capacity_bytes", POWER_ON_HOURS}))


def _fleet(options: ReadOptions) -> Fleet:
    for option in ("time", "entry", "status", "count", "failed", "unit"):
        if getattr(options, option) and (option, options.unit) != ("unit", "h"):
            message = "Daily files have fixed columns, and ages in hours. Leave this option out."
            raise InputError(Problem(message, key=f"--{option}"))
    return Fleet(ModelFilter(options.models))

"""A run's trials and events, or its points' results, as CSV or JSON Lines."""

import csv
import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from storage_sim.inputs.tables import spreadsheet_safe
from storage_sim.results.database import open_database
from storage_sim.results.folder import Folder, as_path, refusal, unwritable
from storage_sim.results.store import open_results

_ORDER = {"trials": "point, trial", "events": "point, trial, number"}

Parameters = Sequence[dict[str, object]]


@dataclass(frozen=True)
class Exported:
    rows: dict[Path, int]
    notes: list[str]


def export_run(folder: Folder, *, suffix: str, out: Folder | None = None) -> Exported:
    """Write trials.SUFFIX and events.SUFFIX, both or neither. No file is ever overwritten."""
    target = as_path(folder if out is None else out)
    paths = {table: target / f"{table}.{suffix}" for table in _ORDER}
    write = _write_csv if suffix == "csv" else _write_json_lines
    rows = {}
    with open_database(as_path(folder)) as (database, _), ExitStack() as undo:
        parameters = database.parameters()
        try:
            target.mkdir(parents=True, exist_ok=True)
            for table, path in paths.items():
                with _new_file(path) as file:
                    undo.callback(_remove, path)
                    query = f"SELECT * FROM {table} ORDER BY {_ORDER[table]}"
                    write(file, database.connection.execute(query), parameters)
                (rows[path],) = database.connection.execute(
                    f"SELECT count(*) FROM {table}"
                ).fetchone()
        except OSError as error:
            raise unwritable(target, error) from None
        notes = database.notes()
        undo.pop_all()
    return Exported(rows, notes)


def export_points(folder: Folder, *, suffix: str, out: Folder | None = None) -> Exported:
    """Write points.SUFFIX: a row for each point, with its results under the keys of `expect`."""
    rows = [
        {"point": number, **dict(_flat(point))}
        for number, point in enumerate(open_results(folder).points)
    ]
    target = as_path(folder if out is None else out)
    path = target / f"points.{suffix}"
    try:
        target.mkdir(parents=True, exist_ok=True)
        with ExitStack() as undo:
            with _new_file(path) as file:
                undo.callback(_remove, path)
                if suffix == "csv":
                    keys = list(dict.fromkeys(key for row in rows for key in row))
                    writer = csv.writer(file)
                    writer.writerow(_cells(keys))
                    writer.writerows(_cells(map(row.get, keys)) for row in rows)
                else:
                    file.writelines(json.dumps(row, allow_nan=False) + "\n" for row in rows)
            undo.pop_all()
    except OSError as error:
        raise unwritable(target, error) from None
    return Exported({path: len(rows)}, [])


def _flat(branch: Any, path: tuple[object, ...] = ()) -> Iterator[tuple[str, object]]:
    """A swept value stays whole, whatever its shape."""
    is_swept = len(path) == 2 and path[0] == "parameters"
    if is_swept or not isinstance(branch, dict | list):
        yield ".".join(map(str, path)), branch
        return
    for key, below in branch.items() if isinstance(branch, dict) else enumerate(branch):
        yield from _flat(below, (*path, key))


def _new_file(path: Path) -> TextIO:
    try:
        return path.open("x", encoding="utf-8", newline="")
    except FileExistsError:
        message = "This exists, and is never overwritten. Remove it, or name a folder with --out."
        raise refusal(path, message) from None


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _records(cursor: sqlite3.Cursor) -> Iterator[dict[str, Any]]:
    names = [column[0] for column in cursor.description]
    for row in cursor:
        record = dict(zip(names, row, strict=True))
        if "causes" in record:
            record["causes"] = json.loads(record["causes"])
        yield record


def _write_json_lines(file: TextIO, cursor: sqlite3.Cursor, parameters: Parameters) -> None:
    for record in _records(cursor):
        line = {"point": record["point"], "parameters": parameters[record["point"]], **record}
        file.write(json.dumps(line, allow_nan=False) + "\n")


def _write_csv(file: TextIO, cursor: sqlite3.Cursor, parameters: Parameters) -> None:
    """Each swept key is a column, after the table's own."""
    names = [column[0] for column in cursor.description]
    swept = [f"sweep.{key}" if key in names else key for key in parameters[0]]
    values = [_cells(point.values()) for point in parameters]
    writer = csv.writer(file)
    writer.writerow(_cells([*names, *swept]))
    for record in _records(cursor):
        if "causes" in record:
            record["causes"] = " + ".join(cause["kind"] for cause in record["causes"])
        writer.writerow(_cells(record.values()) + values[record["point"]])


def _cells(values: Iterable[object]) -> list[object]:
    plain = (json.dumps(v) if isinstance(v, dict | list | bool) else v for v in values)
    return [spreadsheet_safe(value) if isinstance(value, str) else value for value in plain]

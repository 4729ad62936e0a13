"""`run.sqlite`: its tables, and how to read them."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from storage_sim.campaign.load import Point
from storage_sim.campaign.settings import Settings
from storage_sim.errors import InputError
from storage_sim.inputs.document import Document
from storage_sim.inputs.schema import validate
from storage_sim.inputs.sweep import sweep_points
from storage_sim.inputs.syntax import Place
from storage_sim.outcomes.story import Cause, Story
from storage_sim.outcomes.tally import Tally
from storage_sim.outcomes.timeline import Event
from storage_sim.results.folder import DATABASE, refusal
from storage_sim.results.retention import Allowance, Examples, Quota
from storage_sim.workloads.synthetic import Synthetic
from storage_sim.workloads.trace import Trace

FORMAT = 2
"""The tables are those of format 1, whose workloads never ran in bulk."""

TABLES = (
    """CREATE TABLE campaign (
        name TEXT NOT NULL, document TEXT NOT NULL, source TEXT, inputs TEXT NOT NULL,
        version TEXT NOT NULL, has_python_objects INTEGER NOT NULL,
        replayable INTEGER NOT NULL, finished INTEGER NOT NULL)""",
    """CREATE TABLE points (
        point INTEGER PRIMARY KEY, parameters TEXT NOT NULL, engine TEXT NOT NULL,
        trials INTEGER NOT NULL, tally TEXT NOT NULL, room TEXT)""",
    """CREATE TABLE blocks (
        point INTEGER, first_trial INTEGER, trials INTEGER NOT NULL,
        lost INTEGER NOT NULL, silent INTEGER NOT NULL,
        PRIMARY KEY (point, first_trial)) WITHOUT ROWID""",
    """CREATE TABLE trials (
        point INTEGER, trial INTEGER, lost_at REAL, loss TEXT, causes TEXT NOT NULL,
        silent INTEGER NOT NULL, faults INTEGER, operations INTEGER, failed INTEGER,
        events INTEGER NOT NULL, events_dropped INTEGER NOT NULL,
        PRIMARY KEY (point, trial)) WITHOUT ROWID""",
    """CREATE TABLE events (
        point INTEGER, trial INTEGER, number INTEGER, time REAL NOT NULL, kind TEXT NOT NULL,
        layer TEXT, disk INTEGER, disks INTEGER NOT NULL, sector INTEGER, text TEXT NOT NULL,
        PRIMARY KEY (point, trial, number)) WITHOUT ROWID""",
    """CREATE VIEW tallies AS
        SELECT point, each.key AS key, each.value AS value FROM points, json_each(tally) AS each""",
)

_NEEDS_RECOVERY = (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN)  # of its log, by a writer
_STORY = "trial, lost_at, loss, causes, silent, events_dropped, faults, operations, failed"


@dataclass(frozen=True)
class Header:
    """The one row of the `campaign` table."""

    name: str
    document: str
    source: str | None
    inputs: str
    version: str
    has_python_objects: bool
    replayable: bool
    finished: bool


class Database:
    def __init__(self, folder: Path, connection: sqlite3.Connection) -> None:
        self.folder = folder
        self.connection = connection

    def header(self) -> Header | None:
        """None if the run was stopped before it had stored anything."""
        if (found := self.format()) > FORMAT:
            raise later_format(self.folder, found)
        if not self.connection.execute("SELECT 1 FROM sqlite_master").fetchone():
            return None
        (health,) = self.connection.execute("PRAGMA quick_check(1)").fetchone()
        if health != "ok":
            raise sqlite3.DatabaseError(" ".join(health.split()))
        return Header(*self.connection.execute("SELECT * FROM campaign").fetchone())

    def points(self) -> list[Point]:
        """The campaign's points, read again from the stored copy of it."""
        header = Header(*self.connection.execute("SELECT * FROM campaign").fetchone())
        if header.has_python_objects:
            message = (
                "This run's campaign held Python objects, such as a layer's class, which a folder "
                "cannot bring back. Read its summary.json or report.html, or use `export`."
            )
            raise refusal(self.folder, message)
        document = Document(json.loads(header.document), Place(header.source))
        points = [
            Point(values, validate(Settings, each)) for values, each in sweep_points(document)
        ]
        return points if self.format() > 1 else list(map(_without_bulk, points))

    def format(self) -> int:
        found: int = self.connection.execute("PRAGMA user_version").fetchone()[0]
        return found

    def parameters(self) -> list[dict[str, object]]:
        rows = self.connection.execute("SELECT parameters FROM points ORDER BY point")
        return [json.loads(text) for (text,) in rows]

    def progress(self, point: int) -> tuple[int, Tally]:
        """The trials that are done, and their sums."""
        query = "SELECT trials, tally FROM points WHERE point = ?"
        done, tally = self.connection.execute(query, (point,)).fetchone()
        return done, Tally(json.loads(tally))

    def quota(self, point: int) -> Quota:
        query = "SELECT room FROM points WHERE point = ?"
        (room,) = self.connection.execute(query, (point,)).fetchone()
        return Quota(*(Allowance(*pair) for pair in json.loads(room)))

    def examples(self, point: int, points: int) -> Examples:
        examples = Examples(Quota.in_memory(points))
        for story in self._stories(point, "(lost_at IS NOT NULL OR silent > 0)"):
            if examples.is_full:
                break
            examples.offer(story)
        return examples

    def story(self, point: int, trial: int) -> Story | None:
        return next(self._stories(point, "trial = ?", trial), None)

    def _stories(self, point: int, condition: str, *values: int) -> Iterator[Story]:
        query = f"SELECT {_STORY} FROM trials WHERE point = ? AND {condition} ORDER BY trial"
        with closing(self.connection.execute(query, (point, *values))) as rows:
            for trial, lost_at, loss, causes, silent, *counts in rows:
                chain = tuple(Cause(**cause) for cause in json.loads(causes))
                story = Story(trial, lost_at, loss, chain, silent, (), *counts)
                yield replace(story, events=self._events(point, trial))

    def _events(self, point: int, trial: int) -> tuple[Event, ...]:
        columns = ", ".join(Event._fields)
        query = f"SELECT {columns} FROM events WHERE point = ? AND trial = ? ORDER BY number"
        return tuple(map(Event._make, self.connection.execute(query, (point, trial))))

    def notes(self) -> list[str]:
        """What the caps have left out."""
        (run,) = self.connection.execute("SELECT sum(trials) FROM points").fetchone()
        rows, cut = self.connection.execute(
            "SELECT count(*), count(nullif(events_dropped, 0)) FROM trials"
        ).fetchone()
        if self.connection.execute("SELECT 1 FROM points WHERE engine = 'lifetime'").fetchone():
            listed = f"only {rows:,}" if rows else "none"
            return [
                "`replay` tells any trial in full. The lifetime engine saves the totals and a few "
                f"trials that lost data, so {DATABASE} lists {listed} of the {run:,}."
            ]
        if rows == run and not cut:
            return []
        left_out = [f"{run - rows:,} of them"] * (rows < run) + [f"events of {cut:,}"] * (cut > 0)
        return [
            f"The counts cover all {run:,} trials, but what {DATABASE} stores is capped, and "
            f"leaves out {' and '.join(left_out)}. `replay` tells any trial in full."
        ]


def _without_bulk(point: Point) -> Point:
    workload = point.settings.workload
    if not (isinstance(workload, Synthetic | Trace) and workload.wants_bulk is None):
        return point
    changed = {"workload": workload.model_copy(update={"bulk": False})}
    return replace(point, settings=point.settings.model_copy(update=changed))


def fingerprint(point: Point) -> str | None:
    """Of the files that a point reads, which are not stored with it."""
    return point.settings.workload.fingerprint() if point.settings.workload else None


@contextmanager
def open_database(folder: Path) -> Iterator[tuple[Database, Header]]:
    """Read a finished run. Whatever is wrong with the folder becomes an `InputError`."""
    with explaining_damage(folder):
        if not folder.is_dir():
            found = "This is a file" if folder.exists() else "There is no such folder"
            raise refusal(folder, f"{found}. Name the folder that `storage-sim run` wrote.")
        if not (folder / DATABASE).is_file():
            message = f"There is no {DATABASE} here. Name the folder that `storage-sim run` wrote."
            raise refusal(folder, message)
        address = f"{(folder / DATABASE).resolve().as_uri()}?mode=ro"
        connection = sqlite3.connect(address, uri=True, timeout=0.5)
    with closing(connection), explaining_damage(folder):
        database = Database(folder, connection)
        try:
            header = database.header()
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF not in _NEEDS_RECOVERY:
                raise
            header = None
        if not (header and header.finished):
            message = "This run is unfinished. Repeat its `storage-sim run` command with --resume."
            raise refusal(folder, message)
        yield database, header


@contextmanager
def explaining_damage(folder: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise refusal(folder, f"This cannot be read ({error.strerror}).") from None
    except (sqlite3.Error, ValueError, TypeError, LookupError) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise in_use(folder) from None
        raise damaged(folder, DATABASE, error) from None


def in_use(folder: Path) -> InputError:
    return refusal(folder, "Another run or program is using this folder. Wait for it to end.")


def damaged(folder: Path, file: str, why: object) -> InputError:
    fix = "Restore it from a copy, or run the campaign again into a new folder."
    return refusal(folder, f"Its {file} is damaged ({why}). {fix}")


def later_format(folder: Path, found: int) -> InputError:
    message = f"These results have format {found}, and this storage-sim reads up to {FORMAT}."
    return refusal(folder, f"{message} Install a newer one.")

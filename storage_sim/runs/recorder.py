"""Writes a run to its folder a block at a time, so that whatever stops it, it can be resumed."""

import json
import sqlite3
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import astuple
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from storage_sim.campaign.load import Campaign, Point
from storage_sim.campaign.settings import Settings
from storage_sim.outcomes.story import Block, Story
from storage_sim.outcomes.tally import Tally
from storage_sim.results import database, folder
from storage_sim.results.database import Database, Header
from storage_sim.results.folder import Folder
from storage_sim.results.results import Results, conclude
from storage_sim.results.retention import Examples, Quota
from storage_sim.runs.schedule import PointRun


class Recorder:
    """Holds the database's lock from start to finish, which keeps a second run out."""

    def __init__(self, path: Path) -> None:
        self.folder = path
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._connection = sqlite3.connect(path / folder.DATABASE, timeout=0.2)
        except (OSError, sqlite3.Error) as error:
            raise folder.unwritable(path, error) from None
        self._database = Database(path, self._connection)

    def begin(
        self, campaign: Campaign, runs: Sequence[PointRun], *, resume: bool, replayable: bool = True
    ) -> None:
        """Start a new run, or bring `runs` up to where the stored one stopped."""
        header = _header(campaign, replayable=replayable)
        with database.explaining_damage(self.folder), folder.writing_to(self.folder):
            self._connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            with self._connection:
                self._connection.execute("BEGIN EXCLUSIVE")
                stored = self._database.header()
                if stored is None:
                    self._create(header, campaign.points)
                elif not resume:
                    raise folder.taken(self.folder, holds_a_run=True)
                else:
                    self._refuse_changes(stored, header, campaign.points)
                    self._restore(runs)
            # A commit to the log needs no flush, and a crash can lose only the newest blocks.
            self._connection.execute("PRAGMA journal_mode = WAL")
            self._connection.execute("PRAGMA synchronous = NORMAL")

    def add(self, run: PointRun, trials: range, tally: Tally, stories: list[Story]) -> None:
        """Commit a block that `run` has just counted."""
        point, write = run.number, self._connection.execute
        counts = int(tally["losses.trials"]), int(tally["operations.silent"])
        events = (
            (point, story.trial, number, *event)
            for story in stories
            for number, event in enumerate(story.events)
        )
        with folder.writing_to(self.folder), self._connection:
            write("UPDATE campaign SET finished = 0 WHERE finished")
            write(
                "UPDATE points SET trials = ?, tally = ?, room = ? WHERE point = ?",
                (run.done, json.dumps(run.tally), json.dumps(astuple(run.quota)), point),
            )
            write(_insert("blocks", 5), (point, trials.start, len(trials), *counts))
            self._connection.executemany(_insert("trials", 11), (_row(point, s) for s in stories))
            self._connection.executemany(_insert("events", 10), events)

    def finish(self, results: Results) -> None:
        """Add the notes to `results`, write its summary, and close."""
        with folder.writing_to(self.folder):
            results["notes"] += self._database.notes()
            folder.write_summary(self.folder, results)
            with self._connection:
                self._connection.execute("UPDATE campaign SET finished = 1")
            self._connection.execute("PRAGMA journal_mode = DELETE")  # One file, readable anywhere.
            self.close()

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._connection.close()

    def _create(self, header: Header, points: Sequence[Point]) -> None:
        for statement in database.TABLES:
            self._connection.execute(statement)
        self._connection.execute(f"PRAGMA user_version = {database.FORMAT}")
        self._connection.execute(_insert("campaign", 8), astuple(header))
        self._connection.executemany(
            "INSERT INTO points VALUES (?, ?, ?, 0, '{}', NULL)",
            ((n, json.dumps(p.parameters), p.settings.engine) for n, p in enumerate(points)),
        )

    def _restore(self, runs: Sequence[PointRun]) -> None:
        for run in runs:
            done, tally = self._database.progress(run.number)
            if done:
                examples = self._database.examples(run.number, len(runs))
                run.restore(done, tally, self._database.quota(run.number), examples)

    def _refuse_changes(self, stored: Header, new: Header, points: Sequence[Point]) -> None:
        if not stored.replayable:
            why = "This folder records a server's session, and not a run"
        elif stored.version != new.version or self._database.format() != database.FORMAT:
            why = f"This run began under storage-sim {stored.version}, and this is {new.version}"
        elif stored.document != new.document and (changes := self._changes(stored, points)):
            why = f"The campaign has changed since this run began (in {', '.join(changes)})"
        elif stored.inputs != new.inputs:
            why = "A file that the campaign reads has changed since this run began"
        else:
            return
        message = f"{why}, so it cannot be resumed. Name a new folder with --out."
        raise folder.refusal(self.folder, message)

    def _changes(self, stored: Header, points: Sequence[Point]) -> list[str]:
        """The keys whose meaning differs. Spelling may, and so may the time that is allowed."""
        if stored.has_python_objects:
            return ["its settings"]
        before = self._database.points()
        if [point.parameters for point in before] != [point.parameters for point in points]:
            return ["sweep"]
        pairs = [(old.settings, new.settings) for old, new in zip(before, points, strict=True)]
        keys = [key for key in Settings.model_fields if key not in ("time_limit", "question")]
        return [key for key in keys if any(getattr(a, key) != getattr(b, key) for a, b in pairs)]


def _insert(table: str, columns: int) -> str:
    return f"INSERT INTO {table} VALUES ({', '.join('?' * columns)})"


def _row(point: int, story: Story) -> tuple[object, ...]:
    causes = json.dumps([cause._asdict() for cause in story.causes]) if story.causes else "[]"
    counts = story.silent, story.faults, story.operations, story.failed
    kept = len(story.events), story.events_dropped
    return point, story.trial, story.lost_at, story.loss, causes, *counts, *kept


def _header(campaign: Campaign, *, replayable: bool) -> Header:
    foreign: list[object] = []
    source = campaign.document.source
    return Header(
        name=campaign.name,
        document=json.dumps(_plain(campaign.document.content, foreign)),
        source=source and str(Path(source).absolute()),
        inputs=json.dumps([database.fingerprint(point) for point in campaign.points]),
        version=folder.version(),
        has_python_objects=bool(foreign),
        replayable=replayable,
        finished=False,
    )


def _plain(value: Any, foreign: list[object]) -> Any:
    """A campaign as JSON's types. What has no such form is named, and added to `foreign`."""
    if isinstance(value, dict):
        return {str(_plain(key, foreign)): _plain(item, foreign) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, foreign) for item in value]
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, PathLike):
        return fspath(value)
    if type(value).__module__ == "numpy":
        return value.tolist()
    foreign.append(value)
    return (
        f"{value.__module__}.{value.__qualname__}"
        if hasattr(value, "__qualname__")
        else repr(value)
    )


def save_session(campaign: Campaign, block: Block, out: Folder) -> Results:
    """Save one trial that was driven by hand, and so cannot be replayed.

    `folder.check_folder(out)` tells beforehand whether the folder will be refused.
    """
    run = PointRun(0, campaign.points[0], Quota.on_disk(1), Examples(Quota.in_memory(1)))
    with closing(Recorder(folder.check_folder(out))) as recorder:
        recorder.begin(campaign, [run], resume=False, replayable=False)
        recorder.add(run, range(1), block.tally, run.add(range(1), block))
        results = conclude(campaign, [run.measured()])
        results["replayable"] = False
        recorder.finish(results)
    return results

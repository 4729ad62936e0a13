"""Runs one stored trial again, in full detail, and holds it against the record."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from storage_sim.inputs.sweep import point_label
from storage_sim.outcomes.story import FaultFate, Story
from storage_sim.outcomes.timeline import Event
from storage_sim.results.database import Database, fingerprint, open_database
from storage_sim.results.folder import Folder, as_path, refusal, version
from storage_sim.results.labels import short_parameters
from storage_sim.runs.engines import retell

EVENTS_REPLAYED = 50_000
"""From each end of a trial that has very many."""

_COMPARED = ("lost_at", "loss", "causes", "silent", "faults", "operations", "failed")


@dataclass(frozen=True)
class Retelling:
    """One trial at one point. The lifetime engine follows no single fault, and has no `fates`."""

    point: int
    parameters: dict[str, object]
    label: str
    story: Story
    fates: list[FaultFate] | None
    differences: list[str] | None
    """What is not as it was stored, or None if the trial is not among those stored."""


@dataclass(frozen=True)
class Replay:
    name: str
    trial: int
    points: int
    retellings: list[Retelling]
    other_version: str | None


def replay_trial(folder: Folder, trial: int, point: int | None = None) -> Replay:
    """Run a trial again at one point, or at each that it was run at."""
    path = as_path(folder)
    with open_database(path) as (database, header):
        if not header.replayable:
            message = (
                "This folder records a server's session, which cannot be run again. "
                "`storage-sim export` gives its events."
            )
            raise refusal(path, message)
        points = database.points()
        stored = {n: database.story(n, trial) for n in _chosen(path, database, trial, point)}
        inputs = {number: json.loads(header.inputs)[number] for number in stored}
    if any(fingerprint(points[number]) != digest for number, digest in inputs.items()):
        message = "A file that the campaign reads has changed since this run. Put the old one back."
        raise refusal(path, message)
    labels = list(map(point_label, short_parameters([each.parameters for each in points])))
    retellings = []
    for number, record in stored.items():
        settings = points[number].settings
        story, fates = retell(settings, trial, EVENTS_REPLAYED)
        differences = None if record is None else list(_differences(record, story, settings.engine))
        parameters = points[number].parameters
        retellings.append(Retelling(number, parameters, labels[number], story, fates, differences))
    other_version = None if header.version == version() else header.version
    return Replay(header.name, trial, len(points), retellings, other_version)


def _chosen(folder: Path, database: Database, trial: int, point: int | None) -> list[int]:
    numbers = range(len(database.parameters()))
    if point is not None and point not in numbers:
        raise refusal(folder, f"There is no point {point}. Give --point {_span(len(numbers))}.")
    done = {n: database.progress(n)[0] for n in (numbers if point is None else [point])}
    most = max(done.values())
    if not 0 <= trial < most:
        raise refusal(folder, f"There is no trial {trial}. Give --trial {_span(most)}.")
    return [number for number, trials in done.items() if trial < trials]


def _span(count: int) -> str:
    return f"from 0 to {count - 1}" if count > 1 else "0"


def _differences(stored: Story, fresh: Story, engine: str) -> Iterator[str]:
    for name in _COMPARED:
        if getattr(stored, name) != getattr(fresh, name):
            yield name
    if engine == "lifetime":  # It stores no events but the causes and the loss.
        return
    was, now = (len(story.events) + story.events_dropped for story in (stored, fresh))
    if was != now or not _are_ends_of(stored.events, fresh.events):
        yield "events"


def _are_ends_of(kept: Sequence[Event], whole: Sequence[Event]) -> bool:
    """Whether `kept` is `whole`, with at most one stretch left out."""
    pairs = enumerate(zip(kept, whole, strict=False))
    head = next((n for n, (ours, theirs) in pairs if ours != theirs), len(kept))
    tail = kept[head:]
    return tail == whole[len(whole) - len(tail) :]

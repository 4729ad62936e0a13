"""A results folder as a whole: opening one, and saving a machine that was driven by hand."""

import json
from contextlib import closing
from pathlib import Path
from typing import Any

from storage_sim.campaign.database import damaged, later_format, open_database
from storage_sim.campaign.engine import Block, story_of
from storage_sim.campaign.folder import SUMMARY, Folder, as_path, check_folder
from storage_sim.campaign.keeping import Examples, Quota
from storage_sim.campaign.load import Campaign, Point, Source, open_document
from storage_sim.campaign.recorder import Recorder
from storage_sim.campaign.results import FORMAT, Measured, Results, conclude
from storage_sim.campaign.schedule import PointRun
from storage_sim.emulator.machine import Machine
from storage_sim.inputs.text import open_text


def open_results(folder: Folder) -> Results:
    """The results of a finished run. Raises `InputError` if the folder holds none."""
    path = as_path(folder)
    with open_database(path) as (database, _):
        points = database.points()
        summary = _read_summary(path, len(points))
        measured = [
            Measured(
                point.parameters,
                point.settings,
                database.progress(number)[1],
                database.examples(number, len(points)).stories,
                summary["points"][number]["stopped_by"],
            )
            for number, point in enumerate(points)
        ]
    return Results(summary, measured)


def _read_summary(folder: Path, points: int) -> dict[str, Any]:
    if not (folder / SUMMARY).is_file():
        raise damaged(folder, SUMMARY, "it is missing")
    with open_text(folder / SUMMARY) as file:
        text = file.read()
    try:
        summary: dict[str, Any] = json.loads(text)
        is_later = summary["format"] > FORMAT
        fits = is_later or len([point["stopped_by"] for point in summary["points"]]) == points
    except (ValueError, TypeError, LookupError, RecursionError):
        raise damaged(folder, SUMMARY, "it is not a run's summary") from None
    if is_later:
        raise later_format(folder, summary["format"])
    if not fits:
        raise damaged(folder, SUMMARY, "it belongs to another run")
    return summary


def save_machine(campaign: Source, machine: Machine, out: Folder) -> Results:
    """Save what a machine has been through as a run of one trial, which cannot be replayed.

    `folder.check_folder(out)` tells beforehand whether the folder will be refused.
    """
    document = open_document(campaign).without("sweep")
    name = machine.settings.name or Path(document.source or "campaign").stem
    single = machine.settings.model_copy(update={"trials": 1, "precision": None, "engine": "bytes"})
    point = Point({}, single)
    session = Campaign(name, (), (point,), document)
    run = PointRun(0, point, Quota.on_disk(1), Examples(Quota.in_memory(1)))
    block = Block(machine.books.total(), [story_of(machine)])
    with closing(Recorder(check_folder(out))) as recorder:
        recorder.begin(session, [run], resume=False, replayable=False)
        recorder.add(run, range(1), block.tally, run.add(range(1), block))
        results = conclude(session, [run.measured()])
        results["replayable"] = False
        recorder.finish(results)
    return results

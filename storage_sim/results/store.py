"""Opens the results folder of a finished run."""

import json
from pathlib import Path
from typing import Any

from storage_sim.inputs.text import open_text
from storage_sim.results.database import damaged, later_format, open_database
from storage_sim.results.folder import SUMMARY, Folder, as_path
from storage_sim.results.measured import Measured
from storage_sim.results.results import FORMAT, Results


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

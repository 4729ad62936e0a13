"""`storage-sim export`: a run's trials and events, for other programs."""

import enum
from pathlib import Path
from typing import Annotated

import typer

from storage_sim.cli.output import say
from storage_sim.phrases import counted


class Format(enum.StrEnum):
    CSV = "csv"
    JSONL = "jsonl"


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's results folder.")],
    file_format: Annotated[
        Format, typer.Option("--format", case_sensitive=False, help="Write CSV, or JSON Lines.")
    ] = Format.CSV,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write into this folder. [default: the results folder]"),
    ] = None,
    points: Annotated[
        bool,
        typer.Option(
            "--points", help="Write a row of results for each point of the sweep instead."
        ),
    ] = False,
) -> None:
    """Write a run's trials and events as CSV or JSON Lines."""
    from storage_sim.report.export import export_points, export_run

    write = export_points if points else export_run
    exported = write(folder, suffix=file_format.value, out=out)
    for path, rows in exported.rows.items():
        say(f"{path}: {counted(rows, 'row')}")
    for note in exported.notes:
        say(f"note: {note}", err=True)

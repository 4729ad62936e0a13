"""`storage-sim report`: write a finished run's report again."""

from pathlib import Path
from typing import Annotated

import typer

from storage_sim.cli.output import say
from storage_sim.errors import InputError, Problem


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's results folder.")],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write the report to this file. [default: DIR/report.html]"
        ),
    ] = None,
) -> None:
    """Write the HTML report of a finished run: one file that works offline."""
    from storage_sim.report.html import render
    from storage_sim.results.folder import REPORT, as_path, write_whole
    from storage_sim.results.store import open_results

    folder = as_path(folder)
    path = as_path(out) if out else folder / REPORT
    if path.suffix.lower() not in (".html", ".htm"):  # Nor can it then replace the results.
        raise InputError(Problem("End the report's name with .html.", str(path)))
    page = render(open_results(folder), folder)
    try:
        write_whole(path, page)
    except OSError as error:
        message = f"This cannot be written ({error.strerror}). Name another file with --out."
        raise InputError(Problem(message, str(path))) from None
    say(f"The report is {path}.")

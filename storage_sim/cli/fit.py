"""`storage-sim fit`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from storage_sim.cli.output import JsonFlag, console, print_json, say


def _column(holding: str) -> object:
    return typer.Option(metavar="COLUMN", help=f"The column of {holding}.")


def fit(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help="A CSV table of lifetimes, or Backblaze daily files or folders of them.",
        ),
    ],
    time: Annotated[str | None, _column("ages at failure, or when last seen")] = None,
    status: Annotated[str | None, _column("statuses, or none if all units failed")] = None,
    entry: Annotated[str | None, _column("ages when first seen, or none")] = None,
    count: Annotated[str | None, _column("units in each row, or none")] = None,
    failed: Annotated[
        list[str] | None,
        typer.Option(metavar="VALUE", help="A status that means failed. May be repeated."),
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option("--unit", metavar="UNIT", help="The unit of the times, such as days."),
    ] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this drive model; * matches any. May be repeated."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Draw the fits over the Kaplan-Meier curve: .png, .svg or .pdf."
        ),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Fit lifetimes from the field, and print a fault to match."""
    from storage_sim.fielddata.fitting import fit_field_data
    from storage_sim.fielddata.reader import read_field_data
    from storage_sim.fielddata.records import ReadOptions
    from storage_sim.report.fit_plot import fit_figure
    from storage_sim.report.fit_text import describe_fit
    from storage_sim.report.plot_file import check_plot_path, save_figure

    if plot:
        check_plot_path(plot)
    options = ReadOptions(
        time=time,
        entry=entry,
        status=status,
        count=count,
        failed=tuple(failed or ()),
        unit=unit,
        models=tuple(model or ()),
    )
    result = fit_field_data(read_field_data(paths, options, _with_progress))
    if plot:
        save_figure(fit_figure(result, ", ".join(model or [paths[0].resolve().name])), plot)
    if json:
        print_json(result.to_json())
    else:
        say(describe_fit(result))


def _with_progress(files: list[Path]) -> Iterable[Path]:
    from rich.progress import track

    errors = console(stderr=True)
    return track(files, "Reading", console=errors, transient=True, disable=not errors.is_terminal)

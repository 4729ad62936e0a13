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
    time: Annotated[
        str | None, _column("each unit's age or date when it failed or was last seen")
    ] = None,
    status: Annotated[
        str | None, _column("statuses, or of numbers of failures. Give `none` if all failed")
    ] = None,
    entry: Annotated[str | None, _column("the ages at which the records begin, or `none`")] = None,
    count: Annotated[
        str | None, _column("the number of units that each row stands for, or `none`")
    ] = None,
    last_working: Annotated[
        str | None,
        _column(
            "the ages at which failed units last passed an inspection. Or give `new` if "
            "each was inspected only once, `previous` if all were inspected at every age in "
            "the table, or `none` if the ages are exact"
        ),
    ] = None,
    exposure: Annotated[str | None, _column("total times in service, such as drive days")] = None,
    survivors: Annotated[
        str | None, _column("the numbers of survivors, or of the survivors' ages")
    ] = None,
    out_of: Annotated[
        str | None, _column("batch sizes, if each row counts the failures in a batch")
    ] = None,
    at_risk: Annotated[str | None, _column("units still at risk, in a life table")] = None,
    installed: Annotated[str | None, _column("dates on which the units were new")] = None,
    until: Annotated[
        str | None,
        typer.Option(
            metavar="DATE",
            help="The records end on this date. It is used for working units that have no last "
            "date.",
        ),
    ] = None,
    date_order: Annotated[
        str | None,
        typer.Option(
            metavar="ORDER",
            help="Read 01/02/2024 with the day first (dmy) or the month first (mdy).",
        ),
    ] = None,
    codes: Annotated[
        str | None,
        typer.Option(
            metavar="PROGRAM",
            help="Read the statuses as this program's censoring codes: surpyval or r.",
        ),
    ] = None,
    failed: Annotated[
        list[str] | None,
        typer.Option(
            metavar="VALUE", help="This status means that a unit failed. You can repeat the option."
        ),
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option(
            "--unit",
            metavar="UNIT",
            help="The times are in this unit, such as days. By default the column's name "
            "decides, and otherwise they are hours.",
        ),
    ] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Use only this drive model, where * matches any text. You can repeat the option.",
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Draw the fits over the observed curve, in a .png, .svg or .pdf file.",
        ),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Fit a distribution to real drives' lifetimes, and print it as a campaign's fault."""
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
        last_working=last_working,
        exposure=exposure,
        survivors=survivors,
        out_of=out_of,
        at_risk=at_risk,
        installed=installed,
        until=until,
        date_order=date_order,
        codes=codes,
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

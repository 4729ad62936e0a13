"""The `storage-sim` command. Commands import what they need when they run, to keep --help quick."""

from typing import Annotated

import typer

from storage_sim.cli import (
    check,
    crash,
    explore,
    export,
    fit,
    inject,
    lab,
    listing,
    matrix,
    model,
    new,
    replay,
    report,
    run,
    schema,
    serve,
    show,
    status,
)
from storage_sim.cli.lost_output import surviving_lost_output
from storage_sim.cli.output import refusing_bad_input, say, telling_guesses

app = typer.Typer(
    help="Inject faults into emulated disks and arrays, and see what happens to the data.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(new.new)
app.command()(run.run)
app.command("list")(listing.list_configs)
app.command()(show.show)
app.command()(check.check)
app.command()(schema.schema)
app.command()(matrix.matrix)
app.command()(replay.replay)
app.command()(explore.explore)
app.command()(model.model)
app.command()(report.report)
app.command()(export.export)
app.command()(fit.fit)
app.command()(crash.crash)
app.command()(serve.serve)
app.command()(inject.inject)
app.command()(status.status)
app.command()(lab.lab)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from storage_sim.results.folder import version

        say(f"storage-sim {version()}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Takes the options that come before a command."""


def main() -> None:
    with surviving_lost_output(), refusing_bad_input(), telling_guesses():
        app(prog_name="storage-sim")

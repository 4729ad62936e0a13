"""The `storage-sim` command. Commands import what they need when they run, to keep --help quick."""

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
    replay,
    report,
    run,
    schema,
    serve,
    show,
    status,
)
from storage_sim.cli.lost_output import surviving_lost_output
from storage_sim.cli.output import refusing_bad_input, telling_guesses

app = typer.Typer(
    help="Run storage fault campaigns on an emulated disk stack, and hold models against them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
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


def main() -> None:
    with surviving_lost_output(), refusing_bad_input(), telling_guesses():
        app(prog_name="storage-sim")

"""The `storage-sim` command. Commands import what they need when they run, to keep --help quick."""

import typer

from storage_sim.cli.fit import fit
from storage_sim.cli.model import model
from storage_sim.cli.output import refusing_bad_input

app = typer.Typer(
    help="Run storage fault campaigns on an emulated disk stack, and hold models against them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.callback()(lambda: None)  # or typer would make a lone command the whole program
app.command()(model)
app.command()(fit)


def main() -> None:
    with refusing_bad_input():
        app(prog_name="storage-sim")

"""The `storage-sim` command. Commands import what they need when they run, to keep --help quick."""

from importlib import import_module
from importlib.util import find_spec

import typer

from storage_sim.cli.output import refusing_bad_input

app = typer.Typer(
    help="Run storage fault campaigns on an emulated disk stack, and hold models against them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_COMMANDS = (
    "run list show check schema matrix replay model report export fit serve inject status lab"
)
for _name in _COMMANDS.split():
    if find_spec(f"storage_sim.cli.{_name}"):
        _module = import_module(f"storage_sim.cli.{_name}")
        app.command(_name)(getattr(_module, "list_configs" if _name == "list" else _name))


def main() -> None:
    with refusing_bad_input():
        app(prog_name="storage-sim")

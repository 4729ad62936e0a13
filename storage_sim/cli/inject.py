"""`storage-sim inject`: act on a running server."""

from pathlib import Path
from typing import Annotated

import typer

from storage_sim.cli.output import say

ControlOption = Annotated[
    Path, typer.Option(metavar="PATH", help="The socket that `serve --control` made.")
]


def inject(
    control: ControlOption,
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND",
            help="A kind of fault, such as disk_failure, or one of the actions replace, scrub, "
            "restart and mark.",
        ),
    ],
    settings: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[KEY=VALUE]...",
            help="The fault's keys, as in a campaign file, such as disk=2.",
        ),
    ] = None,
) -> None:
    """Inject a fault into a running `serve`, or act as its operator."""
    from storage_sim.nbd.control import ask

    say(ask(control, "inject", words=[kind, *(settings or ())]))

"""`storage-sim explore`: serve a page on which to drive the emulator by hand."""

import signal
import threading
from contextlib import suppress
from typing import Annotated

import typer

from storage_sim.cli.output import say


def explore(
    file: Annotated[
        str | None,
        typer.Argument(
            metavar="[FILE]",
            help="A campaign file, or the name of a bundled one. [default: a small RAID 5]",
        ),
    ] = None,
    port: Annotated[
        int,
        typer.Option(metavar="N", min=0, max=65535, help="The port to use; 0 is any free one."),
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the address without opening it.")
    ] = False,
) -> None:
    """See an array in your browser, and write, damage and repair it step by step."""
    import webbrowser

    from storage_sim.explorer.actions import Explorer
    from storage_sim.explorer.server import Server

    with Server(Explorer(file), port) as server, suppress(KeyboardInterrupt):
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        say(server.address)
        say("The explorer is at this address, on this machine only. Ctrl-C ends it.", err=True)
        if not no_browser:  # A browser in the terminal would keep `open` from returning.
            threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
        server.serve_forever()

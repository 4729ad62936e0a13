"""`storage-sim serve`: export a stack as a Network Block Device."""

import os
import socket
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from storage_sim.cli.output import COULD_NOT_FINISH, EXPECTATION_FAILED, SetOption, console, say
from storage_sim.errors import InputError

if TYPE_CHECKING:
    from storage_sim.nbd.session import Saved


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def serve(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A campaign file, or the name of a bundled one.")
    ],
    unix: Annotated[Path | None, _option("PATH", "Listen on this Unix socket.")] = None,
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            max=65535,
            help="Listen on this TCP port. With 0, a free one is chosen.",
        ),
    ] = None,
    host: Annotated[
        str | None, _option("ADDRESS", "Listen on this address, with --port. [default: 127.0.0.1]")
    ] = None,
    allow_remote: Annotated[
        bool, typer.Option("--allow-remote", help="Allow a --host that other machines can reach.")
    ] = False,
    control: Annotated[
        Path | None,
        _option("PATH", "Make this socket, through which `inject` and `status` reach the server."),
    ] = None,
    out: Annotated[
        Path | None, _option("DIR", "Save the results in this new folder. [default: results/NAME]")
    ] = None,
    speed: Annotated[
        float, _option("FACTOR", "This many emulated seconds pass in each real second.")
    ] = 1.0,
    load: Annotated[
        Path | None, _option("IMAGE", "Start with the content of this raw image or recording.")
    ] = None,
    save: Annotated[
        Path | None,
        _option(
            "IMAGE",
            "Write the disk to this raw image on exit. A server that is killed saves nothing.",
        ),
    ] = None,
    record: Annotated[
        Path | None,
        _option(
            "FILE",
            "Record all writes and flushes in this file, for crash_states or a later --load.",
        ),
    ] = None,
    settings: SetOption = None,
) -> None:
    """Export a campaign's stack as a Network Block Device, until Ctrl-C or SIGTERM."""
    if os.name != "posix":
        raise InputError("`serve` needs Linux, macOS or another POSIX system. On Windows use WSL.")
    listening = _listening(unix, port, host, allow_remote=allow_remote)

    from storage_sim.campaign.load import open_document
    from storage_sim.inputs.units import format_size
    from storage_sim.nbd.session import Paths, Session

    paths = Paths(unix=unix, control=control, out=out, load=load, save=save, record=record)
    session = Session(open_document(file).with_settings(settings), paths, speed, _say)
    size = format_size(session.server.disk.size)
    saved = session.serve(listening, lambda uri: say(f"Serving {size} at {uri}"))
    _conclude(saved)


def _listening(
    unix: Path | None, port: int | None, host: str | None, *, allow_remote: bool
) -> AbstractContextManager[socket.socket]:
    from storage_sim.nbd.listeners import checked_address, tcp_listener, unix_listener

    if unix is None and port is not None:
        return tcp_listener(checked_address(host or "localhost", allow_remote=allow_remote), port)
    if unix is None or port is not None:
        raise InputError("Say where to listen: give either --unix PATH or --port N.")
    if host is not None or allow_remote:
        raise InputError("A Unix socket has no address. Use --port, or leave the address out.")
    return unix_listener(unix)


def _say(message: str) -> None:
    say(message, err=True)


def _conclude(saved: "Saved") -> None:
    from storage_sim.report.run_text import print_results
    from storage_sim.results.folder import REPORT

    for failure in saved.failures:
        _say(failure)
    if saved.results and saved.folder:
        print_results(saved.results, console())
        for warning in saved.results["warnings"]:
            _say(f"warning: {warning}")
        say(f"\nSaved in {saved.folder}; the report is {saved.folder / REPORT}.")
    if saved.failures:
        sys.exit(COULD_NOT_FINISH)
    if saved.results and not saved.results.passed:
        sys.exit(EXPECTATION_FAILED)

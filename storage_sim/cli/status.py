"""`storage-sim status`: look at a running server."""

import math
from collections.abc import Iterator
from typing import Any

from storage_sim.cli.inject import ControlOption
from storage_sim.cli.output import JsonFlag, print_json, say
from storage_sim.phrases import printable

_NOTABLE_LAG = 1.0  # seconds
_SINGULAR = {"reads": "read", "writes": "write", "flushes": "flush"}


def status(control: ControlOption, as_json: JsonFlag = False) -> None:
    """Show a running server's time, its disks and rebuilds, and the counts so far."""
    from storage_sim.nbd.control import ask

    state = ask(control, "status")
    if as_json:
        print_json(state)
    else:
        say("\n".join(_lines(state)))


def _lines(state: dict[str, Any]) -> Iterator[str]:
    from storage_sim.inputs.units import format_duration, format_size

    summary = state["summary"]
    lag = f", {format_duration(state['lag'])} behind" if state["lag"] > _NOTABLE_LAG else ""
    tolerated = state["failures_tolerated"]
    rows = [
        ("time", f"{format_duration(state['time'])} (speed {state['speed']:g}{lag})"),
        ("power", state["power"]),
        ("clients", state["clients"]),
        *((f"disk {disk['disk']}", _disk(disk)) for disk in state["disks"]),
        ("disks to lose", tolerated if tolerated >= 0 else "none: too few are left"),
        ("data lost", _loss(summary["data_loss"])),
        ("operations", _counts(summary["operations"])),
        *((kind, _counts(fates, zeros=False)) for kind, fates in summary["faults"].items()),
    ]
    yield f"{printable(state['name'])}: {format_size(state['size'])}"
    width = max(len(label) for label, _ in rows)
    yield from (f"  {label:{width}}  {text}" for label, text in rows)
    if state["events"]:
        yield "Latest events"
        yield from map(printable, state["events"])


def _disk(disk: dict[str, Any]) -> str:
    done = disk["rebuilt"]
    return str(disk["state"]) + ("" if done is None else f", {math.floor(100 * done)}% done")


def _loss(loss: dict[str, Any]) -> str:
    return f"yes, by {', '.join(loss['causes'])}" if loss["trials"] else "no"


def _counts(counts: dict[str, int], *, zeros: bool = True) -> str:
    shown = (
        f"{n:,} {_SINGULAR.get(name, name) if n == 1 else name}"
        for name, n in counts.items()
        if n or zeros
    )
    return ", ".join(shown) or "none yet"

"""The explorer's one page."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from itertools import groupby
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from storage_sim.explorer.actions import DAMAGE, SECONDS, Explorer
from storage_sim.explorer.opening import HARDWARE, STACKS, preset_of
from storage_sim.explorer.session import Played, Session, as_yaml
from storage_sim.explorer.workings import SHOWN, in_hex, workings
from storage_sim.layers.device import Health
from storage_sim.phrases import printable
from storage_sim.picture import drawing
from storage_sim.picture.budget import TooMuchWork, within
from storage_sim.picture.grid import grid_of
from storage_sim.picture.playback import outcome_in_words, rows_of, step_in_words

_MOST_EVENTS = 30
_OWN_WORDS = ("story", "operation")  # events that only repeat the step


@cache
def styles() -> str:
    own = files("storage_sim.explorer").joinpath("templates/explorer.css")
    return drawing.styles() + own.read_text(encoding="utf-8")


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("storage_sim.explorer"),
        autoescape=True,
        finalize=lambda value: printable(value, keep="\r\n") if type(value) is str else value,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(explorer: Explorer, query: Mapping[str, str]) -> str:
    """A `disk` and a `row` in the query choose a block, and fill the forms with its numbers."""
    session, played = explorer.session, explorer.played
    machine, last = played.machine, session.taken - 1
    typed = explorer.typed | {name: query[name] for name in ("disk", "row") if name in query}
    disk, row = (_whole(typed[name]) for name in ("disk", "row"))
    outcome = played.outcomes.get(last)
    step = session.steps[last] if outcome else None
    rows = [row, *(rows_of(machine, step) if step else [])]
    try:
        with within(SECONDS):
            grid = grid_of(machine, rows=rows, disks=[disk])
    except TooMuchWork:  # The probes leave the machine as it was.
        grid = grid_of(machine, disks=[disk], most_rows=0)
    block = grid.rows.get(row, {}).get(disk)
    if block and block.sector is not None and "row" in query:
        typed["sector"] = str(block.sector)
    typed["preset"] = preset_of(session)
    hardware = {key: session.campaign[key] for key in HARDWARE if key in session.campaign}
    choices = groupby(enumerate(explorer.choices), lambda pair: pair[1].name)
    is_access = step is not None and step.action in ("get", "put")
    return (
        _templates()
        .get_template("explorer.html")
        .render(
            session=session,
            problem=explorer.problem,
            pressed="" if query else explorer.pressed,
            can_undo=bool(explorer.earlier),
            typed={"hardware": as_yaml(hardware)} | typed,
            grid=grid,
            picture=drawing.table(grid, lambda d, r: f"?disk={d}&row={r}", (disk, row)),
            legend=drawing.legend(),
            block=block and f"Disk {disk}, {grid.row_name} {row}: {drawing.in_words(block)}.",
            stored=in_hex(block.stored[:SHOWN]) if block and block.state != "dead" else "",
            steps=_steps(session, played),
            is_access=is_access,
            workings=step
            and outcome
            and is_access
            and workings(machine, step.action, played.calls, outcome),
            events=[e.line() for e in outcome.events if e.kind not in _OWN_WORDS]
            if outcome
            else [],
            most_events=_MOST_EVENTS,
            layers=_layers(played),
            host=machine.host,
            loss=machine.losses.first,
            is_degraded=any(log.counts.get("degraded_reads") for log in machine.stack.logs)
            and any(bay.raw.state is Health.DEAD for bay in machine.bays),
            is_armed=bool(machine.power.countdowns) and machine.power.on,
            damage=DAMAGE,
            stacks=STACKS,
            choices=[(name, [*group]) for name, group in choices],
        )
    )


def _whole(text: str) -> int:
    return int(text) if text.isdecimal() and len(text) < 20 else -1


def _steps(session: Session, played: Played) -> list[dict[str, Any]]:
    steps = []
    for number, step in enumerate(session.steps):
        outcome, why = played.outcomes.get(number), session.skipped.get(number)
        result = outcome_in_words(step, outcome) if outcome else ""
        steps.append(
            {
                "words": step_in_words(step),
                "result": f"Skipped on this stack. {why}" if why else result,
                "is_note": step.action == "note",
            }
        )
    return steps


def _layers(played: Played) -> list[tuple[str, list[tuple[str, int]]]]:
    """From the top down: each count that the layer keeps, and what the last step added to it."""
    stack, layers = played.machine.stack, []
    for level, log, before in zip(stack.levels, stack.logs, played.counts_before, strict=True):
        counts = []
        for name in ("reads", "writes", "detected", "masked"):
            now = log.counts.get(name, 0)
            text = f"{now:,}" if name in level.settings.counted else "\N{EN DASH}"
            counts.append((text, now - before.get(name, 0)))
        layers.append((level.name, counts))
    return layers[::-1]

"""`storage-sim replay`: run one trial again and tell its story."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from storage_sim.cli.output import EXPECTATION_FAILED, JsonFlag, print_json, say


def replay(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's results folder.")],
    trial: Annotated[int, typer.Option(metavar="N", help="Replay this trial, counted from 0.")] = 0,
    point: Annotated[
        int | None,
        typer.Option(
            metavar="P",
            help="Replay it only at this point of the sweep, counted from 0. [default: at each]",
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run one trial again, and tell what happened in it."""
    from storage_sim.report.story import replay_as_json, replay_as_text
    from storage_sim.runs.replay import replay_trial

    replayed = replay_trial(folder, trial, point)
    if as_json:
        print_json(replay_as_json(replayed))
    else:
        say(replay_as_text(replayed))
    if any(retelling.differences for retelling in replayed.retellings):
        why = "The folder, or storage-sim itself, may have been changed since."
        if replayed.other_version:
            why = f"It was run by storage-sim {replayed.other_version}: replay it with that."
        say(f"warning: The replay differs from the stored trial. {why}", err=True)
        sys.exit(EXPECTATION_FAILED)

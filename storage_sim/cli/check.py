"""`storage-sim check`: find a file's mistakes without running it."""

from typing import Annotated

import typer

from storage_sim.cli.output import JsonFlag, SetOption, print_json, say
from storage_sim.phrases import counted


def check(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="A campaign or model file, or the name of a bundled one."
        ),
    ],
    settings: SetOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the mistakes in a campaign or a model file, without running it.

    For the bytes engine, it also estimates the real time and the memory that one trial takes.
    """
    from storage_sim.inputs.document import read_document
    from storage_sim.inputs.locate import find_config
    from storage_sim.inputs.sweep import hidden_settings
    from storage_sim.modelfile import check_model_file, is_model_file

    document = read_document(find_config(file)).with_settings(settings)
    trials: int | None = None
    warnings: tuple[str, ...] = ()
    note: str | None = None
    cost: dict[str, float] | None = None
    if is_model_file(document) and document.get("stack") is None:
        model_file = check_model_file(document)
        kind, name, points = "model", model_file.name, len(model_file.points)
        warnings = tuple(map(str, hidden_settings(document)))
    else:
        from storage_sim.runs.engines import trial_cost
        from storage_sim.runs.loading import read_campaign, refuse_misfits
        from storage_sim.runs.schedule import default_limit_note

        campaign = read_campaign(document)
        refuse_misfits(campaign)
        if costs := list(filter(None, (trial_cost(point.settings) for point in campaign.points))):
            cost = {"seconds": max(c.seconds for c in costs), "bytes": max(c.memory for c in costs)}
        kind, name, points = "campaign", campaign.name, len(campaign.points)
        warnings = campaign.warnings
        note = default_limit_note(point.settings for point in campaign.points)
        if not any(point.settings.precision for point in campaign.points):
            trials = sum(point.settings.trials for point in campaign.points)
    for warning in warnings:
        say(f"warning: {warning}", err=True)
    if as_json:
        found = {"kind": kind, "name": name, "points": points, "trials": trials}
        print_json({"format": 1, **found, "trial_cost": cost, "warnings": warnings})
        return
    counts = {"point": points, "trial": trials, "warning": len(warnings)}
    sizes = ", ".join(counted(n, noun) for noun, n in counts.items() if n)
    say(f"{file} is a valid {'model file' if kind == 'model' else kind}: {sizes}.")
    if cost:
        say(_in_words(cost, points))
    if note:
        say(note)


def _in_words(cost: dict[str, float], points: int) -> str:
    from storage_sim.campaign.limits import rough_size
    from storage_sim.inputs.units import format_duration

    time, memory = format_duration(cost["seconds"], 2), rough_size(cost["bytes"])
    which = " at the costliest point" if points > 1 else ""
    return f"A whole trial{which} takes roughly {time} and {memory} of memory."

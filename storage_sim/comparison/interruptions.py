"""A point's `checkpoints`: how often a job on the stack is interrupted, and how best to bear it.

| key | holds |
|---|---|
| `interruptions` | their number: see `emulator/interruptions.py` |
| `mttf` | the time with power between them |
| `interval`, `availability` | the `checkpoint` model's answers for that |
| `bounds.KEY` | each of those three at the two ends of the 95% interval of `mttf` |
| `note` | why a figure is null, or null |
| `without.LAYER` | all the same, had that layer masked nothing |

Without a layer, each error that it masked is an interruption, unless an array above it had a member
to spare at that moment. Without scrubs, latent errors would wait longer, and the `raid` model says
how many more losses that brings.
"""

import math
from contextlib import suppress
from typing import Any

from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.estimators.intervals import mean_time
from storage_sim.campaign.checkpoint_settings import CheckpointSettings
from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.campaign.settings import Settings
from storage_sim.comparison.chance import has_random_faults, scripted_kinds
from storage_sim.comparison.model import NotCovered
from storage_sim.comparison.raid import Raid
from storage_sim.comparison.shapes import number
from storage_sim.outcomes.loss_estimate import is_split, loss_probability
from storage_sim.outcomes.tally import Tally

Json = dict[str, Any]

_MASK_NOTHING = ("raw", "cache", "end_to_end")


def checkpoint_plan(settings: Settings, tally: Tally) -> Json:
    plan, time = settings.checkpoints, max(tally["time.total"] - tally["time.power_off"], 0.0)
    assert plan is not None
    # The lifetime engine has no failed operations and no power failures.
    count = tally["interruptions" if settings.engine == "bytes" else "losses.trials"]
    found = _planned(plan, count, time)
    if is_split(tally) and (chance := loss_probability(tally)).value:
        count = chance.value * tally["trials"]
        ends = (time / tally["trials"] / end if end else None for end in (chance.high, chance.low))
        found = _answers(plan, count, time / count, *ends)
    added = _added_without(settings, tally, time)
    scripted = scripted_kinds(settings)
    if "power_failure" in scripted or (scripted and not has_random_faults(settings)):
        note = "Scripted faults give no rate of interruptions. Give the faults a 'rate' or 'mttf'."
        unknown = {
            name: _answers(plan, count + more, None, None, None) | {"note": note}
            for name, more in {"": 0.0, **added}.items()
        }
        return unknown.pop("") | {"without": unknown}
    found["without"] = {
        name: _planned(plan, count + more, time) if more else dict(found)
        for name, more in added.items()
    }
    return found


def _added_without(settings: Settings, tally: Tally, time: float) -> dict[str, float]:
    """By layer, the further interruptions if it masked nothing. Left out where that is unknown."""
    added = {}
    arrays = [x for x in settings.levels if isinstance(x.settings, DurableSettings)]
    redundant = [x.name for x in arrays if getattr(x.settings, "parities", 0)]
    for level in settings.levels:
        name = level.name
        if level.settings.name in _MASK_NOTHING or (level in arrays and name not in redundant):
            continue
        if name == "scrub":  # What it mends would have waited, and mattered only now and then.
            with suppress(NotCovered, ModelError, ArithmeticError):
                if (model := Raid(settings, tally)).inputs:
                    added[name] = model.loss_rate_added_without_scrubs() * time
        elif name in redundant[-1:]:  # A scrub mends through it.
            added[name] = tally[f"layers.{name}.masked"] + tally["layers.scrub.masked"]
        elif settings.engine == "bytes":
            added[name] = tally[f"last_resort.{name}"]
    return added


def _planned(plan: CheckpointSettings, count: float, time: float) -> Json:
    low = mean_time(math.ceil(count), time).low
    high = mean_time(math.floor(count), time).high
    return _answers(plan, count, time / count if count and time else None, low, high)


def _answers(
    plan: CheckpointSettings, count: float, mttf: float | None, *ends: float | None
) -> Json:
    middle, note = _solved(plan, mttf)
    low, high = (_solved(plan, end)[0] for end in ends)
    return {
        "interruptions": round(count) if count >= 1 or not count else count,
        **middle,
        "bounds": {key: [low[key], high[key]] for key in middle},
        "note": note,
    }


def _solved(plan: CheckpointSettings, mttf: float | None) -> tuple[Json, str | None]:
    from storage_sim.analysis.models.checkpoint import checkpoint

    unknown = {"mttf": number(mttf), "interval": None, "availability": None}
    if not mttf:
        return unknown, "There was no interruption, or no time to have one in. Run longer."
    try:
        result = checkpoint(mttf=mttf, **dict(plan))
    except (ModelError, ArithmeticError) as error:
        return unknown, f"The model has no answer: {error}"
    return unknown | {"interval": result.interval, "availability": result.availability}, None

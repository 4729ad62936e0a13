"""Whether a run is a sample of anything. A scripted fault shows what happens, but not how often."""

from collections.abc import Mapping
from typing import Any

from storage_sim.analysis.distributions import Fixed
from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.campaign.settings import Settings
from storage_sim.faults.fault import Fault
from storage_sim.outcomes.tally import Tally
from storage_sim.workloads.script import Script

_SCRIPTED = "Not estimated, since scripted faults say nothing about how often faults come."


def _is_random(fault: Fault) -> bool:
    return fault.rate is not None or fault.life is not None or fault.chance(1) is not None


def _listed(settings: Settings) -> list[Fault]:
    """Workloads other than a script inject their own faults at random times."""
    return settings.all_faults if isinstance(settings.workload, Script) else settings.faults


def scripted_kinds(settings: Settings) -> set[str]:
    return {fault.kind for fault in _listed(settings) if not _is_random(fault)}


def has_random_faults(settings: Settings) -> bool:
    listed = _listed(settings)
    return any(map(_is_random, listed)) or len(settings.all_faults) > len(listed)


def is_sample(settings: Settings, tally: Tally) -> bool:
    """Whether there are several trials that chance could have ended differently."""
    if tally["trials"] < 2:
        return False
    if has_random_faults(settings) or 0 < tally["losses.trials"] < tally["trials"]:
        return True
    arrays = settings.layers(DurableSettings)
    times: list[object] = [
        time
        for array in arrays
        for time in (array.replace_after, array.rebuild_duration(settings.disk))
    ]
    times += [getattr(fault, "duration", None) for fault in settings.all_faults]
    return (
        not isinstance(settings.workload, Script | None)
        or any(0 < chance < 1 for array in arrays for chance in array.coverage)
        or any(not isinstance(time, Fixed | str | None) for time in times)
        or any(
            fault.count or (fault.has_place and not (fault.rides or isinstance(fault.sector, int)))
            for fault in settings.all_faults
        )
    )


def without_the_scripted(
    settings: Settings, tally: Tally, estimates: Mapping[str, Any]
) -> dict[str, Any]:
    """The same keys, with no rate of what was scripted, and no interval where nothing varies."""
    found, scripted = dict(estimates), scripted_kinds(settings)
    is_random = has_random_faults(settings)
    if not (is_random or is_sample(settings, tally)):
        found = _unbounded(found)
    by_hand = tally.under("fates.disk_failure") and not any(
        fault.kind == "disk_failure" for fault in settings.faults
    )
    if "disk_lifetime" in found and ("disk_failure" in scripted or by_hand or not is_random):
        found["disk_lifetime"] = _unbounded(found["disk_lifetime"], value=None, note=_SCRIPTED)
    for key in {"fault_rate", "error_probability"} & set(found):
        found[key] = {
            kind: _unbounded(leaf, value=None, note=_SCRIPTED) if kind in scripted else leaf
            for kind, leaf in found[key].items()
        }
    return found


def _unbounded(branch: Mapping[str, Any], **changes: object) -> dict[str, Any]:
    if "interval" not in branch:
        return {key: _unbounded(below, **changes) for key, below in branch.items()}
    if branch["interval"] == [0, 0] or ("note" in branch and not changes):
        return dict(branch)  # It cannot happen, or is a bound already.
    return {**branch, "interval": [0.0, 1.0 if branch["unit"] == "probability" else None]} | changes

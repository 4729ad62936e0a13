"""The shares of the time for which data that was not lost could not be read, or not written."""

import math

from storage_sim.analysis.distributions import Distribution
from storage_sim.analysis.estimators.intervals import Estimate
from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.campaign.settings import Settings
from storage_sim.comparison.feeds import is_repaired
from storage_sim.comparison.samples import mean_per_trial
from storage_sim.faults.disks import Offline
from storage_sim.faults.system import PowerCut
from storage_sim.outcomes.tally import Tally

_LONG = 3.0  # The cumulative hazard that one time in twenty outlasts.


def unreadable(settings: Settings, tally: Tally) -> Estimate:
    return _share(settings, tally, "unreadable_share", _outages(settings))


def unwritable(settings: Settings, tally: Tally) -> Estimate:
    spells = _outages(settings)
    array = settings.layer(DurableSettings)
    if array and array.has_quorum:
        wait = math.inf if array.replace_after == "never" else array.replace_after.mean
        only_away = all(isinstance(fault, Offline | PowerCut) for fault in settings.all_faults)
        if not only_away or max(spells, default=0.0) > wait:
            spells.append(_repair(settings, array))
    return _share(settings, tally, "unwritable_share", spells)


def _share(settings: Settings, tally: Tally, key: str, spells: list[float]) -> Estimate:
    """A few spells may all have been short, so the upper end allows for one that is long."""
    if not spells and not tally[f"{key}.count"]:
        return Estimate(0.0, 0.0, 0.0, 0)
    is_open = settings.mission == math.inf
    length = tally["time.total"] / tally["trials"] if is_open else settings.mission
    longest = min(max(spells, default=0.0) / length, 1.0) if length else 1.0
    return mean_per_trial(tally, key, most=1.0, unseen=longest)


def _outages(settings: Settings) -> list[float]:
    """A long spell of each fault that takes disks or the power away for a time."""
    faults, array = settings.all_faults, settings.layer(DurableSettings)
    spells = [_long(f.duration) for f in faults if isinstance(f, Offline | PowerCut)]
    if array and any(fault.kind == "wrong_disk_replaced" for fault in faults):
        spells.append(_repair(settings, array))
    return [spell for spell in spells if spell]


def _repair(settings: Settings, array: DurableSettings) -> float:
    if array.replace_after == "never" or not is_repaired(array):
        return math.inf
    return _long(array.replace_after) + _long(array.rebuild_duration(settings.disk))


def _long(time: Distribution) -> float:
    return float(time.inverse_cumulative_hazard(_LONG))

"""How much one trial of the bytes engine has to do, if it runs to its end."""

import math
from dataclasses import dataclass

from storage_sim.campaign.bulk import is_bulk
from storage_sim.campaign.layer_settings import DurableSettings, ScrubSettings
from storage_sim.campaign.settings import Settings
from storage_sim.faults.fault import READ, Fault
from storage_sim.faults.media import MediaFault

_REBUILDING = ("disk_failure", "offline", "wrong_disk_replaced")
_COUNTLESS = 1e100  # in place of infinity, so that a count can be multiplied by 0


@dataclass(frozen=True)
class Work:
    """Expected counts."""

    operations: float
    """Those that are run, and not counted in bulk."""
    scrub_passes: float
    rebuilds: float
    rows: float
    """Those that are walked because no row may be skipped."""
    replacements: float
    """Of disks that reach `replace_at_age`."""
    faults: list[tuple[Fault, float]]
    """The campaign's, and then the workload's."""


def work_of(settings: Settings) -> Work:
    time, workload = settings.expected_length(), settings.workload
    operations = min(workload.expected_operations(time), _COUNTLESS) if workload else 0.0
    scrub, arrays = settings.layer(ScrubSettings), settings.layers(DurableSettings)
    passes = min(time / scrub.every, _COUNTLESS) if scrub else 0.0
    rows = settings.disk.sector_count
    faults = [*settings.faults, *(workload.injected() if workload else [])]
    rebuilds = resyncs = 0.0
    if arrays:
        rebuilds = sum(_strikes(settings, f, time) for f in faults if f.kind in _REBUILDING)
        resyncs = sum(_strikes(settings, f, time) for f in faults if f.kind == "power_failure")

    def expected(fault: Fault) -> float:
        walked = (rebuilds + (passes + resyncs if fault.fits & READ else 0)) * rows
        return min(_expected(settings, fault, time, operations, walked), _COUNTLESS)

    swaps = sum(time / a.replace_at_age * a.disks for a in arrays if a.replace_at_age)
    return Work(
        operations=0.0 if is_bulk(settings) else operations,
        scrub_passes=passes,
        rebuilds=rebuilds,
        rows=(passes + resyncs + rebuilds) * rows if settings.walks_every_row else 0.0,
        replacements=min(swaps, _COUNTLESS),
        faults=[(fault, expected(fault)) for fault in faults],
    )


def _expected(
    settings: Settings, fault: Fault, time: float, operations: float, walked: float
) -> float:
    disks = _disks(settings, fault)
    each = _by_time(fault, time)
    if chance := fault.chance(settings.disk.sector_size):
        anywhere = fault.per_disk and not (fault.rides and isinstance(fault.sector, int))
        each = chance * (operations / disks + walked * anywhere)
    each = min(each, _most_strikes(settings, fault, time))
    if fault.kind == "head_crash" and "burst" not in fault.model_fields_set:
        each *= settings.disk.track
    return each * disks * (fault.burst if isinstance(fault, MediaFault) else 1)


def _disks(settings: Settings, fault: Fault) -> float:
    if not fault.per_disk:
        return 1
    return len(fault.disk or range(settings.disk_count)) * fault.share_struck(settings)


def _strikes(settings: Settings, fault: Fault, time: float) -> float:
    each = min(_by_time(fault, time), _most_strikes(settings, fault, time), _COUNTLESS)
    return each * _disks(settings, fault)


def _most_strikes(settings: Settings, fault: Fault, time: float) -> float:
    """On one disk. It cannot fail again before it is replaced."""
    if fault.kind != "disk_failure" or settings.on_data_loss == "restore":
        return math.inf
    waits = [a.replace_after for a in settings.layers(DurableSettings)]
    shortest = min((wait.mean for wait in waits if wait != "never"), default=math.inf)
    return 1 + time / shortest if shortest else math.inf


def _by_time(fault: Fault, time: float) -> float:
    if fault.rate is not None:
        return fault.rate * time
    if fault.life and fault.keeps_its_age:
        return float(fault.life.cumulative_hazard(time))
    return time / fault.life.mean if fault.life else 1.0

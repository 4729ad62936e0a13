"""Refuses a trial that would never end, with an estimate of its work."""

import math
from collections.abc import Iterator

from storage_sim.campaign import bulk
from storage_sim.campaign.layer_settings import DurableSettings, ScrubSettings
from storage_sim.campaign.settings import Settings
from storage_sim.errors import Finding
from storage_sim.faults.fault import READ, Fault
from storage_sim.faults.media import MediaFault

MOST_FAULTS = 2_000_000
"""The ledger keeps each one until the trial ends."""
MOST_STEPS = 200_000_000
"""Operations, scrub passes, replacements, or rows walked one by one."""
_REBUILDING = ("disk_failure", "offline", "wrong_disk_replaced")


def excesses(settings: Settings) -> Iterator[Finding]:
    time = settings.expected_length()
    operations = settings.workload.expected_operations(time) if settings.workload else 0.0
    scrub = settings.layer(ScrubSettings)
    passes = time / scrub.every if scrub else 0.0
    rows = settings.disk.sector_count
    scripted = settings.workload.injected() if settings.workload else []
    faults = [*settings.faults, *scripted]
    rebuilds = resyncs = 0.0
    if settings.layers(DurableSettings):
        rebuilds = sum(_strikes(settings, f, time) for f in faults if f.kind in _REBUILDING)
        resyncs = sum(_strikes(settings, f, time) for f in faults if f.kind == "power_failure")
    if operations > MOST_STEPS and not bulk.is_bulk(settings):
        yield ("workload",), _too_many(operations, "operations", MOST_STEPS, "Lower the rate")
    if passes > MOST_STEPS:
        yield ("stack",), _too_many(passes, "scrub passes", MOST_STEPS, "Scrub less often")
    passes += resyncs
    if settings.walks_every_row and (passes + rebuilds) * rows > MOST_STEPS:
        walked = (passes + rebuilds) * rows
        yield ("disk",), _too_many(walked, "rows to walk", MOST_STEPS, "Use smaller disks")
    for array in settings.layers(DurableSettings):
        if (
            array.replace_at_age
            and (swaps := time / array.replace_at_age * array.disks) > MOST_FAULTS
        ):
            yield ("stack",), _too_many(swaps, "replacements", MOST_FAULTS, "Raise replace_at_age")
    for number, fault in enumerate(faults):
        walked = (rebuilds + (passes if fault.fits & READ else 0)) * rows
        count = _expected(settings, fault, time, operations, walked)
        if count > MOST_FAULTS:
            path = ("faults", number) if number < len(settings.faults) else ("workload",)
            what = f"faults of the kind {fault.kind}"
            yield path, _too_many(count, what, MOST_FAULTS, "Make them rarer")


def _expected(
    settings: Settings, fault: Fault, time: float, operations: float, walked: float
) -> float:
    disks = _disks(settings, fault)
    each = _by_time(fault, time)
    if chance := fault.chance(settings.disk.sector_size):
        anywhere = fault.per_disk and not (fault.rides and isinstance(fault.sector, int))
        each = chance * (operations / disks + walked * anywhere)
    each = min(each, _most_strikes(settings, fault, time))
    return each * disks * (fault.burst if isinstance(fault, MediaFault) else 1)


def _disks(settings: Settings, fault: Fault) -> int:
    return len(fault.disk or range(settings.disk_count)) if fault.per_disk else 1


def _strikes(settings: Settings, fault: Fault, time: float) -> float:
    each = min(_by_time(fault, time), _most_strikes(settings, fault, time))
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


def _too_many(count: float, what: str, limit: int, fix: str) -> str:
    about = f"{count:,.0f}" if count < 1e15 else f"{count:.1e}"
    return f"A trial would have about {about} {what}; the limit is {limit:,}. {fix}, or shorten it."

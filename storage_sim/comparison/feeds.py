"""The inputs of the models of data loss: from the ledger, or where it is silent, the settings."""

import math
from collections.abc import Iterable

import numpy as np

from storage_sim.analysis.distributions import Exponential
from storage_sim.analysis.estimators.intervals import mean_time, proportion
from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.campaign.settings import Settings
from storage_sim.comparison.disk_lives import disk_mttf
from storage_sim.comparison.estimates import reconfigurations
from storage_sim.comparison.prediction import Input, from_ledger, from_settings
from storage_sim.faults.fault import Fault
from storage_sim.outcomes.loss_estimate import is_split
from storage_sim.outcomes.tally import Tally


def disk_failures(settings: Settings) -> list[Fault]:
    return [fault for fault in settings.faults if fault.kind == "disk_failure"]


def is_memoryless(fault: Fault) -> bool:
    return fault.rate is not None or isinstance(fault.life, Exponential)


def planned_rate(settings: Settings, faults: Iterable[Fault]) -> float:
    """How often those of the faults that come at random times strike an average disk."""
    return sum(
        _mean_rate(settings, fault, age) * disks / settings.disk_count
        for fault in faults
        for age, disks in ages_struck(settings, fault).items()
    )


def ages_struck(settings: Settings, fault: Fault) -> dict[float, int]:
    """How many of its disks start at each age."""
    ages = [settings.disk.age_of(disk) for disk in fault.disk or range(settings.disk_count)]
    return {age: ages.count(age) for age in dict.fromkeys(ages)}


def _mean_rate(settings: Settings, fault: Fault, age: float) -> float:
    """For a lifetime, a first disk's chance of ending in the trial over its mean time in it."""
    life = fault.life
    if life is None or isinstance(life, Exponential):
        return 1 / life.mean if life else fault.rate or 0.0
    times = settings.mission * np.append(0.0, np.geomspace(1e-12, 1, 3000))
    with np.errstate(invalid="ignore"):
        hazard = life.cumulative_hazard(age + times) - life.cumulative_hazard(age)
    hazard = np.append(0.0, np.nan_to_num(hazard[1:], nan=math.inf))
    alive = np.exp(-hazard)
    return -math.expm1(-hazard[-1]) / float(np.diff(times) @ (alive[1:] + alive[:-1]) / 2)


def disk_life(settings: Settings, tally: Tally) -> Input | None:
    """The disks' MTTF; None unless they fail at random times.

    Without redundancy each failure is a loss, so the ledger's figure would predict only itself.
    """
    failure_rate = planned_rate(settings, disk_failures(settings))
    if not failure_rate:
        return None
    redundant = any(array.needed < array.disks for array in settings.layers(DurableSettings))
    if redundant and not is_split(tally):
        return from_ledger(disk_mttf(tally), "s", otherwise=1 / failure_rate)
    return from_settings(1 / failure_rate, "s")


def is_repaired(array: DurableSettings) -> bool:
    return array.replace_after != "never" and array.spares != 0


def repair_time(settings: Settings, tally: Tally) -> Input | None:
    """The mean time from a failure to the end of its rebuild; None if there are no repairs.

    It is all the time spent in repair over the repairs that ended, as the models' exponential time
    is estimated. A rebuild that a read error spoils has ended too; not so if a scrub met it.
    But it ends early, so where that would shorten the estimate, the settings give the time.
    """
    array = settings.layer(DurableSettings)
    if not array or array.needed == array.disks or not is_repaired(array):
        return None
    assert array.replace_after != "never"
    planned = array.replace_after.mean + array.rebuild_duration(settings.disk).mean
    planned = max(planned + (array.heartbeat or 0.0) / 2, 1e-15 * settings.mission)
    spent = tally["repairs.durable.completed.sum"] + tally["repairs.durable.cut_off.sum"]
    never_end = settings.on_data_loss == "continue" and tally["losses.trials"]
    if not spent or never_end or is_split(tally):
        return from_settings(planned, "s")
    spoiled = tally["losses.cause.disk_failure + unrecoverable_read"]
    if fatal := sum(tally.under("fates.unrecoverable_read.detected").values()):
        spoiled *= 1 - tally["fates.unrecoverable_read.detected.scrub"] / fatal
    if spoiled * array.rebuild_duration(settings.disk).mean > 0.01 * spent:
        return from_settings(planned, "s")
    ended = round(tally["repairs.durable.completed.count"] + spoiled)
    return from_ledger(mean_time(ended, spent), "s", otherwise=planned)


def coverages(array: DurableSettings, layer: str, tally: Tally) -> list[Input]:
    """By the members already down. As in the settings, the last stands for any more."""
    listed = array.coverage[: array.disks - array.needed]
    if all(planned == 1 for planned in listed):
        return []
    seen = {} if is_split(tally) else reconfigurations(tally, layer)
    found = []
    for place, planned in enumerate(listed):
        counts = [both for down, both in seen.items() if min(down, len(listed) - 1) == place]
        measured = proportion(sum(both[0] for both in counts), sum(both[1] for both in counts))
        found.append(from_ledger(measured, "probability", otherwise=planned))
    return found

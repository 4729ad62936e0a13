"""The inputs of the models of data loss: from masked errors, or failing those the settings.

The settings stand in where:

- the layers saw fewer than five events, or there is no redundancy to mask any;
- the bad sectors are not single decays at random places, or a busy workload is neither `random` nor
  `hot_spot`;
- the input is a pool's latent error rate, or the wait and the bandwidth of a `spread` pool;
- a `heartbeat` hides when a disk died, or lost arrays are written off under `on_data_loss:
  continue`;
- each event is itself a loss, as for the read error rate and the coverage that `redundancy` takes.
"""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from storage_sim.analysis.distributions import Exponential
from storage_sim.analysis.estimators.intervals import Estimate
from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.campaign.settings import Settings
from storage_sim.comparison import masked_errors
from storage_sim.comparison.prediction import Input, from_layers, from_settings
from storage_sim.faults.fault import Fault
from storage_sim.outcomes.tally import Tally


def disk_failures(settings: Settings) -> list[Fault]:
    return [fault for fault in settings.faults if fault.kind == "disk_failure"]


def is_memoryless(fault: Fault) -> bool:
    return fault.rate is not None or isinstance(fault.life, Exponential)


def planned_rate(settings: Settings, faults: Iterable[Fault]) -> float:
    """How often those of the faults that come at random times strike an average disk."""
    return sum(
        _mean_rate(settings, fault, age)
        * disks
        * fault.share_struck(settings)
        / settings.disk_count
        for fault in faults
        for age, disks in ages_struck(settings, fault).items()
    )


def ages_struck(settings: Settings, fault: Fault) -> dict[float, int]:
    """How many of its disks start at each age."""
    return Counter(map(settings.disk.age_of, fault.disk or range(settings.disk_count)))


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


def is_repaired(array: DurableSettings) -> bool:
    return array.replace_after != "never" and array.spares != 0


def delay(array: DurableSettings) -> float:
    """The mean time from a failure to the start of its repair."""
    assert array.replace_after != "never"
    return array.replace_after.mean + (array.heartbeat or 0.0) / 2


def is_plain(settings: Settings) -> bool:
    """Whether every array is as wide as its stripes, and any k of its pieces are enough."""
    return not (settings.pool or any(a.local_groups for a in settings.layers(DurableSettings)))


def independent_arrays(settings: Settings) -> int | None:
    """How many plain arrays the lowest `durable` amounts to, if it does: fixed groups do."""
    array = settings.layer(DurableSettings)
    if not array or is_plain(settings):
        return 1
    is_fixed = array.placement == "fixed" and array.rebuild_onto == "replacement"
    # A list of coverages goes by the members that are down in the whole pool.
    if not is_fixed or array.local_groups or len(set(array.coverage)) > 1:
        return None
    return array.disks // array.pieces


def _sole_array(settings: Settings) -> DurableSettings | None:
    """The array whose masked errors tell of the disks: the only one, if it is redundant."""
    arrays = settings.layers(DurableSettings)
    return arrays[0] if len(arrays) == 1 and arrays[0].tolerated else None


def disk_life(settings: Settings, tally: Tally) -> Input | None:
    """The disks' MTTF; None unless they fail at random times."""
    planned, array = planned_rate(settings, disk_failures(settings)), _sole_array(settings)
    if not planned:
        return None
    if is_plain(settings):
        seen = masked_errors.failure_rate(array, tally) if array else None
    else:
        seen = masked_errors.failure_rate_in_pools(settings, tally)
    if not (seen and seen.value and seen.high):
        return from_settings(1 / planned, "s")
    life = Estimate(1 / seen.value, 1 / seen.high, 1 / seen.low, seen.events)
    return from_layers(life, "s", injected=1 / planned)


def repair_time(settings: Settings, tally: Tally) -> Input | None:
    """The mean time from a failure to the end of its rebuild; None if there are no repairs."""
    array = settings.layer(DurableSettings)
    if not array or not array.tolerated or not is_repaired(array):
        return None
    planned = max(
        delay(array) + array.rebuild_duration(settings.disk).mean, 1e-15 * settings.mission
    )
    # A dead array's rebuilds are written off at once, and a heartbeat hides when a disk died.
    is_hidden = (settings.on_data_loss == "continue" and tally["losses.trials"]) or array.heartbeat
    misread = any(fault.kind == "unrecoverable_read" for fault in settings.faults)
    seen = None if is_hidden else masked_errors.repair_time(tally, rebuilds_misread=misread)
    return from_layers(seen, "s", injected=planned)


def decay_rate(settings: Settings, tally: Tally, decays: list[Fault]) -> Input | None:
    """Of the faults that `decays` lists; None unless some come at random times."""
    planned, array = planned_rate(settings, decays), _sole_array(settings)
    if not planned:
        return None
    is_told = array and is_plain(settings) and not _are_confounded(settings, tally, decays)
    seen = masked_errors.decay_rate(settings, array, tally) if array and is_told else None
    return from_layers(seen, "1/s", injected=planned)


def _are_confounded(settings: Settings, tally: Tally, decays: list[Fault]) -> bool:
    """Whether the bad sectors that the array finds are other than single decays, anywhere."""
    if any(f.kind == "head_crash" or getattr(f, "burst", 1) > 1 for f in decays):
        return True
    if any(fault.sector is not None and fault.at is None for fault in decays):
        return True
    kinds = {fault.kind for fault in settings.faults} - {"disk_failure", "offline"}
    others = sum(
        tally[f"fates.{kind}.masked.{layer}"]
        for kind in kinds - {fault.kind for fault in decays}
        for layer in ("durable", "scrub")
    )
    return others > 0.05 * masked_errors.latent_errors(tally)


def planned_coverages(array: DurableSettings) -> list[float]:
    """By the members already down. As in the settings, the last stands for any more."""
    listed = array.coverage[: array.disks - array.needed]
    return [] if all(factor == 1 for factor in listed) else list(listed)

"""Data loss in a disk array with failures, decay, read errors and periodic scrubbing."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from storage_sim.analysis import checks
from storage_sim.analysis.chains import small
from storage_sim.analysis.errors import ModelError, ToleranceError
from storage_sim.analysis.models import raid_cycles
from storage_sim.analysis.models.raid_array import DiskArray, Region
from storage_sim.analysis.models.search import best_on_grid, geometric_grid
from storage_sim.analysis.numerics import Array

_MOST_PARITIES_IN_CYCLES = 24
_MOST_EVENTS = 1e20  # Of one kind in a mission. The work grows with their logarithm.
_SHORTEST_PERIOD = 1e-9  # Of the mission: as good as scrubbing all the time.
_REGION_KEYS = ("share", "find_rate", "overwrite_rate", "parity_find_rate", "parity_overwrite_rate")


@dataclass(frozen=True)
class RaidResult:
    """`raid` describes each field."""

    mttdl: float
    loss_probability: float
    bytes_lost_per_terabyte: float
    rebuild_read_error: float | None
    rebuild_loss_probability: float | None
    scrub_every: float | None
    longest_scrub_period: float | None
    notes: tuple[str, ...]


def raid(
    *,
    raid: int | None = None,
    parity: int | None = None,
    disks: int,
    size: float,
    mttf: float,
    repair_time: float,
    mission: float,
    bit_error_rate: float = 0.0,
    decay_rate: float = 0.0,
    scrub_every: float | None = None,
    target: float | None = None,
    sector_size: int = 4096,
    find_rate: float = 0.0,
    overwrite_rate: float = 0.0,
    regions: Sequence[Mapping[str, float]] = (),
) -> RaidResult:
    """How likely is a disk array to lose data, and how often must it be scrubbed?

    The model solves this process, and does not assume that faults are rare:

    - Disks fail and are repaired independently, after exponential times.
    - Sectors decay independently, and stay bad until a scrub, a rebuild or the workload ends that.
    - Scrubs are periodic. Scrubs and rebuilds are instant, and read and mend every disk that works.
    - Data is lost as soon as a stripe has more erasures than parities. An erasure is a dead disk, a
      decayed sector, or a read error in a rebuild or a scrub.
    - Scrubs go on while disks are down. With read errors, too many scrubs therefore lose more data.

    If only disks fail and rebuilds misread, this is a Markov chain. With decay, or read errors in
    scrubs, it is a renewal process, which is solved to a relative 1e-7 or refused, for up to 24
    parities. With a workload the model is approximate. Its relative error is at most about the
    chance that a given stripe has a bad sector, which is negligible on real disks, but can reach
    tens of percent on disks of a few sectors. It is optimistic where one write ends several errors
    in a stripe, as with three mirrors, and two bad sectors in a stripe are a common cause of loss.

    Args:
        raid: The level is 0, 1 (each disk is a copy), 4, 5 or 6. Give this or `parity`.
        parity: A stripe survives this many erasures, as the m of a k+m code.
        disks: The array has this many disks, those for parity included.
        size: One disk holds this many bytes.
        mttf: One disk fails after this time, on average. It is infinite if only sectors fail.
        repair_time: It takes this long on average from a failure to the end of its rebuild. It is
            infinite if disks are never replaced.
        mission: `loss_probability` is given for this time.
        bit_error_rate: Each bit that a rebuild or a scrub reads is unreadable with this chance,
            which is the URE rate of a data sheet.
        decay_rate: This many sectors of one disk decay per unit of time (latent sector errors).
        scrub_every: This time passes between scrubs, and until the first. By default there are
            none.
        target: You accept at most this loss probability. Without `scrub_every`, the results are for
            the longest period that meets it.
        sector_size: A sector has this many bytes. A stripe has one sector on each disk.
        find_rate: A workload reads each sector at this rate, and a decayed one is then mended.
        overwrite_rate: It writes each sector at this rate without reading it first.
        regions: These parts of the array have rates of their own. Each has a `share` of the
            stripes, and may have a `find_rate` and an `overwrite_rate`. If its parity sectors
            differ, it also has a `parity_find_rate` and a `parity_overwrite_rate`. The rates
            outside `regions` hold for the remaining stripes.

    Returns:
        mttdl: The first loss of data comes after this time, on average.
        loss_probability: Data is lost within the `mission` with this chance.
        bytes_lost_per_terabyte: An array that stays in use after a loss loses this much in the
            mission, on average. It counts the erased data sectors of each stripe that breaks, so
            two dead disks of eight in RAID 5 lose a quarter. A run with `on_data_loss: continue`
            and `rebuild_time: 0s` agrees. Otherwise a run loses less, since the rows already
            rebuilt survive: with one parity, less by half of the rebuild's share of the repair
            time.
        rebuild_read_error: Rebuilding one disk meets a read error with this chance.
        rebuild_loss_probability: Such errors alone lose data with this chance, with one disk down.
        scrub_every: The results hold for this scrub period. It is left out if there are no scrubs.
        longest_scrub_period: No longer period meets the `target`. It is the mission itself if no
            scrub is needed, and is left out, with a note, if no period will do.
        notes: These say why a figure is missing.
    """
    disks = checks.whole("disks", disks, 1, 2000)
    sector_size = checks.whole("sector_size", sector_size, 1)
    stripes = int(checks.positive("size", size) // sector_size)
    if not stripes:
        raise ModelError("size", f"is in bytes, and must hold a sector of {sector_size}")
    array = DiskArray(
        disks=disks,
        parity=_parity(raid, parity, disks),
        stripes=stripes,
        failure_rate=_rate("mttf", mttf),
        repair_rate=_rate("repair_time", repair_time),
        decay_rate=checks.non_negative("decay_rate", decay_rate) / stripes,
        read_error=_any_of(8 * sector_size, checks.probability("bit_error_rate", bit_error_rate)),
    ).with_regions(_regions(find_rate, overwrite_rate, regions))
    mission = checks.positive("mission", mission)
    if scrub_every is not None:
        scrub_every = checks.positive("scrub_every", scrub_every)
    _check_solvable(array, mission, scrub_every)
    longest, notes = (None, ()) if target is None else _longest_period(array, mission, target)
    if scrub_every is None and longest is not None and longest < mission:
        scrub_every = longest
    # A stripe breaks at one erasure more than its parities, each as likely to be data as any.
    share_lost = sum(
        region.share * loss_probability(_one_stripe(array, region), mission, scrub_every)
        for region in array.regions or [Region(1.0, 0.0, 0.0)]
    )
    share_lost *= (array.parity + 1) / disks
    read_error = rebuild_loss = None
    if array.parity:
        read_error = _any_of(stripes * (disks - array.parity), array.read_error)
        rebuild_loss = float(_rebuild_outcomes(array)[1][1])
    return RaidResult(
        mttdl=_mttdl(array, scrub_every),
        loss_probability=loss_probability(array, mission, scrub_every),
        bytes_lost_per_terabyte=1e12 * share_lost,
        rebuild_read_error=read_error,
        rebuild_loss_probability=rebuild_loss,
        scrub_every=scrub_every,
        longest_scrub_period=longest,
        notes=notes,
    )


def _parity(level: int | None, parity: int | None, disks: int) -> int:
    if (level is None) == (parity is None):
        raise ModelError("raid", "give either a `raid` level or a `parity` count")
    if level is None:
        return checks.whole("parity", parity, 0, disks - 1)
    parities = {0: 0, 1: max(disks - 1, 1), 4: 1, 5: 1, 6: 2}
    parity = parities[checks.one_of("raid", level, parities)]
    if disks <= parity:
        raise ModelError("disks", f"must be {parity + 1} or more for RAID {level}, not {disks}")
    return parity


def _regions(find: float, overwrite: float, given: Sequence[Mapping[str, float]]) -> list[Region]:
    """To a latent error it is all one whether it is mended or overwritten."""
    regions = []
    for each in given:
        if not isinstance(each, Mapping) or "share" not in each or set(each) - set(_REGION_KEYS):
            keys = ", ".join(_REGION_KEYS[1:])
            raise ModelError("regions", f"each must have a `share`, and may have only {keys}")
        data = {name: each.get(name, 0.0) for name in ("find_rate", "overwrite_rate")}
        parity = {f"parity_{name}": each.get(f"parity_{name}", data[name]) for name in data}
        share = checks.probability("share", each["share"])
        regions.append(Region(share, _total(**data), _total(**parity)))
    if (rest := 1 - sum(region.share for region in regions)) < -1e-9:
        raise ModelError("regions", f"the shares add up to {1 - rest:g}; make that 1 or less")
    rate = _total(find_rate=find, overwrite_rate=overwrite)
    return [*regions, Region(max(rest, 0.0), rate, rate)]


def _total(**rates: float) -> float:
    return sum(checks.non_negative(name, rate) for name, rate in rates.items())


def _one_stripe(array: DiskArray, region: Region) -> DiskArray:
    return replace(array, stripes=1).with_regions([region._replace(share=1.0)])


def _rate(name: str, mean: float) -> float:
    return 0.0 if mean == math.inf else 1 / checks.positive(name, mean)


def _any_of(tries: int, chance: float) -> float:
    return -math.expm1(tries * math.log1p(-chance)) if 0 < chance < 1 else chance


def _check_solvable(array: DiskArray, mission: float, scrub_every: float | None) -> None:
    if not array.failure_rate and not array.decay_rate:
        raise ModelError("mttf", "nothing ever fails; give a finite `mttf`, or a `decay_rate`")
    if array.needs_cycles(scrub_every) and array.parity > _MOST_PARITIES_IN_CYCLES:
        raise ToleranceError(
            "parity",
            "with a `decay_rate`, or a `bit_error_rate` and scrubs, "
            f"use {_MOST_PARITIES_IN_CYCLES} parities or fewer",
        )
    rates = {
        "mttf": array.failure_rate,
        "repair_time": array.repair_rate,
        "decay_rate": array.decay_rate * array.stripes,
        "find_rate": max((max(r.data_rate, r.parity_rate) for r in array.regions), default=0.0),
        "scrub_every": 1 / (scrub_every or math.inf),
    }
    for name, rate in rates.items():
        if rate * max(mission, scrub_every or 0.0) > _MOST_EVENTS:
            message = f"comes over {_MOST_EVENTS:g} times in a mission or a scrub period"
            raise ModelError(name, f"{message}; check the units")


def _rebuild_outcomes(array: DiskArray) -> tuple[Array, Array]:
    """By the disks down, the chances that read errors spare and spoil the rebuild of one."""
    if not array.read_error:
        return np.ones(array.parity + 1), np.zeros(array.parity + 1)
    intact, lost = array.intact_and_lost(np.array([array.read_error]))
    return intact[0], lost[0]


def _chain_without_decay(array: DiskArray) -> Array:
    """Without decay the disks down are a Markov chain. Its last state is the loss of data."""
    down = np.arange(array.parity + 1)
    intact, lost = _rebuild_outcomes(array)
    rates = np.zeros((len(down) + 1, len(down) + 1))
    rates[down, down + 1] = (array.disks - down) * array.failure_rate
    rates[down[1:], down[:-1]] = (down * array.repair_rate * intact)[1:]
    rates[down, -1] += down * array.repair_rate * lost
    return rates


def _mttdl(array: DiskArray, scrub_every: float | None) -> float:
    try:
        if not array.needs_cycles(scrub_every):
            time = small.mean_time_to_absorption(_chain_without_decay(array))
        elif scrub_every is None:
            time = raid_cycles.mean_time_unscrubbed(array)
        else:
            time = raid_cycles.mean_time_scrubbed(array, scrub_every)
    except ToleranceError as error:
        if error.input != "transitions":
            raise
        time = math.inf
    if not time < 1e200:
        raise ToleranceError("parity", "so many parities keep data beyond 1e200; use fewer")
    return time


def loss_probability(array: DiskArray, mission: float, scrub_every: float | None) -> float:
    """This one figure of `raid`, without its checks: for callers that need it very often."""
    if array.needs_cycles(scrub_every):
        return raid_cycles.over_mission(array, mission, scrub_every)[0]
    return small.survival(_chain_without_decay(array), mission)[1]


def _longest_period(
    array: DiskArray, mission: float, target: float
) -> tuple[float | None, tuple[str, ...]]:
    if loss_probability(array, mission, None) <= checks.probability("target", target):
        return mission, ("the target is met without scrubbing",)
    meets, misses = mission * _SHORTEST_PERIOD, mission
    if array.read_error:  # Each scrub risks a read error, so there can be too many.
        _check_solvable(array, mission, mission)
        periods = geometric_grid(meets, mission, 2)
        meets = best_on_grid(
            lambda x: -loss_probability(array, mission, x), periods, tolerance=1e-3
        )
    if (floor := loss_probability(array, mission, meets)) > target:
        best = "the best one" if array.read_error else "constant scrubbing"
        return None, (
            f"no scrub period meets the target: {best} still loses data with "
            f"probability {floor:.3g}; add parity, or repair sooner",
        )
    while misses > meets * (1 + 1e-7):
        middle = math.sqrt(meets * misses)
        meets, misses = (
            (middle, misses)
            if loss_probability(array, mission, middle) <= target
            else (meets, middle)
        )
    return meets, ()

"""The rates of faults, as an operator would estimate them: from what one array's layers masked.

Nothing here reads the injector's records. Nor does it count an error that lost data, since that is
what the models are to predict.
"""

import math

import numpy as np

from storage_sim.analysis.estimators.intervals import Estimate, rate
from storage_sim.campaign.access_rates import Access, access_rates
from storage_sim.campaign.layer_settings import DurableSettings, ScrubSettings
from storage_sim.campaign.settings import Settings
from storage_sim.comparison.cycles import sample_mean
from storage_sim.comparison.samples import censored_mean
from storage_sim.faults.disks import Offline
from storage_sim.outcomes.tally import PERIODS, Tally

_DOUBT = 0.1  # of a correction, since it rests on rates that are themselves approximate
_LEAST_SEEN = 0.02
_MOST_BLIND = 0.03
_NODES = 2**15
_IDLE = 0.05  # accesses to each sector while an error waits, which can be ignored


def member_failures(tally: Tally) -> int:
    """Those that the array carried on after."""
    counts = tally.under("reconfigurations.durable")
    noticed = sum(count for key, count in counts.items() if key.endswith(".attempts"))
    return int(noticed - tally["members.durable.offline"])


def sector_errors(tally: Tally, layer: str, outcome: str) -> int:
    """Those that a layer has `detected`, or `masked`."""
    return int(tally[f"layers.{layer}.{outcome}"] - tally[f"members.{layer}.{outcome}"])


def latent_errors(tally: Tally) -> int:
    """Bad sectors that a scrub, a rebuild or a read found, and the array made good."""
    return sum(sector_errors(tally, layer, "masked") for layer in ("scrub", "durable"))


def _exposure(array: DurableSettings, tally: Tally) -> float:
    """The time that whole members spent in the array while it could have masked their errors."""
    most = array.disks - array.needed
    reduced = {int(margin): time for margin, time in tally.under("margin").items()}
    times = reduced | {most: max(tally["time.total"] - sum(reduced.values()), 0.0)}
    return sum((array.needed + margin) * time for margin, time in times.items() if margin > 0)


def failure_rate(array: DurableSettings, tally: Tally) -> Estimate:
    return rate(member_failures(tally), _exposure(array, tally))


def failure_rate_in_pools(settings: Settings, tally: Tally) -> Estimate | None:
    """The margin is only the weakest group's, so the time in service goes by the repairs.

    None if too much of that time was such that a failure might not have been masked.
    """
    array, outages = settings.layers(DurableSettings)[0], tally["members.durable.offline"]
    lasts = max((f.duration.mean for f in settings.faults if isinstance(f, Offline)), default=0.0)
    critical = array.pieces if array.placement == "fixed" else array.disks
    blind = (tally["margin.0"] + tally["margin.-1"]) * critical + outages * lasts
    if blind > _MOST_BLIND * settings.disk_count * tally["time.total"]:
        return None
    out = sum(tally[f"repairs.durable.{end}.sum"] for end in ("completed", "cut_off"))
    return rate(member_failures(tally), max(settings.disk_count * tally["time.total"] - out, 0.0))


def repair_time(tally: Tally, *, rebuilds_misread: bool) -> Estimate | None:
    """The mean, allowing for the repairs that a loss or the end of a trial cut off.

    A read error in its rebuild cuts a repair off near its end, which is no sign that it would
    have been long. With those, the estimate starts from the repairs that ended.
    """
    key = "repairs.durable"
    if not tally[f"{key}.completed.sum"]:
        return None
    spoiled = sum(tally.under("recoveries.durable.spoiled").values())
    spoiled -= sector_errors(tally, "scrub", "detected") - sector_errors(tally, "scrub", "masked")
    if not (rebuilds_misread and spoiled > 0):
        return censored_mean(tally, f"{key}.completed", f"{key}.cut_off")
    ended = sample_mean(tally, f"{key}.completed")
    cut_off = max(tally[f"{key}.cut_off.count"] - spoiled, 0) / (ended.events + spoiled)
    # They are the longer ones, by as much as the times vary.
    variation = (
        tally[f"{key}.completed.squares"] * ended.events / tally[f"{key}.completed.sum"] ** 2
    )
    kept = 1 / (1 + cut_off * max(variation - 1, 0.0))
    return _corrected(ended, kept) if kept > 0.5 else None


def decay_rate(settings: Settings, array: DurableSettings, tally: Tally) -> Estimate | None:
    """For each disk: the errors that were found, over the share that can have been."""
    if not (exposure := _exposure(array, tally)) or not latent_errors(tally):
        return None
    accesses = access_rates(settings) or _if_idle(settings, tally)
    if accesses is None:
        return None
    failures = member_failures(tally) / exposure
    # An error goes unseen with its own disk, or with the trial. Another disk's rebuild finds it,
    # or without a second parity loses it.
    if array.disks - array.needed == 1:
        by_rebuild, gone = 0.0, array.disks * failures
    else:
        by_rebuild, gone = (array.disks - 1) * failures, failures + _stop_rate(settings, tally)
    accesses = [Access(share, a + by_rebuild, b + gone) for share, a, b in accesses]
    seen = _share_seen(settings, tally, accesses)
    return _corrected(rate(latent_errors(tally), exposure), seen) if seen > _LEAST_SEEN else None


def _if_idle(settings: Settings, tally: Tally) -> list[Access] | None:
    scrub = settings.layer(ScrubSettings)
    wait = min(scrub.every if scrub else math.inf, settings.mission)
    writes = tally["layers.durable.writes"] * settings.disk_count
    each = (tally["layers.durable.reads"] + writes) / tally["time.total"] * wait / settings.sectors
    return [Access(1.0, 0.0, 0.0)] if each < _IDLE else None


def _stop_rate(settings: Settings, tally: Tally) -> float:
    return (
        0.0 if settings.on_data_loss == "continue" else tally["losses.arrays"] / tally["time.total"]
    )


def _share_seen(settings: Settings, tally: Tally, accesses: list[Access]) -> float:
    """An average over the watched times, and the rows, at which an error can come."""
    mission, scrub = settings.mission, settings.layer(ScrubSettings)
    within, row = np.random.default_rng(0).random((2, _NODES))
    time = mission * (np.arange(_NODES) + within) / _NODES
    scrubbed_at = np.full(_NODES, np.inf)
    if scrub:
        delay = scrub.pass_time * row
        scrubbed_at = np.maximum(np.ceil((time - delay) / scrub.every), 1) * scrub.every + delay
    wait, is_scrubbed = np.minimum(scrubbed_at, mission) - time, scrubbed_at <= mission
    seen = np.zeros(_NODES)
    for share, found, overwritten in accesses:
        lasts = np.exp(-(found + overwritten) * wait)
        seen += share * (
            lasts * is_scrubbed + (1 - lasts) * (found and found / (found + overwritten))
        )
    stops = [
        tally[f"losses.period.{n}"] * (settings.on_data_loss == "stop") for n in range(PERIODS)
    ]
    running = tally["trials"] - np.cumsum([0, *stops])
    return float(
        np.average(seen, weights=np.interp(time / mission * PERIODS, range(PERIODS + 1), running))
    )


def _corrected(estimate: Estimate, share: float) -> Estimate:
    """Divided by `share`, with a wider interval for the doubt in that."""
    value, doubt = (estimate.value or 0.0) / share, _DOUBT * min(-math.log(share), 1.0)
    if not (value and estimate.low and estimate.high):
        return estimate.scaled(1 / share)
    ends = (math.log(end / share / value) for end in (estimate.low, estimate.high))
    below, above = (math.hypot(end, doubt) for end in ends)
    return Estimate(value, value * math.exp(-below), value * math.exp(above), estimate.events)

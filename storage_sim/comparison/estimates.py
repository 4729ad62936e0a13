"""What a run says of the parameters that models need.

A key is left out if the campaign has nothing of its kind, and `availability` under splitting.
Every leaf is an estimate, and has a `note` if it is only a bound for a reason. The rate of a
scripted fault is null, and where nothing was left to chance an interval spans all possible values.

| key | unit |
|---|---|
| `disk_lifetime.mttf`, `.annual_failure_rate`, `.weibull_shape`, `.weibull_scale` | s, -, -, s |
| `repair_time.LAYER` | s |
| `fault_rate.KIND`: for each disk, or for the machine | 1/s |
| `error_probability.KIND`: for each access to a disk that it fits | probability |
| `retry_success.N`: of retry N, given that it was made | probability |
| `masking.LAYER`, `recovery.LAYER`: see `masking.py` | probability |
| `coverage.LAYER.N`: with N members already down | probability |
| `fault_latency.KIND`, `error_latency.KIND` | s |
| `unreadable`, `unwritable`: shares of the time; exactly 0 if nothing can cause it | probability |
| `availability` | probability |
| `bytes_lost_per_terabyte`: in a trial | bytes |

Rates have exact Poisson intervals, and shares of events Clopper and Pearson's. The Weibull is a
maximum-likelihood fit with censoring and late entry, on ages in bins 2.3% wide. Repair times and
latencies are Kaplan-Meier means, which have no upper bound if over a tenth of the times outlast the
longest watched. Shares of time and bytes lost are means over trials. The bytes lost are only a
lower bound if over 2% of the trials stopped at a lost sector.
"""

from collections.abc import Mapping
from typing import Any

from storage_sim.analysis.estimators.intervals import Estimate, proportion, rate
from storage_sim.campaign.layer_settings import CarefulSettings, DurableSettings
from storage_sim.campaign.settings import Settings
from storage_sim.comparison import amounts, outages
from storage_sim.comparison.chance import without_the_scripted
from storage_sim.comparison.disk_lives import disk_mttf, disk_weibull
from storage_sim.comparison.masking import covered, masking, recovery
from storage_sim.comparison.samples import censored_mean, mean_per_trial
from storage_sim.comparison.shapes import estimate_json
from storage_sim.faults.fault import READ, WRITE
from storage_sim.inputs.units import YEAR
from storage_sim.outcomes.loss_estimate import is_split
from storage_sim.outcomes.tally import Tally
from storage_sim.phrases import counted

Json = dict[str, Any]


def estimates(settings: Settings, tally: Tally) -> Json:
    if not tally["trials"]:
        return {}
    kinds = sorted({key.split(".")[0] for key in tally.under("fates")})
    arrays = [x.name for x in settings.levels if isinstance(x.settings, DurableSettings)]
    found = {
        "disk_lifetime": _disk_lifetime(settings, tally),
        "repair_time": _times(tally, arrays, "repairs.{}.completed", "repairs.{}.cut_off"),
        "fault_rate": _fault_rates(settings, tally),
        "error_probability": _error_probabilities(settings, tally),
        "retry_success": _retry_success(settings, tally),
        "masking": _shares(masking(settings, tally)),
        "recovery": _shares({name: recovery(tally, name) for name in arrays}),
        "coverage": {name: factors for name in arrays if (factors := _coverage(tally, name))},
        "fault_latency": _times(tally, kinds, "fault_latency.{}", "fault_dormant.{}"),
        "error_latency": _times(tally, kinds, "error_latency.{}", "error_unnoticed.{}"),
        "unreadable": estimate_json(outages.unreadable(settings, tally), "probability"),
        "unwritable": estimate_json(outages.unwritable(settings, tally), "probability"),
        # The unforced trials of a run that is split see next to no losses.
        "availability": {} if is_split(tally) else _availability(settings, tally),
        "bytes_lost_per_terabyte": _bytes_lost(settings, tally),
    }
    _withhold_if_cut_short(settings, tally, found)
    return without_the_scripted(settings, tally, {k: v for k, v in found.items() if v})


def _disk_lifetime(settings: Settings, tally: Tally) -> Json:
    failures = int(tally["disks.failures"])
    if not failures and all(fault.kind != "disk_failure" for fault in settings.faults):
        return {}
    found = {
        "mttf": estimate_json(disk_mttf(tally), "s"),
        "annual_failure_rate": estimate_json(rate(failures, tally["disks.exposure"] / YEAR), ""),
    }
    if fit := disk_weibull(settings, tally):
        found["weibull_shape"] = estimate_json(fit.shape, "")
        found["weibull_scale"] = estimate_json(fit.scale, "s")
    return found


def _times(tally: Tally, names: list[str], ended: str, cut_off: str) -> Json:
    return {
        name: estimate_json(censored_mean(tally, ended.format(name), cut_off.format(name)), "s")
        for name in names
        if tally[f"{ended.format(name)}.count"] or tally[f"{cut_off.format(name)}.count"]
    }


def _injected(tally: Tally, kind: str) -> int:
    return int(sum(tally.under(f"fates.{kind}").values()))


def _fault_rates(settings: Settings, tally: Tally) -> Json:
    """Of the kinds that come at random times. A dead disk or machine is not at risk."""
    powered = max(tally["time.total"] - tally["time.power_off"], 0.0)
    found = {}
    for fault in settings.faults:
        if (fault.rate is not None or fault.life) and fault.kind not in found:
            machine = powered if fault.kind == "power_failure" else tally["time.total"]
            exposure = tally["disks.exposure"] if fault.per_disk else machine
            found[fault.kind] = estimate_json(rate(_injected(tally, fault.kind), exposure), "1/s")
    return found


def _error_probabilities(settings: Settings, tally: Tally) -> Json:
    """Of the kinds that strike disk accesses by chance."""
    found = {}
    for fault in settings.faults:
        accesses = sum(
            int(tally[f"layers.raw.{name}"])
            for name, access in (("reads", READ), ("writes", WRITE))
            if fault.fits & access
        )
        if fault.per_disk and fault.chance(1) is not None and fault.kind not in found:
            share = _share(_injected(tally, fault.kind), accesses)
            found[fault.kind] = estimate_json(share, "probability")
    return found


def _share(events: int, chances: int) -> Estimate:
    """No events give a bound. Scrubs make more reads than the binomial's routines can count."""
    share = rate(events, chances) if chances > 1e12 else proportion(min(events, chances), chances)
    return share if events else Estimate(None, 0.0, share.high, 0)


def _retry_success(settings: Settings, tally: Tally) -> Json:
    careful = settings.layer(CarefulSettings)
    made = int(tally["layers.careful.detected"])
    found = {}
    for retry in range(1, careful.tries if careful else 0):
        worked = min(int(tally[f"layers.careful.succeeded_at_retry_{retry}"]), made)
        if made and (worked or retry < 10):  # A hard error fails all of up to a thousand.
            found[str(retry)] = estimate_json(proportion(worked, made), "probability")
        made -= worked
    return found


def _shares(estimates: Mapping[str, Estimate | None]) -> Json:
    return {name: estimate_json(each, "probability") for name, each in estimates.items() if each}


def _coverage(tally: Tally, layer: str) -> Json:
    return _shares({str(down): proportion(*both) for down, both in covered(tally, layer).items()})


def _availability(settings: Settings, tally: Tally) -> Json:
    """A trial that stops at a loss is down from then on."""
    if not tally["time.total"]:
        return {}
    down = mean_per_trial(tally, "down_share", most=1.0)
    value = None if down.value is None else 1 - down.value
    up = Estimate(value, max(1 - (down.high or 0.0), 0.0), 1 - down.low, down.events)
    return estimate_json(up, "probability")


def _bytes_lost(settings: Settings, tally: Tally) -> Json:
    lost = amounts.bytes_lost(settings, tally)
    return estimate_json(lost.scaled(1e12 / amounts.capacity(settings)), "bytes") if lost else {}


def _withhold_if_cut_short(settings: Settings, tally: Tally, found: Json) -> None:
    """A trial that stops at a lost sector misses its later losses, and would have stayed up."""
    if not (stopped := amounts.stopped_at_sectors(settings, tally)):
        return
    fix = "'on_data_loss: continue'" + " and 'engine: bytes'" * (settings.engine != "bytes")
    note = f"Only a bound, since {counted(stopped, 'trial')} stopped at lost sectors. Set {fix}."
    bounds = {"availability": 1.0}
    if amounts.is_cut_short(settings, tally):
        bounds["bytes_lost_per_terabyte"] = 1e12
    for key, most in bounds.items():
        if leaf := found[key]:
            leaf.update(value=None, interval=[leaf["interval"][0], most], note=note)

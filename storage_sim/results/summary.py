"""A point's results, as they stand in `summary.json`."""

from collections.abc import Mapping
from typing import Any

from storage_sim.campaign.layer_settings import CarefulSettings, DurableSettings
from storage_sim.campaign.settings import Level, Settings
from storage_sim.outcomes.loss_estimate import (
    cause_shares,
    loss_probability,
    sampling_method,
    why_withheld,
)
from storage_sim.outcomes.tally import Tally

FATES = ("masked", "detected", "silent", "overwritten", "latent")
_OPERATIONS = ("reads", "writes", "flushes", "failed", "silent")


def summarise(
    settings: Settings, tally: Tally, parameters: Mapping[str, object] | None = None
) -> dict[str, Any]:
    """From an empty tally it gives the shape that results will have."""
    faults, by_layer = _fates(settings, tally)
    point = {
        "parameters": dict(parameters or {}),
        "trials": int(tally["trials"]),
        "operations": {name: int(tally[f"operations.{name}"]) for name in _OPERATIONS},
        "faults": faults,
        "fates_by_layer": by_layer,
        "layers": {level.name: _layer(level, tally) for level in settings.levels},
        "margin": {"least_failures_tolerated": _least(tally, "least_tolerated")},
        "data_loss": _data_loss(tally),
        "comparisons": [],
    }
    if settings.timing:
        point["latency"] = {name: _latency(tally, name) for name in ("get", "put", "flush")}
    if settings.workload and (own := settings.workload.summary(tally)):
        point["workload"] = own
    return point


def _fates(settings: Settings, tally: Tally) -> tuple[dict[str, Any], dict[str, Any]]:
    scripted = settings.workload.injected() if settings.workload else []
    none = dict.fromkeys(("injected", *FATES), 0)
    faults = {fault.kind: dict(none) for fault in (*settings.faults, *scripted)}
    by_layer: dict[str, dict[str, dict[str, int]]] = {}
    for key, count in sorted(tally.under("fates").items()):
        kind, fate, layer = key.split(".", 2)
        counts = faults.setdefault(kind, dict(none))
        counts["injected"] += int(count)
        counts[fate] += int(count)
        if layer != "none":
            by_layer.setdefault(kind, {}).setdefault(layer, {})[fate] = int(count)
    return faults, by_layer


def _layer(level: Level, tally: Tally) -> dict[str, int | None]:
    """Its counts over all trials, and the least margin that any trial ended with."""
    layer: dict[str, int | None] = dict.fromkeys((*level.settings.counted, "detected", "masked"), 0)
    layer |= {name: int(n) for name, n in sorted(tally.under(f"layers.{level.name}").items())}
    margins = {key.split(".")[0] for key in tally.under(f"left.{level.name}")}
    if isinstance(level.settings, CarefulSettings):
        margins.add("spare_sectors")
    if isinstance(level.settings, DurableSettings):
        margins |= {"failures_tolerated", "spare_disks"}
    return layer | {name: _least(tally, f"left.{level.name}.{name}") for name in sorted(margins)}


def _least(tally: Tally, key: str) -> int | None:
    return min(map(int, tally.under(key)), default=None)


def _data_loss(tally: Tally) -> dict[str, Any]:
    lost, trials = int(tally["losses.trials"]), int(tally["trials"])
    estimate = loss_probability(tally) if trials else None
    return {
        "trials": lost,
        "probability": estimate.value if estimate else 0.0,
        "interval": [estimate.low, estimate.high] if estimate else [0.0, 1.0],
        "interval_withheld": why_withheld(tally),
        "method": sampling_method(tally),
        "arrays": int(tally["losses.arrays"]),
        "unnoticed": int(tally["losses.unnoticed"]),
        "bytes": round(tally["losses.bytes.sum"]),
        "causes": {cause: int(n) for cause, n in sorted(tally.under("losses.cause").items())},
        "cause_shares": cause_shares(tally),
    }


def _latency(tally: Tally, operation: str) -> dict[str, float | None]:
    key = f"latency.{operation}"
    count = int(tally[f"{key}.count"])
    return {
        "count": count,
        "mean": tally[f"{key}.sum"] / count if count else None,
        "median": tally.quantile(key, 0.5),
        "p99": tally.quantile(key, 0.99),
        "max": tally.quantile(key, 1.0),
    }

"""A point's results, as they stand in `summary.json`."""

from collections.abc import Mapping
from typing import Any

from storage_sim.campaign.layer_settings import CarefulSettings, DurableSettings
from storage_sim.campaign.settings import Level, Settings
from storage_sim.outcomes.tally import Tally
from storage_sim.results.losses import data_loss

FATES = ("masked", "detected", "silent", "overwritten", "latent")
_OPERATIONS = ("reads", "writes", "flushes", "failed", "silent")
_TRAFFIC = ("repair_bytes_read", "repair_bytes_written")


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
        "repairs": {name: _repairs(name, tally) for name in _redundant(settings)},
        "data_loss": data_loss(settings, tally),
        "comparisons": [],
    }
    if settings.timing:
        point["latency"] = {name: _latency(tally, name) for name in ("get", "put", "flush")}
    if settings.workload and (own := settings.workload.summary(tally)):
        point["workload"] = own
    return point


def summarise_by_hand(settings: Settings, tally: Tally) -> dict[str, Any]:
    """Of a machine that is driven from outside, and so goes on after a loss whatever is set."""
    return summarise(settings.model_copy(update={"on_data_loss": "continue"}), tally)


def _fates(settings: Settings, tally: Tally) -> tuple[dict[str, Any], dict[str, Any]]:
    none = dict.fromkeys(("injected", *FATES), 0)
    faults = {fault.kind: dict(none) for fault in settings.all_faults}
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
        layer |= {name: layer.get(name, 0) for name in _TRAFFIC}
    return layer | {name: _least(tally, f"left.{level.name}.{name}") for name in sorted(margins)}


def _least(tally: Tally, key: str) -> int | None:
    return min(map(int, tally.under(key)), default=None)


def _redundant(settings: Settings) -> list[str]:
    return [
        level.name
        for level in settings.levels
        if isinstance(level.settings, DurableSettings) and level.settings.parities
    ]


def _repairs(layer: str, tally: Tally) -> dict[str, float | None]:
    """The bytes are a trial's mean, and `nowhere` is a count over all trials."""
    read, written = (tally[f"layers.{layer}.{name}"] for name in _TRAFFIC)
    trials = tally["trials"] or 1
    return {
        "bytes_read": read / trials,
        "bytes_written": written / trials,
        "reads_per_byte": read / written if written else None,
        "nowhere": int(tally[f"repairs.{layer}.nowhere"]),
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

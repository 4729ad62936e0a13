"""The `raid` model's inputs for a workload that finds and overwrites latent errors."""

import math
from collections.abc import Mapping

from storage_sim.analysis.models.raid_array import Region
from storage_sim.campaign.access_rates import access_by_region
from storage_sim.campaign.layer_settings import CacheSettings
from storage_sim.campaign.settings import Settings
from storage_sim.comparison.model import Assumption
from storage_sim.comparison.prediction import Input, from_settings

_PREFIXES = ("", "hot_")  # of the last region's inputs, and of the one before it
_MOST_CACHED = 0.05  # of a region


def inputs(settings: Settings) -> dict[str, Input]:
    """From the settings. There are none if the model cannot represent the workload."""
    by_region = access_by_region(settings) or []
    shares = [sum(part.share for part in parts) for parts in by_region]
    cached = sum(cache.size for cache in settings.layers(CacheSettings)) / settings.sector_size
    is_absorbed = any(cached > _MOST_CACHED * share * settings.sectors for share in shares)
    if is_absorbed or len(by_region) > len(_PREFIXES):
        return {}
    given = {}
    for prefix, share, parts in zip(_PREFIXES, shares[::-1], by_region[::-1], strict=False):
        given[f"{prefix}stripe_share"] = from_settings(share, "probability")
        for kind, part in zip(("", "parity_"), parts, strict=False):
            given[f"{prefix}{kind}find_rate"] = from_settings(part.found, "1/s")
            given[f"{prefix}{kind}overwrite_rate"] = from_settings(part.overwritten, "1/s")
    return given


def regions(values: Mapping[str, float]) -> list[Region]:
    def rate(prefix: str) -> float:
        return values[f"{prefix}find_rate"] + values[f"{prefix}overwrite_rate"]

    return [
        Region(share, rate(p), rate(f"{p}parity_" if f"{p}parity_find_rate" in values else p))
        for p in _PREFIXES
        if (share := values.get(f"{p}stripe_share"))
    ]


def sectors_mended_singly(settings: Settings, values: Mapping[str, float]) -> Assumption:
    """With one parity this holds, since two erasures in a stripe are already a loss."""
    wait = min(values.get("scrub_every", math.inf), settings.mission)
    # On real disks, a stripe with a bad sector far more often loses a disk than another sector.
    down = values.get("repair_time", 0.0) / values.get("mttf", math.inf)
    slowest = max(min(region.data_rate for region in regions(values)), 1 / wait)
    if values["decay_rate"] / settings.disk.sector_count / slowest < down / 5:
        wait = min(wait, values["repair_time"])
    reached = sum(-r.share * math.expm1(-r.data_rate * wait) for r in regions(values))
    factor = math.factorial(int(values["parity"]))
    return Assumption(
        "sectors_mended_singly",
        "The model assumes that the workload ends each latent error by itself, and as often "
        "while a disk is down as at other times.",
        f"While a stripe has two erasures, the workload can reach {reached:.0%} of the data.",
        float(reached < 0.4),
        minor=True,
        reach=(1 / factor, factor),
    )

"""Numbers, points and campaigns in words, for the terminal and the page alike."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from storage_sim.analysis.placement import DISK, Placement
from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.campaign.settings import Settings
from storage_sim.comparison import chance
from storage_sim.inputs.sweep import as_typed, point_label
from storage_sim.inputs.units import format_duration, format_size, parse_duration
from storage_sim.outcomes.loss_estimate import PLAIN
from storage_sim.phrases import counted, printable
from storage_sim.report.model_results import rate_unit
from storage_sim.results.labels import with_short_labels
from storage_sim.results.measured import Measured
from storage_sim.results.results import Results

Point = Mapping[str, Any]
Show = Callable[[float], str]

NOTHING = "-"


def number(value: float) -> str:
    """Whole numbers in full. Others to three figures, or enough to tell them from 1."""
    if 100 <= abs(value) < 1e12 or (isinstance(value, int) and abs(value) < 1e12):
        return f"{value:,.0f}"
    figures = 2 + int(-math.log10(1 - value)) if 0.9 < value < 1 else 3
    return f"{value:.{max(3, figures)}g}".replace("e-0", "e-").replace("e+", "e")


def percent(share: float) -> str:
    """A probability. One too small to read as a percentage stays a plain number."""
    if 0 < share < 1e-5:
        return number(share)
    figures = 2 + int(-math.log10(1 - share)) if 0.99 < share < 1 else 3
    return f"{100 * share:.{figures}g}%"


def shown(value: float | None, show: Show = number) -> str:
    return NOTHING if value is None else show(value)


def interval(low: float | None, high: float | None, show: Show = number) -> str:
    if low == high or (low and high and math.isclose(low, high, rel_tol=1e-6)):
        return NOTHING
    if high is None:
        return f"above {show(low)}" if low else NOTHING
    return f"{show(low)} to {show(high)}" if low else f"below {show(high)}"


def spaced(key: str) -> str:
    return key.replace("_", " ")


def typed(value: object) -> str:
    return printable(as_typed(value))


def settings_of(point: Point) -> str:
    return printable(point_label(point["parameters"]))


def is_plain(point: Point) -> bool:
    """Whether its loss probability is simply the share of its trials that lost data."""
    return bool(point["data_loss"]["method"] == PLAIN)


def is_sample(measured: Measured) -> bool:
    return chance.is_sample(measured.settings, measured.tally)


def is_random(results: Results) -> bool:
    return any(point["is_random"] for point in results.points)


def for_display(results: Results) -> Results:
    """With short labels, and what was left to chance at each point."""
    points = with_short_labels(results.points)
    for point, measured in zip(points, results.measured, strict=True):
        found = point.get("estimates", {})
        if "question" not in results:  # It was stored before scripted faults were told apart.
            found = chance.without_the_scripted(measured.settings, measured.tally, found)
        point["estimates"] = found
        point["is_sample"] = is_sample(measured)
        point["is_random"] = chance.has_random_faults(measured.settings)
        point["is_scripted"] = bool(chance.scripted_kinds(measured.settings))
    return Results({**results, "points": points}, results.measured)


def overview(results: Results) -> str:
    """What was run. Whatever the sweep changes is left out."""
    every = [measured.settings for measured in results.measured]
    trials = [point["trials"] for point in results.points]
    effort = counted(trials[0] if _same(trials) else sum(trials), "trial")
    if _same([s.mission for s in every]) and math.isfinite(every[0].mission):
        effort += f" of {format_duration(every[0].mission)}"
    if len(trials) > 1:
        effort = f"{len(trials):,} points, {'each' if _same(trials) else 'in all'} {effort}"
    hardware = [_hardware(settings) for settings in every]
    engine = "lifetime engine" if all(s.engine == "lifetime" for s in every) else ""
    parts = [hardware[0] if _same(hardware) else "", effort, engine, f"seed {results['seed']}"]
    return "; ".join(filter(None, parts))


def _same(values: Sequence[object]) -> bool:
    return all(value == values[0] for value in values)


def _hardware(settings: Settings) -> str:
    size = format_size(settings.disk.sector_count * settings.disk.sector_size)
    arrays = [_array(array) for array in reversed(settings.layers(DurableSettings))]
    if not arrays:
        return f"one {size} disk"
    placed = ""
    if pool := settings.pool:
        pools = settings.disk_count // pool.array.disks
        placed = f", {_placement(pool.placement)}" + f" in each of {pools:,} pools" * (pools > 1)
    return f"{settings.disk_count:,} x {size} in {' over '.join(arrays)}{placed}"


def _array(array: DurableSettings) -> str:
    if array.local_groups:
        return f"LRC({array.data_disks},{array.local_groups},{array.parity})"
    if array.raid is None:
        return f"{array.data_disks}+{array.parities}"
    return f"RAID {array.raid}" + f" of width {array.pieces}" * (array.pieces != array.disks)


def _placement(places: Placement) -> str:
    kind = "copyset" if places.kind == "copysets" else f"{places.kind} group"
    groups = "spread" if places.kind == "spread" else counted(places.group_count, kind)
    return groups + f" by {printable(places.domain)}" * (places.domain != DISK)


def show_in(unit: str) -> Show:
    """How to write a value in one of the units of estimates and comparisons."""
    units: dict[str, Show] = {
        "s": format_duration,
        "1/s": _rate,
        "probability": percent,
        "bytes": format_size,
    }
    return units.get(unit, number)


def _rate(per_second: float) -> str:
    unit = rate_unit(per_second)
    return f"{number(per_second * parse_duration(f'1{unit}'))}/{unit}"

"""How many more disk failures an array could have borne, and for how long it was short."""

from collections import Counter
from collections.abc import Sequence

from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.campaign.results import Measured, Results
from storage_sim.emulator.books import PERIODS
from storage_sim.report import wording
from storage_sim.report.selection import Selection
from storage_sim.report.tables import Table
from storage_sim.report.wording import NOTHING, counted, number, percent, shown


def is_redundant(measured: Measured) -> bool:
    return any(array.parities for array in measured.settings.layers(DurableSettings))


def followed(results: Results) -> list[Measured]:
    """The points that have a margin, and trials that are a fair sample of it."""
    return [
        measured
        for measured, point in zip(results._measured, results.points, strict=True)
        if point["margin"]["least_failures_tolerated"] is not None
        and wording.is_plain(point)
        and is_redundant(measured)
    ]


def lowest(points: Sequence[Measured]) -> Counter[int]:
    """Trials by the least margin that they came down to. At -1 the array has failed."""
    trials: Counter[int] = Counter()
    for measured in points:
        trials.update({int(n): int(c) for n, c in measured.tally.under("least_tolerated").items()})
    return trials


def time_share(points: Sequence[Measured], margin: int) -> float | None:
    """The share of the time spent at a reduced margin. None if the engine did not time it."""
    total = sum(measured.tally["time.total"] for measured in points)
    spent = sum(measured.tally[f"margin.{margin}"] for measured in points)
    return spent / total if total and spent else None


def name_of(margin: int) -> str:
    if margin < 0:
        return "failed"
    return f"{counted(margin, 'failure')} to spare" if margin else "no failure to spare"


def over_time(measured: Measured) -> dict[int, list[float]]:
    """By reduced margin: in each period, the share of the running trials' time spent there."""
    tally, width = measured.tally, measured.settings.mission / PERIODS
    stops = measured.settings.on_data_loss == "stop"
    running, watched = tally["trials"], []
    for period in range(PERIODS):
        stopped = tally[f"losses.period.{period}"] * stops
        watched.append((running - stopped / 2) * width)  # On average they stop half way through.
        running -= stopped
    shares: dict[int, list[float]] = {}
    for key, seconds in tally.under("margin_at").items():
        period, margin = map(int, key.split("."))
        if seconds and watched[period]:
            share = min(1.0, seconds / watched[period])
            shares.setdefault(margin, [0.0] * PERIODS)[period] = share
    return dict(sorted(shares.items(), reverse=True))


def table(selection: Selection, results: Results) -> Table:
    fair = set(map(id, followed(results)))
    rows = []
    for (names, point), index in zip(selection, selection.numbers, strict=True):
        if id(measured := results._measured[index]) not in fair:
            continue
        trials = lowest([measured])
        spares = point["layers"].get("careful", {}).get("spare_sectors")
        for margin in sorted({*trials, *map(int, measured.tally.under("margin"))}, reverse=True):
            share = shown(time_share([measured], margin), percent)
            left = shown(spares) if margin == min(trials) else NOTHING
            rows.append([*names, name_of(margin), number(trials[margin]), share, left])
    headings = [*selection.headings, "margin", "trials that came this low", "share of the time"]
    headings.append("fewest spare sectors left")
    return Table("", headings, rows, len(selection.headings) + 1).without_empty_columns()

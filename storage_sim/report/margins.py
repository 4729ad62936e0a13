"""How many more disk failures an array could have borne, and for how long it was short."""

import math
from collections import Counter
from collections.abc import Sequence

from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.outcomes.tally import PERIODS
from storage_sim.phrases import counted
from storage_sim.report.selection import Selection
from storage_sim.report.tables import Table
from storage_sim.report.wording import number, percent, shown
from storage_sim.results.measured import Measured
from storage_sim.results.results import Results

STEPS = 25
"""Into which the margin over time is cut: finer ones show mostly chance."""


def is_redundant(measured: Measured) -> bool:
    return any(array.parities for array in measured.settings.layers(DurableSettings))


def followed(results: Results) -> list[Measured]:
    """The points that have a margin, and an engine that followed it."""
    return [
        measured
        for measured, point in zip(results.measured, results.points, strict=True)
        if point["margin"]["least_failures_tolerated"] is not None and is_redundant(measured)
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


def length(measured: Measured) -> float:
    """The time that the margin's periods divide: the duration, or without one a mean trial."""
    mission, tally = measured.settings.mission, measured.tally
    return mission if mission < math.inf else tally["time.total"] / tally["trials"]


def over_time(measured: Measured) -> dict[int, list[float]]:
    """By reduced margin: in each step, the share of the running trials' time spent there."""
    tally, width = measured.tally, length(measured) / PERIODS
    # Without a duration each trial has periods of its own length, and so lasts through them all.
    stops = measured.settings.on_data_loss == "stop" and measured.settings.mission < math.inf
    running, watched = tally["trials"], [0.0] * STEPS
    for period in range(PERIODS):
        stopped = tally[f"losses.period.{period}"] * stops  # On average, half way through it.
        watched[period * STEPS // PERIODS] += (running - stopped / 2) * width
        running -= stopped
    shares: dict[int, list[float]] = {}
    for key, seconds in tally.under("margin_at").items():
        period, margin = map(int, key.split("."))
        step = period * STEPS // PERIODS
        if seconds and watched[step]:
            line = shares.setdefault(margin, [0.0] * STEPS)
            line[step] = min(1.0, line[step] + seconds / watched[step])
    return dict(sorted(shares.items(), reverse=True))


def table(selection: Selection, results: Results) -> Table:
    rows, spares = [], []
    for (names, point), index in zip(selection, selection.numbers, strict=True):
        measured = results.measured[index]
        spares.append(point["layers"].get("careful", {}).get("spare_sectors"))
        trials = lowest([measured]) if is_redundant(measured) else Counter()
        timed = map(int, measured.tally.under("margin")) if trials else ()
        for margin in sorted({*trials, *timed}, reverse=True):
            share = shown(time_share([measured], margin), percent)
            rows.append([*names, name_of(margin), number(trials[margin]), share])
    headings = [*selection.headings, "margin", "trials", "share of time"]
    notes = ["Each trial is counted under the lowest margin that it reached."]
    if (fewest := min((n for n in spares if n is not None), default=None)) is not None:
        notes.append(f"Every disk ended with at least {counted(fewest, 'spare sector')}.")
    labels = len(selection.headings) + 1
    return Table("The lowest margin", headings, rows, labels, 0, notes).without_empty_columns()

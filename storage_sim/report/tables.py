"""What a run counted, as tables of text that the terminal and the page each lay out."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from storage_sim.campaign.results import Measured
from storage_sim.campaign.summary import FATES
from storage_sim.inputs.units import format_duration
from storage_sim.report import wording
from storage_sim.report.selection import Selection
from storage_sim.report.wording import NOTHING, Point, number, percent, shown, spaced

_REMEDIES = (
    "corrected_bits",
    "retries",
    "seek_retries",
    "revectored",
    "degraded_reads",
    "repaired",
    "rebuilds",
    "unrecoverable",
    "mismatches",
    "disks_called_for",
)


@dataclass
class Table:
    """The first `labels` columns and the last `remarks` hold words; those between, figures."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    labels: int = 1
    remarks: int = 0
    notes: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.rows)

    def is_figure(self, column: int) -> bool:
        return self.labels <= column < len(self.headings) - self.remarks

    def without_empty_columns(self) -> "Table":
        kept = [
            column
            for column in range(len(self.headings))
            if column < self.labels or any(row[column] not in ("", NOTHING) for row in self.rows)
        ]
        remarks = sum(column >= len(self.headings) - self.remarks for column in kept)
        headings, *rows = ([row[column] for column in kept] for row in (self.headings, *self.rows))
        return Table(self.title, headings, rows, self.labels, remarks, self.notes)


def fates_of(points: Sequence[Point]) -> dict[str, Counter[str]]:
    """By kind, summed over the points. Empty if the engine followed no fault."""
    kinds: dict[str, Counter[str]] = defaultdict(Counter)
    for point in points:
        for kind, counts in point["faults"].items():
            kinds[kind].update(counts)
    return dict(kinds) if any(counts["injected"] for counts in kinds.values()) else {}


def faults(points: Sequence[Point]) -> Table:
    columns = ["injected", *FATES]
    rows = [
        [kind, *(number(counts[name]) for name in columns)]
        for kind, counts in fates_of(points).items()
    ]
    return Table("Faults", ["fault", *columns], rows)


def fates_by_layer(points: Sequence[Point]) -> Table:
    cells: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for point in points:
        for kind, layers in point["fates_by_layer"].items():
            for layer, counts in layers.items():
                cells[layer, kind].update(counts)
    order = list(dict.fromkeys(layer for point in points for layer in point["layers"]))
    rows = [
        [layer, kind, number(counts["masked"]), number(counts["detected"])]
        for each in order
        for (layer, kind), counts in cells.items()
        if layer == each
    ]
    return Table("Where each fault ended", ["layer", "fault", "masked", "detected"], rows, 2)


def layers(points: Sequence[Point]) -> Table:
    """Errors, not faults: one dead disk can cause any number of them."""
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for point in points:
        for name, counts in point["layers"].items():
            totals[name].update({key: counts.get(key) or 0 for key in ("detected", "masked")})
            totals[name].update({key: counts.get(key) or 0 for key in _REMEDIES})
    rows = [
        [
            name,
            number(counts["detected"]),
            number(counts["masked"]),
            ", ".join(f"{spaced(key)} {number(counts[key])}" for key in _REMEDIES if counts[key]),
        ]
        for name, counts in totals.items()
        if name != "raw"
    ]
    rows = rows if any(counts.total() for counts in totals.values()) else []
    table = Table("Errors by layer", ["layer", "detected", "masked", "work"], rows, remarks=1)
    return table.without_empty_columns()


def operations(points: Sequence[Point]) -> str:
    """The host's operations in a line, or nothing if there were none."""
    total: Counter[str] = Counter()
    for point in points:
        total.update(point["operations"])
    made = [f"{name} {total[name]:,}" for name in ("reads", "writes", "flushes") if total[name]]
    outcomes = f"failed {total['failed']:,}, silent {total['silent']:,}"
    return f"{', '.join(made)}; {outcomes}" if made else ""


def data_loss(selection: Selection, measured: Sequence[Measured]) -> Table:
    rows, notes = [], []
    for (names, point), index in zip(selection, selection.numbers, strict=True):
        loss, asked = point["data_loss"], measured[index].settings.precision
        lost = f"{loss['trials']:,} of {point['trials']:,}"
        reached = precision_reached(point) if asked or not wording.is_plain(point) else None
        rows.append(
            [
                *names,
                lost if wording.is_plain(point) else NOTHING,
                percent(loss["probability"]),
                wording.interval(*loss["interval"], percent),
                shown(reached, lambda share: f"±{100 * share:.1f}%"),
            ]
        )
        if not wording.is_plain(point):
            notes.append(f"Estimated by {loss['method']}.")
        if asked and (reached is None or reached > asked):
            where = f" at {wording.settings_of(point)}" if point["parameters"] else ""
            notes.append(f"The precision of ±{percent(asked)} was not reached{where}.")
    headings = [*selection.headings, "trials lost", "probability", "95% interval", "precision"]
    table = Table("Data loss", headings, rows, len(selection.headings))
    table.notes = list(dict.fromkeys(notes))
    return table.without_empty_columns()


def precision_reached(point: Point) -> float | None:
    """How far the interval's farther end lies from the estimate, as a share of it."""
    probability, (low, high) = point["data_loss"]["probability"], point["data_loss"]["interval"]
    if not probability or high is None:
        return None
    return float(max(probability - low, high - probability) / probability)


def loss_causes(points: Sequence[Point]) -> Counter[str]:
    """Lost trials by the kinds of fault that it took, where the trials are a fair sample."""
    causes: Counter[str] = Counter()
    for point in filter(wording.is_plain, points):
        causes.update(point["data_loss"]["causes"])
    return causes


def io_latency(selection: Selection) -> Table:
    columns = ["mean", "median", "p99", "max"]
    rows = [
        [*names, name, number(times["count"])] + [shown(times[c], format_duration) for c in columns]
        for names, point in selection
        for name, times in point.get("latency", {}).items()
        if times["count"]
    ]
    headings = [*selection.headings, "operation", "count", *columns]
    return Table("I/O latency", headings, rows, len(selection.headings) + 1)


def workload(selection: Selection, measured: Sequence[Measured]) -> Table:
    """Its own results: a list of them, or in a sweep a row for each point."""
    shapes = [(names, dict(_flat(point.get("workload", {})))) for names, point in selection]
    keys = list(dict.fromkeys(key for _, values in shapes for key in values))
    own = {m.settings.workload.name for m in measured if m.settings.workload}
    title = f"Workload: {', '.join(sorted(own))}"
    if not selection.headings:
        return Table(title, ["result", "value"], [[key, shapes[0][1][key]] for key in keys])
    rows = [[*names, *(values.get(key, NOTHING) for key in keys)] for names, values in shapes]
    headings = [*selection.headings, *keys]
    return Table(title, headings, rows if keys else [], len(selection.headings))


def _flat(results: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in results.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{spaced(key)} ")
        else:
            yield prefix + spaced(key), _plain(value)


def _plain(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_plain, value[:4])) + ", ..." * (len(value) > 4)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return number(value)
    return NOTHING if value is None else wording.printable(str(value))


def failed_expectations(selection: Selection) -> Table:
    rows = [
        [*names, *map(_plain, (check["key"], check["expected"])), _actual(check["actual"])]
        for names, point in selection
        for check in point["expect"]
        if not check["met"]
    ]
    headings = [*selection.headings, "key", "expected", "actual"]
    return Table("Failed expectations", headings, rows, len(selection.headings) + 1)


def _actual(value: object) -> str:
    """In full, since rounding could make it seem to meet its bound."""
    if value is None:
        return "no such result"
    return f"{value:.10g}" if isinstance(value, float) else _plain(value)


def expectations(points: Sequence[Point]) -> str:
    met = [check["met"] for point in points for check in point["expect"]]
    if not met:
        return ""
    if len(met) == 1:
        return "The expectation held." if met[0] else "The expectation failed."
    if all(met):
        return f"All {len(met):,} expectations held."
    return f"{met.count(False):,} of {len(met):,} expectations failed."

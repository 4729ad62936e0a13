"""What a run counted, as tables of text that the terminal and the page each lay out."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from storage_sim.inputs.units import format_duration
from storage_sim.phrases import listed, printable
from storage_sim.report import wording
from storage_sim.report.selection import Selection
from storage_sim.report.wording import NOTHING, Point, interval, number, percent, shown, spaced
from storage_sim.results.measured import Measured
from storage_sim.results.results import Results
from storage_sim.results.summary import FATES

_NO_LAYER = "no layer"
_SLIGHT = 1e-3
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

    @property
    def characters(self) -> int:
        """Its least width on a page, where headings and long cells wrap."""
        return sum(
            2 + max(*map(len, heading.split() or [""]), *(min(len(cell), 34) for cell in cells), 0)
            for heading, *cells in zip(self.headings, *self.rows, strict=True)
        )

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
    for kind, counts in fates_of(points).items():
        claimed = sum((each for (_, of), each in cells.items() if of == kind), Counter[str]())
        rest = [counts[fate] - claimed[fate] for fate in ("masked", "detected")]
        rows += [[_NO_LAYER, kind, *map(number, rest)]] * any(rest)
    table = Table("Where each fault ended", ["layer", "fault", "masked", "detected"], rows, 2)
    if any(row[0] == _NO_LAYER for row in rows):
        table.notes.append("A fault ends at no layer if it loses data before any layer reads it.")
    return table


def layers(points: Sequence[Point]) -> Table:
    """Errors, not faults: one dead disk can cause many. Idle layers are left out."""
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for point in points:
        for name, counts in point["layers"].items():
            keys = ("reads", "writes", "detected", "masked", *_REMEDIES)
            totals[name].update({key: counts.get(key) or 0 for key in keys})
    rows = [
        [
            name,
            number(counts["detected"]),
            number(counts["masked"]),
            ", ".join(f"{spaced(key)} {number(counts[key])}" for key in _REMEDIES if counts[key]),
        ]
        for name, counts in totals.items()
        if name != "raw" and counts.total()
    ]
    table = Table("Errors by layer", ["layer", "detected", "masked", "work"], rows, remarks=1)
    return table.without_empty_columns()


def operations(points: Sequence[Point]) -> str:
    """The host's operations in a sentence, or nothing if there were none."""
    total: Counter[str] = Counter()
    for point in points:
        total.update(point["operations"])
    names = {"reads": "read", "writes": "write", "flushes": "flush"}
    made = [f"{total[n]:,} {one if total[n] == 1 else n}" for n, one in names.items() if total[n]]
    outcomes = f"{total['failed']:,} failed with an error and {total['silent']:,} gave wrong bytes"
    return f"The host made {listed(made)}, of which {outcomes}." if made else ""


def data_loss(selection: Selection) -> Table:
    rows, notes = [], []
    is_mixed = any(wording.is_plain(point) for _, point in selection)
    for names, point in selection:
        rows.append([*names, *_loss_cells(point)])
        if not wording.is_plain(point):
            which = "Those without a count are estimated" if is_mixed else "Estimated"
            notes.append(f"{which} by {point['data_loss']['method']}.")
        if why := point["data_loss"].get("interval_withheld"):
            notes.append(f"Wide bounds stand in for an interval that is withheld. {why}")
    headings = ["trials lost", "probability", "95% interval", "precision"]
    headings += ["failed operations", "silent reads"]
    title = "Data loss" + ", as the stack sees it" * bool(whose_view(selection.every))
    table = Table(title, [*selection.headings, *headings], rows, len(selection.headings))
    if not (selection.headings and any(row[-2:] != ["0", "0"] for row in rows)):
        table.headings, table.rows = table.headings[:-2], [row[:-2] for row in rows]
    table.notes = list(dict.fromkeys(notes))
    return table.without_empty_columns()


def _loss_cells(point: Point) -> list[str]:
    loss, operations = point["data_loss"], point["operations"]
    low, high = loss["interval"]
    chance = [percent(loss["probability"]), interval(low, high, percent)]
    reached = point.get("precision", {}).get("reached")
    return [
        f"{loss['trials']:,} of {point['trials']:,}" if wording.is_plain(point) else NOTHING,
        *(chance if point["is_sample"] else [NOTHING, NOTHING]),
        shown(reached, lambda share: f"{100 * share:.1f}%"),
        *(number(operations[outcome]) for outcome in ("failed", "silent")),
    ]


def loss_causes(results: Results) -> list[tuple[str, str]]:
    """The kinds of fault that losses took, commonest first: in trials, or as a share if split."""
    causes: Counter[str] = Counter()
    if all(map(wording.is_plain, results.points)):
        for point in results.points:
            causes.update(point["data_loss"]["causes"])
        return [(cause, number(count)) for cause, count in causes.most_common()]
    for point in results.points:
        chance, shares = point["data_loss"]["probability"], point["data_loss"]["cause_shares"]
        causes.update({cause: part * chance for cause, part in shares.items() if part * chance})
    return [
        (cause, percent(part / causes.total()))
        for cause, part in causes.most_common()
        if part >= _SLIGHT * causes.total()
    ]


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
    """Its own results. The points run across if they are few, and otherwise down."""
    shapes = [(names, dict(_flat(point.get("workload", {})))) for names, point in selection]
    keys = list(dict.fromkeys(key for _, values in shapes for key in values))
    own = {m.settings.workload.name for m in measured if m.settings.workload}
    labels = len(selection.headings)
    if len(shapes) <= len(keys):
        corner = ", ".join(selection.headings) or "result"
        headings = [corner, *(", ".join(names) or "value" for names, _ in shapes)]
        rows = [[key, *(values.get(key, NOTHING) for _, values in shapes)] for key in keys]
        labels = 1
    else:
        headings = [*selection.headings, *keys]
        rows = [[*names, *(got.get(key, NOTHING) for key in keys)] for names, got in shapes if got]
    notes = ["Any times are in seconds."] * bool(rows)
    return Table(f"Workload {', '.join(sorted(own))}", headings, rows, labels, notes=notes)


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
    return NOTHING if value is None else printable(str(value))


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


def whose_view(points: Sequence[Point]) -> str:
    """A caveat for workloads that check and mend data themselves, if the stack let them down."""
    is_defended = any(
        name in point.get("workload", {})
        for point in points
        for name in ("corrupted", "corrected", "found_by")
    )
    if is_defended and any(p["data_loss"]["trials"] or p["operations"]["silent"] for p in points):
        return (
            "These losses and wrong reads are as the stack sees them. The workload checks or "
            "mends its own data, and its table shows what got past it."
        )
    return ""

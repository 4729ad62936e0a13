"""How long faults lay in wait, errors went unnoticed, and operations took."""

from collections.abc import Iterable, Sequence

from storage_sim.inputs.units import format_duration
from storage_sim.outcomes.tally import Tally
from storage_sim.report.drawing import COLOURS, MODEL_LINES, Chart, Key, Line
from storage_sim.report.selection import Selection
from storage_sim.report.tables import Table
from storage_sim.report.time_charts import Named, latency_chart
from storage_sim.report.wording import number, shown
from storage_sim.results.measured import Measured

_LINES: tuple[Line, ...] = ("solid", *MODEL_LINES)
_SAMPLES = {
    "fault_latency": "Fault latency: from injection to first effect",
    "error_latency": "Error latency: from first effect to notice",
    "latency": "I/O latency",
}


def charts(points: Named) -> list[Chart]:
    return [chart for prefix in _SAMPLES if (chart := _chart(points, prefix))]


def _chart(points: Named, prefix: str) -> Chart | None:
    """Colours tell kinds apart. In a sweep they tell the points apart, and lines the kinds."""
    tallies = [measured.tally for _, measured in points]
    counts = {
        kind: sum(tally[f"{prefix}.{kind}.count"] for tally in tallies)
        for kind in _kinds(tallies, prefix)
        if any(tally[f"{prefix}.{kind}.sum"] for tally in tallies)
    }
    is_sweep = len(points) > 1
    kinds = sorted(counts, key=counts.__getitem__, reverse=True)
    drawn = kinds[: len(_LINES if is_sweep else COLOURS)]
    samples = []
    for rank, kind in enumerate(drawn):
        for (name, measured), colour in zip(points, COLOURS, strict=False):
            key = (
                Key(f"{kind}, {name}", colour, _LINES[rank])
                if is_sweep
                else Key(kind, COLOURS[rank])
            )
            if measured.tally[f"{prefix}.{kind}.sum"]:
                samples.append((key, measured.tally, f"{prefix}.{kind}"))
    caption = "The share that took no longer than each time."
    caption += f" Not drawn: {', '.join(kinds[len(drawn) :])}." if drawn != kinds else ""
    return latency_chart(_SAMPLES[prefix], samples, caption) if samples else None


def fault_tables(selection: Selection, measured: Sequence[Measured]) -> list[Table]:
    return [_table(selection, measured, prefix) for prefix in ("fault_latency", "error_latency")]


def _table(selection: Selection, measured: Sequence[Measured], prefix: str) -> Table:
    """Kinds that never took any time are named in a note instead. The means are estimates."""
    tallies = [measured[index].tally for index in selection.numbers]
    rows, instant = [], []
    for kind in _kinds(tallies, prefix):
        key = f"{prefix}.{kind}"
        if not any(tally[f"{key}.sum"] for tally in tallies):
            instant.append(kind)
            continue
        for (names, _), tally in zip(selection, tallies, strict=True):
            if count := tally[f"{key}.count"]:
                times = [tally.quantile(key, share) for share in (0.5, 0.99)]
                figures = [number(int(count)), *(shown(time, format_duration) for time in times)]
                rows.append([kind, *names, *figures])
    headings = ["fault", *selection.headings, "seen to end", "median", "p99"]
    notes = [f"It was always zero for {', '.join(instant)}."] if instant else []
    return Table(_SAMPLES[prefix], headings, rows, len(selection.headings) + 1, notes=notes)


def _kinds(tallies: Iterable[Tally], prefix: str) -> list[str]:
    return sorted({key.split(".")[0] for tally in tallies for key in tally.under(prefix)})

"""How long faults lay in wait, errors went unnoticed, and operations took."""

from collections.abc import Iterable, Sequence

from storage_sim.campaign.results import Measured
from storage_sim.emulator.tally import Tally
from storage_sim.inputs.units import format_duration
from storage_sim.report.drawing import Chart
from storage_sim.report.selection import Selection
from storage_sim.report.tables import Table
from storage_sim.report.time_charts import Named, latency_chart
from storage_sim.report.wording import number, shown

_SAMPLES = {
    "fault_latency": "Fault latency: from injection to first effect",
    "error_latency": "Error latency: from first effect to notice",
    "latency": "I/O latency",
}


def charts(points: Named) -> list[Chart]:
    drawn = (
        latency_chart(
            title,
            [
                (", ".join(filter(None, [kind, name])), measured.tally, f"{prefix}.{kind}")
                for kind in _kinds((measured.tally for _, measured in points), prefix)
                for name, measured in points
            ],
        )
        for prefix, title in _SAMPLES.items()
    )
    return [chart for chart in drawn if chart]


def fault_tables(selection: Selection, measured: Sequence[Measured]) -> list[Table]:
    return [_table(selection, measured, prefix) for prefix in ("fault_latency", "error_latency")]


def _table(selection: Selection, measured: Sequence[Measured], prefix: str) -> Table:
    """Kinds that never took any time are named in a note instead."""
    tallies = [measured[index].tally for index in selection.numbers]
    rows, instant = [], []
    for kind in _kinds(tallies, prefix):
        key = f"{prefix}.{kind}"
        if not any(tally[f"{key}.sum"] for tally in tallies):
            instant.append(kind)
            continue
        for (names, _), tally in zip(selection, tallies, strict=True):
            if count := tally[f"{key}.count"]:
                times = [
                    tally[f"{key}.sum"] / count,
                    *(tally.quantile(key, q) for q in (0.5, 0.99)),
                ]
                figures = [number(int(count)), *(shown(time, format_duration) for time in times)]
                rows.append([kind, *names, *figures])
    headings = ["fault", *selection.headings, "count", "mean", "median", "p99"]
    notes = [f"Always zero for {', '.join(instant)}."] if instant else []
    return Table(_SAMPLES[prefix], headings, rows, len(selection.headings) + 1, notes=notes)


def _kinds(tallies: Iterable[Tally], prefix: str) -> list[str]:
    return sorted({key.split(".")[0] for tally in tallies for key in tally.under(prefix)})

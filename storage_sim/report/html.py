"""The report: one page that needs no network and runs no script."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from storage_sim.phrases import printable
from storage_sim.picture.drawing import styles
from storage_sim.report import estimates, latency, losses, margins, tables, verdicts, wording
from storage_sim.report.answers import answers
from storage_sim.report.drawing import COLOURS
from storage_sim.report.lost_trials import lost_trials
from storage_sim.report.opening import opening
from storage_sim.report.selection import Selection, select
from storage_sim.report.story_pictures import strips
from storage_sim.report.sweep_charts import sweep_charts
from storage_sim.report.time_charts import margin_chart, survival_chart
from storage_sim.results.folder import REPORT, write_whole, writing_to
from storage_sim.results.results import Results
from storage_sim.results.summary import FATES

_MOST_POINTS = 40
_MOST_IN_DETAIL = 12
_WIDEST_KEYS = 20


def render(results: Results, folder: Path | None) -> str:
    """The whole page. Its commands replay trials from `folder`, if there is one."""
    return _templates().get_template("page.html").render(_content(results, folder))


def write_report(results: Results, folder: Path) -> None:
    with writing_to(folder):
        write_whole(folder / REPORT, render(results, folder))


def render_fragment(results: Results) -> str:
    """The report for a notebook's cell. Its styles apply to nothing outside it."""
    return _templates().get_template("report.html").render(_content(results, None))


@functools.cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("storage_sim.report"),
        autoescape=True,
        finalize=_as_text,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _as_text(value: object) -> object:
    """Markup, which is a subclass of str, is the templates' own."""
    return printable(value, keep="\n") if type(value) is str else value


def _content(results: Results, folder: Path | None) -> dict[str, Any]:
    results = wording.for_display(results)
    points, measured = results.points, results.measured
    selection, detailed = _select(points, _MOST_POINTS), _select(points, _MOST_IN_DETAIL)
    charted = select(points, len(COLOURS)).numbers
    named = [(wording.settings_of(points[number]), measured[number]) for number in charted]
    replayable = results.get("replayable", True)
    lost, lost_note = lost_trials(results, folder if replayable else None)
    return {
        "name": printable(results["name"]),
        "overview": wording.overview(results),
        "opening": opening(results),
        "whose_view": tables.whose_view(points),
        "answers": answers(results),
        "warnings": [printable(warning) for warning in results["warnings"]],
        "notes": results["notes"],
        "passed": results.passed,
        "expectations": tables.expectations(points),
        "failed": tables.failed_expectations(selection),
        "is_sweep": len(points) > 1,
        "selection_note": selection.note,
        "charted_note": f"Curves are of {len(charted)} of the {len(points):,} points."
        * (len(charted) < len(points)),
        "detail_note": detailed.note,
        "fates": FATES,
        "faults": tables.fates_of(points),
        "fault_table": tables.faults(points),
        "layer_tables": [tables.fates_by_layer(points), tables.layers(points)],
        "operations": tables.operations(points),
        "margin_chart": margin_chart(named),
        "margin_table": margins.table(detailed, results),
        "survival_chart": None if tables.whose_view(points) else survival_chart(named),
        "loss_table": tables.data_loss(selection),
        "loss_details": list(filter(None, losses.tables(selection, results))),
        "causes": tables.loss_causes(results)[:8],
        "comparisons": list(filter(None, verdicts.comparisons(selection, in_full=True))),
        "masked_errors": estimates.from_masked_errors(detailed),
        "checkpoints": estimates.checkpoints(detailed),
        "details": [_details(number, points[number], len(points)) for number in detailed.numbers],
        "latency_charts": latency.charts(named),
        "latency_tables": [*latency.fault_tables(detailed, measured), tables.io_latency(detailed)],
        "workload": tables.workload(replace(selection, with_numbers=False), measured),
        "sweep_charts": sweep_charts(points),
        "replayable": replayable,
        "strips": strips(results),
        "picture_styles": styles(),
        "lost": lost,
        "lost_note": lost_note,
    }


def _select(points: Sequence[wording.Point], most: int) -> Selection:
    is_wide = sum(map(len, points[0]["parameters"])) > _WIDEST_KEYS
    return replace(select(points, most), short_keys=is_wide)


def _details(number: int, point: wording.Point, points: int) -> dict[str, Any]:
    own = [tables.faults([point]), tables.layers([point])] if points > 1 else []
    return {
        "title": f"Point {number}: {wording.settings_of(point)}",
        "estimates": estimates.estimates(point),
        "tables": list(filter(None, [estimates.inputs(point), *own])),
        "assumptions": sorted(point["assumptions"], key=lambda each: not each["contradicted"]),
    }

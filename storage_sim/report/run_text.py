"""A run's results on the terminal."""

from collections.abc import Iterator
from dataclasses import replace

import rich.table
from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.padding import Padding
from rich.text import Text

from storage_sim.phrases import counted, printable
from storage_sim.report import estimates, losses, tables, verdicts, wording
from storage_sim.report.opening import opening
from storage_sim.report.selection import Selection, select
from storage_sim.report.tables import Table
from storage_sim.results.results import Results

_MOST_POINTS = 12
_MOST_CAUSES = 3
_WIDEST_NAME = 20
_INDENT = 2
_GAP = 2
_COLOURS = {"agrees": "green", "disagrees": "bold red", "too little data": "yellow"}


def print_results(results: Results, console: Console) -> None:
    """Print the answer, what was masked and lost, and how the models fared. Not the warnings."""
    results = wording.for_display(results)
    name = Text(printable(results["name"]), "bold")
    _print(console, Text.assemble(name, f": {wording.overview(results)}"))
    question, findings = opening(results)
    console.print()
    _print(console, Text(question, "bold"))
    for finding in findings:
        _print(console, Text(f"{finding.headline} {finding.detail}"), _INDENT)
    for table in filter(None, _tables(results)):
        console.print()
        _print(console, Text(printable(table.title), "bold"))
        for index, part in enumerate(_fitted(table, console.width - _INDENT)):
            console.line(min(index, 1))
            _print(console, _laid_out(part), _INDENT)
        for note in table.notes:
            _print(console, Text(printable(note)), _INDENT)
    if outcome := tables.expectations(results.points):
        console.print()
        _print(console, Text(outcome, "green" if results.passed else "bold red"))


def _tables(results: Results) -> Iterator[Table]:
    points, measured = results.points, results.measured
    summed = ", over all points" if len(points) > 1 else ""
    for table in (tables.faults(points), tables.layers(points)):
        yield replace(table, title=table.title + summed)
    selection = _narrow(select(points, _MOST_POINTS))
    if not selection.with_values:
        rows = [[*names, wording.settings_of(point)] for names, point in selection]
        yield Table("Points", ["point", "settings"], rows, remarks=1)
    loss = tables.data_loss(selection)
    notes = [
        selection.note,
        _causes(results, summed),
        tables.operations(points),
        tables.whose_view(points),
    ]
    loss.notes += filter(None, notes)
    yield loss
    yield from losses.tables(selection, results)
    yield tables.io_latency(selection)
    yield tables.workload(selection, measured)
    yield estimates.checkpoints(selection)
    yield estimates.from_masked_errors(selection)
    yield from verdicts.comparisons(replace(selection, short_keys=True))
    yield tables.failed_expectations(selection)


def _narrow(selection: Selection) -> Selection:
    """Name the points by their values if those are short, and otherwise by number."""
    for short_keys in (False, True):
        by_value = replace(selection, with_numbers=False, short_keys=short_keys)
        columns = zip(by_value.headings, *(names for names, _ in by_value), strict=True)
        if sum(max(map(cell_len, column)) + _GAP for column in columns) - _GAP <= _WIDEST_NAME:
            return by_value
    return replace(selection, with_values=False)


def _causes(results: Results, summed: str) -> str:
    causes = [f"{cause} {amount}" for cause, amount in tables.loss_causes(results)]
    more = ", ..." if len(causes) > _MOST_CAUSES else "."
    if unnoticed := sum(point["data_loss"]["unnoticed"] for point in results.points):
        more += f" In {counted(unnoticed, 'trial')}, a read would give wrong bytes and no error."
    return f"Causes{summed}: {', '.join(causes[:_MOST_CAUSES])}{more}" if causes else ""


def _fitted(table: Table, width: int) -> Iterator[Table]:
    """Cut a table that is too wide into several, each with the labels."""
    widths = [
        max(map(cell_len, column)) for column in zip(table.headings, *table.rows, strict=True)
    ]
    labels = list(range(table.labels))
    parts = [labels.copy()]
    for column in range(table.labels, len(widths)):
        # A remark can wrap, so it needs less than its width.
        needed = widths[column] if table.is_figure(column) else min(widths[column], 15)
        used = sum(widths[c] + _GAP for c in parts[-1])
        if used + needed > width and parts[-1] != labels:
            parts.append(labels.copy())
        parts[-1].append(column)
    for part in parts:
        headings, *rows = ([row[c] for c in part] for row in (table.headings, *table.rows))
        remarks = sum(not table.is_figure(column) for column in part) - table.labels
        yield replace(table, headings=headings, rows=rows, remarks=remarks)


def _laid_out(table: Table) -> rich.table.Table:
    grid = rich.table.Table(box=None, pad_edge=False, header_style="dim")
    for column, heading in enumerate(table.headings):
        figure = table.is_figure(column)
        grid.add_column(
            Text(printable(heading, keep="\n")),
            justify="right" if figure else "left",
            overflow="fold",
            no_wrap=figure,
        )
    for row in table.rows:
        grid.add_row(*(Text(printable(cell, keep="\n"), _colour(cell)) for cell in row))
    return grid


def _colour(cell: str) -> str:
    return "yellow" if cell.startswith(verdicts.SLIGHTLY) else _COLOURS.get(cell, "")


def _print(console: Console, content: RenderableType, indent: int = 0) -> None:
    """Without the spaces with which rich pads each line."""
    for segments in console.render_lines(Padding.indent(content, indent), pad=False):
        line = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
        line.rstrip()
        console.print(line)

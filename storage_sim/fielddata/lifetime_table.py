"""Tables with a row for each unit, or for each group of units."""

from dataclasses import replace
from functools import partial

from storage_sim.fielddata.ages import Cells
from storage_sim.fielddata.ambiguities import settle
from storage_sim.fielddata.column_search import find_columns
from storage_sim.fielddata.columns import Columns
from storage_sim.fielddata.doubts import doubts, refuse_other_numbers, refuse_right_truncation
from storage_sim.fielddata.histories import Histories
from storage_sim.fielddata.questions import Question
from storage_sim.fielddata.records import SINCE_NEW, SINCE_PREVIOUS, FieldData, ReadOptions
from storage_sim.fielddata.sheet import Sheet
from storage_sim.fielddata.time_units import UNIT_NAMES
from storage_sim.fielddata.totals import read_totals
from storage_sim.inputs.names import quoted
from storage_sim.inputs.tables import Table

_SINCE = {
    SINCE_NEW: "Each row's units are taken to have been inspected once, and to have failed at "
    "some time before. No unit may be counted in two rows.",
    SINCE_PREVIOUS: "Each failure lies between its age and the previous age in the table.",
}


def read_lifetime_table(table: Table, options: ReadOptions) -> FieldData:
    """Read a table in the one way that it allows, or show what each way would give."""
    sheet = Sheet(table, options.models)
    if not sheet.lines:
        raise table.refusal(None, "The table holds no units. Add rows below its header.")
    try:
        return _read(sheet, options)
    except Question as question:
        raise question.refusal(table, options, partial(_read, sheet)) from None


def _read(sheet: Sheet, options: ReadOptions) -> FieldData:
    columns = find_columns(sheet, options)
    refuse_right_truncation(sheet, columns)
    refuse_other_numbers(sheet, columns)
    settle(sheet, options, columns)
    cells = Cells(sheet, columns, options)
    notes = list(sheet.notes)
    if columns.count is None and not columns.counts_failures:
        for line in sheet.total_lines:
            sheet.table.note(line, "A row of totals would be counted as data. Remove it.")
        sheet.total_lines = []
    elif sheet.total_lines:
        notes.append(f"Rows of totals ({len(sheet.total_lines):,}) are left out.")
    if cells.unit is None:
        notes.append("The times are assumed to be hours. If they are not, set --unit.")
    elif cells.stated not in (None, cells.unit) and columns.installed is None:
        unit = UNIT_NAMES[cells.unit]
        notes.append(f"Times are read as {unit}, though their column says otherwise.")
    if columns.exposure is None:
        data = _read_lifetimes(sheet, columns, cells, options)
    else:
        data = read_totals(sheet, columns, cells)
    return replace(data, notes=(_columns_note(sheet, columns), *data.notes, *notes))


def _read_lifetimes(
    sheet: Sheet, columns: Columns, cells: Cells, options: ReadOptions
) -> FieldData:
    histories = Histories(sheet, columns, cells, options)
    lifetimes, notes, unit = histories.read(), histories.notes, cells.unit or "h"
    if columns.since:
        notes.append(_SINCE[columns.since])
    if columns.installed is not None and columns.entry is None:
        notes.append(
            f"Ages count from the date in {quoted(sheet.header[columns.installed])}. If units were "
            "not new then, the failure rate holds but the Weibull does not."
        )
    aged = lifetimes.where(~lifetimes.failed | (lifetimes.exit > 0))
    if at_birth := lifetimes.failures - aged.failures:
        notes.append(
            f"Failures at age 0 ({at_birth:,}) count in the failure rate and the exponential. "
            "The Weibull, its test and the plot leave them out."
        )
    return FieldData(
        lifetimes=lifetimes,
        aged=aged,
        unit=unit,
        unit_assumed=not cells.unit,
        notes=tuple(notes),
        warnings=tuple(doubts(sheet, options, columns, lifetimes, unit)),
    )


def _columns_note(sheet: Sheet, columns: Columns) -> str:
    used = ", ".join(
        f"{role.replace('_', ' ')} from {quoted(sheet.header[i])}"
        for role, i in columns.positions.items()
    )
    unused = [quoted(sheet.header[i]) for i in columns.unused(sheet)]
    listed = ", ".join(unused[:8]) + (", ..." if len(unused) > 8 else ".")
    return f"Read {used}." + (f" Not used: {listed}" if unused else "")

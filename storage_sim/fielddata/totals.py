"""Tables of total time in service and failures, as Backblaze's reports print them."""

from storage_sim.analysis.estimators.lifetimes import Lifetimes
from storage_sim.errors import InputError
from storage_sim.fielddata.ages import Cells
from storage_sim.fielddata.columns import Columns
from storage_sim.fielddata.questions import Question, Reading
from storage_sim.fielddata.records import FieldData
from storage_sim.fielddata.sheet import Sheet, is_missing
from storage_sim.fielddata.time_units import UNIT_NAMES
from storage_sim.inputs.mistakes import Mistakes
from storage_sim.inputs.names import quoted


def read_totals(sheet: Sheet, columns: Columns, cells: Cells) -> FieldData:
    """The sums give a rate. They hold no ages, and so nothing on how it changes with age."""
    assert columns.exposure is not None and columns.status is not None
    if cells.unit is None:
        raise Question(
            f"{quoted(sheet.header[columns.exposure])} does not name its unit of time.",
            (Reading(f"it is in {UNIT_NAMES[unit]}", unit=unit) for unit in ("h", "d", "mo", "y")),
        )
    rows: dict[int, tuple[float, int]] = {}
    with Mistakes() as mistakes:
        for row in range(len(sheet.lines)):
            if all(is_missing(sheet.cells[i][row]) for i in (columns.exposure, columns.status)):
                continue  # a heading or a footnote
            try:
                exposure = cells.age(row, columns.exposure)
                failures = cells.tally(row, columns.status)
                if failures and not exposure:
                    message = "This row has failures but no time in service. Give that time."
                    raise cells.refusal(row, columns.exposure, message)
                rows[row] = exposure or 0.0, failures
            except InputError as error:
                mistakes.add(error)
    notes = []
    if (total := _unlabelled_total(rows)) is not None:
        del rows[total]
        notes.append(f"Line {sheet.lines[total]} is the sum of the others, and is left out.")
    service, failed = _sums(rows)
    lifetimes = Lifetimes([service, 0], [False, True], weights=[1, failed])
    counts = None if columns.count is None else sheet.numbers(columns.count)
    sizes = [counts[row] if counts else None for row in rows]
    return FieldData(
        lifetimes=lifetimes,
        aged=Lifetimes([]),
        unit=cells.unit,
        units=None if None in sizes else round(sum(filter(None, sizes))),
        totals_only=True,
        notes=tuple(notes),
    )


def _sums(rows: dict[int, tuple[float, int]]) -> tuple[float, int]:
    return sum(time for time, _ in rows.values()), sum(failed for _, failed in rows.values())


def _unlabelled_total(rows: dict[int, tuple[float, int]]) -> int | None:
    """A first or last row that is the sum of at least two others, whatever it is called."""
    if len(rows) < 3:
        return None
    exposure, failures = _sums(rows)
    for row in (max(rows), min(rows)):
        if 2 * rows[row][1] == failures and abs(2 * rows[row][0] - exposure) <= 1e-9 * exposure:
            return row
    return None

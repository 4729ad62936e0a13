"""The ages and counts in a table's cells. An age is a number, or the time between two dates."""

from datetime import datetime

from storage_sim.errors import InputError, Problem
from storage_sim.fielddata.column_names import unit_of
from storage_sim.fielddata.columns import Columns
from storage_sim.fielddata.dates import DATE_ORDERS, date_readings
from storage_sim.fielddata.questions import Question, Reading
from storage_sim.fielddata.records import ReadOptions
from storage_sim.fielddata.sheet import Sheet, is_missing
from storage_sim.fielddata.statuses import FLAGS
from storage_sim.fielddata.time_units import seconds_in
from storage_sim.inputs.names import quoted

_REAL_YEARS = range(1901, 2090)


class Cells:
    """Reads cells by row and column. Ages come in `unit`, which is None if nothing states it."""

    def __init__(self, sheet: Sheet, columns: Columns, options: ReadOptions) -> None:
        self._sheet, self._columns = sheet, columns
        roles = ("time", "exposure", "failed_on", "entry", "last_working")
        timed = [columns.positions[role] for role in roles if role in columns.positions]
        if columns.survivors is not None and columns.status is None:
            timed.append(columns.survivors)
        self._dated: set[int | None] = set()
        if columns.installed is not None:
            self._dated = {columns.installed, columns.time, *filter(sheet.holds_dates, timed)}
        stated = {i: unit_of(sheet.header[i]) for i in timed if i not in self._dated}
        self.stated = next(filter(None, stated.values()), None)
        self.unit = options.unit or self.stated or ("d" if self._dated else None)
        # Beside dates a unit is converted to. Otherwise it says what the numbers are.
        base = self.unit if self._dated else self.stated
        self._factors = {
            i: seconds_in(unit) / seconds_in(base) for i, unit in stated.items() if unit and base
        }
        if self._dated and None in stated.values() and not options.unit:
            message = "Beside dates, the unit of the ages is not known. Set --unit."
            raise sheet.table.refusal(sheet.table.header_line, message)
        self._seconds = seconds_in(self.unit or "h")
        self._numbers: dict[tuple[int, str], float] = {}
        self._dates = self._read_dates(options.date_order)
        self._until = _until(options)

    def age(self, row: int, column: int | None) -> float | None:
        """None if there is no such column, or the cell is empty."""
        if column is None or is_missing(cell := self._sheet.cells[column][row]):
            return None
        if column in self._dated:
            return self._age_on(row, self._date(row, column), column)
        if (column, cell) not in self._numbers:
            whole = column == self._columns.exposure and self.unit in ("h", "d")
            number = self._number(row, column, whole) * self._factors.get(column, 1.0)
            self._numbers[column, cell] = number
        return self._numbers[column, cell]

    def age_at_end(self, row: int) -> float | None:
        """The age on the day on which records end, if that is known."""
        time = self._columns.time
        if self._until is None or time is None or not self._dated:
            return None
        return self._age_on(row, self._until, time)

    def count(self, row: int, column: int) -> int:
        if not self._sheet.cells[column][row]:
            raise self.refusal(row, column, "This cell is empty. Give the number of units.")
        count = self._number(row, column, True)
        if not count.is_integer():
            cell = quoted(self._sheet.cells[column][row])
            raise self.refusal(row, column, f"{cell} is not a whole number of units.")
        return int(count)

    def tally(self, row: int, column: int) -> int:
        """A count of failures or survivors, where a blank or a dash is none and `yes` is one."""
        cell = self._sheet.cells[column][row]
        if not cell.strip("-\u2013\u2014"):
            return 0
        flag = FLAGS.get(cell.lower())
        return self.count(row, column) if flag is None else int(flag)

    def refusal(self, row: int, column: int, message: str) -> InputError:
        return self._sheet.table.refusal(
            self._sheet.lines[row], message, self._sheet.header[column]
        )

    def _number(self, row: int, column: int, whole: bool) -> float:
        try:
            return self._sheet.number(column, self._sheet.cells[column][row], whole=whole)
        except ValueError as error:
            raise self.refusal(row, column, str(error)) from None

    def _age_on(self, row: int, moment: datetime, column: int) -> float:
        installed, entry = self._columns.installed, self._columns.entry
        assert installed is not None
        start = self._date(row, installed)
        if moment < start:
            message = (
                f"{moment.date()} is before the unit's first date, {start.date()}. Correct it."
            )
            raise self.refusal(row, column, message)
        age_then = None if entry in self._dated else self.age(row, entry)
        return (age_then or 0.0) + (moment - start).total_seconds() / self._seconds

    def _date(self, row: int, column: int) -> datetime:
        cell = self._sheet.cells[column][row]
        if cell not in self._dates:
            message = f"Expected a date, not {quoted(cell or None)}. Write dates as 2024-12-31."
            raise self.refusal(row, column, message)
        moment = self._dates[cell]
        if moment.year not in _REAL_YEARS or moment == datetime(1970, 1, 1):
            message = (
                f"{moment.date()} looks like a placeholder. Give the real date. For a unit that "
                "still works, leave the last date empty and set --until."
            )
            raise self.refusal(row, column, message)
        if self._until and moment.date() > self._until.date():
            message = f"{moment.date()} is after --until. Set that to the day on which records end."
            raise self.refusal(row, column, message)
        return moment

    def _read_dates(self, order: str | None) -> dict[str, datetime]:
        """One order of day and month holds for the whole table."""
        cells = {c for i in self._dated if i is not None for c in self._sheet.values(i)}
        readings = {cell: date_readings(cell, numbers=True) for cell in sorted(cells)}
        unclear = [cell for cell, found in readings.items() if len(set(found.values())) > 1]
        shown = {next(iter(found)) for found in readings.values() if len(found) == 1}
        if order is None and len(shown) == 1:
            order = shown.pop()
        elif order is None and (unclear or shown):
            example = f"{quoted(unclear[0])} could" if unclear else "The dates could"
            raise Question(
                f"{example} have the day or the month first.",
                (Reading(meaning, date_order=key) for key, meaning in DATE_ORDERS.items()),
            )
        order = order or "dmy"
        return {cell: found[order] for cell, found in readings.items() if order in found}


def _until(options: ReadOptions) -> datetime | None:
    if options.until is None:
        return None
    moments = set(date_readings(options.until).values())
    if len(moments) != 1:
        raise InputError(Problem("Write this date as 2024-12-31.", key="--until"))
    return moments.pop()

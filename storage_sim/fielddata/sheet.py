"""A table of lifetimes held by column, so that it can be read in more than one way."""

import re
from collections.abc import Sequence

from storage_sim.fielddata.column_names import DATE_WORDS, mentions, role_of, unit_of
from storage_sim.fielddata.dates import date_readings
from storage_sim.fielddata.drive_models import ModelFilter
from storage_sim.inputs.names import quoted
from storage_sim.inputs.tables import Table

_LEAST, _GREATEST = 1e-30, 1e30  # keeps every sum and quotient finite
_MISSING = {"", "na", "n/a", "nan", "nat", "null", "none", "*", ".", "-", "--", "\u2013", "\u2014"}
_OPEN_ENDS = {"inf", "+inf", "-inf", "infinity", "-infinity", "\u221e"}
_TOTAL = re.compile(
    r"(.* )?(sub-?)?totals?( .*|:)?|sum:?|overall|all( drives| models| disks)?", re.IGNORECASE
)
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_MILLIONS = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}(\1[0-9]{3})+")


def is_missing(cell: str) -> bool:
    """Empty, or written as R, pandas or Minitab write a missing value or an open end."""
    return (word := cell.lower()) in _MISSING or word in _OPEN_ENDS


class Sheet:
    """The rows of the chosen drive models. Rows labelled as totals are set aside."""

    def __init__(self, table: Table, patterns: Sequence[str]) -> None:
        self.table, self.header = table, table.header
        self.lines: list[int] = []
        self.cells: list[list[str]] = [[] for _ in table.header]
        self.total_lines: list[int] = []
        self._numbers: dict[int, list[float | None] | None] = {}
        self._values: dict[int, dict[str, int]] = {}
        self._groupings: dict[tuple[int, bool], str] = {}
        models = ModelFilter(patterns)
        model = (table.require if patterns else table.find)("model", "drive_model", "disk_model")
        shared: dict[str, str] = {}  # one copy of each text
        for line, row in table.rows(padded=True, totals=True):
            label = next(filter(None, row))
            if _TOTAL.fullmatch(label[:80]) or (model and _TOTAL.fullmatch(row[model][:80])):
                self.total_lines.append(line)
            elif model is None or models.accepts(row[model]):
                self.lines.append(line)
                for column, cell in zip(self.cells, row, strict=False):
                    column.append(shared.setdefault(cell, cell))
        self.notes = models.finish(table.source)

    def values(self, column: int) -> dict[str, int]:
        """Each different cell, and the line on which it first stands."""
        if column not in self._values:
            first = self._values[column] = {}
            for cell, line in zip(self.cells[column], self.lines, strict=True):
                first.setdefault(cell, line)
        return self._values[column]

    def has_gaps(self, column: int) -> bool:
        return any(map(is_missing, self.values(column)))

    def holds_dates(self, column: int) -> bool:
        """Judged by its first cells. Numbers count as dates only under a name that says so."""
        cells = [cell for cell in self.cells[column][:5000] if not is_missing(cell)][:20]
        cells = cells or [cell for cell in self.values(column) if not is_missing(cell)][:20]
        name = self.header[column]
        if mentions(name, DATE_WORDS) and not unit_of(name):
            return not cells or any(date_readings(cell, numbers=True) for cell in cells)
        dates = [c for c in cells if date_readings(c) and not c.isdecimal()]
        return len(dates) > len(cells) / 2

    def numbers(self, column: int) -> list[float | None] | None:
        """A number, or None if missing, for each row; or None if this is no column of numbers."""
        if column not in self._numbers:
            whole = role_of(self.header[column]) not in ("time", "entry", "last_working")
            try:
                parsed = {
                    cell: None if is_missing(cell) else self.number(column, cell, whole=whole)
                    for cell in self.values(column)
                }
            except ValueError:
                parsed = {}
            filled = any(number is not None for number in parsed.values())
            self._numbers[column] = [parsed[c] for c in self.cells[column]] if filled else None
        return self._numbers[column]

    def counts(self, column: int) -> list[int] | None:
        """As `numbers`, if all are whole. A missing one is 0."""
        numbers = self.numbers(column)
        if numbers is None or any(number and number % 1 for number in numbers):
            return None
        return [int(number or 0) for number in numbers]

    def number(self, column: int, cell: str, *, whole: bool = False) -> float:
        """Raises ValueError with the fix. Where numbers are `whole`, 1,234 has no decimals."""
        grouped = _THOUSANDS.fullmatch(cell)
        if grouped and grouped[1] in self._grouping(column, whole):
            return float(cell.replace(grouped[1], ""))
        number = self.table.number(cell)
        if number < 0:
            raise ValueError(f"{quoted(cell)} is negative. Give 0 or more.")
        if number and not _LEAST <= number <= _GREATEST:
            raise ValueError(f"{quoted(cell)} is out of range. Use another unit.")
        return number

    def _grouping(self, column: int, whole: bool) -> str:
        """The marks that are known to separate thousands in this column."""
        if (column, whole) not in self._groupings:
            cells = self.values(column)
            marks = "".join({m[1] for m in map(_MILLIONS.fullmatch, cells) if m})
            decimals = any(re.search(r"[.,]([0-9]{1,2}|[0-9]{4,})$|^0[.,]", c) for c in cells)
            if whole and not decimals:
                # A column of 1.000 and 2.000 may be 1 and 2, unless other cells show thousands.
                nearby = (cell for other in self.cells for cell in other[:100])
                shown = any(map(_MILLIONS.fullmatch, nearby))
                padded = not shown and all(re.search("[.,]000$", cell) for cell in cells)
                marks += "," if self.table.delimiter != ";" else "" if padded else ".,"
            self._groupings[column, whole] = marks
        return self._groupings[column, whole]

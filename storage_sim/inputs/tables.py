"""Delimited tables as people and spreadsheets save them, read a row at a time."""

import csv
import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from storage_sim.errors import InputError, Problem
from storage_sim.inputs.mistakes import Mistakes
from storage_sim.inputs.names import normal_name, quoted, suggestion
from storage_sim.inputs.text import Source, open_source
from storage_sim.inputs.units import parse_number
from storage_sim.inputs.unpacking import Member

MAX_LINE_CHARACTERS = 100_000

_DELIMITERS = ",;\t|"
_LINES_SEARCHED = 50
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_TOTALS = {"total", "total:", "totals", "grand total"}
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_DECIMAL = re.compile(r"[+-]?[0-9]+([.,])[0-9]+")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,'\s])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")


class Table:
    """A header, and one pass over `(line, cells)` for the rows below it.

    Cells are trimmed, and padded to the header's width. Blank rows, `#` comments above the
    header, and repeats of the header (as in files joined end to end) are skipped. A malformed row
    goes into `mistakes` instead. Readers add theirs, and `open_table` raises them all at its end.
    """

    def __init__(self, text: Source, expected: Collection[str], header: bool) -> None:
        self.source = source = text.name
        self.mistakes = Mistakes()
        lines = self._lines(text.file)
        head = list(itertools.islice(lines, _LINES_SEARCHED))
        names = {normal_name(name) for name in expected}
        self.delimiter, start = _layout(head, names, header, "," if text.is_sheet else _DELIMITERS)
        self._rows = self._read(itertools.chain(head[start:], lines), start)
        first = next(self._rows, None)
        if first is None:
            raise InputError(Problem("The file is empty. Give it a header and some rows.", source))
        if not header:
            self._rows = itertools.chain([first], self._rows)
        self.header_line = first[0]
        self.header = first[1] if header else []
        self.columns = [normal_name(name) for name in self.header]
        self._decimal_mark = "." if self.delimiter == "," else _mark_in(head, self.delimiter)

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        return self.rows(padded=True)

    def rows(self, *, padded: bool, totals: bool = False) -> Iterator[tuple[int, list[str]]]:
        width = len(self.header)
        for line, given in self._rows:
            cells = given + [""] * (width - len(given)) if len(given) < width else given
            if width and any(cells[width:]):
                fix = f"Put quotes around a cell that holds {self.delimiter!r}."
                self.note(line, f"{self.miscount(cells)} {fix}")
            elif not totals and cells[0].lower() in _TOTALS:
                self.note(line, "A row of totals would be counted as data. Remove it.")
            elif cells != self.header:
                yield line, cells if padded else given

    def miscount(self, cells: list[str]) -> str:
        count = f"{len(cells)} cell{'s' * (len(cells) != 1)}"
        return f"This row has {count}, and the header has {len(self.header)}."

    def find(self, *names: str) -> int | None:
        """The position of the first of `names` that is a column, in any spelling."""
        for name in map(normal_name, names):
            if self.columns.count(name) > 1:
                raise self.refusal(self.header_line, "Two columns have this name. Keep one.", name)
            if name in self.columns:
                return self.columns.index(name)
        return None

    def require(self, *names: str) -> int:
        """As `find`, but a table with none of `names` is refused."""
        position = self.find(*names)
        if position is None:
            fix = suggestion(names[0], filter(None, self.header))
            raise self.refusal(self.header_line, f"There is no column '{names[0]}'. {fix}")
        return position

    def number(self, cell: str) -> float:
        """A cell's number. Raises ValueError with the fix.

        Decimal commas are read unless commas separate the cells. There, `1,234` and `1.234` can
        be thousands, so they are refused unless another cell has shown the decimal mark.
        Grouping that can mean only one thing, as in `1,234.5` or `1 234`, is read anywhere.
        """
        if (grouped := _GROUPED.fullmatch(cell)) and not _THOUSANDS.fullmatch(cell):
            return parse_number(cell.replace(grouped[1], "").replace(",", "."))
        mark = "," if "," in cell else "." if "." in cell else None
        if mark is None or self.delimiter == ",":
            return parse_number(cell)
        if not _THOUSANDS.fullmatch(cell):
            self._decimal_mark = self._decimal_mark or mark
        elif mark != (self._decimal_mark or ("." if self.delimiter != ";" else None)):
            raise ValueError(
                f"{quoted(cell)} could be thousands or a decimal. "
                f"Write {cell.replace(mark, '')} or {cell}0."
            )
        plain = cell.count(",") == 1 and "." not in cell
        return parse_number(cell.replace(",", ".") if plain else cell)

    def refusal(self, line: int | None, message: str, column: str | None = None) -> InputError:
        return InputError(Problem(message, self.source, line, column))

    def note(self, line: int | None, message: str, column: str | None = None) -> None:
        """A mistake that does not stop the reading."""
        self.mistakes.add(self.refusal(line, message, column))

    def _lines(self, file: TextIO) -> Iterator[str]:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS), ""), 1):
            if len(line) >= MAX_LINE_CHARACTERS:
                message = f"A line has at most {MAX_LINE_CHARACTERS:,} characters. Is this a table?"
                raise self.refusal(number, message)
            yield line if line.isascii() else re.sub("[\u200b\ufeff]", "", line)

    def _read(self, lines: Iterable[str], skipped: int) -> Iterator[tuple[int, list[str]]]:
        ended = False

        def watched() -> Iterator[str]:
            nonlocal ended
            yield from lines
            ended = True

        reader = csv.reader(watched(), delimiter=self.delimiter, skipinitialspace=True)
        line = skipped + 1
        try:
            for row in reader:
                if ended:  # Only an open quote makes the reader run past the end for a row.
                    raise csv.Error("a quote is never closed")
                cells = list(map(str.strip, row))
                if any(cells):
                    yield line, cells
                line = skipped + reader.line_num + 1
        except csv.Error as error:
            message = f"This row cannot be read: {error}. Check its quotes."
            raise self.refusal(line, message) from None


@contextmanager
def open_table(
    path: str | Path | Member, *, expected: Collection[str] = (), header: bool = True
) -> Iterator[Table]:
    """Open a table. Column names in `expected` help to tell the header from a title above it."""
    with open_source(path, expected) as text:
        table = Table(text, expected, header)
        with table.mistakes:
            yield table


def spreadsheet_safe(text: str) -> str:
    """Text for a CSV cell, marked so that no spreadsheet runs it as a formula."""
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + text if risky else text


def _layout(head: list[str], expected: set[str], header: bool, delimiters: str) -> tuple[str, int]:
    """The delimiter, and the index of the line on which the table starts."""
    declared = _DECLARED_DELIMITER.fullmatch(head[0]) if head else None
    best: tuple[tuple[int, ...], str, int] = ((), ",", len(head))
    for delimiter in declared[1] if declared else delimiters:
        rows = {
            index: cells
            for index, line in enumerate(head)
            if not (declared and index == 0) and (cells := _filled_cells(line, delimiter))
        }
        widths = [len(cells) for index, cells in rows.items() if not head[index].startswith("#")]
        usual = sorted(widths)[len(widths) // 2] if widths else 0
        for index, cells in rows.items():
            known = len(expected.intersection(map(normal_name, cells))) if header else 0
            if known or not head[index].startswith("#"):
                wide = len(cells) >= min(usual, 2)
                score = (known, wide and usual > 1, wide, -index, len(cells))
                best = max(best, (score, delimiter, index), key=lambda option: option[0])
    return best[1:]


def _mark_in(head: list[str], delimiter: str) -> str | None:
    """The decimal mark of the first cell that cannot be thousands."""
    cells = (cell.strip() for line in head for cell in _filled_cells(line, delimiter))
    decimals = (_DECIMAL.fullmatch(cell) for cell in cells if not _THOUSANDS.fullmatch(cell))
    return next((decimal[1] for decimal in decimals if decimal), None)


def _filled_cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell for cell in cells if cell.strip(_DELIMITERS + " \xa0\n")]

"""A sheet of an .xlsx workbook as CSV, a line for each row, so that one reader takes both.

A percentage keeps its `%`, and a format such as `00000` its leading zeros. A formula that was never
calculated is refused. Hidden and empty sheets, and those called `Notes` or the like, do not count.
"""

import csv
import io
import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import datetime, time
from itertools import count, islice
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell.read_only import ReadOnlyCell

from storage_sim.errors import InputError, Problem, warn
from storage_sim.inputs.names import normal_name, quoted, suggestion
from storage_sim.inputs.streams import refusal
from storage_sim.inputs.unpacking import Member

_MOST_ROWS = 2**20  # Excel's own limit
_ROWS_SEARCHED = 50
_ROWS_AT_ONCE = 200
_ABOUT_THE_DATA = re.compile("read_?me|notes?|about|info|instructions|legend|glossary")


def sheet_as_csv(
    member: Member, name: str | None, expected: Collection[str]
) -> tuple[Path, Iterator[bytes]]:
    """The path and UTF-8 text of the sheet `name`, or of the only one with `expected` columns."""
    with _reading(member.path):
        book = _load(member, values=True)
        title = _named(book, name, member.path) if name else _chosen(book, expected, member.path)
    path = member.path / title if len(book.worksheets) > 1 else member.path
    return path, _chunks(_rows(member, book[title], path), path)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it would drop
            yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # openpyxl has no error of its own for bad content.
        message = "The workbook is damaged. Open it in a spreadsheet, and save it again."
        raise refusal(path, message) from error


def _load(member: Member, *, values: bool) -> Any:
    source: Any = member.stream
    book: Any = openpyxl.load_workbook(source, read_only=True, data_only=values, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs state too few rows, which would hide the rest.
    return book


def _named(book: Any, name: str, path: Path) -> str:
    titles: list[str] = [sheet.title for sheet in book.worksheets]
    for title in sorted(titles, key=lambda title: title != name):
        if normal_name(title) == normal_name(name):
            return title
    raise refusal(path, f"There is no sheet {quoted(name)}. {suggestion(name, titles)}")


def _chosen(book: Any, expected: Collection[str], path: Path) -> str:
    words: dict[str, set[str]] = {}
    for sheet in book.worksheets:
        rows = filter(any, islice(sheet.iter_rows(values_only=True), _MOST_ROWS))
        if sheet.sheet_state == "visible" and (head := list(islice(rows, _ROWS_SEARCHED))):
            words[sheet.title] = {normal_name(str(cell)) for row in head for cell in row if cell}
    if not words:
        raise refusal(path, "The workbook is empty. Give it a header and some rows.")
    data = [t for t in words if not _ABOUT_THE_DATA.fullmatch(normal_name(t))] or list(words)
    fitting = [t for t in data if words[t].intersection(map(normal_name, expected))] or data
    if len(fitting) > 1:
        message = f"This workbook has several sheets: {', '.join(map(quoted, fitting))}."
        raise refusal(path, f"{message} Name one, as in {path / fitting[0]}")
    if others := [title for title in words if title != fitting[0]]:
        message = f"Read the sheet {quoted(fitting[0])}, and not {', '.join(map(quoted, others))}."
        warn(path, f"{message} For another, name it as in {path / others[0]}")
    return fitting[0]


def _rows(member: Member, sheet: Any, path: Path) -> Iterator[list[str]]:
    formulas: Iterator[tuple[int, Any]] | None = None
    for number, row in zip(count(1), sheet.iter_rows()):
        if number > _MOST_ROWS:
            raise refusal(path, f"A sheet has at most {_MOST_ROWS:,} rows. Save it as CSV.")
        # A formula that was never calculated looks like an empty cell, until it is read again.
        if blanks := [index for index, cell in enumerate(row) if _may_be_formula(cell)]:
            formulas = formulas or enumerate(_load(member, values=False)[sheet.title].rows, 1)
            again = next(cells for at, cells in formulas if at == number)
            if any(again[index].data_type == "f" for index in blanks):
                fix = "Open the workbook in a spreadsheet, and save it again."
                raise InputError(Problem(f"A formula has no value yet. {fix}", str(path), number))
        yield [_text(cell) for cell in row]


def _may_be_formula(cell: Any) -> bool:
    return isinstance(cell, ReadOnlyCell) and cell.value is None and cell.data_type == "n"


def _text(cell: Any) -> str:
    """Numbers with all their digits, however few are shown, and dates as 2024-12-31."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        shown = cell.number_format
        if shown.endswith("0%"):
            return f"{100 * value:.15g}%"
        digits = str(int(value) if value % 1 == 0 else value)
        return digits.zfill(len(shown)) if set(shown) == {"0"} else digits  # an id such as 00123
    if isinstance(value, datetime) and value.time() == time.min:
        value = value.date()
    return re.sub("(_x000D_|[\r\n])+", " ", str(value))


def _chunks(rows: Iterator[list[str]], path: Path) -> Iterator[bytes]:
    while True:
        text = io.StringIO()
        with _reading(path):
            csv.writer(text).writerows(islice(rows, _ROWS_AT_ONCE))
        if not text.tell():
            return
        yield text.getvalue().encode()

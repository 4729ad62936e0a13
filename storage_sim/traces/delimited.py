"""CSV traces, with a header or in a published order of columns."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing
from itertools import islice, takewhile

from storage_sim.errors import InputError
from storage_sim.inputs.names import quoted
from storage_sim.inputs.tables import Table, open_table
from storage_sim.traces.layouts import NAMES, PUBLISHED, Layout, is_header, layout_of, names_bytes
from storage_sim.traces.request import (
    BLOCK,
    Action,
    Reading,
    Request,
    is_comment,
    lines_of,
    unreadable,
)
from storage_sim.traces.source import TraceSource

_LINES_SEARCHED = 50
_LARGEST = 1e20
_SCSI = {"read": "08 28 a8 88", "write": "0a 2a aa 8a", "flush": "35 91", "trim": "42"}
_WORDS: dict[Action, str] = {
    "read": "r rd read rs ra rm",
    "write": "w wr write ws wm wsm fua",
    "flush": "f flush sync fsync",
    "trim": "d discard trim unmap",
}
_FORCED = "fua"
_MEND = "Mend or remove the line."
_AS_TENCENT = (
    "It is read as Tencent's layout, which counts 512-byte sectors and has 0 for a read. "
    "Set 'format: tencent' to be sure, or else 'offset_unit' and 'size_unit'."
)


def cells_of(text: str) -> list[str]:
    """A line's cells, roughly: enough to tell what kind of line it is."""
    return [cell.strip('" ') for cell in re.split("[,;\t|]", text)]


def has_header(source: TraceSource) -> bool:
    if any(name and not name.isdigit() for _, name in source.columns):
        return True
    with open_table(source.file, expected=_expected(source)) as table:
        return is_header(table.header)


def read(source: TraceSource, format: str) -> Reading:
    header = has_header(source)
    with closing(lines_of(source.file)) as lines:
        head = list(islice(lines, _LINES_SEARCHED))
    with _opened(source, header) as table:
        rows = [cells_of(text) for line, text in head if line > table.header_line]
        layout = layout_of(table, source, format, rows)
        _refuse_rows_above(source, table, head)
    units = (
        ("time", layout.tick, "seconds"),
        ("offset", layout.offset_unit, "bytes"),
        ("size", layout.size_unit, "bytes"),
    )
    assumed = [
        f"Its {role}s are taken as {unit}. Set '{role}_unit' to be sure."
        for role, known, unit in units
        if role in layout.columns and not known
    ]
    size = layout.columns["size"]
    if layout.header == PUBLISHED["tencent"].header and not (source.format or source.size_unit):
        sizes = (cell for row in rows for cell in row[size:][:1])
        if not header or all(_could_be_bytes(cell) for cell in sizes):
            assumed.append(_AS_TENCENT)
    guessed = layout.size_unit in (None, 1) and not (source.size_unit or names_bytes(table, size))
    return Reading(_requests(source, header, layout), layout.tick or 1.0, assumed, guessed)


def _could_be_bytes(size: str) -> bool:
    return size.isdecimal() and len(size) <= 20 and int(size) % BLOCK == 0


def _expected(source: TraceSource) -> list[str]:
    named = [name for _, name in source.columns if name and not name.isdigit()]
    return named + [name for names in NAMES.values() for name in names]


def _opened(source: TraceSource, header: bool) -> AbstractContextManager[Table]:
    return open_table(source.file, expected=_expected(source), header=header)


def _refuse_rows_above(source: TraceSource, table: Table, head: list[tuple[int, str]]) -> None:
    """A table may have a title, but what is passed over as one must not be a request."""
    for line, text in takewhile(lambda line: line[0] < table.header_line, head):
        cells = list(filter(None, cells_of(text)))
        numbers = sum(cell.isdigit() for cell in cells)
        if cells and (numbers >= 2 or not (table.header or text.lower().startswith("sep="))):
            expected = "a title or the header" if table.header else "a request"
            raise unreadable(source.file, line, text, expected)


def _actions(source: TraceSource, layout: Layout) -> dict[str, Action]:
    actions = {
        word: action
        for action, words in _WORDS.items()
        for code in _SCSI[action].split()
        for word in (*words.split(), code, f"0x{code}")
    }
    if source.read or source.write:  # Half of the campaign's codes and half of ours could clash.
        actions.update(code for code in layout.codes if code[1] == "unknown")
    else:
        actions.update(layout.codes)
    actions.update((word.lower(), "read") for word in source.read)
    actions.update((word.lower(), "write") for word in source.write)
    return actions


def _requests(source: TraceSource, header: bool, layout: Layout) -> Iterator[Request]:
    actions, width = _actions(source, layout), max(layout.columns.values()) + 1
    with _opened(source, header) as table:
        for line, cells in table.rows(padded=False):
            if is_comment(cells[0]):
                continue
            if max(len(cells), len(table.header)) < width:
                table.note(line, f"This row has {len(cells)} of {width} cells. {_MEND}")
                continue
            try:  # Under a header a short row may be sound: a flush needs no offset or size.
                request = _request(
                    table, line, cells + [""] * (width - len(cells)), layout, actions
                )
            except InputError as error:
                if len(cells) < width:
                    table.note(line, f"{table.miscount(cells)} {_MEND}")
                else:
                    table.mistakes.add(error)
                continue
            if not table.mistakes:
                yield request


def _request(
    table: Table, line: int, cells: list[str], layout: Layout, actions: dict[str, Action]
) -> Request:
    columns = layout.columns
    word = cells[columns["operation"]].lower()
    if word not in actions:
        if not word:
            raise table.refusal(line, f"This cell is empty. {_MEND}", "operation")
        message = f"Unknown operation {quoted(word)}. Give it under 'read' or 'write'."
        raise table.refusal(line, message)
    time = _number(table, line, cells[columns["time"]], "time") if "time" in columns else 0
    device = cells[columns["device"]] if "device" in columns else ""
    if actions[word] == "flush":
        return Request(line, time, device, "flush")
    offset = _bytes(table, line, cells[columns["offset"]], "offset", layout.offset_unit)
    size = _bytes(table, line, cells[columns["size"]], "size", layout.size_unit)
    return Request(line, time, device, actions[word], offset, size, word == _FORCED)


def _number(table: Table, line: int, cell: str, role: str) -> float:
    """Whole numbers stay exact: a float cannot hold the 18 digits of a Windows file time."""
    if cell.isdigit() and cell.isascii() and len(cell) <= 20:
        return int(cell)
    try:
        number = table.number(cell)
    except ValueError as error:
        raise table.refusal(line, str(error), role) from None
    if not 0 <= number < _LARGEST:
        raise table.refusal(line, f"{quoted(cell)} is negative or too large. Mend it.", role)
    return number


def _bytes(table: Table, line: int, cell: str, role: str, unit: int | None) -> int:
    size = _number(table, line, cell, role) * (unit or 1)
    if size != int(size):
        message = f"{quoted(cell)} is not a whole number of bytes. Mend it, or set '{role}_unit'."
        raise table.refusal(line, message, role)
    return int(size)

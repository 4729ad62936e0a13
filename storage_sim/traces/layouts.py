"""Which column of a CSV trace holds what, and in which unit."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from storage_sim.inputs.names import quoted, suggestion, words_of
from storage_sim.inputs.tables import Table
from storage_sim.traces.request import BLOCK, Action
from storage_sim.traces.source import TraceSource


@dataclass(frozen=True)
class Layout:
    """`columns` gives positions by role. A unit is None where nothing says what it is.

    `codes` are the layout's own words for operations.
    """

    columns: dict[str, int]
    tick: float | None = None
    offset_unit: int | None = None
    size_unit: int | None = None
    header: str = ""
    codes: tuple[tuple[str, Action], ...] = ()


def _published(
    header: str,
    roles: str,
    *,
    tick: float,
    offset_unit: int,
    size_unit: int = 1,
    codes: tuple[tuple[str, Action], ...] = (),
) -> Layout:
    columns = {role: position for position, role in enumerate(roles.split()) if role != "-"}
    return Layout(columns, tick, offset_unit, size_unit, header, codes)


PUBLISHED = {
    "msr": _published(
        "timestamp hostname disknumber type offset size responsetime",
        "time - device operation offset size -",
        tick=100e-9,
        offset_unit=1,
    ),
    "spc": _published(
        "asu lba size opcode timestamp",
        "device offset size operation time",
        tick=1.0,
        offset_unit=BLOCK,
    ),
    "alibaba": _published(
        "deviceid opcode offset length timestamp",
        "device operation offset size time",
        tick=1e-6,
        offset_unit=1,
    ),
    "tencent": _published(
        "timestamp offset size iotype volumeid",
        "time offset size operation device",
        tick=1.0,
        offset_unit=BLOCK,
        size_unit=BLOCK,
        codes=(("0", "read"), ("1", "write")),
    ),
    "systor": _published(
        "timestamp response iotype lun offset size",
        "time - operation device offset size",
        tick=1.0,
        offset_unit=1,
        codes=(("", "unknown"),),  # The capture saw no response to the request.
    ),
    "cloudphysics": _published(
        "version time op size lbn", "- time operation size offset", tick=1.0, offset_unit=BLOCK
    ),
}
NAMES = {
    "time": ("time", "timestamp", "ts", "arrival", "arrivaltime", "seconds"),
    "operation": ("operation", "op", "opcode", "rw", "iotype", "action", "direction", "type"),
    "offset": ("offset", "lba", "lbn", "sector", "block", "address"),
    "size": ("size", "length", "len", "iosize", "bytes", "sectors", "blocks"),
    "device": ("device", "deviceid", "dev", "disk", "disknumber", "volume", "volumeid", "asu"),
}
_NEEDED = ("operation", "offset", "size")
_TICKS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
_BYTES = {"b": 1, "bytes": 1, "kib": 1024} | dict.fromkeys(
    ("lba", "lbn", "sector", "sectors", "block", "blocks"), BLOCK
)


def role_of(heading: str) -> str | None:
    words = words_of(heading)
    spellings = ["".join(words)]
    if len(words) > 1 and (words[-1] in _TICKS or words[-1] in _BYTES):
        spellings.append("".join(words[:-1]))
    return next((role for role, names in NAMES.items() if set(names) & set(spellings)), None)


def is_header(cells: Iterable[str]) -> bool:
    return len({role_of(cell) for cell in cells} - {None}) >= 2


def names_bytes(table: Table, position: int) -> bool:
    return any(_BYTES.get(word) == 1 for word in words_of("".join(table.header[position:][:1])))


def layout_of(table: Table, source: TraceSource, format: str, rows: Sequence[list[str]]) -> Layout:
    """What the campaign says wins over a published layout, and that over the header's names.

    `rows` are the first few below the header.
    """
    stated = PUBLISHED.get(format, Layout({}))
    layout = _by_header(table, rows) if table.header else stated
    named = {role: _position(table, name, role) for role, name in source.columns if name}
    columns = (layout.columns if layout else _by_heading(table, named)) | named
    for role in _NEEDED:
        if role not in columns:
            example, other = ("NAME", "") if table.header else ("NUMBER", ", or name its 'format'")
            fix = f"Set 'columns: {{{role}: {example}}}'{other}."
            raise table.refusal(table.header_line, f"No column is known to hold the {role}. {fix}")
    if layout is None:
        layout = stated if stated.codes else _with_units(table, columns, source.size_unit)
    return replace(
        layout,
        columns=columns,
        tick=source.time_unit or layout.tick,
        offset_unit=source.offset_unit or layout.offset_unit,
        size_unit=source.size_unit or layout.size_unit,
    )


def _by_header(table: Table, rows: Sequence[list[str]]) -> Layout | None:
    squeezed = ["".join(words_of(heading)) for heading in table.header]
    for name, known in PUBLISHED.items():
        names = known.header.split()
        if set(names) <= set(squeezed):
            places = {role: squeezed.index(names[at]) for role, at in known.columns.items()}
            operations = {cell for row in rows for cell in row[places["operation"] :][:1]}
            # Anyone might choose Tencent's headings, so its codes must be there too.
            if name != "tencent" or operations & dict(known.codes).keys():
                return replace(known, columns=places)
    return None


def _position(table: Table, name: str, role: str) -> int:
    if table.header and (position := table.find(name)) is not None:
        return position
    if re.fullmatch("[1-9][0-9]{0,3}", name):
        return int(name) - 1
    fix = suggestion(name, table.header) if table.header else "Give its number, from 1."
    raise table.refusal(
        table.header_line, f"There is no column {quoted(name)} for the {role}. {fix}"
    )


def _by_heading(table: Table, named: dict[str, int]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for position, heading in enumerate(table.header):
        role = role_of(heading)
        if role is None or role in named or position in named.values():
            continue
        if role in columns:
            message = (
                f"Both {quoted(table.header[columns[role]])} and {quoted(heading)} could hold "
                f"the {role}. Set 'columns: {{{role}: NAME}}'."
            )
            raise table.refusal(table.header_line, message)
        columns[role] = position
    return columns


def _with_units(table: Table, columns: dict[str, int], given_size_unit: int | None) -> Layout:
    """From the last word of each heading. A plain `offset` and its size are in bytes.

    But where the campaign says that sizes are not, the offsets may not be either.
    """
    endings = {at: words_of(heading)[-1:] for at, heading in enumerate(table.header)}
    last = {role: "".join(endings.get(at, ())) for role, at in columns.items()}
    is_plain = last["offset"] == "offset" and given_size_unit in (None, 1)
    offset_unit = 1 if is_plain else _BYTES.get(last["offset"])
    size_unit = _BYTES.get(last["size"], 1 if offset_unit == 1 else None)
    return Layout(columns, _TICKS.get(last.get("time", "")), offset_unit, size_unit)

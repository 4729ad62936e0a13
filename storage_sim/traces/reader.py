"""Tells a trace's format, and streams its requests in seconds from the first."""

import re
from collections.abc import Iterator
from contextlib import closing
from itertools import islice

from storage_sim.traces import blkparse, delimited, disksim, fio
from storage_sim.traces.layouts import is_header
from storage_sim.traces.request import REPLAYED, Reading, Request, lines_of, refusal
from storage_sim.traces.source import Format, TraceSource

_LINES_SEARCHED = 50
_N = r"\d[\d.e+-]*"
# The cells of a row without a header, with spaces between them.
_ROWS: dict[Format, re.Pattern[str]] = {
    "msr": re.compile(rf"{_N} .+ {_N} (read|write) {_N} {_N}( |$)", re.IGNORECASE),
    "spc": re.compile(rf"{_N} {_N} {_N} [rw] {_N}( |$)", re.IGNORECASE),
    "alibaba": re.compile(rf"{_N} [rw] {_N} {_N} \d{{16}}$", re.IGNORECASE),
    "tencent": re.compile(r"\d{10} \d+ \d+ [01] \d+$"),
    "systor": re.compile(rf"\d{{10}}\.\d+ ({_N})? [rw]? \d+ \d+ \d+$", re.IGNORECASE),
}
_TABLES = ("csv", *_ROWS)
_ONLY_FOR = {
    "event": ("blkparse",),
    "offset_unit": (*_TABLES, "disksim"),
    "size_unit": (*_TABLES, "disksim"),
} | dict.fromkeys(("columns", "read", "write"), _TABLES)


def detect(source: TraceSource) -> Format:
    """The format that most of the first lines have, so that a bad one is reported as such."""
    with closing(lines_of(source.file)) as lines:
        head = [text for _, text in islice(lines, _LINES_SEARCHED)]
    if not head:
        raise refusal(source.file, None, "The trace is empty. Check that it is the right file.")
    if any(map(fio.HEADER.fullmatch, head)):
        return "fio"
    rows = [delimited.cells_of(text[:1000]) for text in head]
    votes: dict[Format, int] = {"blkparse": sum(bool(blkparse.EVENT.fullmatch(t)) for t in head)}
    named = any(name for _, name in source.columns)
    if not votes["blkparse"] and (named or any(map(is_header, rows))):
        return "csv"
    votes["disksim"] = sum(bool(disksim.LINE.fullmatch(text)) for text in head)
    for name, pattern in _ROWS.items():
        votes[name] = sum(bool(pattern.match(" ".join(row).strip())) for row in rows)
    if votes["tencent"] and all(row[3:4] in (["0"], ["1"]) for row in rows):
        # With tabs it looks like DiskSim's, but its reads would be requests for no blocks.
        votes["disksim"] -= sum(row[3] == "0" for row in rows)
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if len(rows[-1]) >= 3:
        return "csv"
    message = (
        "This is not blkparse text, a fio iolog, DiskSim's ASCII or CSV. "
        "Set 'format' to learn which line is at fault."
    )
    raise refusal(source.file, None, message)


def open_trace(source: TraceSource) -> Reading:
    """Every request, to any device, in the trace's own ticks."""
    format = source.format or detect(source)
    for key, formats in _ONLY_FOR.items():
        if key in source.model_fields_set and format not in formats:
            raise refusal(source.file, None, f"'{key}' means nothing for {format}. Remove it.")
    readers = {"blkparse": blkparse.read, "fio": fio.read, "disksim": disksim.read}
    reading = readers[format](source) if format in readers else delimited.read(source, format)
    reading.tick = source.time_unit or reading.tick
    return reading


def is_chosen(source: TraceSource, request: Request) -> bool:
    return not source.device or request.device in source.device


def requests_of(source: TraceSource) -> Iterator[Request]:
    """The reads, writes and flushes to replay. Raises `InputError` if a line is unreadable.

    They stay in the file's order: one stamped too early takes the time of the one before it.
    """
    reading = open_trace(source)
    first: float | None = None
    latest: float = 0
    for request in reading.requests:
        if request.action in REPLAYED and is_chosen(source, request):
            first = request.time if first is None else first
            latest = max(latest, request.time - first)
            yield request._replace(time=latest * reading.tick)

"""The default text output of Linux's blkparse.

A request shows as several events. Only one kind is replayed: by default Q, as the request was
queued, before the kernel merged it with others.
"""

import re
from collections.abc import Iterator

from storage_sim.inputs.mistakes import Mistakes
from storage_sim.traces.request import BLOCK, Action, Reading, Request, lines_of, unreadable
from storage_sim.traces.source import TraceSource

EVENT = re.compile(
    r"(?P<device>\d+, ?\d+)\s+\d+\s+\d+\s+(?P<time>\d{1,20}\.\d+)\s+-?\d+\s+"
    r"(?P<event>[ABCDFGIMPQRSTUXZm]|UT)\s+(?P<flags>[A-Z]+)(?:\s+(?P<rest>.*))?",
    re.ASCII,
)
# An F before the operation asks for a flush first; one after it forces the write to the medium.
_FLAGS = re.compile(r"(F?)([RWDN])(F?)[ABSM]*")
_RANGE = re.compile(r"(\d{1,20}) \+ (\d{1,20})\s.*\]", re.ASCII)
_NO_RANGE = re.compile(r"(?:\d+\s+)?(?:\([^)]*\)\s*)*\[.*\]", re.ASCII)
_SUMMARY = re.compile(
    r"(CPU\d+|Total|Events) \(.*\):|(PC )?(Reads?|Writes?) [\w. ]+:|(IO|Timer) unplugs:"
    r"|Throughput \(R/W\):|Skips:|Input file .* added|Trace started at "
)
_ACTIONS: dict[str, Action] = {"R": "read", "W": "write", "D": "trim", "N": "other"}
_EXPECTED = "a blkparse event, such as '8,0 1 7 0.25 90 Q W 2048 + 8 [dd]'"


def read(source: TraceSource) -> Reading:
    return Reading(_requests(source), tick=1.0)


def _requests(source: TraceSource) -> Iterator[Request]:
    with Mistakes() as mistakes:
        for line, text in lines_of(source.file):
            event = EVENT.fullmatch(text)
            if event is None:
                if not _SUMMARY.match(text):
                    mistakes.add(unreadable(source.file, line, text, _EXPECTED))
            elif event["event"] == source.event:
                if (requests := _in_event(line, event)) is None:
                    mistakes.add(unreadable(source.file, line, text, _EXPECTED))
                elif not mistakes:
                    yield from requests


def _in_event(line: int, event: re.Match[str]) -> list[Request] | None:
    flags, rest = _FLAGS.fullmatch(event["flags"]), " ".join((event["rest"] or "").split())
    extent = _RANGE.fullmatch(rest)
    if not flags or not (extent or _NO_RANGE.fullmatch(rest)):
        return None
    flush_first, operation, force = flags.groups()
    time, device = float(event["time"]), event["device"].replace(" ", "")
    flush = [Request(line, time, device, "flush")] if flush_first else []
    if not (extent and int(extent[2])):  # A bare flush, or a command passed through to the device.
        return flush or [Request(line, time, device, "other")]
    offset, size = int(extent[1]) * BLOCK, int(extent[2]) * BLOCK
    return [*flush, Request(line, time, device, _ACTIONS[operation], offset, size, bool(force))]

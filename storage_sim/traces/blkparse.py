"""The default text output of Linux's blkparse.

A request shows as several events. Only one kind is replayed: by default Q, as the request was
queued, before the kernel merged it with others. A request that the driver hands back (R) is
issued (D) again later, and only that issue reaches the device.
"""

import re
from collections import OrderedDict
from collections.abc import Iterable, Iterator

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
    # Under -s: a process's name, of at most 16 characters, with its id; and its waits.
    r"|(.{1,16} )?\(\d+(, \.\.\.)?\)$|(Allocation|Dispatch|Completion) wait:"
)
_ACTIONS: dict[str, Action] = {"R": "read", "W": "write", "D": "trim", "N": "other"}
_EXPECTED = "a blkparse event, such as '8,0 1 7 0.25 90 Q W 2048 + 8 [dd]'"
_MOST_HELD = 100_000  # Issues that may come between a request's own and its requeue.

_Event = tuple[str, list[Request]]


def read(source: TraceSource) -> Reading:
    if source.event == "D":
        return Reading(_not_requeued(_events(source, ("D", "R", "C"))), tick=1.0)
    events = _events(source, (source.event,))
    return Reading((request for _, requests in events for request in requests), tick=1.0)


def _events(source: TraceSource, kinds: tuple[str, ...]) -> Iterator[_Event]:
    with Mistakes() as mistakes:
        for line, text in lines_of(source.file):
            event = EVENT.fullmatch(text)
            if event is None:
                if not _SUMMARY.match(text):
                    mistakes.add(unreadable(source.file, line, text, _EXPECTED))
            elif (kind := event["event"]) in kinds:
                requests = _in_event(line, event)
                if requests is None and kind == source.event:
                    mistakes.add(unreadable(source.file, line, text, _EXPECTED))
                elif requests and not mistakes:
                    yield kind, requests


def _not_requeued(events: Iterable[_Event]) -> Iterator[Request]:
    """Holds each issue back until it has completed, since a requeue would withdraw it."""
    held: OrderedDict[int, list[Request]] = OrderedDict()
    under_way: dict[tuple[object, ...], list[int]] = {}  # the lines of their issues

    def leave(request: Request, at: int) -> int:
        lines = under_way[_identity(request)]
        if len(lines) == 1:
            del under_way[_identity(request)]
        return lines.pop(at)

    for kind, requests in events:
        request = requests[-1]
        if kind == "D":
            held[request.line] = requests
            under_way.setdefault(_identity(request), []).append(request.line)
        elif _identity(request) in under_way:  # A request can be requeued before any issue.
            if kind == "R":
                del held[leave(request, -1)]
            else:
                leave(request, 0)
        while held:
            oldest = next(iter(held.values()))[-1]
            if under_way.get(_identity(oldest), [])[:1] == [oldest.line]:
                if len(held) <= _MOST_HELD:
                    break
                leave(oldest, 0)
            yield from held.pop(oldest.line)
    for requests in held.values():
        yield from requests


def _identity(request: Request) -> tuple[object, ...]:
    return request.device, request.action, request.offset, request.size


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

"""fio's iologs. Version 3 stamps each line in microseconds; version 2 has only its waits.

fio's manual has a wait in microseconds since the last one. The program (`read_iolog_get` in
iolog.c) waits until so many milliseconds from its start, and that is followed here.
"""

import re
from collections.abc import Iterator
from contextlib import closing

from storage_sim.inputs.mistakes import Mistakes
from storage_sim.traces.request import Action, Reading, Request, lines_of, unreadable
from storage_sim.traces.source import TraceSource

HEADER = re.compile(r"fio\s+version\s+(\d+)\s+iolog", re.IGNORECASE)

_ACTIONS: dict[str, Action] = {
    "read": "read",
    "write": "write",
    "sync": "flush",
    "datasync": "flush",
    "trim": "trim",
    "sync_file_range": "other",  # It does not reach a disk's cache.
}
_ON_FILES = ("add", "open", "close")
_EXPECTED = {"2": "'FILE ACTION OFFSET LENGTH'", "3": "'TIME FILE ACTION OFFSET LENGTH'"}
_TICKS = {"2": 1e-3, "3": 1e-6}
_WAITS = (
    "Its waits are played as fio plays them: until so many milliseconds from the start, though "
    "fio's manual says microseconds since the last wait. Set 'time_unit: ms' to be sure."
)


def read(source: TraceSource) -> Reading:
    with closing(lines_of(source.file)) as lines:
        header = HEADER.fullmatch(next(lines, (0, ""))[1])
    tick = _TICKS.get(header[1] if header else "", 1.0)
    assumed: list[str] = []
    return Reading(_requests(source, tick, assumed), tick, assumed)


def _requests(source: TraceSource, tick: float, assumed: list[str]) -> Iterator[Request]:
    with Mistakes() as mistakes:
        requests = _readable(source, tick, assumed, mistakes)
        yield from (request for request in requests if not mistakes)


def _readable(
    source: TraceSource, tick: float, assumed: list[str], mistakes: Mistakes
) -> Iterator[Request]:
    version, start, time = "", 0.0, 0.0
    for line, text in lines_of(source.file):
        if header := HEADER.fullmatch(text):  # fio appends each run to the log.
            version, start = header[1], time
        if version not in _EXPECTED:
            raise unreadable(source.file, line, text, "'fio version 2 iolog', or version 3")
        if header:
            continue
        words, scale = text.split(), _TICKS[version] / tick
        try:
            if version == "3":
                time = start + _whole(words.pop(0)) * scale
            if len(words) == 2 and words[1].lower() in _ON_FILES:
                continue
            device, action, offset, size = words
            if version == "2" and action.lower() == "wait":
                time = max(time, start + _whole(offset) * scale)
                if not (assumed or source.time_unit):
                    assumed.append(_WAITS)
                continue
            yield Request(
                line, time, device, _ACTIONS[action.lower()], _whole(offset), _whole(size)
            )
        except (ValueError, KeyError):
            mistakes.add(unreadable(source.file, line, text, _EXPECTED[version]))


def _whole(word: str) -> int:
    if not (word.isdigit() and len(word) <= 20):
        raise ValueError(word)
    return int(word)

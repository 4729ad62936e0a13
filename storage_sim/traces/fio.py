"""fio's iologs. Version 3 stamps each line in microseconds; version 2 has only its waits."""

import re
from collections.abc import Iterator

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


def read(source: TraceSource) -> Reading:
    return Reading(_requests(source), tick=1e-6)


def _requests(source: TraceSource) -> Iterator[Request]:
    with Mistakes() as mistakes:
        yield from (request for request in _readable(source, mistakes) if not mistakes)


def _readable(source: TraceSource, mistakes: Mistakes) -> Iterator[Request]:
    version, start, time = "", 0, 0
    for line, text in lines_of(source.file):
        if header := HEADER.fullmatch(text):  # fio appends each run to the log.
            version, start = header[1], time
        if version not in _EXPECTED:
            raise unreadable(source.file, line, text, "'fio version 2 iolog', or version 3")
        if header:
            continue
        words = text.split()
        try:
            if version == "3":
                time = start + _whole(words.pop(0))
            if len(words) == 2 and words[1].lower() in _ON_FILES:
                continue
            device, action, offset, size = words
            if version == "2" and action.lower() == "wait":
                time += _whole(offset)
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

"""One pass over a whole trace, which finds its mistakes before a run. Kept until it changes."""

import functools
import hashlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from storage_sim.errors import InputError
from storage_sim.inputs.archives import file_of
from storage_sim.inputs.text import open_text
from storage_sim.traces.reader import is_chosen, open_trace, requests_of
from storage_sim.traces.request import BLOCK, REPLAYED, Request
from storage_sim.traces.source import TraceSource

_MOST_KEPT = 100_000
"""Requests. A longer trace is read again for each trial, and never held in memory."""
_MOST_DEVICES = 1000
_NONE = Request(0, 0, "", "read")


@dataclass
class Survey:
    """All but `devices` and `largest_size` concern only the chosen devices' requests."""

    assumed: list[str]
    guessed_bytes: bool
    actions: Counter[str] = field(default_factory=Counter)
    bytes: Counter[str] = field(default_factory=Counter)
    devices: dict[str, None] = field(default_factory=dict)
    seconds: float = 0.0
    farthest: Request = _NONE
    largest: Request = _NONE
    out_of_order: int = 0
    under_a_block: int = 0
    largest_size: int = 0

    @property
    def requests(self) -> int:
        return self.actions["read"] + self.actions["write"] + self.actions["flush"]


def end_of(request: Request) -> int:
    """The byte after its last. A request of no size still visits its place."""
    return request.offset + max(request.size, 1)


def survey(source: TraceSource) -> Survey:
    """Raises `InputError` for the lines that cannot be read."""
    found = _survey_or_error(source, _version(source.file))
    if isinstance(found, InputError):
        raise InputError(*found.problems)
    return found


def replayed(source: TraceSource) -> Iterable[Request]:
    """As `requests_of`, but a short trace is parsed only once."""
    return _kept(source, _version(source.file)) or requests_of(source)


def digest(path: Path) -> str:
    return _digest(path, _version(path))


def _version(path: Path) -> tuple[int, ...]:
    with open_text(path):  # For its words on a file that is missing or unreadable.
        status = file_of(path).stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


@functools.lru_cache(maxsize=256)
def _digest(path: Path, version: tuple[int, ...]) -> str:
    with file_of(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@functools.lru_cache(maxsize=2)
def _kept(source: TraceSource, version: tuple[int, ...]) -> tuple[Request, ...]:
    requests = tuple(islice(requests_of(source), _MOST_KEPT + 1))
    return requests if len(requests) <= _MOST_KEPT else ()


@functools.lru_cache(maxsize=256)
def _survey_or_error(source: TraceSource, version: tuple[int, ...]) -> Survey | InputError:
    """An error is kept too, or each point of a sweep would read the file again."""
    try:
        return _survey(source)
    except InputError as error:
        return InputError(*error.problems)


def _survey(source: TraceSource) -> Survey:
    reading = open_trace(source)
    found = Survey(reading.assumed, reading.guessed_bytes)
    first: float | None = None
    latest: float = 0
    for request in reading.requests:
        chosen = is_chosen(source, request)
        if chosen or len(found.devices) < _MOST_DEVICES:
            found.devices[request.device] = None
        if request.action in ("read", "write"):
            found.largest_size = max(found.largest_size, request.size)
        if not chosen:
            continue
        found.actions[request.action] += 1
        if request.action not in REPLAYED:
            continue
        first = request.time if first is None else first
        found.out_of_order += request.time - first < latest
        latest = max(latest, request.time - first)
        if request.action != "flush":
            found.bytes[request.action] += request.size
            found.under_a_block += 0 < request.size < BLOCK
            if end_of(request) > end_of(found.farthest):
                found.farthest = request
            if request.size > found.largest.size:
                found.largest = request
    found.seconds = latest * reading.tick
    return found

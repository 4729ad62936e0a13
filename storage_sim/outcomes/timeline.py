"""What happened in a trial, in order."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from storage_sim.inputs.units import format_duration
from storage_sim.phrases import place_of

EVENTS_KEPT = 500
"""From each end of a trial, unless more are asked for."""


class Event(NamedTuple):
    time: float
    kind: str  # fault, operation, detected, masked, note, failed, silent or loss
    layer: str | None
    disk: int | None  # the first, if the event concerns `disks` of them
    disks: int
    sector: int | None
    text: str

    @property
    def place(self) -> str:
        return place_of(self.disk, self.sector, self.disks)

    def line(self, *, with_time: bool = True) -> str:
        who = self.layer or ("workload" if self.kind == "operation" else "")
        text = f"{self.place}: {self.text}" if self.place else self.text
        return in_columns(format_duration(self.time, 5) if with_time else "", self.kind, who, text)

    def __str__(self) -> str:
        return self.line()


new_event: Callable[[tuple[object, ...]], Event] = partial(tuple.__new__, Event)
"""As `Event._make`, but quicker."""


def in_columns(time: str, kind: str, who: str, text: str) -> str:
    return f"{time:>10}  {kind:<9}  {who:<10}  {text}"


class Timeline:
    """Keeps the first and the last `keep` events or so, and counts those dropped between."""

    def __init__(self, keep: int) -> None:
        self.keep = keep
        self.events: list[Event] = []
        self.dropped = 0
        self._told = 0

    @property
    def has_news(self) -> bool:
        return len(self.events) > self._told

    def head_news_with(self, event: Event) -> None:
        """Put an operation ahead of the events that it has set off."""
        self.events.insert(self._told, event)

    def catch_up(self) -> None:
        self._told = len(self.events)
        if self._told > 3 * self.keep:
            self.dropped += self._told - 2 * self.keep
            del self.events[self.keep : self._told - self.keep]
            self._told = 2 * self.keep

    def lines(self) -> list[str]:
        lines = [str(event) for event in self.events]
        if self.dropped:
            lines.insert(self.keep, f"... {self.dropped:,} events left out ...")
        return lines

"""Follows a block from within its trials: tells how far it has come, and ends it at a deadline."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from storage_sim.campaign.settings import Settings
from storage_sim.inputs.units import format_duration
from storage_sim.runs.memory import check_memory

GRACE = 2.0
"""No block is cut off sooner, in seconds. One of ordinary trials takes a tenth of a second."""
_SECONDS_BETWEEN_LOOKS = 0.2


class Position(NamedTuple):
    """How far a trial has come, in emulated time. Its `end` is infinite if the workload sets it."""

    trial: int
    now: float
    end: float

    def __str__(self) -> str:
        end = f" of {format_duration(self.end)}" if self.end < math.inf else ""
        return f"trial {self.trial:,} at {format_duration(self.now)}{end}"


Tell = Callable[[Position], None]


def tell_nobody(position: Position) -> None:
    pass


def deadline_in(seconds: float) -> float:
    """By the time of day, which other processes and machines share."""
    return time.time() + seconds


class OutOfTime(Exception):
    def __init__(self, position: Position) -> None:
        self.position = position


class Stopwatch:
    def __init__(self, settings: Settings, deadline: float, tell: Tell) -> None:
        now = time.monotonic()
        self._settings, self._tell = settings, tell
        self._stop = now + max(deadline - time.time(), GRACE)
        self._due = now + _SECONDS_BETWEEN_LOOKS

    def look(self, trial: int, now: float) -> None:
        """The engine calls this at each event, so it mostly only reads the clock."""
        if (real := time.monotonic()) < self._due:
            return
        self._due = real + _SECONDS_BETWEEN_LOOKS
        position = Position(trial, now, self._settings.mission)
        if real >= self._stop:
            raise OutOfTime(position)
        check_memory()
        self._tell(position)

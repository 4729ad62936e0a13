"""Where blocks of trials run: here, in a pool of processes, or on a cluster."""

import functools
import math
import os
import pickle
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from storage_sim.campaign.settings import Settings
from storage_sim.errors import InputError
from storage_sim.outcomes.story import Block
from storage_sim.results.retention import Quota
from storage_sim.runs.engines import run_block
from storage_sim.runs.memory import within_memory
from storage_sim.runs.stopwatch import OutOfTime, Position, Stopwatch, Tell, tell_nobody

_SECONDS_TO_MEASURE = 0.25
_SECONDS_WORTH_SHARING = 3.0  # A worker takes most of a second to start.
_IMPORTABLE = "Define your own layer at the top of a module that they can import, or use none."

Outcome = Block | Position
"""A block, or how far it had come when its deadline cut it off."""


@dataclass(frozen=True)
class Job:
    point: int
    settings: Settings
    trials: range
    quota: Quota
    deadline: float = math.inf


class Pending(Protocol):
    def result(self) -> Outcome:
        """Wait for the block."""

    def cancel(self) -> object:
        """The block will never be asked for."""


class Executor(Protocol):
    def capacity(self) -> int:
        """How many jobs should be pending at once to keep it busy."""

    def submit(self, job: Job) -> Pending: ...

    def close(self) -> None:
        """Stop at once, abandoning what is pending."""


@dataclass(frozen=True)
class Parcel:
    """A job for another process, which unpacks each point's settings only once."""

    settings: bytes
    trials: range
    quota: Quota
    deadline: float


class Packer:
    def __init__(self) -> None:
        self._point: int | None = None
        self._packed = b""

    def pack(self, job: Job) -> Parcel:
        if job.point != self._point:
            try:
                self._point, self._packed = job.point, pickle.dumps(job.settings)
            except (pickle.PicklingError, AttributeError, TypeError) as error:
                message = f"The campaign cannot be sent to workers ({error}). {_IMPORTABLE}"
                raise InputError(message) from None
        return Parcel(self._packed, job.trials, job.quota, job.deadline)


def run_parcel(parcel: Parcel, tell: Tell = tell_nobody) -> Outcome:
    settings = unpacked(parcel.settings)
    return _run(settings, parcel.trials, parcel.quota.copy(), parcel.deadline, tell)


def _run(settings: Settings, trials: range, quota: Quota, deadline: float, tell: Tell) -> Outcome:
    look = Stopwatch(settings, deadline, tell).look
    try:
        return within_memory(lambda: run_block(settings, trials, quota.trim, look))
    except OutOfTime as cut:
        return cut.position


@functools.lru_cache(maxsize=4)
def unpacked(packed: bytes) -> Settings:
    try:
        settings: Settings = pickle.loads(packed)
    except (ImportError, AttributeError) as error:
        raise InputError(f"Workers cannot load the campaign ({error}). {_IMPORTABLE}") from None
    return settings


@dataclass(frozen=True)
class _Finished:
    outcome: Outcome

    def result(self) -> Outcome:
        return self.outcome

    def cancel(self) -> None:
        pass


class InProcess:
    def __init__(self, tell: Tell = tell_nobody) -> None:
        self._tell = tell

    def capacity(self) -> int:
        return 1

    def submit(self, job: Job) -> Pending:
        return _Finished(_run(job.settings, job.trials, job.quota, job.deadline, self._tell))

    def close(self) -> None:
        pass


class WhenWorthIt:
    """Times the first blocks here, and moves to a pool once the rest looks long enough to gain."""

    def __init__(
        self, pool: Executor, work_left: Callable[[], tuple[float, float]], tell: Tell = tell_nobody
    ) -> None:
        self._pool = pool
        self._work_left = work_left
        self._current: Executor = InProcess(tell)
        self._seconds, self._trials = 0.0, 0

    def capacity(self) -> int:
        return self._current.capacity()

    def submit(self, job: Job) -> Pending:
        if self._current is not self._pool and self._is_worth_sharing():
            self._current = self._pool
        began = time.monotonic()
        pending = self._current.submit(job)
        self._seconds += time.monotonic() - began
        self._trials += len(job.trials)
        return pending

    def close(self) -> None:
        self._pool.close()

    def _is_worth_sharing(self) -> bool:
        if self._seconds < _SECONDS_TO_MEASURE:
            return False
        trials, allowed = self._work_left()
        if math.isinf(trials):  # Of unknown length: the longer it has run, the longer it will.
            return min(2 * self._seconds, allowed) >= _SECONDS_WORTH_SHARING
        ahead = min(trials * self._seconds / self._trials, allowed)
        self._seconds, self._trials = 0.0, 0  # Later points may be slower, so measure afresh.
        return ahead >= _SECONDS_WORTH_SHARING


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1

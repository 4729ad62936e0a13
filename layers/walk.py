"""Walks over every row of a device, at a cost that follows the faults and not the capacity.

A walk visits the rows that its hint names, and the row at which some fault is due to strike an
operation. It counts all the others in bulk. The hint only skips work: a walk without one visits
every row, and must end with the same bytes, counts and reports.
"""

import heapq
from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Iterable
from typing import TypeVar

_T = TypeVar("_T")


class Hint:
    """Which rows could behave differently from a clean one. By default it claims to know nothing.

    Only whoever makes the faults can know more, and so sets the functions.
    """

    def __init__(self, *, exhaustive: bool = True) -> None:
        self.exhaustive = exhaustive
        self.suspects: set[int] = set()
        self.walks: list[Walk] = []
        self.no_fault_due: Callable[[], bool] = lambda: False
        """Whether nothing can happen to an operation on a clean row, so no layer need be asked."""
        self.written: Callable[[range], Collection[int]] = lambda disks: ()
        """The rows in which any of these disks holds something else than its formatting."""
        self.visiting: Callable[[int], None] = lambda row: None
        """A walk is about to read a row."""
        self.visited: Callable[[int, range, bool], None] = lambda row, disks, is_clean: None
        """A walk is done with a row, and says whether it was in order on the walk's disks."""

    def suspect(self, row: int, disks: range | None = None) -> None:
        """A row may not be clean on these disks, or on any."""
        self.suspects.add(row)
        for walk in self.walks:
            if disks is None or (disks.start < walk.disks.stop and walk.disks.start < disks.stop):
                walk.include(row)

    def suspects_on(self, disks: range) -> Iterable[int]:
        return self.suspects


def steps_within(most: int, work: Callable[[int, _T], int], on: _T, steps: int) -> int:
    """The most steps, up to `steps`, whose `work` on something is no more than `most`."""
    if work(steps, on) <= most:
        return steps
    return bisect_right(range(steps), most, key=lambda taken: work(taken, on)) - 1


class Walk(ABC):
    """Takes its steps, one row each, evenly spread over `duration` from the time `origin`."""

    def __init__(
        self, hint: Hint, disks: range, steps: int, origin: float, duration: float
    ) -> None:
        self.hint = hint
        self.disks = disks
        self.steps = steps
        self.origin = origin
        self.duration = duration
        self.position = 0
        self.running = False
        self._stops: list[int] = []

    @abstractmethod
    def visit(self, row: int) -> bool:
        """Do the real work for one row. True if all its copies were compared and matched."""

    @abstractmethod
    def quiet_rows(self) -> int: ...

    @abstractmethod
    def count_rows(self, rows: int) -> None: ...

    @abstractmethod
    def finish(self) -> None: ...

    def quiet_steps(self, walks: int) -> int:
        """Walks in progress share the quiet operations."""
        return self.quiet_rows() // walks

    def share_of(self, disk: int) -> float:
        """How many of the rows that lie on a disk make work for it."""
        return 1.0

    def row_at(self, step: int) -> int:
        return step

    def step_of(self, row: int) -> int:
        return row

    def begin(self, also: Collection[int] = ()) -> None:
        """Join the walks in progress, to visit the suspects and the rows in `also`."""
        self._stops = sorted(map(self.step_of, (*self.hint.suspects_on(self.disks), *also)))
        self.running = True
        self.hint.walks.append(self)

    def cancel(self) -> None:
        if self.running:
            self.running = False
            self.hint.walks.remove(self)

    def include(self, row: int) -> None:
        step = self.step_of(row)
        if step >= self.position:
            heapq.heappush(self._stops, step)

    def run_to_end(self) -> None:
        """Take all the remaining steps at this instant."""
        while self.running:
            self.go_to(self.next_stop())

    def next_stop(self, walks: int = 1) -> int:
        """The next step that needs a visit."""
        if self.hint.exhaustive:
            return self.position
        while self._stops and self._stops[0] < self.position:
            heapq.heappop(self._stops)
        suspect = min(self._stops[0], self.steps) if self._stops else self.steps
        if suspect == self.position or self.hint.no_fault_due():
            return suspect
        return min(suspect, self.position + self.quiet_steps(walks))

    def go_to(self, stop: int) -> None:
        """Skip to a stop, and visit it or finish there."""
        self.skip_to(stop)
        if stop == self.steps:
            self.cancel()
            self.finish()
            return
        row = self.row_at(stop)
        self.hint.visiting(row)
        agreed = self.visit(row)
        self.position += 1
        self.hint.visited(row, self.disks, agreed)

    def skip_to(self, step: int) -> None:
        if step > self.position:
            self.count_rows(step - self.position)
            self.position = step

    def time_of(self, step: int) -> float:
        """When a step is complete."""
        share = (step + 1) / self.steps if step < self.steps else 1.0
        return self.origin + self.duration * share

    def steps_done(self, time: float, *, inclusive: bool = True) -> int:
        """How many steps are complete before `time`, or also at it."""
        guess = int((time - self.origin) / self.duration * self.steps)
        if 0 <= guess < self.steps and self.time_of(guess - 1) < time < self.time_of(guess):
            return guess
        search = bisect_right if inclusive else bisect_left
        return search(range(self.steps), time, key=self.time_of)

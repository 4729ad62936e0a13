"""Virtual time: it jumps from one event to the next, and carries the walks along."""

import heapq
import itertools
import math
from collections.abc import Callable

from storage_sim.layers.walk import Walk


class Timer:
    __slots__ = ("action",)

    def __init__(self, action: Callable[[], None]) -> None:
        self.action: Callable[[], None] | None = action

    def cancel(self) -> None:
        self.action = None


class Clock:
    """Events at equal times happen in the order in which they were scheduled."""

    def __init__(self, walks: list[Walk]) -> None:
        self.now = 0.0
        self.walks = walks
        self._queue: list[tuple[float, int, Timer]] = []
        self._order = itertools.count()
        self._target = 0.0

    def at(self, time: float, action: Callable[[], None]) -> Timer:
        timer = Timer(action)
        if time < math.inf:
            heapq.heappush(
                self._queue, (time if time > self.now else self.now, next(self._order), timer)
            )
        return timer

    def after(self, delay: float, action: Callable[[], None]) -> Timer:
        return self.at(self.now + delay, action)

    def cancel_all(self) -> None:
        for _, _, timer in self._queue:
            timer.cancel()

    def drop_cancelled(self) -> None:
        self._queue = [entry for entry in self._queue if entry[2].action is not None]
        heapq.heapify(self._queue)

    @property
    def horizon(self) -> float:
        """The time up to which nothing but the walks will happen."""
        queue = self._queue
        return queue[0][0] if queue and queue[0][0] < self._target else self._target

    def step(self, target: float) -> bool:
        """Do the next thing that is due by `target`. False once the time has reached it."""
        self._target = target
        if self.walks and self._step_walks(self.horizon):
            return True
        if not self._queue or self._queue[0][0] > target:
            self.now = target
            return False
        self.now, _, timer = heapq.heappop(self._queue)
        if timer.action is not None:
            timer.action()
        return True

    def _step_walks(self, limit: float) -> bool:
        """Make the earliest visit that is due by `limit`, or else skip all walks to there."""
        walks = list(self.walks)
        time, first, stop = math.inf, 0, 0
        for n, walk in enumerate(walks):
            step = walk.next_stop(len(walks))
            if (due := walk.time_of(step)) < time:
                time, first, stop = due, n, step
        if time > limit:
            for walk in walks:
                walk.skip_to(walk.steps_done(limit))
            return False
        for n, walk in enumerate(walks):
            if n != first:
                walk.skip_to(walk.steps_done(time, inclusive=n < first))
        self.now = max(self.now, time)
        walks[first].go_to(stop)
        return True

"""Which block of trials runs next, and when a point has had enough.

Precision is tested only between blocks, in order, so the same trial is always the last. Each point
runs one block before any runs a second. The time limit stops the bytes engine within a block that
has run for 2 seconds, and that block is not counted. The lifetime engine finishes its block.
"""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from storage_sim.campaign.load import Point
from storage_sim.campaign.settings import Settings
from storage_sim.errors import RunError
from storage_sim.inputs.sweep import point_label
from storage_sim.inputs.units import format_duration
from storage_sim.outcomes.halves import add_odd_block
from storage_sim.outcomes.loss_estimate import has_enough_trials, why_withheld
from storage_sim.outcomes.story import Block, Story
from storage_sim.outcomes.tally import Tally
from storage_sim.results.labels import short_parameters
from storage_sim.results.measured import Measured, StoppedBy
from storage_sim.results.retention import Examples, Quota
from storage_sim.runs.engines import block_size
from storage_sim.runs.executors import Job
from storage_sim.runs.stopwatch import Position, deadline_in

DEFAULT_TIME_LIMIT = 300.0
"""For `precision`, which a campaign that never loses data would otherwise chase for ever."""


def default_limit_note(points: Iterable[Settings]) -> str | None:
    """What to tell the user beforehand, if the default time limit applies to any point."""
    if not any(settings.precision and not settings.time_limit for settings in points):
        return None
    limit = format_duration(DEFAULT_TIME_LIMIT)
    return f"The run ends at its precision, or after {limit}. Set `time_limit` to change that."


class PointRun:
    """One point's trials so far. Blocks are added strictly in order."""

    def __init__(self, number: int, point: Point, quota: Quota, examples: Examples) -> None:
        self.number = number
        self.parameters = point.parameters
        self.settings = settings = point.settings
        self.quota = quota
        self.examples = examples
        self.tally = Tally()
        self.done = 0
        self.handed_out = 0
        self.is_complete = False
        self.is_cut_off = False
        self.goal = math.inf if settings.precision else settings.trials
        self.time_limit = settings.time_limit or (
            DEFAULT_TIME_LIMIT if settings.precision else math.inf
        )

    @cached_property
    def _block_size(self) -> int:
        return block_size(self.settings)  # Late, since the lifetime engine may run a pilot for it.

    @property
    def wants_more(self) -> bool:
        return not (self.is_complete or self.is_cut_off) and self.handed_out < self.goal

    def next_job(self, seconds: float) -> Job:
        trials = range(self.handed_out, int(min(self.handed_out + self._block_size, self.goal)))
        self.handed_out = trials.stop
        return Job(self.number, self.settings, trials, self.quota.copy(), deadline_in(seconds))

    def add(self, trials: range, block: Block) -> list[Story]:
        """Count the next block, and give the stories that there is room to store."""
        assert trials.start == self.done
        stories = list(filter(None, map(self.quota.trim, block.stories)))
        for story in stories:
            self.examples.offer(story)
        self.tally.merge(block.tally)
        if trials.start and trials.start // self._block_size % 2:
            add_odd_block(self.tally, block.tally)
        self._advance(trials.stop)
        return stories

    def cut_off(self, position: Position, sweep: Sequence["PointRun"]) -> None:
        """The next block was abandoned. Nothing of it counts, nor of any block after it."""
        self.is_cut_off = True
        if not self.done:
            short = short_parameters([run.parameters for run in sweep])[self.number]
            where = f" at {point_label(short)}" if short else ""
            raise RunError(
                f"The time limit of {format_duration(self.time_limit)} ended the run{where} with "
                f"{position} of emulated time, before there was any result. A trial that is cut "
                "off does not count. Set a longer `time_limit`, or make the trials shorter."
            )

    def restore(self, done: int, tally: Tally, quota: Quota, examples: Examples) -> None:
        self.tally, self.quota, self.examples = tally, quota, examples
        self.handed_out = done
        self._advance(done)

    def _advance(self, done: int) -> None:
        self.done = done
        precision = self.settings.precision
        self.is_complete = (
            has_enough_trials(self.tally, precision) if precision else done >= self.goal
        )

    def measured(self) -> Measured:
        reason: StoppedBy = "precision" if self.settings.precision else "trials"
        if not self.is_complete:
            reason = "time limit"
        elif why_withheld(self.tally):
            reason = "withheld interval"
        return Measured(self.parameters, self.settings, self.tally, self.examples.stories, reason)


class Schedule:
    """Goes through the points in order, giving each an equal share of the time that is left."""

    def __init__(self, points: Sequence[PointRun]) -> None:
        self.points = points
        self._began = time.monotonic()

    def jobs(self) -> Iterator[Job]:
        for point in self.points:  # Each needs one block, before any other has a second.
            if point.wants_more and not point.handed_out and point.time_limit < math.inf:
                yield point.next_job(self.time_left(point))
        # Time that later points did not need goes back to earlier ones in another round.
        while waiting := [p for p in self.points if p.wants_more and self.time_left(p) > 0]:
            for place, point in enumerate(waiting):
                until = time.monotonic() + self.time_left(point) / (len(waiting) - place)
                while point.wants_more and time.monotonic() < until:
                    yield point.next_job(self.time_left(point))

    def needs(self, job: Job) -> bool:
        """Whether a job that was handed out earlier is still wanted, now that its turn has come."""
        point = self.points[job.point]
        if point.is_complete or point.is_cut_off:
            return False
        return not point.done or self.time_left(point) > 0

    def time_left(self, point: PointRun) -> float:
        return point.time_limit - (time.monotonic() - self._began)

    def work_left(self) -> tuple[float, float]:
        """The trials still to run, and the seconds that are allowed for them."""
        unfinished = [point for point in self.points if not point.is_complete]
        trials = sum(point.goal - point.done for point in unfinished)
        return trials, max(map(self.time_left, unfinished), default=0.0)

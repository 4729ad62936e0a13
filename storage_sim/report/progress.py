"""A run's progress bar."""

import math
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from storage_sim.phrases import printable
from storage_sim.runs.runner import Watcher
from storage_sim.runs.schedule import PointRun, default_limit_note
from storage_sim.runs.stopwatch import Position, Tell, tell_nobody

_REDRAWS_PER_SECOND = 5


@contextmanager
def progress_bar(name: str) -> Iterator[tuple[Watcher, Tell]]:
    """Draws on standard error if that is a terminal, and leaves no bar behind."""
    if not sys.stderr.isatty():
        yield (lambda runs: None), tell_nobody
        return
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[count]}"),
        TextColumn("{task.fields[within]}"),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=_REDRAWS_PER_SECOND,
    )
    task = bar.add_task(printable(name), total=None, count="", within="")
    due, done = 0.0, 0

    def watch(runs: Sequence[PointRun]) -> None:
        nonlocal due, done
        done = sum(run.done for run in runs)
        if time.monotonic() < due:
            return
        if not due and (note := default_limit_note(run.settings for run in runs)):
            bar.console.print(f"note: {note}", markup=False, highlight=False)
        due = time.monotonic() + 1 / _REDRAWS_PER_SECOND
        goal = sum(run.goal for run in runs)
        bar.update(task, within="")
        if math.isinf(goal):
            lost = sum(run.tally["losses.trials"] for run in runs)
            bar.update(task, count=f"{done:,} trials, {lost:,.0f} lost data")
        else:
            bar.update(task, completed=done, total=goal, count=f"{done:,} of {goal:,} trials")

    def tell(position: Position) -> None:
        nonlocal due
        due = min(due, time.monotonic())  # The end of this block must be drawn.
        bar.update(task, completed=done + position.now / position.end, within=f"({position})")

    with bar:
        yield watch, tell

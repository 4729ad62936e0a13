"""A story in pictures: a trial is played again, and its disks are drawn at the key moments."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from storage_sim.campaign.bulk import is_bulk
from storage_sim.campaign.cost import cost_of
from storage_sim.emulator.engine import options_for, run
from storage_sim.emulator.machine import Machine
from storage_sim.outcomes.story import Story
from storage_sim.phrases import place_of
from storage_sim.picture import drawing
from storage_sim.picture.budget import TooMuchWork, within
from storage_sim.picture.grid import Grid, grid_of
from storage_sim.picture.playback import (
    ALL_EVENTS,
    Playback,
    outcome_in_words,
    rows_of,
    step_in_words,
)
from storage_sim.report import wording
from storage_sim.results.measured import Measured
from storage_sim.results.results import Results
from storage_sim.workloads.script import Script
from storage_sim.workloads.testbed import TrialOver

_SECONDS = 3.0  # for playing one trial again
_ROWS = 3
_MOST_MOMENTS, _MOST_STEPS, _MOST_SENTENCES = 9, 60, 5

_Moments = list[tuple[str, Grid]]


@dataclass(frozen=True)
class Strip:
    title: str
    is_scripted: bool
    moments: list[tuple[str, str]]  # the words, and the picture as HTML
    legend: str
    note: str


def strips(results: Results) -> list[Strip]:
    """The first point that went wrong; and of a script, also the first that did not."""
    if not results.get("replayable", True):
        return []
    points = [*enumerate(results.measured)]
    wrong = (n for n, each in points if each.stories and _can_be_drawn(each))
    right = (n for n, each in points if _went_right(results.points[n]) and _can_be_drawn(each))
    found = (_strip(results, number) for number in [*islice(wrong, 1), *islice(right, 1)])
    return [strip for strip in found if strip.moments]


def _went_right(point: wording.Point) -> bool:
    return not (point["data_loss"]["trials"] or point["operations"]["silent"])


def _can_be_drawn(measured: Measured) -> bool:
    settings = measured.settings
    if settings.engine != "bytes" or settings.has_own_layer or not measured.tally["trials"]:
        return False
    if not isinstance(settings.workload, Script):
        has_loss = any(story.lost_at is not None for story in measured.stories[:1])
        # A trace may be gone by now, and a workload in bulk keeps few of its bytes.
        is_trace = settings.workload is not None and settings.workload.name == "trace"
        if not has_loss or is_trace or is_bulk(settings):
            return False
    return cost_of(settings).seconds < _SECONDS / 3


def _strip(results: Results, number: int) -> Strip:
    measured = results.measured[number]
    settings, story = measured.settings, next(iter(measured.stories), None)
    machine = Machine(settings, story.trial if story else 0, options_for(settings, ALL_EVENTS))
    script = settings.workload if isinstance(settings.workload, Script) else None
    moments: _Moments = []
    note = ""
    try:
        with within(_SECONDS):
            if script:
                _play(machine, script, moments)
            elif story:
                _follow(machine, story, moments)
        loss = machine.losses.first
        if (loss.time if loss else None) != (story.lost_at if story else None):
            note = "This version plays the trial differently from the stored run."
    except TooMuchWork:
        note = "The rest of the trial takes too long to draw."
    if (extra := len(moments) - _MOST_MOMENTS) > 0:
        del moments[2 : 2 + extra]
        note += f" {extra} of the pictures are left out, after the second."
    where = wording.settings_of(results.points[number])
    title = "What goes wrong" if story else "How the data is kept"
    title += f" in trial {machine.trial}" * (measured.tally["trials"] > 1)
    return Strip(
        title=title + f" with {where}" * bool(where),
        is_scripted=script is not None,
        moments=[(words, drawing.table(grid)) for words, grid in moments],
        legend=drawing.legend(grid for _, grid in moments),
        note=note.strip(),
    )


def _play(machine: Machine, script: Script, moments: _Moments) -> None:
    """A picture after each read, and after each step that changes it."""
    words: list[str] = []
    rows: list[int] = []

    def draw(*, always: bool) -> None:
        grid = grid_of(machine, rows=rows, most_rows=_ROWS)
        last = moments[-1][1] if moments else None
        if always or not last or _looks(grid) != _looks(last):
            moments.append((" ".join(filter(None, words[-_MOST_SENTENCES:])), grid))
            words.clear()

    try:
        playback = Playback(machine)
        for left, step in zip(range(len(script.steps), 0, -1), script.steps, strict=True):
            words.append(step_in_words(step))
            rows = rows_of(machine, step) or rows
            words[-1] += f" {outcome_in_words(step, playback.take(step))}".rstrip()
            if left == 1 or (step.action != "note" and left <= _MOST_STEPS):
                draw(always=step.action == "get" or left == 1)
        if machine.settings.duration:
            machine.loop.run_until(machine.loop.end)
            words.append("The trial runs on to its end.")
            draw(always=False)
    except TrialOver:
        loss = machine.losses.first
        words.append(f"Data is lost: {loss.text}." if loss else "The trial's time is up.")
        draw(always=True)


def _looks(grid: Grid) -> object:
    return grid.has_power, grid.disks, grid.rows


def _follow(machine: Machine, story: Story, moments: _Moments) -> None:
    """A picture after each fault in the chain of causes, and one of the loss."""
    causes = list(story.causes[-_MOST_MOMENTS:])
    has_ended = False

    def draw() -> None:
        nonlocal has_ended
        due = [cause for cause in causes if cause.time <= machine.clock.now]
        loss = machine.losses.first
        if has_ended or not (loss or (due and machine.clock.now != story.lost_at)):
            return
        del causes[: len(due)]
        words = [f"{c.kind} strikes {place_of(c.disk, c.sector)}".strip() + "." for c in due]
        words += [f"Data is lost: {loss.text}."] if loss else []
        disks = [cause.disk for cause in story.causes if cause.disk is not None]
        moments.append((" ".join(words), grid_of(machine, disks=disks, most_rows=_ROWS)))
        has_ended = loss is not None

    def on_step(now: float) -> None:
        if machine.ledger.busy:  # As the loop is about to, and before a backup hides the loss.
            machine.loop.settle()
        draw()
        if has_ended:
            raise TrialOver

    machine.loop.on_step = on_step
    with suppress(TrialOver):
        run(machine)
    draw()

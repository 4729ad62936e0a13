"""A replayed trial, as a story to read or as JSON."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from storage_sim.inputs.units import format_duration
from storage_sim.outcomes.story import Cause, FaultFate, Story
from storage_sim.outcomes.timeline import EVENTS_KEPT, Event, in_columns
from storage_sim.phrases import counted, place_of, printable
from storage_sim.results.results import FORMAT
from storage_sim.runs.replay import EVENTS_REPLAYED, Replay, Retelling

_LONGEST_CYCLE = 16
_MOST_LISTED = 40
_WORST_FIRST = ("silent", "detected", "masked", "overwritten", "latent")
_MARGIN = " " * 12


def replay_as_json(replay: Replay) -> dict[str, Any]:
    points = [_as_json(retelling) for retelling in replay.retellings]
    return {"format": FORMAT, "name": replay.name, "trial": replay.trial, "points": points}


def _as_json(retelling: Retelling) -> dict[str, Any]:
    story, fates, differences = retelling.story, retelling.fates, retelling.differences
    return {
        "point": retelling.point,
        "parameters": retelling.parameters,
        "matches": None if differences is None else not differences,
        "differences": differences or [],
        "lost_at": story.lost_at,
        "loss": story.loss,
        "causes": [cause._asdict() for cause in story.causes],
        "silent": story.silent,
        "faults": None if fates is None else [fate._asdict() for fate in fates],
        "events": [event._asdict() for event in story.events],
        "events_dropped": story.events_dropped,
    }


def replay_as_text(replay: Replay) -> str:
    return "\n\n\n".join("\n".join(map(printable, _told(replay, r))) for r in replay.retellings)


def _told(replay: Replay, retelling: Retelling) -> Iterator[str]:
    heading = f"{replay.name}, trial {replay.trial}"
    if retelling.parameters:
        heading += f", point {retelling.point}: {retelling.label}"
    yield from (heading, "=" * min(len(heading), 100), "")
    yield from _timeline(retelling.story)
    yield ""
    yield from _outcome(retelling.story)
    if retelling.fates:
        yield ""
        yield from _fates(retelling.fates)
    yield ""
    if retelling.differences is None:
        yield "This trial is not among those stored, so there is no record to check it against."
    elif retelling.differences:
        yield f"This DIFFERS from the stored trial in: {', '.join(retelling.differences)}."
    else:
        yield "This matches the stored trial."


def _timeline(story: Story) -> Iterator[str]:
    if not story.events:
        yield "Nothing happened that is worth telling."
        return
    yield in_columns("time", "event", "who", "what")
    if not story.events_dropped:
        yield from _folded(story.events)
        return
    gap = EVENTS_REPLAYED if len(story.events) > EVENTS_REPLAYED else EVENTS_KEPT
    yield from _folded(story.events[:gap])
    yield f"{_MARGIN}... {counted(story.events_dropped, 'event')} left out ..."
    yield from _folded(story.events[gap:])


def _folded(events: Sequence[Event]) -> Iterator[str]:
    """A moment's time is given once, and a pattern that repeats is told once."""
    shapes = [(e.kind, e.layer, e.disk, e.disks, e.text) for e in events]
    start, moment = 0, None
    while start < len(events):
        length, times = _cycle(shapes, start)
        run = events[start : start + length * times]
        if len(set(run)) == 1 and times > 1 and run[0].kind != "story":
            told = [run[0]._replace(text=f"{run[0].text} ({times:,} times)")]
        else:
            told = list(run[:length] if len(run) - length >= 4 else run)
        for event in told:
            yield from _event_lines(event, is_new_moment=event.time != moment)
            moment = None if event.kind == "story" else event.time
        if len(told) < len(run) and len(set(run)) > 1:
            yield _repeats(run, length)
            moment = None
        start += len(run)


def _cycle(shapes: Sequence[object], start: int) -> tuple[int, int]:
    """The length of the shortest pattern that repeats from `start` on, and its occurrences."""
    for length in range(1, _LONGEST_CYCLE + 1):
        pattern, end = shapes[start : start + length], start + length
        while shapes[end : end + length] == pattern:
            end += length
        if end > start + length:
            return length, (end - start) // length
    return 1, 1


def _repeats(run: Sequence[Event], length: int) -> str:
    lines = "that line" if length == 1 else f"those {length} lines"
    text = f"{_MARGIN}... {lines} {counted(len(run) // length - 1, 'more time')}"
    if any(a.sector != b.sector for a, b in zip(run, run[length:], strict=False)):
        text += ", at other sectors"
    return text + (f", until {_time(run[-1].time)}" if run[-1].time != run[0].time else "")


def _event_lines(event: Event, *, is_new_moment: bool) -> Iterator[str]:
    if event.kind == "story":
        yield ""
        yield from (f"{_MARGIN}# {line}" for line in textwrap.wrap(event.text, 84))
    else:
        yield event.line(with_time=is_new_moment)


def _outcome(story: Story) -> Iterator[str]:
    if story.lost_at is None:
        yield "Outcome: no data was lost."
    else:
        yield f"Outcome: data was lost at {_time(story.lost_at)}: {story.loss}."
    if story.failed:
        yield f"{counted(story.failed, 'operation')} failed with an error."
    if story.silent:
        yield f"{counted(story.silent, 'read')} gave wrong bytes and no error."
    if story.causes:
        yield from ("", "The chain of causes:")
        yield from (f"{_time(c.time):>10}  {_fault(c)}" for c in story.causes[:_MOST_LISTED])
        if len(story.causes) > _MOST_LISTED:
            yield f"{_MARGIN}... and {len(story.causes) - _MOST_LISTED:,} more"


def _fates(fates: Sequence[FaultFate]) -> Iterator[str]:
    counts = Counter(fault.fate for fault in fates)
    totals = ", ".join(f"{counts[fate]:,} {fate}" for fate in _WORST_FIRST if counts[fate])
    yield f"The fate of each fault ({totals}):"
    worst = sorted(range(len(fates)), key=lambda n: _WORST_FIRST.index(fates[n].fate))
    listed = [fates[number] for number in sorted(worst[:_MOST_LISTED])]
    width = max(len(_fault(fault)) for fault in listed)
    for fault in listed:
        yield f"{_time(fault.time):>10}  {_fault(fault):<{width}}  {_fate(fault)}"
    if len(fates) > len(listed):
        yield f"{_MARGIN}... and {len(fates) - len(listed):,} more, none worse. --json lists all."


def _fault(fault: Cause | FaultFate) -> str:
    place = place_of(fault.disk, fault.sector)
    return f"{fault.kind}, {place}" if place else fault.kind


def _fate(fault: FaultFate) -> str:
    text = f"{fault.fate} by {fault.layer}" if fault.layer else fault.fate
    if fault.fate_at is None:
        return f"{text} to the end"
    delay = fault.fate_at - fault.time
    return f"{text} after {format_duration(delay)}" if delay else f"{text} at once"


def _time(seconds: float) -> str:
    return format_duration(seconds, 5)

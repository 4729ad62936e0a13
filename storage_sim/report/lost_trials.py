"""The trials that lost data or misled a reader: why, and how to see each again."""

import shlex
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

from storage_sim.inputs.units import format_duration
from storage_sim.outcomes.story import Story
from storage_sim.phrases import counted, place_of
from storage_sim.report import wording
from storage_sim.results.results import Results

MOST_LISTED = 200
_MOST_CAUSES = 12


@dataclass(frozen=True)
class LostTrial:
    title: str
    outcome: str
    chain: list[tuple[str, str, str]]  # when, what, where
    command: str | None


def lost_trials(results: Results, folder: Path | None) -> tuple[list[LostTrial], str]:
    """Some from every point that has any, and a note if that is not all of them."""
    kept = [(number, m.stories) for number, m in enumerate(results.measured) if m.stories]
    in_turns = (
        (number, stories[turn])
        for turn in range(MOST_LISTED)
        for number, stories in kept
        if turn < len(stories)
    )
    chosen = sorted(islice(in_turns, MOST_LISTED), key=lambda pair: (pair[0], pair[1].trial))
    trials = [_told(results, number, story, folder) for number, story in chosen]
    return trials, _left_out(results, [story for _, story in chosen])


def _left_out(results: Results, listed: list[Story]) -> str:
    lost = sum(point["data_loss"]["trials"] for point in results.points)
    shown = sum(story.lost_at is not None for story in listed)
    if shown < lost:
        return f"Only {shown:,} of the {counted(lost, 'trial')} that lost data are listed."
    if len(listed) < sum(len(measured.stories) for measured in results.measured):
        return f"Only {len(listed)} of these trials are listed."
    return ""


def replay_command(folder: Path, trial: int, point: int) -> str:
    path = str(folder)
    path = f"./{path}" if path.startswith("-") else path  # It would be taken for an option.
    return shlex.join(["storage-sim", "replay", path, "--trial", str(trial), "--point", str(point)])


def _told(results: Results, number: int, story: Story, folder: Path | None) -> LostTrial:
    where = wording.settings_of(results.points[number])
    causes = story.causes[-_MOST_CAUSES:]
    times = _in_steps([*(cause.time for cause in causes), story.lost_at or 0.0])
    chain = [
        (time, cause.kind, place_of(cause.disk, cause.sector))
        for time, cause in zip(times, causes, strict=False)
    ]
    if len(story.causes) > _MOST_CAUSES:
        chain.insert(0, ("", f"{len(story.causes) - _MOST_CAUSES:,} earlier faults", ""))
    outcomes = [f"{counted(story.silent, 'read')} gave wrong bytes"] if story.silent else []
    if story.lost_at is not None:
        kinds = " + ".join(dict.fromkeys(cause.kind for cause in story.causes))
        outcomes.insert(
            0, f"lost at {format_duration(story.lost_at)}{f' to {kinds}' * bool(kinds)}"
        )
        chain.append((times[-1], "data lost", story.loss or ""))
    return LostTrial(
        title=f"Trial {story.trial}" + (f" at {where}" if where else ""),
        outcome="; ".join(outcomes),
        chain=chain,
        command=None if folder is None else replay_command(folder, story.trial, number),
    )


def _in_steps(times: list[float]) -> list[str]:
    """The first as it is, and each other from the one before: hours vanish in a count of years."""
    gaps = [later - earlier for earlier, later in pairwise(times)]
    steps = [f"{format_duration(gap)} later" if gap > 0 else "at once" for gap in gaps]
    return [f"at {format_duration(times[0], 4)}", *steps]

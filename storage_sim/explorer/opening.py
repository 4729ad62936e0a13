"""Makes a session of a campaign file, of a bundled scenario, or of a ready-made stack."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Any

from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.campaign.load import Campaign, load_single
from storage_sim.campaign.settings import Settings
from storage_sim.configs import bundled
from storage_sim.emulator.machine import Machine
from storage_sim.emulator.options import Options
from storage_sim.errors import InputError
from storage_sim.explorer.session import Session
from storage_sim.inputs.document import Document, parse_document, read_document
from storage_sim.inputs.sweep import point_label, sweep_points
from storage_sim.picture.budget import TooMuchWork, within
from storage_sim.picture.playback import ALL_EVENTS, Playback
from storage_sim.workloads.script import Script

HARDWARE = ("disk", "topology", "stack")
"""The keys that the page may change. None of them can name a file."""
_KEPT = ("seed", *HARDWARE, "timing", "exhaustive", "faults")
_MOST_POINTS, _MOST_WAITS, _READS, _SEEDS = 50, 60, 12, 10
_SEARCH = 1.0  # seconds
_OWN_FAULTS = "The file's own faults strike too, as time passes and operations run."

_CHECKED = "raw, fail_fast: {ecc: true}, careful"
_REPAIR = "replace_after: never, rebuild_time: 4h"
_SCRUB = "scrub: {every: 1w}"
_ARRAYS = {
    "RAID 5": "raid: 5, disks: 4",
    "RAID 5 without a resync (the write hole)": "raid: 5, disks: 4, resync: false",
    "RAID 5 with a journal": "raid: 5, disks: 4, journal: true",
    "RAID 6": "raid: 6, disks: 6",
    "A mirror (RAID 1)": "raid: 1, disks: 2",
    "A local code (6 data, 2 local and 2 global parities)": "disks: 10, local_groups: 2, parity: 2",
    "A pool (2+1 on 9 disks)": "disks: 9, width: 3, parity: 1, placement: {copysets: 2}",
}
STACKS = {
    **{
        name: f"[{_CHECKED}, durable: {{{array}, {_REPAIR}}}, {_SCRUB}]"
        for name, array in _ARRAYS.items()
    },
    "RAID 10": f"[{_CHECKED}, durable: {{raid: 1, {_REPAIR}}}, durable: {{raid: 0}}, {_SCRUB}]",
    "RAID 5 without checksums": f"[raw, durable: {{raid: 5, disks: 4, {_REPAIR}}}, {_SCRUB}]",
    "One disk with checksums": f"[{_CHECKED}, {_SCRUB}]",
    "One raw disk": "[raw]",
}
_WORDS = (  # Each fills a sector.
    "apples and pears"
    "bread and butter"
    "cats and kittens"
    "dogs and puppies"
    "eggs and oranges"
    "fish and noodles"
)


@dataclass(frozen=True)
class Choice:
    """One point of a file's sweep."""

    name: str
    label: str
    document: Document
    about: str = ""


def first_session() -> Session:
    text = f"disk: {{sectors: 8, sector_size: 16}}\nstack: {STACKS['RAID 5']}"
    steps = [{"put": {"sector": "0", "count": "6", "data": _WORDS}}]
    about = "Try this: kill disk 1 and read sector 1. Then replace the disk, and wait an hour."
    return Session("A small array", parse_document(text).data, steps, 1, about=about)


@cache
def presets() -> dict[str, Any]:
    return {name: parse_document(f"stack: {text}").get("stack") for name, text in STACKS.items()}


def preset_of(session: Session) -> str:
    """The name of its stack, or nothing if that is not a ready-made one."""
    return next((n for n, stack in presets().items() if stack == session.campaign["stack"]), "")


def on_stack(session: Session, stack: Any) -> Session:
    """A ready-made stack has no racks or hosts, and maybe not the disks that the faults name."""
    campaign = {k: v for k, v in session.campaign.items() if k != "topology"} | {"stack": stack}
    notes = session.notes
    try:
        load_single(campaign)
    except InputError:
        if campaign.pop("faults", None):
            note = "The file's own faults do not fit this stack, so they are left out."
            notes = (*(each for each in notes if each != _OWN_FAULTS), note)
    return replace(session, campaign=campaign, notes=notes)


def choices_in(path: Path, about: str = "") -> list[Choice]:
    points = sweep_points(read_document(path))[:_MOST_POINTS]
    return [Choice(path.stem, _label(values), point, about) for values, point in points]


def _label(values: dict[str, object]) -> str:
    """Short enough for a menu."""
    short = {key.rpartition(".")[2]: value for key, value in values.items()}
    return point_label(short if len(short) == len(values) else values)


@cache
def scenarios() -> list[Choice]:
    paths = [path for path in bundled().values() if path.parent.name == "scenarios"]
    return [choice for path in paths for choice in choices_in(path, _opening_comment(path))]


def _opening_comment(path: Path) -> str:
    lines = path.read_text(encoding="utf-8").splitlines()
    comment = takewhile(lambda line: line.startswith("#"), lines)
    return " ".join(" ".join(line[1:] for line in comment).split())


def session_of(choice: Choice) -> Session:
    """Before its first step. Whatever has to differ from a run of the file gets a note."""
    document, notes = choice.document, []
    whole = load_single(Campaign(choice.name, (), (), document))
    if whole.engine != "bytes":
        notes.append("The file names the lifetime engine. Here its array holds real bytes.")
    for key, value in _for_real_bytes(whole).items():
        document = document.with_value(key, value)
        notes.append(f"Real bytes need fixed places, so {point_label({key: value})} here.")
    campaign = {key: document.get(key) for key in _KEPT if document.get(key) is not None}
    if whole.faults:
        notes.append(_OWN_FAULTS)
    title = choice.name + f" ({choice.label})" * bool(choice.label)
    has_cuts = any(fault.kind == "power_failure" for fault in whole.all_faults)
    by_hand = bool(whole.workload and whole.workload.restarts_by_hand)
    session = Session(title, campaign, restarts_itself=has_cuts and not by_hand, about=choice.about)
    if session.restarts_itself:
        notes.append("The power comes back by itself, unless some step is a restart.")
    if isinstance(whole.workload, Script):
        steps = list(document.get("workload", "script"))
        if whole.duration and (left := whole.duration - whole.workload.length()) > 0:
            steps.append({"wait": f"{left!r}s"})
    elif whole.workload:
        steps = _reads_in_turn(session.settings, whole.expected_length())
        notes.append("The file's workload does not run. A write and some reads stand in for it.")
    else:
        seed, steps = _waits_for_events(session, whole.mission)
        notes.append("The file has no script, so each step waits for the next event of one trial.")
        if seed != whole.seed:
            session = replace(session, campaign=campaign | {"seed": str(seed)})
            notes.append(f"Its seed, {seed}, was picked as one with which data is lost.")
    return replace(session, written=steps, notes=tuple(notes))


def _for_real_bytes(settings: Settings) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for number, layer in enumerate(settings.stack):
        if isinstance(layer, DurableSettings):
            if layer.rebuild_onto == "survivors":
                changes[f"stack.{number}.durable.rebuild_onto"] = "replacement"
            if layer.placement == "spread":
                changes[f"stack.{number}.durable.placement"] = {"random": str(layer.disks)}
    return changes


def _reads_in_turn(settings: Settings, length: float) -> list[Any]:
    span = {"sector": "0", "count": str(min(64, settings.sectors))}
    wait = [{"wait": f"{math.ceil(length / _READS)}s"}] * bool(length)
    return [{"put": span}, *[*wait, {"get": span}] * _READS]


def _waits_for_events(session: Session, length: float) -> tuple[int, list[Any]]:
    """Of the first trial that loses data, if one of the first few seeds gives such a trial."""
    options = Options(restarts_itself=session.restarts_itself, keep_events=ALL_EVENTS)
    first, end = session.settings.seed, time.thread_time() + _SEARCH
    found: tuple[int, list[Any]] = first, []
    for seed in range(first, first + _SEEDS):
        machine = Machine(session.settings.with_values(seed=seed), options=options)
        events, loop = machine.ledger.timeline.events, machine.loop
        with suppress(TooMuchWork, InputError), within(_SEARCH):  # The events so far will do.
            Playback(machine)
            while len(events) < 10 * _MOST_WAITS and loop.step(length):
                pass
        times = sorted({0, *(math.ceil(event.time) for event in events), math.ceil(loop.now)})
        del times[_MOST_WAITS + 1 :]
        loss = machine.losses.first
        shows_loss = loss is not None and loss.time <= times[-1]
        if seed == first or shows_loss:
            found = seed, [{"wait": f"{later - earlier}s"} for earlier, later in pairwise(times)]
        if shows_loss or time.thread_time() > end:
            break
    return found

"""What `storage-sim inject` does to a running machine."""

import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from storage_sim.analysis.distributions import Fixed
from storage_sim.emulator.machine import Machine
from storage_sim.errors import InputError, Problem
from storage_sim.faults.fault import Fault
from storage_sim.faults.system import PowerCut
from storage_sim.inputs.document import Document
from storage_sim.inputs.names import normal_name, quoted
from storage_sim.inputs.quantities import Count
from storage_sim.inputs.schema import Section, validate
from storage_sim.inputs.units import format_duration
from storage_sim.inputs.vocabulary import hint
from storage_sim.layers.errors import PowerFailure
from storage_sim.nbd.disk import Disk
from storage_sim.nbd.live import LiveMachine
from storage_sim.phrases import place_of

_MOST_STRIKES = 10_000  # of one fault, in a second of real time
_UNTIL_RESTARTED = Fixed(sys.float_info.max)


class _Nothing(Section):
    pass


class _Replacement(Section):
    disk: Count


def inject(live: LiveMachine, disk: Disk, words: list[str]) -> str:
    """Act on a KIND and its KEY=VALUE words, and say what was done. Raises `InputError`."""
    kind, *settings = words or [""]
    name = normal_name(kind)
    if name not in _ACTIONS and name not in Fault.kinds:
        choices = [*_ACTIONS, *sorted(Fault.kinds)]
        raise InputError(f"{quoted(kind)} cannot be injected. {hint(kind, choices)}")
    with live.held() as machine:
        if name in _ACTIONS:
            done = _ACTIONS[name](disk, settings)
        else:
            done = _strike(machine, _read_fault(machine, name, settings), live.speed)
        return f"At {format_duration(machine.clock.now)}: {done}."


def check_pace(fault: Fault, speed: float) -> None:
    """Refuse a fault that comes so often that the server could do nothing else."""
    strikes = speed * (1 / fault.life.mean if fault.life else fault.rate or 0.0)
    if strikes > _MOST_STRIKES:
        raise InputError(
            f"At this speed, {fault.kind} would strike about {strikes:.2g} times a second; "
            f"the limit is {_MOST_STRIKES:,}. Make it rarer, or lower --speed."
        )


def _document(settings: list[str]) -> Document:
    keys = [normal_name(setting.partition("=")[0]) for setting in settings]
    if twice := next((key for key in keys if keys.count(key) > 1), None):
        raise InputError(Problem("This is given twice. Keep one.", key=twice))
    if bare := next((setting for setting in settings if "=" not in setting), None):
        raise InputError(f"{quoted(bare)} has no '='. Write KEY=VALUE, such as disk=0.")
    try:
        return Document.from_mapping(Document.from_mapping({}).with_settings(settings).data)
    except InputError as error:
        raise InputError(*(replace(problem, source=None) for problem in error.problems)) from None


def _read_fault(machine: Machine, kind: str, settings: list[str]) -> Fault:
    document = _document(settings)
    if document.get("kind") is not None:
        raise InputError(Problem("The kind is already given. Remove this.", key="kind"))
    fault = machine.settings.read_fault({**document.data, "kind": kind})
    return _as_pulling_the_plug(fault) if isinstance(fault, PowerCut) else fault


def _as_pulling_the_plug(cut: PowerCut) -> PowerCut:
    """Unless told otherwise it strikes at once, spares nothing cached, and lasts."""
    defaults: dict[str, Any] = {"survival": 0.0, "duration": _UNTIL_RESTARTED}
    if cut.after_writes is None and not cut.counts_operations:
        defaults["idle"] = True
    return cut.model_copy(
        update={k: v for k, v in defaults.items() if k not in cut.model_fields_set}
    )


def _strike(machine: Machine, fault: Fault, speed: float) -> str:
    check_pace(fault, speed)
    if isinstance(fault, PowerCut) and fault.idle and not machine.power.on:
        raise InputError("The power is already off. Use `inject restart` first.")
    before = len(machine.ledger.injections)
    machine.controls.inject(fault)
    if fault.given_triggers():
        return f"{fault.kind} waits for its trigger"
    hits = machine.ledger.injections[before:]
    if not hits:
        return f"{fault.kind} found nothing to strike: the disk is dead, or holds no written sector"
    places = [place_of(hit.disk, hit.sector) for hit in hits]
    return f"injected {fault.kind}" + (f" on {', '.join(places)}" if any(places) else "")


def _replace(disk: Disk, settings: list[str]) -> str:
    number = validate(_Replacement, _document(settings)).disk
    disk.machine.controls.replace(number)
    return f"replaced disk {number}"


def _scrub(disk: Disk, settings: list[str]) -> str:
    validate(_Nothing, _document(settings))
    had_power = disk.machine.power.on
    disk.machine.controls.scrub()
    if not had_power:
        raise InputError("The power is off. Use `inject restart` first.")
    return "started a scrub"


def _restart(disk: Disk, settings: list[str]) -> str:
    validate(_Nothing, _document(settings))
    power = disk.machine.power
    was_on, failures = power.on, power.failures
    try:
        disk.machine.controls.restart()
    except PowerFailure:
        return "the power failed again during the recovery"
    return "the power was already on" if was_on and power.failures == failures else "restarted"


def _mark(disk: Disk, settings: list[str]) -> str:
    """The name stays text as it was typed, with or without `name=` before it."""
    name = " ".join(settings).removeprefix("name=").encode(errors="backslashreplace").decode()
    if not name:
        raise InputError("A mark needs a name. Write it as: mark name=saved.")
    disk.machine.controls.mark(name)
    if disk.recording:
        disk.recording.mark(name)
    return f"marked {quoted(name)}"


_ACTIONS: dict[str, Callable[[Disk, list[str]], str]] = {
    "replace": _replace,
    "scrub": _scrub,
    "restart": _restart,
    "mark": _mark,
}

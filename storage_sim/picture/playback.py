"""Plays a script one step at a time, as a trial does, so that each state can be looked at."""

from dataclasses import dataclass

from storage_sim.emulator.machine import Machine
from storage_sim.faults.fault import Fault
from storage_sim.faults.system import PowerCut
from storage_sim.inputs.units import format_duration
from storage_sim.outcomes.timeline import Event
from storage_sim.phrases import counted, listed
from storage_sim.workloads.script import Script, Step
from storage_sim.workloads.testbed import Testbed

ALL_EVENTS = 10**9
"""For `keep_events`: a step's events are found by their places in the timeline."""
_BEFALLS = {"disk_failure": "dies", "offline": "goes offline for a while"}


@dataclass(frozen=True)
class Outcome:
    events: list[Event]
    has_failed: bool
    is_silent: bool


class Playback:
    """Starts a new machine. It and `take` may raise `TrialOver`."""

    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        parts = machine.host, machine.loop, machine.controls, machine.tally
        self._bed = Testbed(machine.settings, machine.trial, *parts, {})
        self._rng = machine.stream("workload")
        machine.host.narrate()
        machine.controls.start()

    def take(self, step: Step) -> Outcome:
        host, events = self.machine.host, self.machine.ledger.timeline.events
        told, failed, silent = len(events), host.failed, host.silent
        Script([step]).drive(self._bed, self._rng)
        return Outcome(events[told:], host.failed > failed, host.silent > silent)


def rows_of(machine: Machine, step: Step) -> list[int]:
    """The row that a step reads or writes first, if any."""
    return [machine.stack.top.row_of(step.detail.sector)] if step.action in ("get", "put") else []


def step_in_words(step: Step) -> str:
    detail = step.detail
    match step.action:
        case "get" | "put":
            last = detail.sector + detail.count - 1
            where = f"sectors {detail.sector} to {last}" if detail.count > 1 else f"sector {last}"
            if step.action == "get":
                return f"Read {where}."
            is_short = detail.data and len(detail.data) <= 24
            return f'Write "{detail.data}" to {where}.' if is_short else f"Write {where}."
        case "inject":
            return _fault_in_words(detail)
        case "wait":
            return f"Wait {format_duration(detail)}."
        case "replace":
            return f"Replace disk {detail}."
        case "note":
            return str(detail)
    return f"{step.action.capitalize()}."


def _fault_in_words(fault: Fault) -> str:
    if isinstance(fault, PowerCut) and fault.after_writes is not None:
        return f"The power is set to fail after {counted(fault.after_writes, 'disk write')}."
    disks = f"disk{'s' * (len(fault.disk) > 1)} {listed(fault.disk)}" if fault.disk else ""
    triggers = fault.given_triggers()
    if fault.kind in _BEFALLS and len(fault.disk or ()) == 1 and not triggers:
        return f"{disks.capitalize()} {_BEFALLS[fault.kind]}."
    text = f"Inject {fault.kind}"
    if bits := getattr(fault, "bits", None):
        text += f" of {counted(bits, 'bit')}"
    text += f" on {disks}" * bool(disks)
    text += f", at its sector {fault.sector}" * isinstance(fault.sector, int)
    return text + (f", triggered by '{triggers[0]}'." if triggers else ".")


def outcome_in_words(step: Step, outcome: Outcome) -> str:
    """Empty if there is nothing to say."""
    words = []
    if outcome.is_silent:
        words.append("It gave WRONG BYTES and no error.")
    elif outcome.has_failed:
        why = next((event.text for event in outcome.events if event.kind == "failed"), None)
        words.append(f"It failed: {why or 'the power is off'}.")
    elif step.action == "get":
        words.append("It gave the right bytes.")
    losses = [event.text for event in outcome.events if event.kind == "loss"]
    return " ".join(words + [f"Data is lost: {text}." for text in losses[:1]])

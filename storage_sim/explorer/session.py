"""A session: a campaign's machine, a script, and how many of its steps have been taken.

No state is edited. To show a session, a new machine takes its steps from the first, so a step back
and a change of stack need nothing of the emulator, and the saved campaign runs to the same end.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import yaml

from storage_sim.campaign.load import load_single
from storage_sim.campaign.settings import Settings
from storage_sim.emulator.machine import Machine
from storage_sim.emulator.options import Options
from storage_sim.errors import InputError
from storage_sim.faults.media import MediaFault
from storage_sim.inputs.document import Document
from storage_sim.inputs.schema import Section, validate
from storage_sim.picture.calls import Call, traced
from storage_sim.picture.playback import ALL_EVENTS, Outcome, Playback
from storage_sim.workloads.kinds import AnyWorkload
from storage_sim.workloads.script import Get, Script, Step

MOST_STEPS = 2000
_MOST_SECTORS, _MOST_BYTES = 16_384, 2**26  # that one step may touch


class _Steps(Section):
    workload: AnyWorkload


def read_steps(written: list[Any]) -> list[Step]:
    if not written:
        return []
    script = validate(_Steps, Document.from_mapping({"workload": {"script": written}})).workload
    assert isinstance(script, Script)
    return script.steps


@dataclass(frozen=True)
class Played:
    """The machine after a session's steps, and what the last of them did."""

    machine: Machine
    outcomes: dict[int, Outcome]  # by the step's number
    calls: list[Call]
    counts_before: list[dict[str, int]]  # of each layer


@dataclass(frozen=True)
class Session:
    title: str
    campaign: dict[str, Any]  # as it would be written, without a workload
    written: list[Any] = field(default_factory=list)  # the steps, likewise
    taken: int = 0
    restarts_itself: bool = False  # after a power failure, unless some step is a restart
    about: str = ""
    notes: tuple[str, ...] = ()

    @cached_property
    def settings(self) -> Settings:
        settings = load_single(self.campaign)
        if settings.disk_count * settings.sector_size > _MOST_BYTES // 2:
            raise InputError("A row of these disks is too large to draw. Use smaller sectors.")
        return settings

    @cached_property
    def steps(self) -> list[Step]:
        if len(self.written) > MOST_STEPS:
            raise InputError(f"The explorer takes at most {MOST_STEPS:,} steps. Use `run` instead.")
        return read_steps(self.written)

    @cached_property
    def skipped(self) -> dict[int, str]:
        """The steps that do not apply to this stack, and why."""
        return {n: why for n, step in enumerate(self.steps) if (why := self.objection(step))}

    def objection(self, step: Step) -> str | None:
        settings, detail = self.settings, step.detail
        for _, mistake in Script([step]).mistakes(settings):
            return mistake
        sectors = 0
        if isinstance(detail, Get):
            sectors = detail.count * (settings.writes_per_put if step.action == "put" else 1)
        elif isinstance(detail, MediaFault):
            sectors = settings.disk.track if detail.kind == "head_crash" else 1
            sectors = max(sectors, detail.burst) * len(detail.disk or range(settings.disk_count))
        if sectors > min(_MOST_SECTORS, _MOST_BYTES // settings.sector_size):
            return "This touches more sectors than the explorer allows in one step."
        return None

    def with_steps(self, written: list[Any]) -> "Session":
        """Take these next. The steps that lay ahead still do."""
        for step in read_steps(written):
            if why := self.objection(step):
                raise InputError(why)
        steps = [*self.written[: self.taken], *written, *self.written[self.taken :]]
        return replace(self, written=steps, taken=self.taken + len(written))

    @property
    def restarts_by_hand(self) -> bool:
        return not self.restarts_itself or Script(self.steps).restarts_by_hand

    def play(self) -> Played:
        options = Options(restarts_itself=not self.restarts_by_hand, keep_events=ALL_EVENTS)
        machine = Machine(self.settings, options=options)
        outcomes: dict[int, Outcome] = {}
        calls: list[Call] = []
        counts = [dict(log.counts) for log in machine.stack.logs]
        playback = Playback(machine)
        for number in self._applied():
            step, is_last = self.steps[number], number == self.taken - 1
            if is_last and step.action in ("get", "put"):
                with traced(machine.stack) as calls:
                    outcomes[number] = playback.take(step)
            else:
                outcomes[number] = playback.take(step)
            if not is_last:
                counts = [dict(log.counts) for log in machine.stack.logs]
        return Played(machine, outcomes, calls, counts)

    def _applied(self) -> list[int]:
        return [number for number in range(self.taken) if number not in self.skipped]

    def as_campaign(self) -> str:
        """The steps that have been taken, as a file for `storage-sim run`."""
        numbers = self._applied()
        script = Script([self.steps[number] for number in numbers])
        lines = [f"    - {_step_as_yaml(self.written[number])}" for number in numbers]
        faults = [*self.settings.faults, *script.injected()]
        has_cuts = any(fault.kind == "power_failure" for fault in faults)
        if has_cuts and self.restarts_by_hand and not script.restarts_by_hand:
            lines.insert(0, "    - restart  # Without any, the power would come back by itself.")
        lines = lines or ["    - note: No step was taken."]
        head = "# Saved from the explorer. Give this file to `storage-sim run` or `explore`.\n"
        settings = as_yaml({**self.campaign, "on_data_loss": "continue"})
        return head + settings + "\n".join(["workload:", "  script:", *lines, ""])


class _Dumper(yaml.SafeDumper):
    """Our reader takes every value as text, so only text that looks like null needs quotes."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        first: [each for each in resolvers if each[0].endswith(":null")]
        for first, resolvers in yaml.SafeDumper.yaml_implicit_resolvers.items()
    }

    def ignore_aliases(self, data: object) -> bool:
        return True


def _represent_text(dumper: yaml.SafeDumper, text: str) -> yaml.Node:
    style = None if text.isprintable() else '"'  # which keeps it on one line
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _represent_text)


def as_yaml(data: object, *, flow: bool | None = None) -> str:
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, default_flow_style=flow, width=10**9)


def _step_as_yaml(step: object) -> str:
    text = as_yaml([step], flow=True).strip()[1:-1]
    return text[1:-1] if isinstance(step, dict) else text

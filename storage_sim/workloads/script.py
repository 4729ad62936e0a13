"""A workload that tells one exact story, step by step."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from random import Random
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from storage_sim.errors import Finding
from storage_sim.faults.fault import Fault
from storage_sim.faults.kinds import AnyFault
from storage_sim.inputs.quantities import Count, Duration, Flag, PositiveCount
from storage_sim.inputs.schema import Mistake, Section
from storage_sim.inputs.variants import ByName
from storage_sim.layers.errors import DiskError, PowerFailure
from storage_sim.outcomes.tally import Tally
from storage_sim.workloads.testbed import Setup, Testbed, replacement_mistake, scrub_mistake
from storage_sim.workloads.workload import Workload, fresh_block


class Get(Section):
    sector: Count = Field(description="The step starts at this sector of the stack.")
    count: PositiveCount = Field(1, le=65_536, description="It covers this many sectors.")


class Put(Get):
    data: str | None = Field(
        None,
        min_length=1,
        coerce_numbers_to_str=True,
        description="This text is repeated to fill the sectors. By default they get random bytes.",
    )
    hex: str | None = Field(
        None,
        pattern="^([0-9a-fA-F]{2})+$",
        description="In place of `data`, these bytes are repeated, such as `00ff`.",
    )
    force: Flag = Field(
        False, description="The write goes through any cache, so it needs no flush."
    )

    @model_validator(mode="after")
    def _has_one_content(self) -> Self:
        if self.data and self.hex:
            raise Mistake("Give 'data' or 'hex', not both.", "hex")
        return self

    def blocks(self, size: int, rng: Random) -> list[bytes]:
        pattern = bytes.fromhex(self.hex) if self.hex else (self.data or "").encode()
        if not pattern:
            return [fresh_block(size, rng) for _ in range(self.count)]
        content = pattern * (size * self.count // len(pattern) + 1)
        return [content[n * size : (n + 1) * size] for n in range(self.count)]


class Bare(Section):
    """A step without settings."""


@dataclass(frozen=True)
class Step:
    action: str
    detail: Any


def _step(action: str, detail: Any, description: str, short_for: str | None = None) -> Any:
    def spelt_out(value: object) -> object:
        return value if short_for is None or isinstance(value, dict) else {short_for: value}

    either = Annotated[detail, Field()] | int | str if short_for else detail
    return Annotated[
        detail,
        BeforeValidator(spelt_out, json_schema_input_type=either),
        AfterValidator(lambda value: Step(action, value)),
        Field(description=description),
    ]


STEPS = {
    "put": _step("put", Put, "This writes. `put: 5` is short for `put: {sector: 5}`.", "sector"),
    "get": _step("get", Get, "This reads, and has the same short form.", "sector"),
    "flush": _step("flush", Bare, "This makes earlier writes safe from a power failure."),
    "inject": _step(
        "inject", AnyFault, "This adds a fault. Without a trigger, it strikes now.", "kind"
    ),
    "wait": _step("wait", Duration, "This lets time pass, as in `wait: 2w`."),
    "restart": _step("restart", Bare, "This turns the power on again after a power failure."),
    "scrub": _step("scrub", Bare, "This starts a pass of the scrub layer."),
    "replace": _step("replace", Count, "This swaps a disk for a new one, as in `replace: 1`."),
    "note": _step("note", str, "This puts a line of your text into the timeline."),
}


@dataclass(frozen=True)
class Script(Workload):
    """A script is a list of steps. A step that fails is counted, and the script goes on."""

    name = "script"
    tells_a_story = True
    steps: list[Step]

    @classmethod
    def written_as(cls) -> Any:
        step = Annotated[Step, ByName("step", STEPS)]
        return Annotated[list[step], Field(min_length=1), AfterValidator(cls)]

    @property
    def ends(self) -> bool:
        return True

    @property
    def restarts_by_hand(self) -> bool:
        return any(step.action == "restart" for step in self.steps)

    def drive(self, bed: Testbed, rng: Random) -> None:
        for step in self.steps:
            bed.tally.add("script.steps")
            with suppress(DiskError, PowerFailure):
                _perform(bed, step, rng)

    def finish(self, bed: Testbed) -> None:
        fired = set(map(id, bed.operator.faults_fired()))
        for number, step in enumerate(self.steps):
            if id(step.detail) in fired:
                bed.tally.add(f"script.fired.{number}")
        if bed.operator.has_lost_data and bed.tally["script.steps"] < len(self.steps):
            bed.tally.add("script.cut_short", bed.setup.on_data_loss == "stop")

    def caveats(self, tally: Tally) -> Iterator[Finding]:
        if tally["script.cut_short"]:
            yield (
                (),
                (
                    "A loss of data stopped the script before its last step. "
                    "Set 'on_data_loss: continue' to run them all."
                ),
            )
            return
        for number, step in enumerate(self.steps):
            if step.action == "inject" and not tally[f"script.fired.{number}"]:
                yield (
                    (number,),
                    f"This {step.detail.kind} never fired. Add steps that it can strike.",
                )

    def length(self) -> float:
        return float(sum(step.detail for step in self.steps if step.action == "wait"))

    def expected_operations(self, time: float) -> float:
        return float(sum(step.detail.count for step in self.steps if step.action in ("get", "put")))

    def injected(self) -> list[Fault]:
        return [step.detail for step in self.steps if step.action == "inject"]

    def mistakes(self, setup: Setup) -> Iterator[Finding]:
        time = 0.0
        for number, step in enumerate(self.steps):
            for key, message in _mistakes(setup, step):
                yield (number, step.action, *key), message
            time += step.detail if step.action == "wait" else 0.0
            if step.action == "inject" and (late := step.detail.lateness(time)):
                yield (number, "inject", "at"), late

    def warnings(self, setup: Setup) -> Iterator[Finding]:
        if setup.duration is not None and self.length() > setup.duration:
            yield (), "The script waits longer than the 'duration', so its last steps never run."


def _perform(bed: Testbed, step: Step, rng: Random) -> None:
    detail = step.detail
    match step.action:
        case "put":
            blocks = detail.blocks(bed.setup.sector_size, rng)
            bed.disk.put(detail.sector, blocks, force=detail.force)
        case "get":
            bed.disk.get_many(detail.sector, detail.count)
        case "flush":
            bed.disk.flush()
        case "inject":
            bed.operator.inject(detail)
        case "wait":
            bed.time.run_until(bed.time.now + detail)
        case "restart":
            bed.operator.restart()
        case "scrub":
            bed.operator.scrub()
        case "replace":
            bed.operator.replace(detail)
        case "note":
            bed.operator.note(detail, "story")
            bed.time.catch_up()


def _mistakes(setup: Setup, step: Step) -> Iterator[Finding]:
    detail, last = step.detail, setup.sectors - 1
    if isinstance(detail, Get) and detail.sector + detail.count - 1 > last:
        yield (), f"This goes past the end. The stack has sectors 0 to {last}."
    if step.action == "inject":
        yield from detail.mistakes(setup)
    if step.action == "scrub" and (mistake := scrub_mistake(setup)):
        yield (), mistake
    if step.action == "replace" and (mistake := replacement_mistake(setup, detail)):
        yield (), mistake

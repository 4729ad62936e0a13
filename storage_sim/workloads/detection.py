"""A task that reads a raw disk with one intermittent fault, and three ways of finding it.

Each block carries a CRC. The task checks some as it reads them, and keeps the others for an audit.
Now and then it pauses for a diagnostic, which only reads and checks. An *episode* runs from a sound
disk to the first CRC that fails. The next uses fresh sectors, so there is one fault at a time.

| key under `detection.` | holds |
|---|---|
| `time` | a sample: the length of each finished episode |
| `latency` | a sample: from the first wrong block that the task kept to the detection |
| `unreliable` | episodes in which it held a wrong block at `task_time` |
| `found_by.read`, `.audit`, `.diagnostic` | episodes |
"""

import math
from collections.abc import Iterator
from random import Random
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from storage_sim.coding.checksums import crc
from storage_sim.errors import Finding
from storage_sim.faults.fault import Fault
from storage_sim.faults.media import Intermittent
from storage_sim.inputs.quantities import (
    Positive,
    PositiveCount,
    PositiveDuration,
    Probability,
    Rate,
)
from storage_sim.inputs.schema import Mistake, Section
from storage_sim.layers.errors import DiskError, PowerFailure
from storage_sim.outcomes.tally import Tally
from storage_sim.workloads.cycles import quotient
from storage_sim.workloads.testbed import Setup, Testbed
from storage_sim.workloads.workload import Workload, fresh_block

_FINDERS = ("read", "audit", "diagnostic")
_MOST_SECTORS = 2**18


class EpisodeFault(Section):
    """The intermittent fault of each episode, on one sector of the working set."""

    rate: Annotated[Rate, Positive] = Field(description="The fault arrives at this rate.")
    active_for: PositiveDuration = Field(description="Its active spells last this long on average.")
    benign_for: PositiveDuration = Field(
        description="Its harmless spells last this long on average."
    )
    error_probability: Probability = Field(
        1.0, gt=0, description="In an active spell, each read goes wrong with this chance."
    )

    @property
    def active_share(self) -> float:
        return self.active_for / (self.active_for + self.benign_for)

    def on(self, sector: int) -> Intermittent:
        return Intermittent.model_construct(
            disk=(0,),
            sector=sector,
            active_for=self.active_for,
            benign_for=self.benign_for,
            error_probability=self.error_probability,
        )


class Diagnostic(Section):
    after: PositiveDuration = Field(description="The task works this long between two tests.")
    takes: PositiveDuration = Field(description="A test takes this long.")
    rate: Annotated[Rate, Positive] = Field(description="A test reads at this rate.")


class DetectionWorkload(Section, Workload):
    """A task reads from a disk with an intermittent fault, until a check finds the fault."""

    name: ClassVar[str] = "detection"
    fault: EpisodeFault = Field(description="This describes the fault.")
    rate: Annotated[Rate, Positive] = Field(description="The task reads at this rate.")
    checked: Probability = Field(0.0, description="This share of the reads is checked at once.")
    audit_rate: Rate = Field(
        0.0, description="Audits come at this rate. Each checks all blocks read since the last."
    )
    diagnostic: Diagnostic | None = Field(
        None, description="The task pauses regularly for a test, whose reads are all checked."
    )
    task_time: PositiveDuration | None = Field(
        None, description="The task's result is due after this time."
    )
    episodes: PositiveCount = Field(
        100, description="A trial goes from a sound disk to a detected fault this many times."
    )
    working_set: PositiveCount = Field(1, description="Each episode uses this many fresh sectors.")

    @model_validator(mode="after")
    def _can_find_it(self) -> Self:
        if not (self.checked or self.audit_rate or self.diagnostic):
            fix = "Give 'checked', 'audit_rate' or a 'diagnostic'."
            raise Mistake(f"Nothing would ever find the fault. {fix}")
        return self

    @property
    def ends(self) -> bool:
        return True

    def error_rate(self, read_rate: float) -> float:
        """How often reads at this rate go wrong while the fault is active."""
        return read_rate / self.working_set * self.fault.error_probability

    def initial_content(self, setup: Setup, rng: Random) -> dict[int, bytes]:
        checksum = crc("crc-32c")
        size = setup.sector_size - checksum.size
        sectors = range(self.episodes * self.working_set)
        return {sector: checksum.seal(fresh_block(size, rng)) for sector in sectors}

    def drive(self, bed: Testbed, rng: Random) -> None:
        for first in range(0, len(bed.content), self.working_set):
            _Episode(self, bed, rng, range(first, first + self.working_set)).run()

    def summary(self, tally: Tally) -> dict[str, Any]:
        episodes, latent = tally["detection.time.count"], tally["detection.latency.count"]
        results = {
            "episodes": int(episodes),
            "found_by": {name: int(tally[f"detection.found_by.{name}"]) for name in _FINDERS},
            "time_to_detection": quotient(tally["detection.time.sum"], episodes),
            "latent_error_probability": quotient(latent, episodes),
            "error_latency": quotient(tally["detection.latency.sum"], latent),
        }
        if self.task_time:
            results["unreliable_result"] = quotient(tally["detection.unreliable"], episodes)
        return results

    def length(self) -> float:
        """Roughly: the wait for the fault, for it to be active, and for the quickest finder."""
        fault, test = self.fault, self.diagnostic
        errors = self.error_rate(self.rate) * fault.active_share
        waits = [1 / (errors * self.checked)] if self.checked else []
        if self.audit_rate:
            waits.append(1 / errors + 1 / self.audit_rate)
        if test:
            chance = -math.expm1(-self.error_rate(test.rate) * test.takes) * fault.active_share
            waits.append((test.after + test.takes) / chance if chance else math.inf)
        each = 1 / fault.rate + fault.benign_for + min(waits)
        return self.episodes * each * (1 + test.takes / test.after if test else 1)

    def expected_operations(self, time: float) -> float:
        test = self.diagnostic
        testing = test.takes / (test.after + test.takes) * test.rate if test else 0.0
        return (self.rate + self.audit_rate + testing + (1 / test.after if test else 0.0)) * time

    def injected(self) -> list[Fault]:
        return [self.fault.on(0)]

    def mistakes(self, setup: Setup) -> Iterator[Finding]:
        if len(setup.layer_names) > 1:
            yield (), "A layer would find or hide the errors before the task. Use 'stack: [raw]'."
        if setup.duration is not None:
            yield (
                (),
                "A trial lasts for its 'episodes', so that none is cut off. Remove 'duration'.",
            )
        needed, room = self.episodes * self.working_set, min(setup.sectors, _MOST_SECTORS)
        if needed > room:
            message = f"They take {needed:,} sectors, and there is room for {room:,}."
            yield ("episodes",), f"{message} Use fewer episodes and more trials."

    def warnings(self, setup: Setup) -> Iterator[Finding]:
        if setup.faults:
            yield ("fault",), "The campaign's 'faults' strike as well, and will end episodes early."


class _Episode:
    def __init__(self, plan: DetectionWorkload, bed: Testbed, rng: Random, sectors: range) -> None:
        self.plan = plan
        self.bed = bed
        self.rng = rng
        self.sectors = sectors
        self.written = bed.content  # only to date an error; no finder may look at it
        self.is_sealed = crc("crc-32c").is_sealed
        self.began = bed.time.now
        self.kept: set[bytes] = set()
        self.wrong_since: float | None = None
        self.active_from = self.began + rng.expovariate(plan.fault.rate)
        if rng.random() > plan.fault.active_share:  # It arrives benign, and so cannot show yet.
            self.active_from += rng.expovariate(1 / plan.fault.benign_for)

    def run(self) -> None:
        finder = None
        while finder is None:
            finder = self._work() or self._diagnose()
        bed, now = self.bed, self.bed.time.now
        bed.operator.note(f"the task's {finder} finds the fault")
        bed.tally.add(f"detection.found_by.{finder}")
        bed.tally.observe("detection.time", now - self.began)
        if self.wrong_since is not None:
            bed.tally.observe("detection.latency", now - self.wrong_since)
            due = self.began + (self.plan.task_time or math.inf)
            bed.tally.add("detection.unreliable", self.wrong_since <= due < now)

    def _work(self) -> str | None:
        plan, rng = self.plan, self.rng
        rate = plan.rate + plan.audit_rate
        for _ in self._moments(rate, plan.diagnostic.after if plan.diagnostic else math.inf):
            if rng.random() * rate < plan.audit_rate:
                if not all(map(self.is_sealed, self.kept)):
                    return "audit"
                self.kept.clear()
                continue
            sector, block = self._read()
            if block is None or (rng.random() < plan.checked and not self.is_sealed(block)):
                return "read"
            self.kept.add(block)
            if self.wrong_since is None and block != self.written[sector]:
                self.wrong_since = self.bed.time.now
        return None

    def _diagnose(self) -> str | None:
        assert self.plan.diagnostic is not None
        for _ in self._moments(self.plan.diagnostic.rate, self.plan.diagnostic.takes):
            _, block = self._read()
            if block is None or not self.is_sealed(block):
                return "diagnostic"
        return None

    def _read(self) -> tuple[int, bytes | None]:
        sector = self.rng.choice(self.sectors)
        try:
            return sector, self.bed.disk.get(sector)
        except (DiskError, PowerFailure):
            return sector, None

    def _moments(self, rate: float, length: float) -> Iterator[None]:
        """Let `length` pass, and stop at random moments on the way."""
        time = self.bed.time.now
        end = time + length
        while (time := time + self.rng.expovariate(rate)) < end:
            self._wait_until(time)
            yield
        self._wait_until(end)

    def _wait_until(self, time: float) -> None:
        if self.active_from <= time:
            self.bed.time.run_until(self.active_from)
            self.bed.operator.inject(self.plan.fault.on(self.rng.choice(self.sectors)))
            self.active_from = math.inf
        self.bed.time.run_until(time)

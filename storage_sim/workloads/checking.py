"""A queue of requests for Hamming-coded records, of which only some are checked.

Each sector is one SECDED code word. While a record is being accessed, bits flip in it on the disk.
A check decodes the word, and writes it back if it had to correct it. The store has failed, for the
rest of the trial, once it answers with a wrong word or has none to give.

| key under `checking.` | holds |
|---|---|
| `served` | a sample: the right answers of each trial |
| `failed.wrong_answer`, `.uncorrectable` | trials |
| `checks`, `corrected`, `turned_away` | requests |
"""

from collections.abc import Iterator
from functools import cache
from random import Random
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import Field

from storage_sim.errors import Finding
from storage_sim.faults.fault import Fault
from storage_sim.faults.media import Decay
from storage_sim.inputs.quantities import (
    Positive,
    PositiveCount,
    PositiveDuration,
    Probability,
    Rate,
)
from storage_sim.inputs.schema import Section
from storage_sim.layers.errors import DiskError, PowerFailure
from storage_sim.outcomes.tally import Tally
from storage_sim.workloads.cycles import quotient
from storage_sim.workloads.testbed import Setup, Testbed
from storage_sim.workloads.workload import Workload

if TYPE_CHECKING:
    from storage_sim.coding.hamming import HammingCode

FAILURES = ("wrong_answer", "uncorrectable")
_LARGEST_WORD = 64  # bytes


@cache
def _code(size: int) -> "HammingCode":
    """The SECDED code whose words fill `size` bytes."""
    from storage_sim.coding.hamming import HammingCode

    numbered = 8 * size - 1
    return HammingCode(numbered - numbered.bit_length(), secded=True)


def _flip(disk: int, sector: int) -> Decay:
    return Decay.model_construct(disk=(disk,), sector=sector, bits=1)


class CheckingWorkload(Section, Workload):
    """A store serves requests for Hamming-coded records, and checks only some of them."""

    name: ClassVar[str] = "checking"
    rate: Annotated[Rate, Positive] = Field(description="Requests arrive at this rate.")
    access_time: PositiveDuration = Field(description="An access takes this long on average.")
    check_time: PositiveDuration = Field(description="A check takes this long on average.")
    probability: Probability = Field(description="An access is checked with this chance.")
    flip_rate: Rate = Field(
        description="Bits of a record flip at this rate while it is being accessed."
    )
    queue: PositiveCount | None = Field(
        None,
        description="The store holds at most this many requests. By default there is no limit.",
    )
    working_set: PositiveCount = Field(
        8, le=65_536, description="The store has this many records, one in each sector."
    )

    def initial_content(self, setup: Setup, rng: Random) -> dict[int, bytes]:
        size = setup.sector_size
        code = _code(size)
        words = (code.encode(rng.getrandbits(code.data_bits)) for _ in range(self.working_set))
        return {sector: word.to_bytes(size) for sector, word in enumerate(words)}

    def drive(self, bed: Testbed, rng: Random) -> None:
        _Server(self, bed, rng).run()

    def summary(self, tally: Tally) -> dict[str, Any]:
        trials, served = tally["checking.served.count"], tally["checking.served.sum"]
        failed = {name: int(tally[f"checking.failed.{name}"]) for name in FAILURES}
        counts = ("checks", "corrected", "turned_away")
        return {
            "served": int(served),
            **{name: int(tally[f"checking.{name}"]) for name in counts},
            "failed": failed,
            "performability": quotient(served, trials),
            "unreliability": quotient(sum(failed.values()), trials),
        }

    def expected_operations(self, time: float) -> float:
        return (self.rate + self.flip_rate) * time

    def injected(self) -> list[Fault]:
        return [_flip(0, 0)]

    def mistakes(self, setup: Setup) -> Iterator[Finding]:
        if setup.sector_size > _LARGEST_WORD:
            message = f"Each sector is one code word, of at most {_LARGEST_WORD} bytes."
            yield (), f"{message} Set 'disk.sector_size: 9' for the (72,64) code."
        if self.working_set > setup.sectors:
            yield ("working_set",), f"The stack has only {setup.sectors:,} sectors. Use fewer."
        if setup.on_data_loss != "continue":
            message = "To the stack a flipped bit is lost data, though a check can correct it."
            yield (), f"{message} Set 'on_data_loss: continue'."

    def warnings(self, setup: Setup) -> Iterator[Finding]:
        if len(setup.layer_names) > 1:
            message = "A layer may catch the flips before a check does, so no model is compared."
            yield (), f"{message} Use 'stack: [raw]' for that."


class _Server:
    def __init__(self, plan: CheckingWorkload, bed: Testbed, rng: Random) -> None:
        self.plan = plan
        self.bed = bed
        self.rng = rng
        self.code = _code(bed.setup.sector_size)
        self.written = bed.content  # only to judge answers; no check may look at it
        self.waiting = 0  # with the one that is being served
        self.next_arrival = rng.expovariate(plan.rate)

    def run(self) -> None:
        bed, served = self.bed, 0
        try:
            while (failure := self._serve()) is None:
                served += 1
            bed.tally.add(f"checking.failed.{failure}")
            bed.operator.note(f"the store fails: {failure.replace('_', ' ')}")
        finally:
            bed.tally.observe("checking.served", served)

    def _serve(self) -> str | None:
        """Answer the next request, or say how the store failed."""
        plan, bed, rng = self.plan, self.bed, self.rng
        if not self.waiting:
            self._wait_until(self.next_arrival)
        sector = rng.randrange(plan.working_set)
        try:
            answer: bytes | None = self._access(sector)
            if answer and rng.random() < plan.probability:
                self._wait_until(bed.time.now + rng.expovariate(1 / plan.check_time))
                answer = self._check(sector, answer)
        except (DiskError, PowerFailure):
            answer = None
        self.waiting -= 1
        if answer is None:
            return "uncorrectable"
        return None if answer == self.written[sector] else "wrong_answer"

    def _access(self, sector: int) -> bytes:
        plan, bed, rng = self.plan, self.bed, self.rng
        time = bed.time.now
        end = time + rng.expovariate(1 / plan.access_time)
        while plan.flip_rate and (time := time + rng.expovariate(plan.flip_rate)) < end:
            self._wait_until(time)
            place = bed.disk.locate(sector)[0]
            bed.operator.inject(_flip(place.disk, place.sector))
        self._wait_until(end)
        return bed.disk.get(sector)

    def _check(self, sector: int, block: bytes) -> bytes | None:
        self.bed.tally.add("checking.checks")
        word = int.from_bytes(block)
        if not self.code.syndrome(word):
            return block
        position = self.code.decode(word).position
        if not position:
            return None
        block = (word ^ 1 << position - 1).to_bytes(len(block))
        self.bed.disk.put(sector, [block])
        self.bed.tally.add("checking.corrected")
        return block

    def _wait_until(self, time: float) -> None:
        while self.next_arrival <= min(time, self.bed.time.end):
            if self.waiting == self.plan.queue:
                self.bed.tally.add("checking.turned_away")
            else:
                self.waiting += 1
            self.next_arrival += self.rng.expovariate(self.plan.rate)
        self.bed.time.run_until(time)

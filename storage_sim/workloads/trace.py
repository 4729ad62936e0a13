"""Replays a block trace: each request is one operation, at the time that the trace gives it."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import count
from os import PathLike
from random import Random
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field

from storage_sim.errors import Finding, InputError
from storage_sim.inputs.names import quoted, suggestion
from storage_sim.inputs.quantities import Flag, Positive, PositiveCount, PositiveNumber, Rate
from storage_sim.inputs.units import format_duration, format_size
from storage_sim.traces.reader import detect
from storage_sim.traces.request import BLOCK, Request, refusal
from storage_sim.traces.source import TraceSource
from storage_sim.traces.survey import Survey, digest, end_of, replayed, survey
from storage_sim.workloads.streams import FLUSH, Kind, Operation, Stream
from storage_sim.workloads.testbed import Setup, Testbed
from storage_sim.workloads.workload import Bulk, Workload, perform

if TYPE_CHECKING:
    from storage_sim.workloads.trace_stream import Requests

_LARGEST_REQUEST = 2**28
_MUCH_MEMORY = 2**31
_WHICH_UNIT = (
    "If its sizes count 512-byte sectors, set 'size_unit: 512', and 'offset_unit: 512' if its "
    "offsets do too. If they are bytes, set 'size_unit: 1'."
)
_NOT_REPLAYED = {
    "trim": "trims",
    "other": "commands that move no sectors",
    "unknown": "rows without an operation",
}


def _with_key(value: object) -> object:
    return {"file": value} if isinstance(value, str | PathLike) else value


class Trace(TraceSource, Workload):
    """This plays a recorded block trace. `trace: PATH` is short for `trace: {file: PATH}`."""

    name: ClassVar[str] = "trace"
    fold: Flag = Field(
        False,
        description="Addresses beyond the end of the stack wrap around. Otherwise they are an "
        "error.",
    )
    loop: Flag = Field(False, description="The trace repeats until the trial's `duration` is over.")
    passes: PositiveCount = Field(
        1, le=10**9, description="In place of `loop`, the trace is played this many times."
    )
    speed: PositiveNumber = Field(
        1.0, description="The trace is played this many times as fast as it was recorded."
    )
    rate: Annotated[Rate, Positive] | None = Field(
        None,
        description="Requests are spaced evenly at this rate, and the recorded times are ignored.",
    )
    bulk: Bulk = None

    @classmethod
    def written_as(cls) -> Any:
        return Annotated[cls, BeforeValidator(_with_key, json_schema_input_type=cls | str)]

    @cached_property
    def _source(self) -> TraceSource:
        """Without how it is played, so that a sweep of that reads the file only once."""
        given = self.model_fields_set & set(TraceSource.model_fields)
        return TraceSource.model_construct(**{key: getattr(self, key) for key in given})

    @property
    def ends(self) -> bool:
        return not self.loop

    @property
    def keeps_writing(self) -> bool:
        return any(request.action == "write" for request in replayed(self._source))

    @property
    def wants_bulk(self) -> bool | None:
        return self.bulk if self.loop else False

    def streams(self, setup: Setup, rng: Random) -> list[Stream]:
        from storage_sim.workloads.trace_stream import TraceStream

        passes = _in_memory(self, digest(self.file), setup.sectors, setup.sector_size)
        return [TraceStream(rng, requests) for requests in passes]

    def timed(self) -> Iterator[tuple[float, Request]]:
        """One pass."""
        for played, request in enumerate(replayed(self._source)):
            yield played / self.rate if self.rate else request.time / self.speed, request

    def operation(self, request: Request, sectors: int, sector_size: int) -> Operation:
        if request.action == "flush":
            return FLUSH
        if mistake := self._misfit(request, sectors, sector_size):
            raise refusal(self.file, request.line, mistake)
        first = request.offset // sector_size
        length = min((end_of(request) - 1) // sector_size + 1 - first, sectors)
        # One that would wrap round the end moves back instead, so that it stays one operation.
        first = min(first % sectors, sectors - length)
        return Operation(
            "write" if request.action == "write" else "read", first, length, request.force
        )

    @property
    def period(self) -> float:
        return self._times(survey(self._source))[1]

    def fingerprint(self) -> str:
        return digest(self.file)

    def drive(self, bed: Testbed, rng: Random) -> None:
        start = 0.0
        for _ in count() if self.loop else range(self.passes):
            played, time = 0, 0.0
            for time, request in self.timed():
                played += 1
                bed.time.run_until(start + time)
                operation = self.operation(request, bed.setup.sectors, bed.setup.sector_size)
                perform(bed.disk, operation, bed.setup.sector_size, rng)
            start += self._period(played, time)
            if self.loop and not start:
                raise refusal(self.file, None, "The trace has changed, and takes no time.")
        bed.time.catch_up()

    def _misfit(self, request: Request, sectors: int, sector_size: int) -> str | None:
        capacity = sectors * sector_size
        if request.size > _LARGEST_REQUEST:
            return (
                f"This request is of {format_size(request.size)}, and the limit is "
                f"{format_size(_LARGEST_REQUEST)}. Check the line, and 'size_unit'."
            )
        if request.size > capacity:
            return (
                f"This request is of {format_size(request.size)}, and the stack holds only "
                f"{format_size(capacity)}. Use larger disks."
            )
        if end_of(request) > capacity and not self.fold:
            return (
                f"This request ends at byte {end_of(request):,}, and the stack holds "
                f"{capacity:,}. Set 'fold: true' to wrap the trace onto it, or use larger disks."
            )
        return None

    def _period(self, requests: int, last: float) -> float:
        """From the start of one pass to that of the next: a mean gap after its last request."""
        if self.rate:
            return requests / self.rate
        return last * requests / (requests - 1) if requests > 1 else 0.0

    def _times(self, found: Survey) -> tuple[float, float]:
        """The time of a pass's last request, and its period."""
        last = (found.requests - 1) / self.rate if self.rate else found.seconds / self.speed
        return last, self._period(found.requests, last)

    def length(self) -> float:
        last, period = self._times(survey(self._source))
        return (self.passes - 1) * period + last

    def expected_operations(self, time: float) -> float:
        found = survey(self._source)
        period = self._times(found)[1]
        passes = min(math.inf if self.loop else self.passes, time / period if period else math.inf)
        return found.requests * max(passes, 1)

    def expected_writes(self, setup: Setup, operations: float) -> tuple[float, float]:
        """At most so many are distinct: the survey does not see which writes meet."""
        found = survey(self._source)
        once = max(found.bytes["write"] / setup.sector_size, found.actions["write"])
        writes = once * operations / max(found.requests, 1)
        return writes, min(writes, once, end_of(found.farthest) / setup.sector_size, setup.sectors)

    def mistakes(self, setup: Setup) -> Iterator[Finding]:
        for one, other in (("loop", "passes"), ("rate", "speed"), ("rate", "time_unit")):
            if getattr(self, one) and other in self.model_fields_set:
                yield (other,), f"Give '{one}' or '{other}', not both."
        if self.bulk and not self.loop:
            yield (
                ("bulk",),
                "Only a looping trace can run in bulk. Add 'loop: true', or remove this.",
            )
        try:
            found = survey(self._source)
        except InputError as error:
            yield from ((("file",), str(problem)) for problem in error.problems)
            return
        if unknown := [device for device in self.device if device not in found.devices]:
            fix = suggestion(unknown[0], filter(None, found.devices))
            yield ("device",), f"The trace has no device {quoted(unknown[0])}. {fix}"
        elif not found.requests:
            yield ("file",), f"{self.file} has no reads, writes or flushes. {self._if_empty()}"
        elif self.loop and not self._times(found)[1]:
            yield ("loop",), "The trace takes no time, so this would never end. Set a 'rate'."
        elif not math.isfinite(self.length()):
            yield (), "The trace would take for ever. Check 'speed', 'rate' and 'time_unit'."
        # Counts of sectors come in eights, which are pages of 4 KiB. Others get only a warning.
        if found.guessed_bytes and found.largest_size in range(8, min(BLOCK, setup.sector_size), 8):
            largest = f"the largest has {found.largest_size} bytes"
            yield (), f"Is every request smaller than a sector? As read, {largest}. {_WHICH_UNIT}"
        for request in (found.largest, found.farthest):
            if mistake := self._misfit(request, setup.sectors, setup.sector_size):
                yield ("file",), str(refusal(self.file, request.line, mistake))
                break

    def _if_empty(self) -> str:
        if (self.format or detect(self._source)) == "blkparse" and self.event == "Q":
            return "With blkparse text that has no Q events, set 'event: D'."
        return "Check that it is the right file, and that it is whole."

    def warnings(self, setup: Setup) -> Iterator[Finding]:
        found = survey(self._source)
        for text in (*found.assumed, *self._oddities(found)):
            yield (), text
        is_doubtful = found.guessed_bytes or (self.size_unit or 1) > 1
        are_small = 2 * found.under_a_block > found.actions["read"] + found.actions["write"]
        if is_doubtful and are_small and setup.sector_size >= BLOCK:
            yield (), f"As read, most of its requests are smaller than a sector. {_WHICH_UNIT}"
        if setup.duration and self.length() > setup.duration:
            length = format_duration(self.length())
            yield (), f"It takes {length}, so the 'duration' ends before its last requests."
        held = min(found.bytes["write"], setup.sectors * setup.sector_size)
        if held > _MUCH_MEMORY:
            yield (
                (),
                f"It writes up to {format_size(held)}, all of which a trial keeps in memory. "
                "Smaller disks with 'fold: true' need less.",
            )

    def _oddities(self, found: Survey) -> Iterator[str]:
        if len(found.devices) > 1 and not self.device:
            yield (
                f"Its {len(found.devices):,} devices are all replayed on the same addresses. "
                f"Set 'device' to choose, such as {quoted(next(iter(found.devices)))}."
            )
        for action, what in _NOT_REPLAYED.items():
            if found.actions[action]:
                yield f"Its {what} are not replayed: {found.actions[action]:,} of them."
        if self.rate:
            return
        if found.out_of_order:
            yield (
                f"Its time runs backwards at {found.out_of_order:,} of its requests. "
                "They keep their order in the file, and wait for nothing."
            )
        if found.requests > 1 and not found.seconds:
            yield "All its requests come at one moment. Set a 'rate' to space them."


@lru_cache(maxsize=1)
def _in_memory(trace: Trace, version: str, sectors: int, sector_size: int) -> "list[Requests]":
    from storage_sim.workloads.trace_stream import Requests

    rows: defaultdict[Kind, array[float]] = defaultdict(lambda: array("d"))
    for time, request in trace.timed():
        kind, first, length, force = trace.operation(request, sectors, sector_size)
        rows[kind].extend((time, first, length, force))
    return [Requests(kind, trace.period, rows[kind]) for kind in sorted(rows)]

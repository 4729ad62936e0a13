"""Workloads whose operations arrive at random, and differ in where they go."""

import math
from collections.abc import Callable, Iterator
from itertools import count
from random import Random
from typing import Annotated, ClassVar

from pydantic import Field

from storage_sim.errors import Finding
from storage_sim.inputs.quantities import Flag, Positive, PositiveCount, Probability, Rate
from storage_sim.inputs.schema import Section
from storage_sim.workloads.streams import (
    FLUSH,
    Kind,
    Operation,
    PoissonStream,
    RandomStream,
    SequentialStream,
    Spread,
    Stream,
)
from storage_sim.workloads.testbed import Setup, Testbed
from storage_sim.workloads.workload import Bulk, Region, Workload, fresh_block, perform

Picker = Callable[[bool], int]
"""Gives the slot for the next operation, told whether that is a read."""


class Synthetic(Section, Workload):
    rate: Annotated[Rate, Positive] = Field(
        description="Operations arrive at random at this rate, such as `200/s`."
    )
    reads: Probability = Field(
        0.5, description="This share of the operations are reads, and the rest are writes."
    )
    working_set: PositiveCount | None = Field(
        None, description="Only this many sectors are used, from sector 0 on. By default all are."
    )
    sectors: PositiveCount = Field(
        1, le=8192, description="Each operation covers this many sectors."
    )
    flush_every: PositiveCount | None = Field(
        None, description="A flush follows after this many writes. By default there is none."
    )
    fill: Flag = Field(
        False, description="The whole working set is written before the trial starts."
    )
    bulk: Bulk = None
    stream: ClassVar[type[PoissonStream]] = RandomStream

    @property
    def wants_bulk(self) -> bool | None:
        return self.bulk

    @property
    def keeps_writing(self) -> bool:
        return self.reads < 1

    def picker(self, slots: int, rng: Random) -> Picker:
        raise NotImplementedError

    def _extent(self, sectors: int) -> int:
        return min(self.working_set or sectors, sectors)

    def _slots(self, setup: Setup) -> int:
        return max(1, self._extent(setup.sectors) // self.sectors)

    def pieces(self, slots: int) -> Spread:
        """The slots that it favours alike, with their share of its operations."""
        return [(range(slots), 1.0)]

    def regions(self, setup: Setup) -> list[Region] | None:
        found = []
        for slots, share in self.pieces(self._slots(setup)):
            each, length = self.rate * share / len(slots), self.sectors
            sectors = range(slots.start * length, slots.stop * length)
            found.append(Region(sectors, each * self.reads, each * (1 - self.reads), length))
        return found

    def streams(self, setup: Setup, rng: Random) -> list[Stream]:
        pieces = self.pieces(self._slots(setup))
        kinds: list[tuple[Kind, float, int | None]] = [
            ("read", self.reads, None),
            ("write", 1 - self.reads, self.flush_every),
        ]
        return [
            self.stream(rng, kind, self.rate * share, self.sectors, pieces, flush)
            for kind, share, flush in kinds
            if share
        ]

    def filled(self, setup: Setup) -> int:
        return self._extent(setup.sectors) if self.fill else 0

    def initial_content(self, setup: Setup, rng: Random) -> dict[int, bytes]:
        return {sector: fresh_block(setup.sector_size, rng) for sector in range(self.filled(setup))}

    def drive(self, bed: Testbed, rng: Random) -> None:
        pick = self.picker(self._slots(bed.setup), rng)
        time, writes, size = 0.0, count(1), bed.setup.sector_size
        while True:
            time += rng.expovariate(self.rate)
            bed.time.run_until(time)
            is_read = rng.random() < self.reads
            place = pick(is_read) * self.sectors, self.sectors
            is_done = perform(
                bed.disk, Operation("read" if is_read else "write", *place), size, rng
            )
            is_due = not is_read and self.flush_every and next(writes) % self.flush_every == 0
            if is_done and is_due:
                perform(bed.disk, FLUSH, size, rng)

    def expected_operations(self, time: float) -> float:
        return self.rate * time * self.sectors

    def expected_writes(self, setup: Setup, operations: float) -> tuple[float, float]:
        writes, extent = operations * (1 - self.reads), self._extent(setup.sectors)
        if self.fill:
            return writes + extent, extent
        if (regions := self.regions(setup)) is None:
            return writes, min(writes, extent)
        time = operations / self.sectors / self.rate
        return writes, sum(-len(each.sectors) * math.expm1(-each.writes * time) for each in regions)

    def mistakes(self, setup: Setup) -> Iterator[Finding]:
        if self.sectors > (extent := self._extent(setup.sectors)):
            yield ("sectors",), f"The working set has only {extent} sectors. Use fewer."

    def warnings(self, setup: Setup) -> Iterator[Finding]:
        if self.working_set and self.working_set > setup.sectors:
            yield (
                ("working_set",),
                f"The stack has only {setup.sectors:,} sectors; all are used.",
            )


class RandomWorkload(Synthetic):
    """Operations go to any part of the working set with equal chance."""

    name: ClassVar[str] = "random"

    def picker(self, slots: int, rng: Random) -> Picker:
        return lambda is_read: rng.randrange(slots)


class Sequential(Synthetic):
    """Reads and writes each go through the working set in order, and then begin again."""

    name: ClassVar[str] = "sequential"
    stream: ClassVar[type[PoissonStream]] = SequentialStream

    def regions(self, setup: Setup) -> None:
        return None

    def picker(self, slots: int, rng: Random) -> Picker:
        cursors = {True: count(), False: count()}
        return lambda is_read: next(cursors[is_read]) % slots


class HotSpot(Synthetic):
    """Most operations go to the start of the working set."""

    name: ClassVar[str] = "hot_spot"
    hot_size: Probability = Field(0.1, description="This share of the working set is hot.")
    hot_share: Probability = Field(
        0.9, description="This share of the operations goes to the hot part."
    )

    def _hot(self, slots: int) -> int:
        return max(1, round(slots * self.hot_size))

    def pieces(self, slots: int) -> Spread:
        if (hot := self._hot(slots)) == slots:
            return super().pieces(slots)
        return [(range(hot), self.hot_share), (range(hot, slots), 1 - self.hot_share)]

    def picker(self, slots: int, rng: Random) -> Picker:
        hot = self._hot(slots)

        def pick(is_read: bool) -> int:
            if hot == slots or rng.random() < self.hot_share:
                return rng.randrange(hot)
            return rng.randrange(hot, slots)

        return pick

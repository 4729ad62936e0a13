"""Reads that the careful layer retries, with repairs and with maintenance.

A *cycle* ends with a maintenance, and its *level* counts the errors masked so far.

| key under `retry.` | holds |
|---|---|
| `time.up`, `.down`, `masked`, `repairs`, `maintenances` | totals, with the cycle that is cut off |
| `not_moved` | sectors that maintenance could not move to a spare |
| `HALF.down`, `HALF.up` | whole cycles: down time and length; up time and outages |
| `HALF.level.K.up`, `.unmasked`, `.masked_by.J` | their up time, and errors by the last retry |
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from random import Random
from typing import Annotated, Any, ClassVar

from pydantic import Field

from storage_sim.errors import Finding
from storage_sim.inputs.distributions import TimeDistribution
from storage_sim.inputs.quantities import Duration, Positive, PositiveCount, Rate
from storage_sim.inputs.schema import Section
from storage_sim.inputs.variants import written
from storage_sim.layers.errors import DiskError, PowerFailure
from storage_sim.outcomes.tally import Tally
from storage_sim.workloads.cycles import HALVES, add_cycle, quotient
from storage_sim.workloads.testbed import Setup, Testbed
from storage_sim.workloads.workload import Workload, fresh_block


class RetryWorkload(Section, Workload):
    """Reads go through `careful`, and the disk leaves service for repairs and maintenance."""

    name: ClassVar[str] = "retry"
    rate: Annotated[Rate, Positive] = Field(
        description="Reads arrive at this rate while the disk is in service."
    )
    maintain_after: PositiveCount = Field(
        le=100, description="Maintenance starts after retries have masked this many errors."
    )
    maintenance_time: TimeDistribution = Field(
        description="Maintenance takes this time, which may be random."
    )
    repair_time: TimeDistribution = Field(
        description="The repair after an unmasked error takes this time, which may be random."
    )
    retry_time: Duration = written(
        "0s", "Each retry takes this long, which counts as time in service."
    )
    working_set: PositiveCount = Field(
        8,
        le=4096,
        description="This many sectors are read. Each maintenance moves them all to spares.",
    )

    def initial_content(self, setup: Setup, rng: Random) -> dict[int, bytes]:
        return {n: fresh_block(setup.sector_size, rng) for n in range(self.working_set)}

    def drive(self, bed: Testbed, rng: Random) -> None:
        service = _Service(self, bed, rng)
        for number in count(bed.trial):  # So that neither half gets all the first cycles.
            service.cycle(HALVES[number % 2])

    def summary(self, tally: Tally) -> dict[str, Any]:
        names = ("masked", "repairs", "maintenances", "not_moved")
        counts = {name: int(tally[f"retry.{name}"]) for name in names}
        up, down = tally["retry.time.up"], tally["retry.time.down"]
        outages = counts["repairs"] + counts["maintenances"]
        return {**counts, "availability": quotient(up, up + down), "mtbf": quotient(up, outages)}

    def expected_operations(self, time: float) -> float:
        return self.rate * time

    def mistakes(self, setup: Setup) -> Iterator[Finding]:
        if setup.tries < 2:
            yield (), "Nothing retries the reads. Add a 'careful' layer with 'tries' of 2 or more."
        elif not setup.spare_sectors:
            message = "Maintenance moves the data to spare sectors."
            yield (), f"{message} Give the disk 'spare_sectors', and leave 'revector' on."
        if {"durable", "cache"} & set(setup.layer_names):
            yield (), "This workload reads one disk directly. Remove 'durable' and 'cache'."
        if self.working_set > setup.sectors:
            yield ("working_set",), f"The stack has only {setup.sectors:,} sectors. Use fewer."

    def warnings(self, setup: Setup) -> Iterator[Finding]:
        if (enough_for := setup.spare_sectors // self.working_set) < 100:
            message = f"The spare sectors last for only {enough_for} maintenances."
            yield (), f"{message} Raise 'disk.spare_sectors'."
        if not setup.faults:
            yield (), "No read will fail. Add a fault, such as soft_read or intermittent."


class _Service:
    def __init__(self, plan: RetryWorkload, bed: Testbed, rng: Random) -> None:
        self.plan = plan
        self.bed = bed
        self.rng = rng
        self.backup = bed.content
        self._cycle = Tally()

    def cycle(self, half: str) -> None:
        cycle = self._cycle = Tally()
        tally = self.bed.tally
        try:
            for level in range(self.plan.maintain_after):
                self._until_masked(f"level.{level}")
            cycle.add("maintenances")
            self._spend(self.plan.maintenance_time.draw(self.rng), "time.down")
            self.bed.time.run_now(self._move_to_spares)
        finally:
            cycle["time.up"] = sum(time for key, time in cycle.items() if key.endswith(".up"))
            for name in ("time.up", "time.down", "masked", "repairs", "maintenances"):
                tally.add(f"retry.{name}", cycle[name])
        up, down = cycle["time.up"], cycle["time.down"]
        add_cycle(tally, f"retry.{half}.down", down, up + down)
        add_cycle(tally, f"retry.{half}.up", up, cycle["repairs"] + 1)
        for key, amount in cycle.under("level").items():
            tally.add(f"retry.{half}.level.{key}", amount)

    def _until_masked(self, level: str) -> None:
        plan, rng, up = self.plan, self.rng, f"{level}.up"
        while True:
            self._spend(rng.expovariate(plan.rate), up)
            sector = rng.randrange(plan.working_set)
            succeeded, retries = self._read(sector)
            if retries:
                self._spend(retries * plan.retry_time, up)
            if not succeeded:
                self._cycle.add(f"{level}.unmasked")
                self._repair(sector)
            elif retries:
                self._cycle.add(f"{level}.masked_by.{retries}")
                self._cycle.add("masked")
                return

    def _read(self, sector: int) -> tuple[bool, int]:
        """Whether it succeeded, and how often the careful layer had to try again."""
        before, succeeded = self.bed.operator.count("careful", "retries"), False
        with suppress(DiskError, PowerFailure):
            self.bed.disk.get(sector)
            succeeded = True
        return succeeded, self.bed.operator.count("careful", "retries") - before

    def _repair(self, sector: int) -> None:
        self._cycle.add("repairs")
        self._spend(self.plan.repair_time.draw(self.rng), "time.down")
        with suppress(DiskError, PowerFailure):  # The next read of it will tell.
            self.bed.disk.put(sector, [self.backup[sector]])

    def _move_to_spares(self) -> None:
        """Leave the faults behind, on the sectors that held the data until now."""
        bed = self.bed
        bed.operator.note("maintenance moves the data to spare sectors")
        for sector, data in self.backup.items():
            try:
                bed.operator.revector(sector, data)
            except DiskError:
                bed.tally.add("retry.not_moved")

    def _spend(self, time: float, key: str) -> None:
        clock = self.bed.time
        start = clock.now
        try:
            clock.run_until(start + time)
        finally:
            self._cycle.add(key, clock.now - start)

"""Faults from outside the disks: the power, the memory and the operator."""

from collections.abc import Iterator
from typing import Literal, Self

from pydantic import Field, model_validator

from storage_sim.analysis.distributions import Exponential, Weibull
from storage_sim.errors import Finding
from storage_sim.faults.fault import WRITE, Fault
from storage_sim.faults.injection import Injection
from storage_sim.faults.targets import Geometry, System
from storage_sim.inputs.distributions import TimeDistribution
from storage_sim.inputs.quantities import Count, Flag, Probability
from storage_sim.inputs.schema import Mistake
from storage_sim.inputs.variants import written


class SystemFault(Fault):
    per_disk = False
    has_place = False
    rides = True


class AboveTheDisks(SystemFault):
    @model_validator(mode="after")
    def _has_no_disk(self) -> Self:
        if self.disk is not None:
            raise Mistake(f"A {self.kind} strikes the whole machine. Remove this key.", "disk")
        return self


class PowerCut(AboveTheDisks):
    """The power goes, tearing the write in progress and emptying the caches."""

    fits = WRITE
    counted_at = "power supply"
    kind: Literal["power_failure"] = "power_failure"
    after_writes: Count | None = Field(None, description="Device writes that finish first.")
    torn: Flag = Field(True, description="Otherwise each write is done whole or not at all.")
    idle: Flag = Field(False, description="Strike at once, rather than in the next write.")
    survival: Probability = Field(0.5, description="For each write in a cache.")
    duration: TimeDistribution = written("0s", "Until a campaign restarts.")
    renews: Flag = Field(True, description="Otherwise the supply's `lifetime` keeps its age.")

    @property
    def keeps_its_age(self) -> bool:
        return not self.renews

    @model_validator(mode="after")
    def _has_one_moment(self) -> Self:
        if not self.renews and not isinstance(self.life, Weibull | Exponential):
            message = "Only a Weibull or exponential 'lifetime' can keep its age. Remove this key."
            raise Mistake(message, "renews")
        if self.after_writes is not None and (self.idle or self.counts_operations):
            raise Mistake("The moment is already given. Remove this key.", "after_writes")
        return self

    def strike(self, system: System, hit: Injection) -> None:
        system.cut_power(hit)


class BufferCorruption(AboveTheDisks):
    """A sector is spoiled in memory on its way down, just below `end_to_end`."""

    has_place = True
    counted_at = "write buffer"
    kind: Literal["buffer_corruption"] = "buffer_corruption"


class FlushFailure(SystemFault):
    """A flush fails, and the topmost cache (of `disk`, or any) drops what it held."""

    counted_at = "flush"
    kind: Literal["flush_failure"] = "flush_failure"


class WrongDiskReplaced(SystemFault):
    """The operator pulls a healthy disk (`disk`, or any) from a degraded array."""

    counted_at = "replacement"
    kind: Literal["wrong_disk_replaced"] = "wrong_disk_replaced"

    def strike(self, system: System, hit: Injection) -> None:
        if not system.pull_wrong_disk(hit):
            system.await_operation(hit)

    def mistakes(self, geometry: Geometry) -> Iterator[Finding]:
        yield from super().mistakes(geometry)
        if "durable" not in geometry.layer_names:
            yield ("kind",), "Only an array's disks are replaced. Add a 'durable' layer."

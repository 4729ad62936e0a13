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
    """The power fails, tearing a write and emptying caches.

    A `journal` or `resync` mends the array.
    """

    fits = WRITE
    counted_at = "power supply"
    kind: Literal["power_failure"] = "power_failure"
    after_writes: Count | None = Field(
        None, description="This many more device writes finish first, including the journal's."
    )
    torn: Flag = Field(
        True, description="The interrupted write is left half done. With `false`, it never starts."
    )
    idle: Flag = Field(
        False,
        description="The power fails at once. Otherwise it waits for the next write, if the "
        "workload keeps writing.",
    )
    survival: Probability = Field(
        0.5,
        description="Each write in a cache reaches the disk with this chance. One survivor in "
        "eight is torn.",
    )
    duration: TimeDistribution = written(
        "0s", "The machine restarts after this time, unless a script has a `restart` step."
    )
    renews: Flag = Field(
        True,
        description="Each failure starts a new `lifetime`. With `false`, the power supply goes on "
        "ageing.",
    )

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
    """A sector is spoiled in memory before the disks see it. Only `end_to_end` detects it."""

    has_place = True
    counted_at = "write buffer"
    kind: Literal["buffer_corruption"] = "buffer_corruption"


class FlushFailure(SystemFault):
    """A flush fails, and the topmost cache (of `disk`, if that is given) drops its writes."""

    counted_at = "flush"
    kind: Literal["flush_failure"] = "flush_failure"


class WrongDiskReplaced(SystemFault):
    """The operator pulls a healthy disk from a degraded array. A second parity masks it."""

    counted_at = "replacement"
    kind: Literal["wrong_disk_replaced"] = "wrong_disk_replaced"

    def strike(self, system: System, hit: Injection) -> None:
        if not system.pull_wrong_disk(hit):
            system.await_operation(hit)

    def mistakes(self, geometry: Geometry) -> Iterator[Finding]:
        yield from super().mistakes(geometry)
        if "durable" not in geometry.layer_names:
            yield ("kind",), "Only an array's disks are replaced. Add a 'durable' layer."

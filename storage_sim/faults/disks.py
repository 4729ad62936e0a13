"""Faults of a whole disk."""

from typing import Literal

from pydantic import Field

from storage_sim.faults.fault import Fault
from storage_sim.faults.injection import Injection
from storage_sim.faults.targets import System
from storage_sim.inputs.distributions import TimeDistribution
from storage_sim.inputs.quantities import Number
from storage_sim.inputs.variants import written


class DiskFault(Fault):
    has_place = False


class DiskFailure(DiskFault):
    """The disk stops answering for good. `durable` masks it."""

    kind: Literal["disk_failure"] = "disk_failure"

    def strike(self, system: System, hit: Injection) -> None:
        system.disk_of(hit).fail(hit)


class Offline(DiskFault):
    """The disk stops answering, and comes back with its data. `durable` masks it."""

    kind: Literal["offline"] = "offline"
    duration: TimeDistribution = written(
        "1h", "The disk is away for this time, which may be random."
    )

    def strike(self, system: System, hit: Injection) -> None:
        system.disk_of(hit).go_offline(system.duration_of(hit, self.duration), hit)


class Slow(DiskFault):
    """The disk gets slower. This does no damage, and shows only with `timing`."""

    kind: Literal["slow"] = "slow"
    factor: Number = Field(10, ge=1, description="Each access takes this many times as long.")
    duration: TimeDistribution | None = Field(
        None, description="The disk is slow for this time, or by default until it is replaced."
    )

    def strike(self, system: System, hit: Injection) -> None:
        lasts = system.duration_of(hit, self.duration) if self.duration else float("inf")
        system.disk_of(hit).slow_down(hit.injected_at + lasts, self.factor, hit)

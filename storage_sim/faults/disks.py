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
    """The disk stops answering for good."""

    kind: Literal["disk_failure"] = "disk_failure"

    def strike(self, system: System, hit: Injection) -> None:
        system.disk_of(hit).fail(hit)


class Offline(DiskFault):
    """The disk stops answering, and comes back with what it held."""

    kind: Literal["offline"] = "offline"
    duration: TimeDistribution = written("1h", "Until it is back.")

    def strike(self, system: System, hit: Injection) -> None:
        system.disk_of(hit).go_offline(system.duration_of(hit, self.duration), hit)


class Slow(DiskFault):
    """Every access takes `factor` times as long. It shows only with a `timing` model."""

    kind: Literal["slow"] = "slow"
    factor: Number = Field(10, ge=1, description="How many times as long.")
    duration: TimeDistribution | None = Field(None, description="By default until it is replaced.")

    def strike(self, system: System, hit: Injection) -> None:
        lasts = system.duration_of(hit, self.duration) if self.duration else float("inf")
        system.disk_of(hit).slow_down(hit.injected_at + lasts, self.factor, hit)

"""Faults of a whole disk."""

from typing import TYPE_CHECKING, Literal

from pydantic import Field

from storage_sim.faults.fault import Fault
from storage_sim.inputs.distributions import TimeDistribution
from storage_sim.inputs.quantities import Number
from storage_sim.inputs.variants import written
from storage_sim.layers.device import Health

if TYPE_CHECKING:
    from storage_sim.emulator.ledger import Injection
    from storage_sim.emulator.machine import Machine


class DiskFault(Fault):
    has_place = False


class DiskFailure(DiskFault):
    """The disk stops answering for good."""

    kind: Literal["disk_failure"] = "disk_failure"

    def strike(self, machine: "Machine", hit: "Injection") -> None:
        assert hit.disk is not None
        machine.bays[hit.disk].go_down(Health.DEAD, hit)


class Offline(DiskFault):
    """The disk stops answering, and comes back with what it held."""

    kind: Literal["offline"] = "offline"
    duration: TimeDistribution = written("1h", "Until it is back.")

    def strike(self, machine: "Machine", hit: "Injection") -> None:
        assert hit.disk is not None
        machine.bays[hit.disk].go_offline(self.duration.draw(hit.rng), hit)


class Slow(DiskFault):
    """Every access takes `factor` times as long. It shows only with a `timing` model."""

    kind: Literal["slow"] = "slow"
    factor: Number = Field(10, ge=1, description="How many times as long.")
    duration: TimeDistribution | None = Field(None, description="By default until it is replaced.")

    def strike(self, machine: "Machine", hit: "Injection") -> None:
        assert hit.disk is not None
        lasts = self.duration.draw(hit.rng) if self.duration else float("inf")
        machine.bays[hit.disk].slowdowns.append((hit.injected_at + lasts, self.factor, hit))

"""Clusters in a file."""

from storage_sim.analysis.models.burst import BurstResult, burst
from storage_sim.analysis.placement import Topology
from storage_sim.inputs.quantities import Count, Name, PositiveCount
from storage_sim.inputs.shapes import PlacementRule
from storage_sim.modelfile.definition import Curve, Model


class Burst(Model):
    """Several disks, hosts or racks that fail at one moment."""

    function = burst
    headline = ("loss_probability",)

    topology: dict[Name, PositiveCount]
    width: PositiveCount | None = None
    parity: Count
    local_groups: Count | None = None
    placement: PlacementRule | None = None
    domain: Name | None = None
    per_domain: PositiveCount | None = None
    failures: Count
    level: Name | None = None

    def curves(self, result: BurstResult) -> list[Curve]:
        units = Topology(self.topology).count(self.level or "disk")
        end = min(units, self.failures + 5)
        counts = sorted({*range(0, end + 1, -(-end // 20)), self.failures})
        line = {"": self.vary("failures", counts, "loss_probability")}
        mark = self.failures, result.loss_probability
        return [Curve("failures", "loss_probability", counts, line, mark)]

"""Clusters in a file."""

from storage_sim.analysis.models.burst import BurstResult, burst
from storage_sim.analysis.models.pool import Layout, PoolResult, pool
from storage_sim.analysis.placement import Topology
from storage_sim.inputs.quantities import Count, Name, PositiveCount
from storage_sim.inputs.shapes import PlacementRule
from storage_sim.modelfile.definition import Curve, Model, geometrically
from storage_sim.modelfile.definitions.reliability import OfDisks
from storage_sim.modelfile.timing import PositiveTime, Time


class Burst(Model):
    """`--plot` draws the loss probability by the number of failures."""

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


class Pool(OfDisks):
    """`--plot` draws the MTTF by the rebuild time."""

    function = pool
    headline = ("loss_probability", "mttf")
    time_names = ("mttf", "repair_time", "rebuild_time")

    disks: PositiveCount
    width: PositiveCount
    parity: Count
    rebuild_time: PositiveTime
    placement: Layout | None = None
    replace_after: Time | None = None
    local_groups: Count | None = None
    domains: PositiveCount | None = None
    pools: PositiveCount | None = None
    mission: PositiveTime | None = None

    def curves(self, result: PoolResult) -> list[Curve]:
        times = geometrically(self.rebuild_time / 30, self.rebuild_time * 3)
        line = {"": self.vary("rebuild_time", times, "mttf", mission=None)}
        mark = self.rebuild_time, result.mttf
        return [Curve("rebuild_time", "mttf", times, line, mark, log_x=True, log_y=True)]

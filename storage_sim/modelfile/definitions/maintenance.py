"""Systems that are repaired and maintained, in a file."""

from typing import Literal

from storage_sim.analysis.models.hardware_software import HardwareSoftwareResult, hardware_software
from storage_sim.analysis.models.multiprocessor import MultiprocessorResult, multiprocessor
from storage_sim.analysis.models.retry import RetryResult, retry
from storage_sim.inputs.quantities import Count, PositiveCount, Probability
from storage_sim.inputs.shapes import OneOrList
from storage_sim.modelfile.definition import Curve, Model, counts_around, evenly
from storage_sim.modelfile.timing import PerTime, PositiveTime, RandomTime, Time


class Retry(Model):
    """`--plot` draws the availability or the MTBF by `maintain_after`, and the former over time."""

    function = retry
    headline = ("availability",)
    time_names = ("mtbf", "convergence_time")

    retries: PositiveCount
    success_probability: OneOrList[Probability, OneOrList[Probability, Probability]]
    mttf: OneOrList[PositiveTime, PositiveTime]
    repair_time: OneOrList[Time, Time]
    maintenance_time: Time
    retry_time: OneOrList[Time, Time] | None = None
    maintain_after: PositiveCount | None = None
    maximize: Literal["availability", "mtbf"] | None = None
    times: list[Time] | None = None

    def curves(self, result: RetryResult) -> list[Curve]:
        chosen, goal = result.maintain_after, self.maximize or "availability"
        counts = counts_around(chosen)
        lines = {"": self.vary("maintain_after", counts, goal, times=())}
        curves = [Curve("maintain_after", goal, counts, lines, (chosen, getattr(result, goal)))]
        if self.times:
            points = self.solve(maintain_after=chosen, times=evenly(max(self.times), 201)).transient
            curves.append(Curve.over_time(points, "availability"))
        return curves


class Multiprocessor(Model):
    """A repair time is written as in a campaign, such as `{exponential: 1h}`.

    A plain time is that time exactly, and not a mean. `--plot` draws the lost jobs by capacity.
    """

    function = multiprocessor
    headline = ("lost_jobs",)
    time_names = ("mtbf", "approximate_mtbf")
    rate_names = ("computation_availability", "throughput", "lost_jobs")

    buffers: Literal["shared", "split"]
    capacity: PositiveCount | None = None
    processor_failure_rate: PerTime
    processor_repair: RandomTime
    buffer_failure_rate: PerTime
    buffer_repair: RandomTime
    arrival_rate: PerTime
    service_rate: PerTime

    def curves(self, result: MultiprocessorResult) -> list[Curve]:
        counts = counts_around(result.capacity)
        lines = {"": self.vary("capacity", counts, "lost_jobs")}
        mark = (result.capacity, result.lost_jobs)
        return [Curve("capacity", "lost_jobs", counts, lines, mark, log_y=True)]


class HardwareSoftware(Model):
    """`--plot` draws the availability over time."""

    function = hardware_software
    headline = ("minimum_availability",)
    time_names = ("minimum_time", "convergence_time")

    first: Literal["hardware", "software"]
    software_errors: Count
    hardware_failure_rate: PerTime
    hardware_repair_rate: PerTime
    software_failure_rate: PerTime
    software_repair_rate: PerTime
    times: list[Time] | None = None

    def curves(self, result: HardwareSoftwareResult) -> list[Curve]:
        times = evenly(max(self.times or [0]) or result.convergence_time or 1.0, 201)
        lowest = result.minimum_time
        mark = None if lowest is None else (lowest, result.minimum_availability)
        return [Curve.over_time(self.solve(times=times).transient, "availability", mark)]

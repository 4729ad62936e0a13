"""The models of diagnostics and of probabilistic checking, in a file."""

from typing import Any

from storage_sim.analysis.models.checking import CheckingResult, checking
from storage_sim.analysis.models.detection import DetectionResult, detection
from storage_sim.inputs.quantities import Number, PositiveCount, Probability
from storage_sim.inputs.schema import Section
from storage_sim.modelfile.definition import Curve, Model, evenly, geometrically
from storage_sim.modelfile.timing import PerTime, PositiveTime, Time


class Diagnostic(Section):
    """A periodic test. Leave out `after` to get the best period."""

    rate: PerTime
    after: Time | None = None
    takes: Time
    swap: Time | None = None


class Detection(Model):
    """`--plot` draws the chance of an unreliable result, and what each diagnostic period costs."""

    function = detection
    headline = ("unreliable_result",)
    time_names = (
        "diagnostic_after",
        "error_latency",
        "time_to_detection",
        "response_delay",
        "computation_loss",
    )

    fault_rate: PerTime
    deactivation_rate: PerTime
    activation_rate: PerTime
    error_rate: PerTime
    detection_rate: PerTime
    benign_detection_rate: PerTime
    signal_coverage: Probability
    task_time: Time
    diagnostic: Diagnostic | None = None
    recovery_overhead: Time | None = None
    recovery_ratio: Number | None = None
    delay_cost: Number | None = None

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"diagnostic": self.diagnostic and dict(self.diagnostic)}

    def curves(self, result: DetectionResult) -> list[Curve]:
        test, after = dict(self.diagnostic or ()), result.diagnostic_after
        # Only the last cycles, since samples spread over many would miss the teeth of the saw.
        span = min(self.task_time, 12 * (after + test["takes"])) if after else self.task_time
        times = [self.task_time - span + time for time in evenly(span, 121)]
        chosen = None if after is None else test | {"after": after}
        lines = {"": self.vary("task_time", times, "unreliable_result", diagnostic=chosen)}
        mark = (self.task_time, result.unreliable_result)
        curves = [Curve("time", "unreliable_result", times, lines, mark)]
        if test:
            middle = after or self.task_time or 1.0
            periods = geometrically(middle / 30, middle * 30)
            tests = [test | {"after": period} for period in periods]
            for name in ("worst_unreliable_result", "loss_share"):
                lines = {"": self.vary("diagnostic", tests, name)}
                best = (after, getattr(result, name)) if after else None
                curves.append(
                    Curve("diagnostic_after", name, periods, lines, best, log_x=True, log_y=True)
                )
        return curves


class Checking(Model):
    """`--plot` draws the performability by the probability, and the throughput over time."""

    function = checking
    headline = ("performability",)
    rate_names = ("throughput",)

    arrival_rate: PerTime | None = None
    users: PositiveCount | None = None
    think_time: PositiveTime | None = None
    service_rate: PerTime
    check_rate: PerTime
    error_rate: PerTime
    mission: PositiveTime
    queue: PositiveCount | None = None
    probability: Probability | None = None
    min_performability: Number | None = None
    times: list[Time] | None = None

    def curves(self, result: CheckingResult) -> list[Curve]:
        chances = sorted({*evenly(1.0, 21), result.probability})
        served = self.vary(
            "probability", chances, "performability", min_performability=None, times=()
        )
        mark = (result.probability, result.performability)
        return [
            Curve("probability", "performability", chances, {"": served}, mark),
            Curve.over_time(result.throughput, "throughput"),
        ]

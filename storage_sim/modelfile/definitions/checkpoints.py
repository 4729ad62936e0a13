"""The checkpoint models in a file."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from storage_sim.analysis.distributions import Exponential, Weibull
from storage_sim.analysis.models.checkpoint import CheckpointResult, checkpoint
from storage_sim.analysis.models.checkpoint_sequence import (
    CheckpointSequenceResult,
    checkpoint_sequence,
)
from storage_sim.inputs.distributions import WeibullParameters
from storage_sim.inputs.names import quoted
from storage_sim.inputs.quantities import Number, PositiveNumber, Probability
from storage_sim.inputs.schema import Mistake, Section
from storage_sim.inputs.units import parse_rate
from storage_sim.modelfile.definition import Curve, Model, geometrically
from storage_sim.modelfile.timing import PositiveTime, Time


class Checkpoint(Model):
    """`--plot` draws the availability by the interval."""

    function = checkpoint
    headline = ("availability",)
    time_names = (
        "interval",
        "recovery_time",
        "worst_recovery_time",
        "approximate_interval",
        "young_interval",
    )

    mttf: PositiveTime
    shape: PositiveNumber | None = None
    checkpoint_time: Time
    update_share: Probability
    redo_ratio: Number
    undo_time: Time
    interval: PositiveTime | None = None
    max_recovery_time: PositiveTime | None = None

    def curves(self, result: CheckpointResult) -> list[Curve]:
        low, high = sorted([result.interval, result.young_interval])
        intervals = geometrically(low / 5, high * 5)
        lines = {"": self.vary("interval", intervals, "availability", max_recovery_time=None)}
        mark = (result.interval, result.availability)
        return [Curve("interval", "availability", intervals, lines, mark, log_x=True)]


def _not_per_time(value: object) -> object:
    try:
        parse_rate(value)
    except ValueError:
        return value
    if "/" not in str(value) and "per" not in str(value):
        return value
    raise ValueError(
        f"This rate is per page updated, and {quoted(value)} is per unit of time. "
        "Divide it by the pages updated in that time, and give a bare number such as 1e-6."
    )


PerPage = Annotated[Number, BeforeValidator(_not_per_time)]


class RatePerPage(Section):
    """A line from `start` to `end`, or the distribution of the pages between failures."""

    start: PerPage | None = None
    end: PerPage | None = None
    weibull: WeibullParameters[Number] | None = None
    exponential: PositiveNumber | None = None

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        given = {name for name, value in self if value is not None}
        if given not in ({"start", "end"}, {"weibull"}, {"exponential"}):
            raise Mistake("Give both 'start' and 'end', or 'weibull', or 'exponential'.")
        return self

    def build(self) -> Weibull | Exponential | dict[str, float | None]:
        if self.exponential:
            return Exponential(self.exponential)
        return self.weibull.build() if self.weibull else {"start": self.start, "end": self.end}


class CheckpointSequence(Model):
    """`failure_rate` is per page, and so has no units.

    Write `{start: 1e-7, end: 1e-6}`, `{weibull: {shape: 2, scale: 1e6}}` or `{exponential: 1e6}`.
    `--plot` draws the density of checkpoints.
    """

    function = checkpoint_sequence
    headline = ("overhead",)
    time_names = ("overhead", "constant_overhead")

    pages: PositiveNumber
    failure_rate: RatePerPage
    checkpoint_time: Time
    redo_time_per_page: Time
    undo_time: Time
    constant_rate: Annotated[PositiveNumber, BeforeValidator(_not_per_time)] | None = None

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"failure_rate": self.failure_rate.build()}

    def curves(self, result: CheckpointSequenceResult) -> list[Curve]:
        # The end of the phase cuts the last interval short.
        spans = list(pairwise([0.0, *(result.checkpoints[:-1] or result.checkpoints)]))
        lines = {
            "best sequence": [1 / (end - start) for start, end in spans],
            "even spacing": [1 / result.constant_interval] * len(spans),
        }
        return [Curve("pages", "checkpoints_per_page", [sum(span) / 2 for span in spans], lines)]

"""The `checkpoints` section of a campaign."""

from typing import Any, Self

from pydantic import Field, model_validator

from storage_sim.inputs.quantities import Duration, PositiveDuration, PositiveNumber, Probability
from storage_sim.inputs.schema import Mistake, Section
from storage_sim.inputs.variants import written


class CheckpointSettings(Section):
    """Plans the checkpoints of a job that unmasked errors and power failures interrupt."""

    checkpoint_time: PositiveDuration = Field(description="How long one takes.")
    update_share: Probability = Field(1.0, gt=0, description="Of the work, what must be redone.")
    redo_ratio: PositiveNumber = Field(
        1.0, description="The time to redo work, over the time that it first took."
    )
    undo_time: Duration = written("0s", "The fixed part of each recovery.")
    shape: PositiveNumber = Field(
        1.0, ge=0.1, le=50, description="Weibull, of the time between interruptions."
    )
    interval: PositiveDuration | None = Field(None, description="By default the best.")
    max_recovery_time: PositiveDuration | None = Field(None, description="Limits the interval.")

    @model_validator(mode="before")
    @classmethod
    def _has_no_mttf(cls, given: Any) -> Any:
        if isinstance(given, dict) and "mttf" in given:
            fix = "Remove it, or use `storage-sim model` with 'model: checkpoint'."
            raise Mistake(f"The run measures this. {fix}", "mttf")
        return given

    @model_validator(mode="after")
    def _can_recover_in_time(self) -> Self:
        redo = self.update_share * self.redo_ratio * (self.interval or 0.0)
        limit = self.max_recovery_time
        if limit and (limit <= self.undo_time or limit * (1 + 1e-12) < self.undo_time + redo):
            message = "A recovery can take longer. Raise this, or lower 'undo_time' or 'interval'."
            raise Mistake(message, "max_recovery_time")
        return self

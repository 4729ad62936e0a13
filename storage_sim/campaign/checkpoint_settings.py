"""The `checkpoints` section of a campaign."""

from typing import Any, Self

from pydantic import Field, model_validator

from storage_sim.inputs.quantities import Duration, PositiveDuration, PositiveNumber, Probability
from storage_sim.inputs.schema import Mistake, Section
from storage_sim.inputs.variants import written


class CheckpointSettings(Section):
    """With this section, the run works out how often a job on the stack should save its state."""

    checkpoint_time: PositiveDuration = Field(description="Saving the state takes this long.")
    update_share: Probability = Field(
        1.0,
        gt=0,
        description="This share of the work since the last checkpoint must be redone after an "
        "interruption.",
    )
    redo_ratio: PositiveNumber = Field(
        1.0, description="Redoing work takes this many times as long as it first took."
    )
    undo_time: Duration = written("0s", "Each recovery also takes this fixed time.")
    shape: PositiveNumber = Field(
        1.0,
        ge=0.1,
        le=50,
        description="The time between interruptions has this Weibull shape. At 1 their rate is "
        "constant.",
    )
    interval: PositiveDuration | None = Field(
        None, description="Evaluate this time between checkpoints, instead of finding the best."
    )
    max_recovery_time: PositiveDuration | None = Field(
        None, description="The interval is kept so short that no recovery takes longer than this."
    )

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

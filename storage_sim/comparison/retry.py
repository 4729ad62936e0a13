"""The careful layer under maintenance, against Fukumoto's model of retries.

Fed with tables from the very cycles that it is held against, the model would give back what they
measured. So it is fed from one half of the cycles, and judged by the other. Even so the tables
restate what a cycle does, whatever causes its errors: this checks the formulas and no more.
"""

import math
from collections.abc import Iterator
from functools import partial

from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.estimators.intervals import Estimate, mean_time, proportion
from storage_sim.campaign.layer_settings import CarefulSettings
from storage_sim.comparison.cycles import allowing, availability, margin_for_few, ratio
from storage_sim.comparison.model import Comparison, Model
from storage_sim.comparison.prediction import Input, Prediction, from_settings
from storage_sim.workloads.retry import RetryWorkload

_NOTE = (
    "This is a consistency check: every other cycle between maintenances gives the model its "
    "tables, and the rest are measured. It can find a wrong formula, but no wrong assumption."
)


class Retry(Model):
    name = "retry"

    def comparisons(self) -> Iterator[Comparison]:
        plan, careful = self.settings.workload, self.settings.layer(CarefulSettings)
        if not (isinstance(plan, RetryWorkload) and careful):
            return
        fitted, held_out = (self.tally[f"retry.{x}.up.count"] for x in ("fitted", "held_out"))
        if fitted < 2:
            raise ModelError("duration", "is too short: the tables need four maintenances or more")
        if stayed := int(self.tally["retry.not_moved"]):
            why = f"is to renew the disk, but found no spare for a sector {stayed:,} times"
            raise ModelError("maintenance", f"{why}; raise 'disk.spare_sectors'")
        from storage_sim.analysis.models.retry import retry

        retries, inputs = careful.tries - 1, _settings_of(plan, careful)
        levels = [self._level(k, retries, plan, inputs) for k in range(plan.maintain_after)]
        result = retry(
            retries=retries,
            mttf=[mttf for mttf, _ in levels],
            success_probability=[chances for _, chances in levels],
            repair_time=plan.repair_time.mean,
            maintenance_time=plan.maintenance_time.mean,
            retry_time=plan.retry_time,
            maintain_after=plan.maintain_after,
        )
        down = 1 - result.availability
        for quantity, unit, value, scale, estimate, key in (
            ("availability", "probability", result.availability, down, availability, "down"),
            ("mtbf", "s", result.mtbf, result.mtbf, ratio, "up"),
        ):
            # The tables' errors are not independent, but together they are those of their half.
            margin = _half_width(ratio(self.tally, f"retry.fitted.{key}"))
            margin += margin_for_few(fitted, fitted, scale / fitted)
            exact = Prediction(value, inputs, unit == "probability", 0.0, 0.0)
            yield Comparison(
                quantity=quantity,
                unit=unit,
                predicted=allowing(exact, margin),
                measured=partial(estimate, self.tally, f"retry.held_out.{key}"),
                expected_events=held_out,
                observed_events=held_out,
                note=_NOTE,
                is_consistency_check=True,
            )

    def _level(
        self, level: int, retries: int, plan: RetryWorkload, inputs: dict[str, Input]
    ) -> tuple[float, list[float]]:
        """A level's mean time to an error and each retry's chance, which are added to `inputs`."""
        key = f"retry.fitted.level.{level}"
        masked = [int(self.tally[f"{key}.masked_by.{n}"]) for n in range(1, retries + 1)]
        errors = left = sum(masked) + int(self.tally[f"{key}.unmasked"])
        chances, made = [0.0] * retries, 0
        for number, successes in enumerate(masked):
            if not left:
                break
            chance = _entry(proportion(successes, left), "probability")
            inputs[f"success_probability.{level}.{number + 1}"] = chance
            chances[number], made, left = chance.value, made + left, left - successes
        running = self.tally[f"{key}.up"] - made * plan.retry_time
        mttf = inputs[f"mttf.{level}"] = _entry(mean_time(errors, running), "s")
        return mttf.value, chances


def _settings_of(plan: RetryWorkload, careful: CarefulSettings) -> dict[str, Input]:
    return {
        "retries": from_settings(careful.tries - 1),
        "maintain_after": from_settings(plan.maintain_after),
        "repair_time": from_settings(plan.repair_time.mean, "s"),
        "maintenance_time": from_settings(plan.maintenance_time.mean, "s"),
        "retry_time": from_settings(plan.retry_time, "s"),
    }


def _entry(estimate: Estimate, unit: str) -> Input:
    """Of a table. Each cycle passes through every level, so there are events for it."""
    return Input(estimate.value or 0.0, estimate.low, estimate.high or math.inf, unit, "layers")


def _half_width(estimate: Estimate) -> float:
    return (estimate.value or 0.0) - estimate.low

"""The `coverage` model, for an array of arrays in which nothing is repaired.

Half of the trials give it coverage factors, and the other half judge it. Measured factors would fit
any emulator, so the failed reconfigurations are also held against the settings.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from storage_sim.analysis.estimators.intervals import proportion
from storage_sim.analysis.models.coverage_group import CoveredGroup
from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.comparison import assumptions, feeds
from storage_sim.comparison.loss_model import LossModel, Values
from storage_sim.comparison.masking import covered, reconfigurations
from storage_sim.comparison.model import Assumption, Comparison
from storage_sim.comparison.prediction import Input, Prediction, from_layers, from_settings


class Coverage(LossModel):
    name = "coverage"
    rank = 30

    @property
    def _arrays(self) -> dict[str, DurableSettings]:
        """By their names, the innermost first."""
        levels = self.settings.levels
        return {x.name: x.settings for x in levels if isinstance(x.settings, DurableSettings)}

    @property
    def _disks_age(self) -> bool:
        """If so the model, which takes any lifetime, is given the campaign's and not a mean."""
        failures = feeds.disk_failures(self.settings)
        return any(fault.life and not feeds.is_memoryless(fault) for fault in failures)

    def feeds_on_losses(self) -> bool:
        return True  # A failure that the outermost array does not cover is a loss.

    def feed(self) -> dict[str, Input] | None:
        arrays = self._arrays
        repaired = any(a.needed < a.disks and feeds.is_repaired(a) for a in arrays.values())
        life = feeds.disk_life(self.settings, self.feeding)
        if len(arrays) < 2 or repaired or life is None or not feeds.is_plain(self.settings):
            return None
        inputs = {"disks": from_settings(self.settings.disk_count)}
        if not self._disks_age:
            inputs["mttf"] = life
        for name, array in arrays.items():
            for down, factor in enumerate(self._coverages(name, array)):
                inputs[f"{name}.coverage_{down}"] = factor
        return inputs

    def _coverages(self, name: str, array: DurableSettings) -> Iterator[Input]:
        """By the members already down; the last stands for any more."""
        seen, planned = covered(self.feeding, name), feeds.planned_coverages(array)
        if any(worked < attempts for worked, attempts in seen.values()):
            planned = planned or [1.0]
        for place, factor in enumerate(planned):
            counts = [both for down, both in seen.items() if min(down, len(planned) - 1) == place]
            worked, attempts = (sum(both[n] for both in counts) for n in (0, 1))
            share = replace(proportion(worked, attempts), events=attempts)
            yield from_layers(share, "probability", injected=factor)

    def comparisons(self) -> Iterator[Comparison]:
        yield from super().comparisons()
        if self.inputs and any(map(feeds.planned_coverages, self._arrays.values())):
            yield from self._failed_reconfigurations()

    def _failed_reconfigurations(self) -> Iterator[Comparison]:
        """Measured factors fit any emulator, so they are themselves held against the settings."""
        failed, attempts, expected = 0, 0, 0.0
        for name, array in self._arrays.items():
            for down, (worked, tried) in reconfigurations(self.tally, name).items():
                failed, attempts = failed + tried - worked, attempts + tried
                expected += tried * (1 - array.coverage_with(down))
        if attempts:
            yield Comparison(
                quantity="failed_reconfigurations",
                unit="probability",
                predicted=Prediction(expected / attempts, {}, True, 0.0, 0.0),
                measured=partial(proportion, failed, attempts),
                expected_events=expected,
                note="The failed reconfigurations are predicted from the settings.",
            )

    def _disk_hazard(self, values: Values, time: float) -> float:
        """An average disk's cumulative hazard."""
        if "mttf" in values:
            return time / values["mttf"]
        total = 0.0
        for fault in feeds.disk_failures(self.settings):
            for age, disks in feeds.ages_struck(self.settings, fault).items():
                hazard = (fault.rate or 0.0) * time
                if life := fault.life:
                    hazard = life.cumulative_hazard(age + time) - life.cumulative_hazard(age)
                total += disks * hazard
        return math.inf if math.isnan(total) else total / self.settings.disk_count

    def loss_by(self, values: Values, time: float) -> float:
        hazard = self._disk_hazard(values, time)
        works, fails = math.exp(-hazard), -math.expm1(-hazard)
        for name, array in self._arrays.items():
            factors = [value for key, value in values.items() if key.startswith(f"{name}.")]
            by_level = np.take(factors or [1.0], np.arange(array.disks - array.needed), mode="clip")
            each = np.ones(array.disks)
            works, fails = CoveredGroup(works * each, fails * each, each, by_level).chances()
        return min(fails, 1.0)

    def note(self) -> str | None:
        return "The disks have the lifetime that the settings give." if self._disks_age else None

    def assumptions(self) -> Iterator[Assumption]:
        yield assumptions.only_disk_failures(self.tally)
        if not self._disks_age:
            yield assumptions.constant_failure_rate(self.settings, self.tally)
        yield assumptions.independent_failures(self.settings, self.tally)
        yield assumptions.disks_alike(self.settings, self.tally)

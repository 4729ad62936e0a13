"""The `coverage` model, for an array of arrays in which nothing is repaired."""

import math
from collections.abc import Iterator

import numpy as np

from storage_sim.analysis.models.coverage_group import CoveredGroup
from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.comparison import assumptions, feeds
from storage_sim.comparison.loss_model import LossModel, Values
from storage_sim.comparison.model import Assumption
from storage_sim.comparison.prediction import Input, from_settings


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

    def feed(self) -> dict[str, Input] | None:
        arrays = self._arrays
        repaired = any(a.needed < a.disks and feeds.is_repaired(a) for a in arrays.values())
        life = feeds.disk_life(self.settings, self.tally)
        if len(arrays) < 2 or repaired or life is None:
            return None
        inputs = {"disks": from_settings(self.settings.disk_count)}
        if not self._disks_age:
            inputs["mttf"] = life
        for name, array in arrays.items():
            for down, factor in enumerate(feeds.coverages(array, name, self.tally)):
                inputs[f"{name}.coverage_{down}"] = factor
        return inputs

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

"""The `redundancy` model, for one array, a pool of fixed groups or a lone disk."""

from collections.abc import Iterator

from storage_sim.analysis.errors import ToleranceError
from storage_sim.analysis.models.redundancy import RedundancyResult, redundancy
from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.comparison import assumptions, feeds
from storage_sim.comparison.loss_model import LossModel, Values, in_any_group
from storage_sim.comparison.model import Assumption
from storage_sim.comparison.prediction import Input, from_settings
from storage_sim.inputs.units import format_duration

_MOST_SPARE = 32  # A comparison solves the chain about a hundred times.


class Redundancy(LossModel):
    name = "redundancy"
    rank = 10

    def feed(self) -> dict[str, Input] | None:
        settings, tally = self.settings, self.feeding
        arrays = settings.layers(DurableSettings)
        life = feeds.disk_life(settings, tally)
        groups = feeds.independent_arrays(settings)
        if life is None or len(arrays) > 1 or not groups:
            return None
        replicas, needed = (arrays[0].pieces, arrays[0].needed) if arrays else (1, 1)
        if replicas - needed > _MOST_SPARE:
            message = f"a run compares up to {_MOST_SPARE} spare disks; use `storage-sim model`"
            raise ToleranceError("replicas", message)
        inputs = {
            "replicas": from_settings(replicas),
            "needed": from_settings(needed),
            "mttf": life,
        }
        if groups > 1:
            inputs["groups"] = from_settings(groups)
        if repair := feeds.repair_time(settings, tally):
            inputs["mttr"] = repair
        # Each failed reconfiguration is a loss, so the measured coverage would be the answer.
        for down, factor in enumerate(feeds.planned_coverages(arrays[0]) if arrays else ()):
            inputs[f"coverage_{down}"] = from_settings(factor, "probability")
        return inputs

    def _solve(self, values: Values, mission: float | None) -> RedundancyResult:
        replicas, needed = int(values["replicas"]), int(values["needed"])
        factors = [value for name, value in values.items() if name.startswith("coverage")] or [1.0]
        return redundancy(
            replicas=replicas,
            needed=needed,
            mttf=values["mttf"],
            mttr=values.get("mttr"),
            coverage=factors,
            mission=mission,
        )

    def loss_by(self, values: Values, time: float) -> float:
        return in_any_group(values, self._solve(values, time).unreliability or 0.0)

    def note(self) -> str | None:
        if self.values["needed"] == self.values["replicas"]:
            return "Each failure is a loss here, so the model is fed from the settings."
        others = sorted({fault.kind for fault in self.settings.faults} - {"disk_failure"})
        return f"The model leaves out {', '.join(others)}." if others else None

    def mttf_note(self) -> str:
        unlimited = format_duration(self._solve(self.values, None).mttf)
        whose = "one group's" if "groups" in self.inputs else "the model's"
        return f"{super().mttf_note()} Over unlimited time {whose} MTTF is {unlimited}."

    def assumptions(self) -> Iterator[Assumption]:
        yield assumptions.only_disk_failures(self.tally)
        yield from assumptions.of_failures_and_repairs(self.settings, self.tally, self.inputs)

"""The request queue of the `checking` workload, against Chen and Yen's model."""

import math
from collections.abc import Iterator
from functools import partial

from storage_sim.analysis.estimators.intervals import proportion
from storage_sim.comparison.cycles import allowing, margin_for_few, no_other_faults, sample_mean
from storage_sim.comparison.model import Assumption, Comparison, Model
from storage_sim.comparison.prediction import Prediction, from_settings
from storage_sim.workloads.checking import CheckingWorkload


class Checking(Model):
    name = "checking"

    def comparisons(self) -> Iterator[Comparison]:
        plan = self.settings.workload
        if not isinstance(plan, CheckingWorkload) or len(self.settings.stack) > 1:
            return
        from storage_sim.analysis.models.checking import checking

        inputs = {
            "arrival_rate": from_settings(plan.rate, "1/s"),
            "service_rate": from_settings(1 / plan.access_time, "1/s"),
            "check_rate": from_settings(1 / plan.check_time, "1/s"),
            "error_rate": from_settings(plan.flip_rate, "1/s"),
            "probability": from_settings(plan.probability, "probability"),
            "mission": from_settings(self.settings.mission, "s"),
        }
        values = {name: given.value for name, given in inputs.items()}
        result = checking(**values, users=None, queue=plan.queue, times=())
        if plan.queue:
            inputs["queue"] = from_settings(plan.queue)
        trials = int(self.tally["trials"])
        failed = int(sum(self.tally.under("checking.failed").values()))
        expected = result.unreliability * trials
        # A failure at a uniform time costs this much of a trial's requests, as a root mean square.
        cost = result.performability / math.sqrt(3)
        served = Prediction(result.performability, inputs, False, 0.0, 0.0)
        yield Comparison(
            quantity="performability",
            unit="",
            predicted=allowing(served, margin_for_few(failed, expected, cost / trials)),
            measured=partial(sample_mean, self.tally, "checking.served"),
            expected_events=trials,
        )
        if plan.flip_rate or failed:
            yield Comparison(
                quantity="unreliability",
                unit="probability",
                predicted=Prediction(result.unreliability, inputs, True, 0.0, 0.0),
                measured=partial(proportion, failed, trials),
                expected_events=expected,
            )

    def assumptions(self) -> Iterator[Assumption]:
        statement = "Errors strike a record only while it is being accessed."
        yield no_other_faults(self.tally, "errors_in_accesses", statement)

"""The episodes of the `detection` workload, against Shin and Lee's model of error latency.

The model is fed from the settings alone. Its error rate alpha is the reads' `rate` times the
`error_probability`, over the `working_set`, and omega is the same for a diagnostic's reads. c is
`checked`, gamma is the `audit_rate`, and beta is gamma + c alpha.
"""

from collections.abc import Iterator
from functools import partial

from storage_sim.analysis.estimators.intervals import proportion
from storage_sim.comparison.cycles import allowing, margin_for_few, no_other_faults, sample_mean
from storage_sim.comparison.model import Assumption, Comparison, Model
from storage_sim.comparison.prediction import Input, Prediction, from_settings
from storage_sim.workloads.detection import DetectionWorkload


class Detection(Model):
    name = "detection"

    def comparisons(self) -> Iterator[Comparison]:
        plan = self.settings.workload
        if not isinstance(plan, DetectionWorkload):
            return
        from storage_sim.analysis.models.detection import detection

        fault, diagnostic = _fault_inputs(plan), _diagnostic_inputs(plan)
        result = detection(
            **{name: given.value for name, given in fault.items()},
            diagnostic={name: given.value for name, given in diagnostic.items()} or None,
        )
        inputs = fault | {f"diagnostic.{name}": given for name, given in diagnostic.items()}
        episodes = self.tally["detection.time.count"]
        yield self._mean("time_to_detection", result.time_to_detection, inputs, "time", episodes)
        if plan.checked == 1:  # No error is ever kept.
            return
        latent = result.latent_error_probability
        yield self._mean(
            "error_latency", result.error_latency, inputs, "latency", latent * episodes
        )
        yield self._share("latent_error_probability", latent, inputs, "latency.count")
        if plan.task_time:
            yield self._share("unreliable_result", result.unreliable_result, inputs, "unreliable")

    def _mean(
        self, quantity: str, value: float, inputs: dict[str, Input], key: str, expected: float
    ) -> Comparison:
        observed = self.tally[f"detection.{key}.count"]
        margin = margin_for_few(observed, observed, value / max(observed, 1))
        return Comparison(
            quantity=quantity,
            unit="s",
            predicted=allowing(Prediction(value, inputs, False, 0.0, 0.0), margin),
            measured=partial(sample_mean, self.tally, f"detection.{key}"),
            expected_events=expected,
        )

    def _share(self, quantity: str, value: float, inputs: dict[str, Input], key: str) -> Comparison:
        episodes = int(self.tally["detection.time.count"])
        return Comparison(
            quantity=quantity,
            unit="probability",
            predicted=Prediction(value, inputs, True, 0.0, 0.0),
            measured=partial(proportion, int(self.tally[f"detection.{key}"]), episodes),
            expected_events=value * episodes,
        )

    def assumptions(self) -> Iterator[Assumption]:
        yield no_other_faults(self.tally, "one_fault", "There is one fault at a time.")


def _fault_inputs(plan: DetectionWorkload) -> dict[str, Input]:
    errors = plan.error_rate(plan.rate)
    rates = {
        "fault_rate": plan.fault.rate,
        "deactivation_rate": 1 / plan.fault.active_for,
        "activation_rate": 1 / plan.fault.benign_for,
        "error_rate": errors,
        # An audit can end a latency at any time, and a checked read while the fault is active.
        "detection_rate": plan.audit_rate + plan.checked * errors,
        "benign_detection_rate": plan.audit_rate,
    }
    return {name: from_settings(rate, "1/s") for name, rate in rates.items()} | {
        "signal_coverage": from_settings(plan.checked, "probability"),
        "task_time": from_settings(plan.task_time or 0.0, "s"),
    }


def _diagnostic_inputs(plan: DetectionWorkload) -> dict[str, Input]:
    if plan.diagnostic is None:
        return {}
    return {
        "rate": from_settings(plan.error_rate(plan.diagnostic.rate), "1/s"),
        "after": from_settings(plan.diagnostic.after, "s"),
        "takes": from_settings(plan.diagnostic.takes, "s"),
    }

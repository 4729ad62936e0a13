"""The page store of the `checkpoint` workload, against Fukumoto's two models of checkpoints.

The models are fed from the settings, and with the measured records undone per failure. No setting
gives the rate of unmasked disk errors. If there are any, every other cycle from one recovery to the
next gives the model its `mttf`, and the rest are measured; a `phase` is then not compared.

The store differs from the models. It begins a failed recovery again. Unless a power failure is
`idle`, it strikes in the next write. A Weibull life begins at the failure and not after the
recovery, and the supply ages with time and not with the pages updated. Records and checkpoints are
whole, for which the predicted interval allows: half a record in each recovery, and one checkpoint
in each phase or one recovery at the end of each trial.

`checkpoint_sequence` also puts each failure in the middle of its interval. Under the steep hazard
of `page-store-ageing-supply`, that leaves its `overhead` about 1.5% below the exact mean.
"""

import math
from collections.abc import Iterator, Mapping
from functools import partial

from storage_sim.analysis.distributions import Distribution, Exponential, Weibull
from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.estimators.intervals import mean_time, rate
from storage_sim.comparison.cycles import allowing, availability, margin_for_few, sample_mean
from storage_sim.comparison.model import Assumption, Comparison, Model
from storage_sim.comparison.prediction import Input, from_settings, predict
from storage_sim.workloads.checkpoint.settings import CheckpointWorkload, power_cuts, power_life

_RARELY = 0.1  # of the attempts to recover may be cut short
_FEWEST_FAILURES = 5
_HELD_OUT = " Every other cycle feeds the model, and the rest are measured."


class _PageStoreModel(Model):
    def _count(self, name: str) -> float:
        return self.tally[f"checkpoint.{name}"]

    def _refuse_stopped_stores(self) -> None:
        if stopped := int(self._count("corrupted") + self._count("halted")):
            raise ModelError("recovery", f"is taken to succeed, but {stopped:,} stores stopped")

    def _undo_time(self, plan: CheckpointWorkload, fixed: float) -> Input:
        """The part of a recovery that is not REDO: `fixed`, and the records that it undoes."""
        undone = rate(int(self._count("undone")), self._count("failures"))
        if undone.high is None:
            return from_settings(fixed, "s")
        records = (undone.value or 0.0, undone.low, undone.high)
        value, low, high = (fixed + plan.record_time * count for count in records)
        return Input(value, low, high, "s", "ledger")

    def _recoveries_finish(self) -> Assumption:
        """It is broken if they are often cut short, or waste more than a prediction allows for."""
        from scipy.special import bdtrc

        plan = self.settings.workload
        assert isinstance(plan, CheckpointWorkload)
        cut_short, failures = int(self._count("interrupted")), int(self._count("failures"))
        attempts = cut_short + failures
        p_value = float(bdtrc(cut_short - 1, attempts, _RARELY)) if cut_short else 1.0
        recovery = self._count("time.recovery") / max(failures, 1)
        allowed = failures * plan.record_time / 2 + self.tally["trials"] * recovery
        return Assumption(
            "recoveries_finish",
            "A recovery is seldom cut short by another failure.",
            f"Of {attempts:,} attempts to recover, {cut_short:,} were.",
            0.0 if cut_short * recovery / 2 > allowed else p_value,
        )

    def assumptions(self) -> Iterator[Assumption]:
        forced = int(self._count("forced"))
        yield self._recoveries_finish()
        yield Assumption(
            "checkpoints_as_planned",
            "Checkpoints are taken only as planned.",
            f"A full log forced {forced:,} more.",
            0.0 if forced else 1.0,
        )


class Checkpoint(_PageStoreModel):
    name = "checkpoint"

    @property
    def _disk_can_err(self) -> bool:
        return any(fault.kind != "power_failure" for fault in self.settings.faults)

    def comparisons(self) -> Iterator[Comparison]:
        plan, life = self.settings.workload, power_life(self.settings)
        if not (isinstance(plan, CheckpointWorkload) and plan.interval):
            return
        is_counted = bool(self._count("disk_errors")) or (self._disk_can_err and not life)
        if not (life or is_counted):
            return
        from storage_sim.analysis.models.checkpoint import checkpoint

        self._refuse_stopped_stores()
        inputs = {
            **(self._planned_life(life) if life and not is_counted else self._counted_life()),
            "interval": from_settings(plan.whole_interval, "s"),
            "checkpoint_time": from_settings(plan.checkpoint_time, "s"),
            "update_share": from_settings(plan.update_share, "probability"),
            "redo_ratio": from_settings(plan.redo_ratio),
            # A recovery ends with a checkpoint, which makes the store as good as new.
            "undo_time": self._undo_time(plan, plan.restart_time + plan.checkpoint_time),
        }
        predicted = predict(lambda x: checkpoint(**x).availability, inputs, is_probability=True)
        recovery = checkpoint(**{name: x.value for name, x in inputs.items()}).recovery_time
        part = "held_out." * is_counted
        time, failures = self._count(f"{part}cycles.bottom"), self._count(f"{part}failures")
        expected = time / (inputs["mttf"].value + recovery)
        # The model's work is continuous, and it knows nothing of a trial's end.
        ends = self.tally["trials"] * time / self._count("cycles.bottom")
        rough = (expected * plan.record_time / 2 + ends * recovery) / time
        yield Comparison(
            quantity="availability",
            unit="probability",
            predicted=allowing(
                predicted, rough + margin_for_few(failures, expected, recovery / time)
            ),
            measured=partial(availability, self.tally, f"checkpoint.{part}cycles"),
            expected_events=expected,
            observed_events=failures,
            note="The prediction allows for half a log record in each recovery, "
            "and for one recovery at the end of each trial." + _HELD_OUT * is_counted,
        )

    def _planned_life(self, life: Distribution) -> dict[str, Input]:
        is_weibull = isinstance(life, Weibull) and not life.location
        if not (isinstance(life, Exponential) or is_weibull):
            raise ModelError("lifetime", "must be exponential, or Weibull without a location")
        if is_weibull and not power_cuts(self.settings)[0].renews:
            raise ModelError("renews", "is false, but each recovery is to begin a new life")
        shape = life.shape if isinstance(life, Weibull) else 1.0
        return {"mttf": from_settings(life.mean, "s"), "shape": from_settings(shape)}

    def _counted_life(self) -> dict[str, Input]:
        """No setting gives the rate of the errors that the layers let through."""
        life = mean_time(int(self._count("fitted.failures")), self._count("fitted.running"))
        if not (life.value and life.high and life.events >= _FEWEST_FAILURES):
            why = f"needs {_FEWEST_FAILURES} failures in the half of the cycles that feed the model"
            raise ModelError("mttf", f"{why}, which had {life.events}; run longer")
        given = Input(life.value, life.low, life.high, "s", "layers")
        return {"mttf": given, "shape": from_settings(1.0)}

    def assumptions(self) -> Iterator[Assumption]:
        yield from super().assumptions()
        life, failures = power_life(self.settings), self._count("failures")
        if errors := int(self._count("disk_errors")):
            yield Assumption(
                "failures_at_random_times",
                "Failures come at random times, whatever the store is doing.",
                f"Of {failures:,.0f}, {errors:,} were disk errors, which come with accesses.",
                0.0,
                minor=True,
            )
        if errors or life is None:
            return
        shape = life.shape if isinstance(life, Weibull) else 1.0
        spread = math.sqrt(math.gamma(1 + 2 / shape) / math.gamma(1 + 1 / shape) ** 2 - 1)
        running = self._count("time.work") + self._count("time.checkpoint")
        lives = running / life.mean
        # A renewal count is nearly normal, and off by less than this at the end of each trial.
        excess = abs(failures - lives) - self.tally["trials"] * max(spread**2, 1.0)
        yield Assumption(
            "life_begins_after_recovery",
            "The time to a failure begins at the end of a recovery.",
            f"The running store failed {failures:,.0f} times, where that would give {lives:,.0f}.",
            math.erfc(excess / spread / math.sqrt(2 * lives)) if excess > 0 and lives else 1.0,
        )


class CheckpointSequence(_PageStoreModel):
    name = "checkpoint_sequence"

    def comparisons(self) -> Iterator[Comparison]:
        plan, life = self.settings.workload, power_life(self.settings)
        if not (isinstance(plan, CheckpointWorkload) and plan.phase and life):
            return
        self._refuse_stopped_stores()
        if errors := int(self._count("disk_errors")):
            raise ModelError("phase", f"is planned for power failures, not {errors:,} disk errors")
        phases, failures = self.tally["trials"], self._count("failures")
        if unfinished := int(phases - self._count("overhead.count")):
            reason = f"was left unfinished in {unfinished:,} trials; the others would look too good"
            raise ModelError("phase", reason)

        def overhead(inputs: Mapping[str, float]) -> float:
            planned = plan.sequence(life, inputs["undo_time"])
            return planned.overhead if plan.spacing == "best" else planned.constant_overhead

        each_phase = life.cumulative_hazard(plan.phase)
        inputs = {
            "pages": from_settings(plan.phase * plan.page_rate),
            "failures": from_settings(each_phase),
            "checkpoint_time": from_settings(plan.checkpoint_time, "s"),
            "redo_time_per_page": from_settings(plan.record_time, "s"),
            "undo_time": self._undo_time(plan, plan.restart_time),
        }
        predicted = predict(overhead, inputs)
        # The model counts both checkpoints and pages as continuous.
        rough = plan.checkpoint_time + each_phase * plan.record_time / 2
        expected = each_phase * phases
        few = margin_for_few(failures, expected, predicted.value / expected)
        yield Comparison(
            quantity="overhead" if plan.spacing == "best" else "constant_overhead",
            unit="s",
            predicted=allowing(predicted, rough + few),
            measured=partial(sample_mean, self.tally, "checkpoint.overhead"),
            expected_events=expected,
            observed_events=failures,
            note="The prediction allows for one checkpoint in each phase, "
            "and for half a log record in each recovery.",
        )

    def assumptions(self) -> Iterator[Assumption]:
        from scipy.special import pdtr, pdtrc

        yield from super().assumptions()
        plan, life = self.settings.workload, power_life(self.settings)
        assert isinstance(plan, CheckpointWorkload)
        assert life is not None
        planned = life.cumulative_hazard(plan.phase or 0.0) * self.tally["trials"]
        struck = int(self._count("failures") + self._count("interrupted"))
        tails = pdtr(struck, planned), pdtrc(struck - 1, planned) if struck else 1.0
        yield Assumption(
            "failures_follow_work",
            "The supply ages only during work, and each failure strikes at once.",
            f"The power failed {struck:,} times, where the work alone would give {planned:,.0f}.",
            min(2 * float(min(tails)), 1.0),
        )

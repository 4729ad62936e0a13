"""What errors cost while they go undetected, and what diagnostics save (Shin and Lee)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from storage_sim.analysis import checks
from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.models.detection_chain import Cycle, Outcome, Phase
from storage_sim.analysis.models.search import best_on_grid, geometric_grid

__all__ = ["DetectionResult", "detection"]

_NONE_PAYS = "best without diagnostics: no period pays for itself, so the results are for none"


@dataclass(frozen=True)
class DetectionResult:
    """`detection` describes each field."""

    diagnostic_after: float | None
    unreliable_result: float
    worst_unreliable_result: float
    latent_error_probability: float
    error_latency: float
    time_to_detection: float
    response_delay: float
    computation_loss: float
    loss_share: float
    notes: tuple[str, ...]


def detection(
    *,
    fault_rate: float,
    deactivation_rate: float,
    activation_rate: float,
    error_rate: float,
    detection_rate: float,
    benign_detection_rate: float,
    signal_coverage: float,
    task_time: float,
    diagnostic: Mapping[str, float | None] | None = None,
    recovery_overhead: float = 0.0,
    recovery_ratio: float = 0.0,
    delay_cost: float = 0.0,
) -> DetectionResult:
    """How likely is a result to hold an undetected error, and how often should a diagnostic run?

    The model follows one fault, from a sound system to its first detection. The fault keeps
    switching between active and quiet, and arrives active with the chance nu / (mu + nu). It makes
    at most one missed error, which stays until it is found. All durations are exponential, except
    the fixed ones of the diagnostics. Mean times are infinite if the detection may never come.

    Time starts with a period of normal work. During a diagnostic, faults still arrive and switch,
    but make no errors. A diagnostic can find an active fault, with or without an error, but not a
    quiet one.

    Args:
        fault_rate: The fault arrives at this rate (lambda).
        deactivation_rate: It goes quiet at this rate (mu). 0 is a permanent fault.
        activation_rate: It becomes active again at this rate (nu).
        error_rate: An active fault makes an error at this rate (alpha).
        detection_rate: A missed error is found at this rate while its fault is active (beta).
        benign_detection_rate: It is found at this rate while its fault is quiet (gamma).
        signal_coverage: An error is caught as it is made with this chance (c).
        task_time: The task gives its result at this time (T_k).
        diagnostic: This periodic test finds an active fault at its `rate` (omega). It runs `after`
            each period of normal work (t_n), and `takes` a time (t_p). A `swap` time (t_v)
            lengthens it, as in the paper's rate matrix, though not in its formula for coverage.
            Leave out `after` to get the period with the least `loss_share + delay_cost *
            response_delay / time_to_detection`.
        recovery_overhead: Recovering from a missed error takes this fixed time.
        recovery_ratio: It also takes this many times the error's latency.
        delay_cost: The search for the best period charges this extra loss per unit of
            `response_delay`. At the paper's rates, diagnostics pay only if delay is costly.

    Returns:
        diagnostic_after: The results hold for this much work between diagnostics. It is left out if
            there are none, or if none pays for itself.
        unreliable_result: An error is undetected at `task_time` with this chance (p_e).
        worst_unreliable_result: That chance would be this, had the schedule been shifted so that a
            diagnostic is just due (max p_e).
        latent_error_probability: With this chance, the fault makes an error that is not caught at
            once (p_d).
        error_latency: Such an error is detected after this time, on average (t_el). It is 0 if
            there are none.
        time_to_detection: The detection comes this long after the start, on average (T_d).
        response_delay: A fault costs this much time in error latency and recovery, on average.
        computation_loss: This adds the time spent on diagnostics until the detection (CL).
        loss_share: That loss is this share of `time_to_detection` (rho).
        notes: These say if no diagnostic pays.
    """
    fault = {
        "arrival": checks.positive("fault_rate", fault_rate),
        "deactivation": checks.non_negative("deactivation_rate", deactivation_rate),
        "activation": checks.non_negative("activation_rate", activation_rate),
    }
    if deactivation_rate > 0 and activation_rate == 0:
        raise ModelError(
            "activation_rate", "must be above 0, or deactivation_rate 0 for a permanent fault"
        )
    errors = checks.positive("error_rate", error_rate)
    coverage = checks.probability("signal_coverage", signal_coverage)
    normal = Phase(
        **fault,
        missed=(1 - coverage) * errors,
        caught=coverage * errors,
        detection=checks.non_negative("detection_rate", detection_rate),
        benign_detection=checks.non_negative("benign_detection_rate", benign_detection_rate),
    )
    task_time = checks.non_negative("task_time", task_time)
    costs = _Costs(
        overhead=checks.non_negative("recovery_overhead", recovery_overhead),
        ratio=checks.non_negative("recovery_ratio", recovery_ratio),
        delay=checks.non_negative("delay_cost", delay_cost),
    )
    cycle = None
    if diagnostic is not None:
        rate, after, pause = _read_diagnostic(diagnostic)
        testing = Phase(**fault, missed=0, caught=rate, detection=rate, benign_detection=0)
        after = after or _best_after(normal, testing, pause, costs)
        cycle = Cycle(normal, after, testing, pause) if after else None

    outcome = (cycle or normal).outcome()
    unreliable = (cycle or normal).unreliable(task_time)
    delay = costs.response_delay(outcome)
    testing_time = outcome.testing_share * outcome.time if cycle else 0.0
    return DetectionResult(
        diagnostic_after=cycle.after if cycle else None,
        unreliable_result=unreliable,
        worst_unreliable_result=max(unreliable, cycle.when_due(task_time) if cycle else 0.0),
        latent_error_probability=outcome.latent,
        error_latency=outcome.time_in_error / outcome.latent if outcome.latent else 0.0,
        time_to_detection=outcome.time,
        response_delay=delay,
        computation_loss=testing_time + delay,
        loss_share=outcome.testing_share + costs.delay_share(outcome),
        notes=(_NONE_PAYS,) if diagnostic is not None and not cycle else (),
    )


@dataclass(frozen=True)
class _Costs:
    overhead: float
    ratio: float
    delay: float

    def response_delay(self, outcome: Outcome) -> float:
        return (1 + self.ratio) * outcome.time_in_error + self.overhead * outcome.latent

    def delay_share(self, outcome: Outcome) -> float:
        if math.isinf(outcome.time):  # In the long run, all the time is latency.
            return 1 + self.ratio
        return self.response_delay(outcome) / outcome.time

    def total(self, outcome: Outcome) -> float:
        return outcome.testing_share + (1 + self.delay) * self.delay_share(outcome)


def _best_after(normal: Phase, testing: Phase, pause: float, costs: _Costs) -> float | None:
    """The normal period of least loss, or None if it is least without diagnostics."""

    def gain(after: float) -> float:
        return -costs.total(Cycle(normal, after, testing, pause).outcome())

    rates = (normal.arrival, normal.activation, normal.missed + normal.caught)
    longest = max(pause, *(1 / rate for rate in rates if rate))
    best = best_on_grid(gain, geometric_grid(pause / 1000, 100 * longest, 1.5), tolerance=1e-4)
    return best if gain(best) > -costs.total(normal.outcome()) else None


def _read_diagnostic(diagnostic: object) -> tuple[float, float | None, float]:
    """Its rate, its normal period if given, and its whole length."""
    if not isinstance(diagnostic, Mapping):
        raise ModelError("diagnostic", f"must be {{rate, after, takes, swap}}, not {diagnostic!r}")
    for key in diagnostic.keys() - {"rate", "after", "takes", "swap"}:
        raise ModelError(f"diagnostic.{key}", "is unknown; use rate, after, takes and swap")
    given = {key: value for key, value in diagnostic.items() if value is not None}
    for key in sorted({"rate", "takes"} - given.keys()):
        raise ModelError(f"diagnostic.{key}", "is missing; a diagnostic needs `rate` and `takes`")
    return (
        checks.positive("diagnostic.rate", given["rate"]),
        checks.positive("diagnostic.after", given["after"]) if "after" in given else None,
        checks.positive("diagnostic.takes", given["takes"])
        + checks.non_negative("diagnostic.swap", given.get("swap", 0.0)),
    )

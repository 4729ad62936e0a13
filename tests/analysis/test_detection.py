import dataclasses
import math
from random import Random

import numpy as np
import pytest
from scipy.linalg import expm

from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.models.detection import detection

FIGURE_4 = {
    "fault_rate": 1e-6,
    "deactivation_rate": 0.1,
    "activation_rate": 0.2,
    "error_rate": 0.2,
    "detection_rate": 0.5,
    "benign_detection_rate": 0.1,
    "signal_coverage": 0.6,
    "task_time": 100,
}
DIAGNOSTIC = {"rate": 50, "after": 10, "takes": 0.125}


def run(**changes):
    return detection(**{**FIGURE_4, **changes})


def test_figure_4s_rates_without_diagnostics():
    result = run()
    assert result.unreliable_result == pytest.approx(9.998518e-7, abs=5e-14)
    assert result.worst_unreliable_result == result.unreliable_result
    assert result.error_latency == pytest.approx(2.5, rel=1e-13)
    assert result.time_to_detection == pytest.approx(1_000_010.17, abs=0.005)
    assert result.diagnostic_after is None


def test_figure_4s_rates_with_diagnostics():
    result = run(diagnostic=DIAGNOSTIC, task_time=111.25)
    assert result.unreliable_result == pytest.approx(7.144609e-7, abs=5e-14)
    assert result.worst_unreliable_result == pytest.approx(7.144609e-7, abs=5e-14)


def test_the_worst_case_hardly_depends_on_the_task_time():
    just_tested = run(diagnostic=DIAGNOSTIC, task_time=111.375)
    assert just_tested.worst_unreliable_result == pytest.approx(7.144609e-7, rel=1e-5)
    assert just_tested.unreliable_result < just_tested.worst_unreliable_result / 2


def generator(missed, caught, beta, gamma):
    """The paper's H(t), at a fault rate of 0.03."""
    rates = np.zeros((7, 7))
    rates[0, 1:3] = 0.02, 0.01
    rates[1, [2, 3, 6]] = 0.1, missed, caught
    rates[2, 1] = 0.2
    rates[3, [4, 5]] = 0.1, beta
    rates[4, [3, 5]] = 0.2, gamma
    return rates - np.diag(rates.sum(axis=1))


@pytest.mark.parametrize("task_time", [0, 2, 3, 3.5, 4, 7.5, 21, 22.5, 23.5])
def test_against_stepping_the_papers_matrix(task_time):
    work, test = expm(generator(0.08, 0.12, 0.5, 0.1) / 2), expm(generator(0, 2, 2, 0) / 2)
    steps = int(2 * task_time)

    def in_error(first_step):
        state = np.eye(7)[0]
        for step in range(first_step, first_step + steps):
            state = state @ (work if step % 8 < 6 else test)
        return state[3] + state[4]

    diagnostic = {"rate": 2, "after": 3, "takes": 0.75, "swap": 0.25}
    result = run(fault_rate=0.03, task_time=task_time, diagnostic=diagnostic)
    assert result.unreliable_result == pytest.approx(in_error(0), rel=1e-11)
    worst = max(in_error(0), in_error(6 - steps))
    assert result.worst_unreliable_result == pytest.approx(worst, rel=1e-11)


def follow_one_fault(rng):
    """The time of its detection, and its error's latency if it made one."""
    now, active, error_since = rng.expovariate(0.2), rng.random() < 2 / 3, None
    while True:
        now += rng.expovariate(2.1)  # Ticks faster than any state's events, thinned below.
        pick, testing, switching = 2.1 * rng.random(), now % 4 >= 3, 0.1 if active else 0.2
        if pick < switching:
            active = not active
        elif testing:
            if active:
                break
        elif error_since is not None:
            if pick - switching < (0.5 if active else 0.1):
                break
        elif active and pick - switching < 0.2:
            if rng.random() < 0.3:
                break
            error_since = now
    return now, None if error_since is None else now - error_since


def test_the_means_under_diagnostics_against_a_simulation():
    rng = Random(4)
    times, latencies = zip(*(follow_one_fault(rng) for _ in range(20_000)), strict=True)
    latent = np.array([latency for latency in latencies if latency is not None])
    result = run(
        fault_rate=0.2,
        signal_coverage=0.3,
        diagnostic={"rate": 2, "after": 3, "takes": 1},
        recovery_overhead=4,
        recovery_ratio=0.5,
    )
    assert result.time_to_detection == pytest.approx(np.mean(times), rel=0.02)
    assert result.latent_error_probability == pytest.approx(len(latent) / len(times), rel=0.04)
    assert result.error_latency == pytest.approx(latent.mean(), rel=0.06)
    loss = np.mean(times) / 4 + np.sum(1.5 * latent + 4) / len(times)
    assert result.computation_loss == pytest.approx(loss, rel=0.03)
    assert result.loss_share == pytest.approx(loss / np.mean(times), rel=0.03)


def test_a_trillion_cycles_keep_their_digits():
    """Long after the start, the chance falls only with that of a fault still to come."""
    rare = {"fault_rate": 1e-13, "diagnostic": DIAGNOSTIC}
    early, late = (run(task_time=time, **rare).worst_unreliable_result for time in (1e3, 1e13))
    assert late / early == pytest.approx(math.exp(-1), rel=1e-8)
    assert run(**rare).time_to_detection == pytest.approx(1e13, rel=1e-11)


def test_a_permanent_fault_takes_three_exponential_steps():
    result = run(deactivation_rate=0, activation_rate=0)
    assert result.time_to_detection == pytest.approx(1e6 + 1 / 0.2 + 0.4 / 0.5, rel=1e-13)


def test_full_signal_coverage_leaves_no_latent_errors():
    result = run(signal_coverage=1, diagnostic=DIAGNOSTIC)
    assert (result.unreliable_result, result.error_latency, result.response_delay) == (0, 0, 0)


def test_errors_that_nothing_finds():
    blind = {"detection_rate": 0, "benign_detection_rate": 0}
    result = run(task_time=1e8, **blind)
    assert result.unreliable_result == pytest.approx(0.4)
    assert result.error_latency == result.time_to_detection == math.inf


def test_the_best_scrub_of_a_permanent_fault_is_youngs_interval():
    scrub = {"rate": 100, "takes": 2}
    result = run(deactivation_rate=0, detection_rate=0, signal_coverage=0, diagnostic=scrub)
    assert result.diagnostic_after == pytest.approx(math.sqrt(2 * 2 * 1e6), rel=0.005)


def test_diagnostics_pay_only_when_delay_is_costly():
    open_cycle = {"rate": 50, "takes": 0.125}
    assert dataclasses.replace(run(diagnostic=open_cycle), notes=()) == run()

    def total(result):
        return result.loss_share + 1e6 * result.response_delay / result.time_to_detection

    best = run(diagnostic=open_cycle, delay_cost=1e6)
    others = [0.1, 0.99 * best.diagnostic_after, 1.01 * best.diagnostic_after, 10, 1000]
    assert all(total(best) < total(run(diagnostic={**open_cycle, "after": t})) for t in others)


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"fault_rate": 0}, "fault_rate"),
        ({"activation_rate": 0}, "activation_rate"),
        ({"detection_rate": -1}, "detection_rate"),
        ({"signal_coverage": 1.2}, "signal_coverage"),
        ({"task_time": -1}, "task_time"),
        ({"recovery_overhead": -1}, "recovery_overhead"),
        ({"diagnostic": 5}, "diagnostic"),
        ({"diagnostic": {"rate": 1}}, "diagnostic.takes"),
        ({"diagnostic": {**DIAGNOSTIC, "after": 0}}, "diagnostic.after"),
        ({"diagnostic": {**DIAGNOSTIC, "every": 1}}, "diagnostic.every"),
    ],
)
def test_bad_input_is_named(change, name):
    with pytest.raises(ModelError) as error:
        run(**change)
    assert error.value.input == name

import math
from random import Random

import numpy as np
import pytest

from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.models import checking_transform
from storage_sim.analysis.models.checking import checking
from storage_sim.analysis.models.checking_chain import Store, solve_chain

PAPER = {"arrival_rate": 3, "service_rate": 5, "check_rate": 5, "error_rate": 5e-7, "mission": 3e6}
CLOSED = {"arrival_rate": None, "users": 3, "think_time": 0.8}


def run(**changes):
    return checking(**{**PAPER, **changes})


@pytest.mark.parametrize("queue", [100, None])
@pytest.mark.parametrize(("chance", "served"), [(0.9, 7_591_138), (1, 7_499_996), (0.2, 6_415_595)])
def test_the_papers_example(queue, chance, served):
    assert round(run(queue=queue, probability=chance).performability) == served


def test_the_best_probability_is_near_0_7_and_reaches_1_by_4e6():
    assert run(queue=100).probability == pytest.approx(0.7, abs=0.005)
    assert run(queue=100, mission=4e6).probability == 1


def test_without_a_limit_the_best_probability_just_saturates_the_store():
    best = run()
    assert best.probability == pytest.approx(2 / 3, abs=0.002)
    # Three requests a second until a failure, whose rate is that of errors left unchecked.
    assert best.performability == pytest.approx(3 * -math.expm1(-0.3) / 1e-7, rel=5e-4)
    for change in (-1e-4, 1e-4):
        assert run(probability=best.probability + change).performability < best.performability


def test_a_minimum_performability_gives_the_most_reliable_probability():
    result = run(queue=100, min_performability=7.6e6)
    assert round(result.probability, 1) == 0.9  # As printed.
    assert result.performability >= 7.6e6
    assert run(queue=100, probability=result.probability + 1e-5).performability < 7.6e6
    assert run(min_performability=7e6).probability == 1


def test_a_minimum_that_only_the_narrow_peak_meets():
    result = run(min_performability=7.773e6)
    assert result.performability >= 7.773e6
    assert 2 / 3 < result.probability < 0.67


@pytest.mark.parametrize(("users", "room"), [(None, 1), (None, 2), (None, 23), (4, 4), (40, 18)])
@pytest.mark.parametrize(("error_rate", "mission"), [(0.3, 0.01), (0.02, 40), (1e-12, 1e9)])
@pytest.mark.parametrize("chance", [0, 2 / 3, 1])
def test_the_transform_agrees_with_the_chain(users, room, error_rate, mission, chance):
    store = Store(3 / (users or 1), users, room, 5, 5, error_rate)
    times = (0, mission / 7, mission)
    exact = solve_chain(store, chance, mission, times)
    inverted = checking_transform.solve(store, chance, mission, times)
    assert inverted.served == pytest.approx(exact.served, rel=1e-8, abs=0)
    assert inverted.unreliability == pytest.approx(exact.unreliability, rel=1e-8, abs=0)
    assert inverted.reliability == pytest.approx(exact.reliability, abs=1e-8)
    assert inverted.throughput == pytest.approx(exact.throughput, abs=1e-8)


@pytest.mark.parametrize("chance", [0.2, 2 / 3, 1])
def test_no_limit_is_a_limit_that_is_never_reached(chance):
    short = {"mission": 20, "error_rate": 0.05, "probability": chance}
    assert run(**short).performability == pytest.approx(
        run(queue=90, **short).performability, rel=1e-8
    )


def test_a_saturated_queue_falls_behind_as_the_root_of_time():
    """An M/M/1 queue at a load of 1 holds 2 sqrt(rate * time / pi) - 1/2 requests in the limit."""
    result = run(arrival_rate=5, error_rate=0, probability=0, mission=1e6)
    assert 5e6 - result.performability == pytest.approx(
        2 * math.sqrt(5e6 / math.pi) - 0.5, abs=0.01
    )


def test_many_patient_users_are_an_open_stream():
    crowd = run(arrival_rate=None, users=90_000, think_time=30_000, probability=0.2)
    assert crowd.performability == pytest.approx(6_415_595, rel=1e-4)


def fly_one_mission(rng, users):
    """Request by request: the number served in 20 units of time, and whether the store failed."""
    requests = [rng.expovariate(1 / 0.8) for _ in range(users)] or [rng.expovariate(3)]
    now, served = 0.0, 0
    while True:
        requests.sort()
        arrived = requests.pop(0)
        start, access, checked = max(now, arrived), rng.expovariate(5), rng.random() < 0.6
        first_error = rng.expovariate(0.1)
        failure = min(first_error + rng.expovariate(0.1), math.inf if checked else access)
        if first_error < access and failure <= access:
            return served, start + failure < 20
        now = start + access + (rng.expovariate(5) if checked else 0)
        if now > 20:
            return served, False
        served += 1
        requests.append(now + rng.expovariate(1 / 0.8) if users else arrived + rng.expovariate(3))


@pytest.mark.parametrize("load", [{}, CLOSED])
def test_against_a_simulation(load):
    rng = Random(4)
    served, failed = np.mean([fly_one_mission(rng, load.get("users", 0)) for _ in range(4000)], 0)
    result = run(error_rate=0.1, mission=20, probability=0.6, **load)
    assert result.performability == pytest.approx(served, rel=0.025)
    assert result.unreliability == pytest.approx(failed, abs=0.025)
    assert result.reliability + result.unreliability == pytest.approx(1)


def test_the_throughput_curve():
    default = run(probability=0.2).throughput
    assert (len(default), default[-1].time) == (20, 3e6)
    points = run(probability=0.2, times=[0, 1e6]).throughput
    expected = [0, 3 * math.exp(-0.6 * 0.8 * 5e-7 * 1e6)]
    assert [point.throughput for point in points] == pytest.approx(expected, rel=1e-5)


def test_checks_that_cost_nothing_are_all_made():
    assert run(arrival_rate=0.01, error_rate=0, mission=1e12).probability == 1


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"arrival_rate": None}, "arrival_rate"),
        ({"users": 2}, "users"),
        ({**CLOSED, "think_time": None}, "think_time"),
        ({**CLOSED, "users": 0}, "users"),
        ({"error_rate": -1}, "error_rate"),
        ({"check_rate": 0}, "check_rate"),
        ({"mission": 0}, "mission"),
        ({"queue": 0}, "queue"),
        ({"probability": 1.01}, "probability"),
        ({"min_performability": 8e6}, "min_performability"),
        ({"min_performability": 7e6, "probability": 0.2}, "min_performability"),
    ],
)
def test_bad_input_is_named(change, name):
    with pytest.raises(ModelError) as error:
        run(**change)
    assert error.value.input == name

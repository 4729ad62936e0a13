import math
from fractions import Fraction
from random import Random

import pytest

from storage_sim.analysis.distributions import Exponential, Fixed, Gamma, Weibull
from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.models.multiprocessor import multiprocessor

FIGURE_4_7 = {
    "processor_failure_rate": 0.001,
    "processor_repair": Gamma(2, 1),
    "buffer_failure_rate": 0.0001,
    "buffer_repair": Gamma(2, 1),
    "arrival_rate": 15_000,
    "service_rate": 10_000,
}


def run(buffers, capacity=None, **changes):
    return multiprocessor(buffers=buffers, capacity=capacity, **{**FIGURE_4_7, **changes})


def test_the_best_capacities_are_11_and_23():
    assert (run("shared").capacity, run("split").capacity) == (11, 23)


def test_split_buffers_win_from_16():
    wins = [n for n in range(1, 31) if run("split", n).lost_jobs < run("shared", n).lost_jobs]
    assert wins == list(range(16, 31))


def test_lost_jobs_at_10():
    assert run("shared", 10).lost_jobs == pytest.approx(47.582, abs=5e-4)
    assert run("split", 10).lost_jobs == pytest.approx(183.085, abs=5e-4)


def test_equation_4_30_counts_some_outages_twice():
    shared, split = run("shared", 10), run("split", 10)
    assert shared.approximate_mtbf == pytest.approx(498.51, abs=0.005)
    assert shared.mtbf == pytest.approx(499.50, abs=0.005)
    assert split.approximate_mtbf == split.mtbf


def test_perfect_buffers_are_better_shared_and_equally_available():
    shared, split = (run(buffers, 10, buffer_failure_rate=0) for buffers in ("shared", "split"))
    assert shared.lost_jobs < split.lost_jobs
    assert shared.mtbf == pytest.approx(split.mtbf)
    assert shared.computation_availability == pytest.approx(split.computation_availability)


def simulate(buffers, processor, buffer, repairs, events=40_000):
    """The time with 0, 1 and 2 processors serving, and the outages, from the rules in words."""
    rng, waiting, left = Random(4), [], 0.0
    time, outages = [0.0, 0.0, 0.0], 0

    def serving():
        return 0 if buffers == "shared" and "buffer" in waiting else 2 - len(waiting)

    for _ in range(events):
        running = serving()
        buffer_rate = buffer * (2 if buffers == "shared" and running else running)
        rate = running * processor + buffer_rate
        failure = rng.expovariate(rate) if rate else math.inf
        if waiting and left < failure:
            time[running] += left
            waiting.pop(0)
            left = repairs[waiting[0]].draw(rng) if waiting else 0.0
        else:
            time[running] += failure
            waiting.append("buffer" if rng.random() * rate < buffer_rate else "processor")
            left = left - failure if len(waiting) > 1 else repairs[waiting[0]].draw(rng)
            outages += serving() == 0
    return time, outages


@pytest.mark.parametrize("buffers", ["shared", "split"])
def test_against_a_simulation_of_the_repairs(buffers):
    repairs = {"processor": Fixed(1.5), "buffer": Weibull(0.8, 0.5)}
    (none, one, two), outages = simulate(buffers, 0.3, 0.2, repairs)
    result = run(
        buffers,
        4,
        processor_failure_rate=0.3,
        buffer_failure_rate=0.05,
        processor_repair=repairs["processor"],
        buffer_repair=repairs["buffer"],
    )
    total = none + one + two
    assert result.availability == pytest.approx((one + two) / total, rel=0.01)
    assert result.computation_availability == pytest.approx(1e4 * (one + 2 * two) / total, rel=0.02)
    assert result.mtbf == pytest.approx((one + two) / outages, rel=0.02)
    assert result.throughput + result.lost_jobs == pytest.approx(15_000, rel=1e-12)


@pytest.mark.parametrize("arrivals", [1, 10, 20, 35, 10**9])
@pytest.mark.parametrize(("buffers", "servers", "room"), [("shared", 2, 8), ("split", 1, 4)])
def test_the_queue_against_exact_fractions(arrivals, buffers, servers, room):
    weights = [Fraction(1)]
    for jobs in range(1, room + 1):
        weights.append(weights[-1] * Fraction(arrivals * servers, 2) / (10 * min(jobs, servers)))
    refused = weights[-1] / sum(weights)
    perfect = {"processor_failure_rate": 0, "buffer_failure_rate": 0}
    result = run(buffers, 3, arrival_rate=arrivals, service_rate=10, **perfect)
    assert result.lost_jobs == pytest.approx(float(arrivals * refused), rel=1e-12, abs=0)
    assert result.throughput == pytest.approx(float(arrivals * (1 - refused)), rel=1e-12)
    assert (result.availability, result.mtbf) == (1, math.inf)


def test_rare_outages_keep_their_digits():
    rare = {"processor_failure_rate": 1e-12, "buffer_failure_rate": 0, "arrival_rate": 1}
    result = run("shared", 1000, processor_repair=Exponential(1), **rare)
    assert result.lost_jobs == pytest.approx(2e-24, rel=1e-9, abs=0)
    assert result.mtbf == pytest.approx(5e23, rel=1e-9)


@pytest.mark.parametrize("arrivals", [100, 19_000, 50_000])
def test_the_search_agrees_with_trying_every_capacity(arrivals):
    inputs = {"arrival_rate": arrivals, "buffer_failure_rate": 0.002}
    expected = min(range(1, 50), key=lambda n: run("shared", n, **inputs).lost_jobs)
    assert run("shared", **inputs).capacity == expected


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"buffers": "both"}, "buffers"),
        ({"capacity": 2.5}, "capacity"),
        ({"capacity": 0}, "capacity"),
        ({"processor_failure_rate": -1}, "processor_failure_rate"),
        ({"processor_repair": 1}, "processor_repair"),
        ({"buffer_failure_rate": 0}, "buffer_failure_rate"),
        ({"buffer_repair": Fixed(0)}, "buffer_repair"),
        ({"service_rate": 0}, "service_rate"),
    ],
)
def test_bad_input_is_named(change, name):
    with pytest.raises(ModelError) as error:
        run(**{"buffers": "shared", **change})
    assert error.value.input == name

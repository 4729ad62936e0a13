import numpy as np
import pytest
from pytest import approx
from scipy import stats

from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.estimators.intervals import (
    Estimate,
    mean_of,
    mean_time,
    proportion,
    rate,
    ratio_of,
)
from storage_sim.analysis.estimators.significance import holm


@pytest.mark.parametrize("confidence", [0.9, 0.95])
@pytest.mark.parametrize(("successes", "trials"), [(0, 200), (1, 29), (81, 263), (15, 15)])
def test_proportion_is_scipys_exact_interval(successes, trials, confidence):
    expected = stats.binomtest(successes, trials).proportion_ci(confidence, "exact")
    found = proportion(successes, trials, confidence)
    assert (found.value, found.low, found.high) == approx((successes / trials, *expected))


@pytest.mark.parametrize("events", [1, 10, 5000])
def test_a_rates_limits_leave_the_stated_poisson_tails(events):
    found = rate(events, 50.0)
    assert found.value == events / 50
    assert stats.poisson.sf(events - 1, found.low * 50) == approx(0.025)
    assert stats.poisson.cdf(events, found.high * 50) == approx(0.025)


def test_mean_time_against_garwoods_limits_for_ten_events():
    found = mean_time(10, 1000.0)
    assert (found.value, found.low, found.high) == approx((100, 1000 / 18.39, 1000 / 4.795), 1e-3)


def test_no_events_give_a_bound():
    assert rate(0, 10.0) == Estimate(None, 0.0, approx(-np.log(0.025) / 10), 0)
    assert mean_time(0, 10.0) == Estimate(None, approx(10 / -np.log(0.025)), None, 0)


def test_no_data_gives_no_bound():
    assert rate(0, 0.0) == mean_time(0, 0.0) == mean_of(0, 0, 0) == Estimate(None, 0.0, None, 0)
    assert proportion(0, 0) == Estimate(None, 0.0, 1.0, 0)
    assert mean_of(1, 3.0, 9.0) == Estimate(3.0, 0.0, None, 1)


def test_mean_is_scipys_t_interval():
    values = np.array([4.0, 5.5, 7.0, 3.5, 6.0])
    found = mean_of(5, values.sum(), (values**2).sum())
    assert (found.low, found.high) == approx(stats.ttest_1samp(values, 0).confidence_interval())
    mirrored = mean_of(5, -values.sum(), (values**2).sum(), floor=-100)
    assert mirrored.low == approx(-found.high)


def test_equal_values_survive_rounding():
    found = mean_of(3, 0.1 + 0.1 + 0.1, 0.03)
    assert (found.low, found.high) == approx((0.1, 0.1))


def ratio_from(y, x):
    return ratio_of(
        len(y), top=y.sum(), bottom=x.sum(), top_squares=y @ y, bottom_squares=x @ x, products=x @ y
    )


def test_a_ratios_interval_covers_the_truth_19_times_in_20():
    rng = np.random.default_rng(1)
    lengths = rng.uniform(1, 9, (2000, 60))
    covered = [ratio_from(x * rng.uniform(0, 0.4, 60), x).covers(0.2) for x in lengths]
    assert np.mean(covered) == approx(0.95, abs=0.015)


def test_a_ratio_of_nothing_is_not_zero():
    assert ratio_from(np.zeros(5), np.ones(5)) == Estimate(None, 0.0, None, 0)


def test_holm_steps_down_and_stops_at_the_first_survivor():
    assert holm([0.01, 0.04, 0.03, 0.005], 0.05) == [True, False, False, True]
    assert holm([0.04, 0.02, 0.01], 0.05) == [True, True, True]
    assert holm([], 0.05) == []


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: proportion(3, 2), "successes"),
        (lambda: proportion(1, 2, 95), "confidence"),
        (lambda: rate(1.5, 2), "events"),
        (lambda: mean_time(1, -2), "exposure"),
        (lambda: mean_of(2, -2, 4), "floor"),
        (lambda: holm([float("nan")]), "p_values"),
    ],
)
def test_bad_input_is_named(call, name):
    with pytest.raises(ModelError, match=name):
        call()

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from storage_sim.analysis.estimators.fits import NoFit, fit_exponential, fit_weibull
from storage_sim.analysis.estimators.lifetimes import Lifetimes

# Lieblein and Zelen's ball bearings (1956), in millions of revolutions.
BEARINGS = [
    *(17.88, 28.92, 33.00, 41.52, 42.12, 45.60, 48.40, 51.84, 51.96, 54.12, 55.56, 67.80),
    *(68.64, 68.64, 68.88, 84.12, 93.12, 98.64, 105.12, 105.84, 127.92, 128.04, 173.40),
]


def fleet(shape, size, seed, oldest_entry=0.0):
    """Units of scale 100 that are watched for 60, from an age that they lived to reach."""
    rng = np.random.default_rng(seed)
    life, entry = 100 * rng.weibull(shape, size), rng.uniform(0, oldest_entry, size)
    life, entry = life[life > entry], entry[life > entry]
    return Lifetimes(np.minimum(life, entry + 60), life <= entry + 60, entry=entry)


def log_likelihood(data, shape, scale):
    law = stats.weibull_min
    ends = np.where(
        data.failed, law.logpdf(data.exit, shape, 0, scale), law.logsf(data.exit, shape, 0, scale)
    )
    return data.weights @ (ends - law.logsf(data.entry, shape, 0, scale))


def test_the_published_fit_of_the_ball_bearings():
    fit = fit_weibull(Lifetimes(BEARINGS))
    assert (fit.shape.value, fit.scale.value) == approx((2.102, 81.87), rel=2e-4)


@pytest.mark.parametrize("shape", [0.6, 1.0, 3.0])
def test_censored_fits_equal_scipys(shape):
    data = fleet(shape, 200, seed=1)
    censored = stats.CensoredData.right_censored(data.exit, ~data.failed)
    their_shape, _, their_scale = stats.weibull_min.fit(censored, floc=0)
    fit = fit_weibull(data)
    assert (fit.shape.value, fit.scale.value) == approx((their_shape, their_scale), rel=1e-4)
    assert fit_exponential(data).mean.value == approx(stats.expon.fit(censored, floc=0)[1], 1e-4)


def test_with_late_entry_the_peak_the_intervals_and_the_test_follow_the_likelihood():
    data = fleet(1.5, 150, seed=2, oldest_entry=80)
    fit, exponential = fit_weibull(data), fit_exponential(data)

    def peak(function, start):
        return -optimize.minimize_scalar(lambda x: -function(x), bounds=(start / 3, start * 3)).fun

    found = optimize.minimize(lambda x: -log_likelihood(data, *x), [1, 80], method="Nelder-Mead")
    assert (fit.shape.value, fit.scale.value) == approx(found.x, rel=1e-4)
    assert fit.log_likelihood == approx(-found.fun)
    edge = approx(fit.log_likelihood - stats.chi2.ppf(0.95, 1) / 2, abs=1e-5)
    for shape in (fit.shape.low, fit.shape.high):
        assert peak(lambda scale, shape=shape: log_likelihood(data, shape, scale), 100) == edge
    for scale in (fit.scale.low, fit.scale.high):
        assert peak(lambda shape, scale=scale: log_likelihood(data, shape, scale), 1.5) == edge
    assert exponential.log_likelihood == approx(log_likelihood(data, 1, exponential.mean.value))
    gain = fit.log_likelihood - exponential.log_likelihood
    assert fit.p_value == approx(stats.chi2.sf(2 * gain, 1))


def test_ignoring_late_entry_would_turn_early_failure_into_wear_out():
    data = fleet(0.8, 20000, seed=3, oldest_entry=150)
    assert fit_weibull(data).shape.covers(0.8)
    assert fit_weibull(Lifetimes(data.exit, data.failed)).shape.low > 1


def test_weights_equal_repeated_rows():
    ages, failed, counts = [3, 5, 9, 12], [1, 1, 1, 0], [2, 1, 4, 30]
    grouped = fit_weibull(Lifetimes(ages, failed, weights=counts))
    repeated = fit_weibull(Lifetimes(np.repeat(ages, counts), np.repeat(failed, counts)))
    assert (grouped.shape.value, grouped.scale.high, grouped.log_likelihood) == approx(
        (repeated.shape.value, repeated.scale.high, repeated.log_likelihood)
    )


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_does_not_matter(unit):
    fit = fit_weibull(Lifetimes(np.multiply(BEARINGS, unit)))
    assert (fit.shape.value, fit.scale.value / unit) == approx((2.102, 81.87), rel=2e-4)


def test_a_constant_hazard_is_rejected_about_one_time_in_twenty():
    fits = [fit_weibull(fleet(1.0, 150, seed, oldest_entry=50)) for seed in range(200)]
    assert 3 <= sum(fit.p_value < 0.05 for fit in fits) <= 19
    assert all((fit.p_value >= 0.05) == fit.shape.covers(1) for fit in fits)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (Lifetimes([]), "at least 2 failures"),
        (Lifetimes([5, 9], [1, 0]), "at least 2 failures"),
        (Lifetimes([0, 2, 3]), "age 0"),
        (Lifetimes([2, 3], entry=[2, 3]), "any length of time"),
        (Lifetimes([7, 7, 3], [1, 1, 0]), "did not converge"),
        (Lifetimes([11, 12, 1000], [1, 1, 0], entry=10), "did not converge"),
    ],
)
def test_data_without_a_peak_gives_no_fit(data, reason):
    outcome = fit_weibull(data)
    assert isinstance(outcome, NoFit)
    assert reason in outcome.reason


def test_no_failures_bound_the_exponential():
    fit = fit_exponential(Lifetimes([10, 30], False))
    assert (fit.mean.value, fit.log_likelihood) == (None, None)
    assert fit.mean.low == approx(40 / -np.log(0.025))

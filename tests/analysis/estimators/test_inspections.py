"""Failures that are known only to lie between two ages."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from storage_sim.analysis import Lifetimes, ModelError, NoFit, fit_weibull, kaplan_meier
from storage_sim.analysis.estimators.fits import fit_exponential
from storage_sim.analysis.estimators.turnbull import turnbull

DROP = stats.chi2.ppf(0.95, 1) / 2
MIXED = Lifetimes(
    [5, 3, 9, 12, 7, 15],
    [1, 1, 1, 1, 0, 0],
    entry=[0, 0, 2, 6, 1, 0],
    last_working=[0, 3, 4, 6, 7, 15],
    weights=[3, 2, 6, 4, 5, 9],
)


def log_likelihood(shape, scale):
    law, life = stats.weibull_min, MIXED
    lower, upper, entry = (
        law.sf(x, shape, 0, scale) for x in (life.last_working, life.exit, life.entry)
    )
    exact = law.pdf(life.exit, shape, 0, scale)
    chances = np.where(life.failed, np.where(lower > upper, lower - upper, exact), upper)
    return life.weights @ np.log(chances / entry)


def peak(function, low, high):
    return -optimize.minimize_scalar(lambda x: -function(x), bounds=(low, high)).fun


def test_the_weibull_and_its_intervals_follow_the_likelihood_written_out():
    fit = fit_weibull(MIXED)
    best = optimize.minimize(lambda x: -log_likelihood(*x), [1, 10], method="Nelder-Mead", tol=1e-7)
    assert (fit.shape.value, fit.scale.value) == approx(tuple(best.x), 1e-5)
    assert fit.log_likelihood == approx(-best.fun)
    for shape in (fit.shape.low, fit.shape.high):
        assert peak(lambda x, k=shape: log_likelihood(k, x), 5, 90) == approx(-best.fun - DROP)
    for scale in (fit.scale.low, fit.scale.high):
        assert peak(lambda x, s=scale: log_likelihood(x, s), 0.2, 3) == approx(-best.fun - DROP)


def test_one_inspection_gives_the_binomials_rate_and_no_shape():
    once = Lifetimes([10, 10], [1, 0], last_working=0, weights=[20, 80])
    mean = fit_exponential(once).mean
    assert mean.value == approx(-10 / math.log(0.8))
    for end in (mean.low, mean.high):
        at_end, at_best = stats.binom.logpmf(20, 100, [1 - math.exp(-10 / end), 0.2])
        assert at_best - at_end == approx(DROP)
    assert isinstance(fit_weibull(once), NoFit)


@pytest.mark.parametrize("weights", [[0, 10, 5, 5], [8, 2, 2, 8]])
def test_two_inspections_that_no_weibull_fits_best(weights):
    twice = Lifetimes([1, 1, 2, 2], [1, 0, 1, 0], last_working=0, weights=weights)
    assert isinstance(fit_weibull(twice), NoFit)


def test_turnbull_is_kaplan_meier_where_ages_are_exact():
    life = Lifetimes([2, 3, 3, 5, 8, 9], [1, 1, 0, 1, 1, 0], entry=[0, 0, 1, 2, 4, 3])
    curve, expected = turnbull(life), kaplan_meier(life)
    at_failures = curve.survival[np.searchsorted(curve.ends, expected.times)]
    assert at_failures == approx(expected.survival)


def test_turnbull_pools_batches_whose_shares_fall():
    # For units inspected once it is the isotonic regression of the shares 0.1, 0.4, 0.2 and 0.6.
    failures = [1, 4, 2, 6]
    weights = [*failures, *(10 - n for n in failures)]
    curve = turnbull(
        Lifetimes([1, 2, 3, 4] * 2, [1] * 4 + [0] * 4, last_working=0, weights=weights)
    )
    assert 1 - curve.survival == approx([0.1, 0.3, 0.3, 0.6], abs=1e-4)


def test_intervals_are_checked():
    with pytest.raises(ModelError, match="between entry and exit"):
        Lifetimes([5], last_working=6)
    with pytest.raises(ModelError, match="not an interval"):
        kaplan_meier(MIXED)

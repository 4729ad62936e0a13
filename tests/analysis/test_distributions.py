import math
import pickle
import random

import numpy as np
import pytest
from scipy import integrate, stats

from storage_sim.analysis.distributions import (
    Bathtub,
    Competing,
    Exponential,
    Fixed,
    Gamma,
    Lognormal,
    Weibull,
)
from storage_sim.analysis.errors import ModelError

PAIRS = [
    (Exponential(3), stats.expon(scale=3)),
    (Weibull(0.5, 3), stats.weibull_min(0.5, scale=3)),
    (Weibull(2.5, 3, 1), stats.weibull_min(2.5, loc=1, scale=3)),
    (Gamma(2, 3), stats.gamma(2, scale=1.5)),
    (Gamma(0.5, 3), stats.gamma(0.5, scale=6)),
    (Lognormal(3, 0.8), stats.lognorm(0.8, scale=3)),
    (Competing((Exponential(30), Exponential(60))), stats.expon(scale=20)),
    (Competing((Weibull(2, 5), Weibull(2, 5))), stats.weibull_min(2, scale=5 / math.sqrt(2))),
    (Bathtub(Weibull(1, 6), 12, Weibull(1, 4)), stats.expon(scale=2)),
]
each_pair = pytest.mark.parametrize(("ours", "theirs"), PAIRS, ids=[str(p[0]) for p in PAIRS])


@each_pair
def test_curves_match_scipy(ours, theirs):
    times = np.array([-1, 1e-18, 0.5, 2, 7, 25])
    np.testing.assert_allclose(ours.reliability(times), theirs.sf(times), rtol=1e-12)
    np.testing.assert_allclose(ours.unreliability(times), theirs.cdf(times), rtol=1e-12)
    np.testing.assert_allclose(ours.density(times), theirs.pdf(times), rtol=1e-12)
    np.testing.assert_allclose(ours.hazard(times), theirs.pdf(times) / theirs.sf(times), rtol=1e-12)
    assert ours.mean == pytest.approx(theirs.mean(), rel=1e-12)
    assert type(ours.reliability(2)) is float


@each_pair
def test_inverse_undoes_the_cumulative_hazard(ours, theirs):
    hazards = np.array([1e-9, 0.3, 5, 600, 2000])
    times = ours.inverse_cumulative_hazard(hazards)
    np.testing.assert_allclose(ours.cumulative_hazard(times), hazards, rtol=1e-9)
    assert ours.inverse_cumulative_hazard(math.log(2)) == pytest.approx(theirs.median())


@each_pair
def test_laplace_transform(ours, theirs):
    start = theirs.support()[0]
    expected = integrate.quad(lambda t: math.exp(-0.4 * t) * theirs.pdf(t), start, np.inf)[0]
    assert ours.laplace(0.4) == pytest.approx(expected, rel=1e-7)
    assert ours.laplace(0) == 1


@each_pair
def test_samples_and_draws_follow_the_distribution(ours, theirs):
    assert stats.kstest(ours.sample(np.random.default_rng(1), 2000), theirs.cdf).pvalue > 1e-3
    rng = random.Random(1)
    for age in (0.0, 0.5, 4.0):
        left = theirs.sf([age + ours.draw(rng, age) for _ in range(500)]) / theirs.sf(age)
        assert stats.kstest(left, "uniform").pvalue > 1e-3


@each_pair
def test_survives_pickling_and_hashing(ours, theirs):
    assert {pickle.loads(pickle.dumps(ours))} == {ours}


def test_gamma_tail_beyond_underflow():
    # With two stages, R = (1 + x) exp(-x).
    assert Gamma(2, 2).cumulative_hazard(5000) == pytest.approx(5000 - math.log(5001), rel=1e-14)
    assert Gamma(2, 2).hazard(5000) == pytest.approx(5000 / 5001, rel=1e-10)


def test_fixed_time():
    assert list(Fixed(5).reliability(np.array([4.9, 5]))) == [1, 0]
    assert Fixed(5).draw(random.Random(0), age=2) == 3
    assert Fixed(5).laplace(0.2) == pytest.approx(math.exp(-1))
    retired = Competing((Fixed(5), Exponential(10)))
    assert retired.mean == pytest.approx(10 * -math.expm1(-0.5), rel=1e-12)
    assert retired.inverse_cumulative_hazard(3.0) == 5


@pytest.mark.parametrize(
    ("build", "name"),
    [
        (lambda: Exponential(0), "mean"),
        (lambda: Weibull(-1, 2), "shape"),
        (lambda: Weibull(1, math.nan), "scale"),
        (lambda: Fixed("3"), "value"),
        (lambda: Lognormal(1, 3600), "sigma"),
        (lambda: Competing(()), "modes"),
        (lambda: Bathtub(3, 1, Weibull(2, 2)), "infant"),
    ],
)
def test_bad_parameters_are_named(build, name):
    with pytest.raises(ModelError) as caught:
        build()
    assert pickle.loads(pickle.dumps(caught.value)).input == name

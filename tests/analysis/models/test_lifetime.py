import json
import math
from dataclasses import asdict

import numpy as np
import pytest
from pytest import approx

from storage_sim.analysis import Exponential, Fixed, ModelError, Weibull, lifetime


def test_the_books_two_failure_modes():
    result = lifetime(distribution=[Exponential(30), Exponential(60)], times=[20])
    assert result.mttf == approx(20, rel=1e-13)
    assert (result.curves[0].reliability, result.curves[0].hazard) == approx((1 / math.e, 0.05))
    assert result.availability is None


def test_the_books_tail_beyond_four_and_a_half_sigma():
    assert lifetime(distribution=Exponential(1e6 - 3.4), mttr=3.4).sigmas == approx(4.5, abs=1e-3)


def test_three_nines():
    result = lifetime(distribution=Exponential(999), mttr=1)
    assert (result.availability, result.nines) == approx((0.999, 3), rel=1e-14)
    assert result.downtime_hours_per_year == approx(8.76)
    assert result.curves[-1].unreliability == approx(0.99)


def test_competing_modes_against_a_simulation():
    rng = np.random.default_rng(0)
    lives = np.minimum(40 * rng.weibull(0.5, 200_000), 2 + 9 * rng.weibull(4, 200_000))
    result = lifetime(distribution=[Weibull(0.5, 40), Weibull(4, 9, 2)], times=[8])
    assert result.mttf == approx(lives.mean(), abs=4 * lives.std() / math.sqrt(len(lives)))
    assert result.curves[0].reliability == approx((lives > 8).mean(), abs=0.004)


@pytest.mark.parametrize("life", [Weibull(0.5, 10), Fixed(3)])
def test_an_infinite_hazard_is_none(life):
    result = lifetime(distribution=life, mttr=1)
    assert None in [point.hazard for point in result.curves]
    json.dumps(asdict(result), allow_nan=False)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("distribution", 5),
        ("distribution", []),
        ("distribution", Fixed(0)),
        ("mttr", -1),
        ("times", [-1]),
    ],
)
def test_bad_input_is_named(name, value):
    with pytest.raises(ModelError) as caught:
        lifetime(**{"distribution": Exponential(1), name: value})
    assert caught.value.input == name

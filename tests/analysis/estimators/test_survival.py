import numpy as np
import pytest
from pytest import approx
from scipy import stats

from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.estimators.lifetimes import Lifetimes
from storage_sim.analysis.estimators.survival import kaplan_meier

# The 6-MP arm of Freireich's leukaemia trial (1963), the usual textbook example.
FAILED = [6, 6, 6, 7, 10, 13, 16, 22, 23]
CENSORED = [6, 9, 10, 11, 17, 19, 20, 25, 32, 32, 34, 35]


def test_the_textbook_curve_and_scipys_band():
    curve = kaplan_meier(Lifetimes(FAILED + CENSORED, [1] * 9 + [0] * 12))
    assert curve.survival == approx([0.857, 0.807, 0.753, 0.690, 0.627, 0.538, 0.448], abs=1e-3)
    sf = stats.ecdf(stats.CensoredData(FAILED, right=CENSORED)).sf
    band = sf.confidence_interval(method="log-log")
    assert curve.low == approx(band.low.evaluate(curve.times))
    assert curve.high == approx(band.high.evaluate(curve.times))
    assert [curve.at(t).value for t in (5, 6, 36)] == [1.0, approx(18 / 21), None]


def test_late_entry_and_weights_by_hand():
    # At age 2 the last row has only just entered: 1 of 4 fails. At age 5, 2 of 3 + 2 do.
    lifetimes = Lifetimes([2, 6, 5], [1, 0, 1], entry=[0, 1, 2], weights=[1, 3, 2])
    curve = kaplan_meier(lifetimes)
    assert curve.at_risk.tolist() == [4, 5]
    assert curve.survival == approx([3 / 4, 3 / 4 * 3 / 5])


def test_failures_at_the_age_of_entry_count():
    curve = kaplan_meier(Lifetimes([0, 3, 9, 9], [1, 1, 0, 0], entry=[0, 3, 0, 0]))
    assert curve.survival == approx([2 / 3, 2 / 3 * 2 / 3])


def test_a_curve_that_reaches_zero_keeps_a_finite_band():
    curve = kaplan_meier(Lifetimes([1, 2, 3]))
    assert (curve.survival[-1], curve.low[-1], curve.high[-1]) == (0, 0, curve.high[-2])


@pytest.mark.parametrize("ages", [[], [4, 5]])
def test_no_failures_give_no_steps(ages):
    assert kaplan_meier(Lifetimes(ages, False)).times.size == 0


@pytest.mark.parametrize(
    "bad", [{"entry": 9}, {"entry": np.nan}, {"weights": 0.5}, {"weights": [1] * 3}, {"failed": 2}]
)
def test_bad_lifetimes_are_named(bad):
    with pytest.raises(ModelError, match=next(iter(bad))):
        Lifetimes([1, 2], **bad)

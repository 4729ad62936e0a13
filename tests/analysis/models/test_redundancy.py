import math

import pytest
from pytest import approx
from scipy.stats import binom

from storage_sim.analysis import MarkovChain, ModelError, redundancy
from tests.analysis.chains import exact


def test_the_books_three_engines_without_repair():
    result = redundancy(replicas=3, needed=2, mttf=6000, mission=6)
    assert result.mttf == approx(5000, rel=1e-14)
    assert result.approximate_mttf == approx(5000, rel=1e-14)
    assert result.reliability == approx(0.999997, abs=5e-7)
    assert result.availability == 0


def test_the_books_three_engines_with_repair():
    result = redundancy(replicas=3, needed=2, mttf=6000, mttr=1)
    assert (result.approximate_mttf, result.mttf) == approx((6e6, 6_005_000), rel=1e-14)
    assert result.reliability is None


def test_the_books_three_disks():
    result = redundancy(replicas=3, needed=2, mttf=5, mttr=10 / 8760)
    assert (result.approximate_mttf, result.mttf) == approx((3650, 3654.17), abs=0.005)


def test_seven_of_eight():
    result = redundancy(replicas=8, needed=7, mttf=1e5, mttr=24, mission=87_600)
    assert result.mttf == approx(7_467_261.9, abs=0.05)
    assert result.unreliability == approx(0.01165954, abs=5e-9)


def test_the_stiff_case():
    result = redundancy(replicas=10, needed=7, mttf=1e6, mttr=1, repairers=1, mission=87_600)
    assert result.mttf == approx(1.98416071471e20, abs=5e8)
    assert result.unreliability == approx(4.4148137e-16, abs=5e-24)
    chain = [(d, d + 1, (10 - d) * 1e-6) for d in range(4)] + [(d, d - 1, 1) for d in (1, 2, 3)]
    assert result.mttf == approx(exact.mean_time(chain, 0), rel=1e-14)
    assert result.unreliability / exact.transient(chain, 87_600)[-1] == approx(1, rel=1e-13)


@pytest.mark.parametrize(
    ("scheme", "replicas", "mttf"),
    [
        ("fail_vote", 5, 1 / 5 + 1 / 4 + 1 / 3),
        ("purging", 5, 1 / 5 + 1 / 4 + 1 / 3 + 1 / 2),
        ("fail_fast", 5, 1 / 5 + 1 / 4 + 1 / 3 + 1 / 2 + 1),
        ("fail_vote", 4, 1 / 4 + 1 / 3),
        ("pair_and_compare", 2, 1 / 2),
        ("pair_and_compare", 4, 1 / 4 + 1 / 2),
    ],
)
def test_the_schemes_of_figure_8_11(scheme, replicas, mttf):
    assert redundancy(replicas=replicas, scheme=scheme, mttf=1).mttf == approx(mttf, rel=1e-14)


@pytest.mark.parametrize("mission", [1e-6, 1, 400])
def test_independent_replicas_are_binomial(mission):
    result = redundancy(replicas=9, needed=4, mttf=10, mission=mission)
    assert result.reliability / binom.sf(3, 9, math.exp(-mission / 10)) == approx(1, rel=1e-11)
    assert result.unreliability / binom.sf(5, 9, -math.expm1(-mission / 10)) == approx(1, rel=1e-11)
    repaired = redundancy(replicas=9, needed=4, mttf=10, mttr=mission)
    assert repaired.unavailability / binom.sf(5, 9, mission / (10 + mission)) == approx(
        1, rel=1e-11
    )


def test_coverage_by_the_number_already_down():
    result = redundancy(replicas=3, needed=1, mttf=4, mttr=1, repairers=1, coverage=[0.75, 0.5])
    common = [(0, 1, 0.75 * 0.75), (1, 2, 0.5 * 0.5), (2, 3, 0.25), (1, 0, 1), (2, 1, 1)]
    missed = [(0, 4, 0.75 * 0.25), (1, 5, 0.5 * 0.5)]
    assert result.mttf == approx(exact.mean_time(common + missed, 0), rel=1e-14)
    cycle = MarkovChain([*common, *missed, (3, 2, 1), (4, 0, 1), (5, 1, 1)], initial=0)
    assert result.availability == approx(cycle.steady_state()[:3].sum(), rel=1e-14)


def test_without_coverage_spares_only_add_risk():
    assert redundancy(replicas=4, needed=1, mttf=8, mttr=1, coverage=0).mttf == approx(2)


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"needed": 4}, "needed"),
        ({"needed": None}, "needed"),
        ({"scheme": "purging"}, "needed"),
        ({"needed": None, "scheme": "vote"}, "scheme"),
        ({"needed": None, "scheme": "pair_and_compare"}, "replicas"),
        ({"mttf": -1}, "mttf"),
        ({"mttr": 0}, "mttr"),
        ({"repairers": 0}, "repairers"),
        ({"coverage": 1.1}, "coverage"),
        ({"coverage": []}, "coverage"),
        ({"mission": math.inf}, "mission"),
        ({"replicas": 200, "mttr": 1e-6}, "replicas"),
    ],
)
def test_bad_input_is_named(change, name):
    with pytest.raises(ModelError) as caught:
        redundancy(**{"replicas": 3, "needed": 1, "mttf": 10} | change)
    assert caught.value.input == name


def test_a_short_coverage_list_repeats_its_last_value():
    inputs = {"replicas": 5, "needed": 1, "mttf": 10, "mttr": 1}
    short = redundancy(**inputs, coverage=[0.9, 0.8])
    assert short == redundancy(**inputs, coverage=[0.9, 0.8, 0.8, 0.8])

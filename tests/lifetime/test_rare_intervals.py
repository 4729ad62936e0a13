"""Splitting with finite spares and long tails. benchmarks/rare_coverage.py is the full study."""

import math

import numpy as np
import pytest
from scipy import stats

from storage_sim.analysis.distributions import Exponential, Fixed, Lognormal
from storage_sim.lifetime.engine import block_size, run_block
from storage_sim.lifetime.long_tails import LengthBiased
from storage_sim.outcomes.loss_estimate import is_split, loss_probability, why_withheld
from storage_sim.outcomes.tally import Tally
from tests.lifetime.cases import array, campaign, decay, failures, settings_of
from tests.lifetime.exact import CAMPAIGNS, lognormal
from tests.lifetime.test_against_models import assert_near, split


def test_the_chain_for_spares_gives_the_value_found_elsewhere():
    assert CAMPAIGNS["6+2, 2 spares"]()[1] == pytest.approx(5.147e-8, rel=1e-3, abs=0)


@pytest.mark.parametrize("name", [name for name in CAMPAIGNS if "17+3" not in name])
def test_two_thousand_trials_find_the_exact_answer(name):
    document, exact = CAMPAIGNS[name]()
    assert_near(split(settings_of(document), 2048), exact, within=0.5)


@pytest.mark.parametrize(
    ("name", "trials"), [("6+2, 2 spares", 600), ("6+2, repairs with sigma 3", 300)]
)
def test_short_runs_give_intervals_that_hold(name, trials):
    document, exact = CAMPAIGNS[name]()
    settings, seeds = settings_of(document), 20
    tallies = [split(settings, trials, seed) for seed in range(seeds)]
    assert not any(map(why_withheld, tallies))
    held = sum(loss_probability(tally).covers(exact) for tally in tallies)
    assert held >= stats.binom.ppf(0.005, seeds, 0.95)


def test_long_tails_count_nothing_twice_where_losses_are_common():
    wait, rebuild, restock = (lognormal(mean, 2)[0] for mean in (48, 48, 400))
    faults = [failures(mttf="150d"), failures(at="30d", disk=0), decay(rate="1/y")]
    document = campaign(array(5, 2, wait, rebuild, spares=2, restock_after=restock), faults=faults)
    settings = settings_of(document)
    plain = loss_probability(run_block(settings, range(6000)).tally)
    found = loss_probability(split(settings, 1500))
    errors = (estimate.value - estimate.low for estimate in (plain, found))
    assert abs(found.value - plain.value) < 1.7 * math.hypot(*errors) < 0.35 * plain.value


@pytest.mark.parametrize("age", [0.0, 50.0])
def test_the_weights_undo_the_bias_far_into_the_tail(age):
    biased = LengthBiased(Lognormal(1, 3), mission=1e6, faults=1)
    left, weight = biased.sample(np.random.default_rng(0), np.full(50_000, age))
    time = stats.lognorm(3)
    for beyond in (0.1, 100, 1e5):
        exact = time.sf(age + beyond) / time.sf(age)
        assert np.mean(weight * (left > beyond)) == pytest.approx(exact, rel=0.05)


def test_only_a_tail_longer_than_an_exponential_one_is_biased():
    times = Fixed(0), Fixed(5), Exponential(5), Lognormal(5, 1)
    assert [LengthBiased(time, 1e6, 1).is_long for time in times] == [False, False, False, True]


def test_heavy_scores_stretch_the_interval_upwards():
    scores = np.repeat([1e-9, 3e-8], [990, 10])
    sums = {"rare.sum": scores.sum(), "rare.squares": scores @ scores}
    tally = Tally({"rare.trials": 1000, "rare.scored": 1000, "rare.cubes": sum(scores**3), **sums})
    low, high = stats.ttest_1samp(scores, 0).confidence_interval()
    found = loss_probability(tally)
    shift = (2 * 1.96**2 + 1) / 6 * stats.skew(scores) * scores.std() / 1000
    assert (found.low, found.high) == pytest.approx((low, high + shift), rel=1e-4, abs=0)


def test_a_lone_loss_in_the_pilot_does_not_rule_out_splitting():
    document, _ = CAMPAIGNS["3+1, a failure at a set time, sigma 3"]()
    settings = settings_of(document, precision="20%", seed=40)  # Its pilot meets a loss of 7e-8.
    assert is_split(run_block(settings, range(block_size(settings))).tally)

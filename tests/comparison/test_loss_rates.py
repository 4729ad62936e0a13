"""The emulator's losses against exact answers, which are worked out here without the models."""

import math

import pytest
from scipy.stats import binomtest

from storage_sim import run_campaign
from tests.comparison.campaigns import WEEK, YEAR, array, campaign, failing


def assert_losses_match(results, exact, *, but_not):
    """`but_not` is what a plausible bug would give, to show that the test could tell."""
    point = results.points[0]
    lost, trials = point["data_loss"]["trials"], point["trials"]
    assert binomtest(lost, trials, exact).pvalue > 0.005
    assert binomtest(lost, trials, but_not).pvalue < 0.005


def single_parity_loss(disks, failure_rate, repair_rate, time):
    """Survival is a mixture of two exponentials, whose rates solve the chain's quadratic."""
    first, second = disks * failure_rate, (disks - 1) * failure_rate
    total = first + second + repair_rate
    root = math.sqrt(total**2 - 4 * first * second)
    slow, fast = (total - root) / 2, (total + root) / 2
    return 1 - (fast * math.exp(-slow * time) - slow * math.exp(-fast * time)) / root


@pytest.mark.parametrize(("raid", "disks", "years"), [(1, 2, 0.5), (4, 4, 1.3), (5, 5, 1.7)])
def test_disk_failures_with_exponential_repairs(raid, disks, years):
    results = run_campaign(
        campaign(array(raid, disks, "8w"), faults=[failing(f"{years}y")], trials=700)
    )
    rates = 1 / (years * YEAR), 1 / (8 * WEEK)
    assert_losses_match(
        results,
        single_parity_loss(disks, *rates, YEAR),
        but_not=single_parity_loss(disks + 1, *rates, YEAR),
    )


def test_three_mirrors_without_repair():
    results = run_campaign(campaign(array(1, 3), faults=[failing("1y")], trials=500))
    dead = 1 - math.exp(-1)
    assert_losses_match(results, dead**3, but_not=dead**2)


def test_the_array_is_exposed_until_the_rebuild_ends():
    """Each cycle is a wait for a failure and then a fixed repair, which another failure can end."""
    layer = {"durable": {"raid": 5, "disks": 3, "replace_after": "6w", "rebuild_time": "10w"}}
    trials = 500
    results = run_campaign(campaign(layer, faults=[failing("1y")], trials=trials, duration="99y"))
    tally = results.measured[0].tally
    assert tally["losses.trials"] == trials
    fatal = 1 - math.exp(-2 * 16 * WEEK / YEAR)
    exact = (YEAR / 3 + fatal * YEAR / 2) / fatal
    # The time to loss varies no more than an exponential one.
    assert tally["time.before_loss"] / trials == pytest.approx(exact, rel=3 / math.sqrt(trials))


def decay_loss(disks, sectors, decays_in_a_period, periods):
    """A stripe is lost if two of its sectors decay between the same two scrubs."""
    bad = 1 - math.exp(-decays_in_a_period / sectors)
    stripe_survives = (1 - bad) ** disks + disks * bad * (1 - bad) ** (disks - 1)
    return 1 - stripe_survives ** (sectors * periods)


@pytest.mark.parametrize(("raid", "disks", "rate"), [(1, 2, 3), (4, 3, 1.7), (5, 4, 1.2)])
def test_decay_between_scrubs(raid, disks, rate):
    results = run_campaign(
        campaign(
            array(raid, disks),
            {"scrub": {"every": "0.25y"}},
            faults=[{"kind": "decay", "rate": f"{rate}/y"}],
            sectors=4,
            trials=400,
        )
    )
    assert_losses_match(
        results, decay_loss(disks, 4, rate / 4, 4), but_not=decay_loss(disks, 4, rate / 2, 2)
    )


def test_a_latent_error_meets_a_disk_failure():
    """Half a period after a scrub, one disk dies; any decay on the others since then is fatal."""
    results = run_campaign(
        campaign(
            array(5, 4, replace_after="0s"),
            {"scrub": {"every": "0.5y"}},
            faults=[
                {"kind": "decay", "rate": "0.6/y"},
                {"kind": "disk_failure", "at": "0.75y", "disk": 0},
            ],
            sectors=10**9,
            trials=400,
        )
    )
    assert_losses_match(
        results, 1 - math.exp(-3 * 0.6 * 0.25), but_not=1 - math.exp(-3 * 0.6 * 0.75)
    )

import math

import numpy as np
import pytest

from storage_sim.comparison.disk_lives import disk_weibull
from storage_sim.comparison.samples import censored_mean, mean_per_trial
from storage_sim.outcomes.tally import bin_of
from tests.comparison.campaigns import (
    WEEK,
    YEAR,
    array,
    covers,
    failing,
    point_of,
    settings_of,
    tally_of,
)


def test_the_ledger_gives_back_what_the_campaign_put_in():
    found = point_of(
        array(1, 3, "4w", coverage=[0.95, 0.7]),
        {"scrub": {"every": "0.1y"}},
        faults=[failing("1y"), {"kind": "decay", "rate": "1/y"}],
        sectors=10**6,
        trials=200,
    )["estimates"]
    assert covers(found["disk_lifetime"]["mttf"], YEAR)
    assert covers(found["disk_lifetime"]["annual_failure_rate"], 1)
    assert covers(found["disk_lifetime"]["weibull_shape"], 1)
    assert covers(found["repair_time"]["durable"], 4 * WEEK)
    assert covers(found["fault_rate"]["decay"], 1 / YEAR)
    assert covers(found["coverage"]["durable"]["0"], 0.95)
    assert covers(found["coverage"]["durable"]["1"], 0.7)
    assert not covers(found["coverage"]["durable"]["1"], 0.95)


def test_a_decay_waits_half_a_scrub_period_to_be_found():
    found = point_of(
        array(1, 2),
        {"scrub": {"every": "0.3y"}},
        faults=[{"kind": "decay", "rate": "5/y"}],
        sectors=10**6,
        trials=60,
        duration="0.899y",
    )["estimates"]
    latency = found["fault_latency"]["decay"]
    # Those cut off by the trial's end were about to be found, so the estimate errs upwards.
    assert 0.14 * YEAR < latency["value"] < 0.25 * YEAR
    assert found["error_latency"]["decay"]["value"] == 0


def test_soft_errors_and_the_success_of_each_retry():
    """Each interval should cover the truth in 19 runs of 20, and is narrow enough to say so."""
    runs = [
        point_of(
            {"careful": {"tries": 3}},
            faults=[{"kind": "soft_read", "probability": 0.3}],
            workload={"random": {"rate": "300/y", "reads": 1}},
            seed=seed,
        )["estimates"]
        for seed in range(20)
    ]
    assert sum(covers(run["error_probability"]["soft_read"], 0.3) for run in runs) >= 17
    assert not any(covers(run["error_probability"]["soft_read"], 0.42) for run in runs)
    assert all(list(run["retry_success"]) == ["1", "2"] for run in runs)
    for retry in ("1", "2"):
        assert sum(covers(run["retry_success"][retry], 0.7) for run in runs) >= 17


def test_a_weibull_is_recovered_from_disks_that_start_old():
    life = {"weibull": {"shape": 3, "scale": "4y"}}
    found = point_of(
        array(1, 4),
        faults=[{"kind": "disk_failure", "lifetime": life}],
        disk={"sectors": 4, "age": ["1y", "2y", "3y", "4y"]},
        trials=300,
    )["estimates"]["disk_lifetime"]
    assert covers(found["weibull_shape"], 3)
    assert covers(found["weibull_scale"], 4 * YEAR)
    assert not covers(found["weibull_shape"], 2)


def test_the_bins_do_not_bend_the_shape_of_a_huge_sample():
    """Expected counts, so that all error comes from the rounding of ages."""
    edges = np.geomspace(1e-7, 1, 20_000) * YEAR
    tally = tally_of(disks__exposure=1e9 * 10 * YEAR * -math.expm1(-0.1))
    for age, count in zip(edges[1:], -1e9 * np.diff(np.exp(-edges / (10 * YEAR))), strict=True):
        tally.add(f"lifetimes.{bin_of(0)}.{bin_of(age)}.1", count)
    tally[f"lifetimes.{bin_of(0)}.{bin_of(YEAR)}.0"] = 1e9 * math.exp(-0.1)
    assert disk_weibull(settings_of(), tally).shape.value == pytest.approx(1, abs=0.001)


def test_no_events_give_bounds():
    found = point_of(
        array(1, 2, "1d"),
        faults=[
            failing("1e9y"),
            {"kind": "decay", "rate": "1e-9/y"},
            {"kind": "soft_read", "probability": 1e-12},
        ],
        workload={"random": {"rate": "5/y"}},
        trials=10,
    )["estimates"]
    unseen = -math.log(0.025)
    assert found["disk_lifetime"]["mttf"]["interval"] == [pytest.approx(20 * YEAR / unseen), None]
    assert found["fault_rate"]["decay"]["interval"] == [0, pytest.approx(unseen / 20 / YEAR)]
    assert found["availability"]["interval"] == [pytest.approx(0.025**0.1), 1]
    assert found["bytes_lost_per_terabyte"]["interval"][1] == pytest.approx(1e12 * (1 - 0.025**0.1))
    bounds = [
        found["disk_lifetime"]["mttf"],
        found["fault_rate"]["decay"],
        found["error_probability"]["soft_read"],
        found["availability"],
        found["bytes_lost_per_terabyte"],
    ]
    assert [each["value"] for each in bounds] == [None] * 5


def test_availability_and_bytes_lost_of_a_lone_disk():
    found = point_of(faults=[failing("2y")], trials=400)["estimates"]
    lost = 1 - math.exp(-0.5)
    assert covers(found["availability"], 2 * lost)
    assert covers(found["bytes_lost_per_terabyte"], 1e12 * lost)
    assert not covers(found["availability"], 1 - lost)


def test_censoring_does_not_shorten_a_mean():
    rng = np.random.default_rng(1)
    hits = 0
    for _ in range(100):
        times, limits = rng.exponential(10, 200), rng.exponential(20, 200)
        tally = tally_of({"ended": times[times < limits], "cut": limits[times >= limits]})
        hits += censored_mean(tally, "ended", "cut").covers(10)
    assert tally["ended.sum"] / tally["ended.count"] < 8
    assert hits >= 90


def test_a_fixed_time_comes_out_exactly_whatever_was_cut_off():
    tally = tally_of({"ended": [86_400] * 5, "cut": [100, 50_000]})
    assert censored_mean(tally, "ended", "cut").value == pytest.approx(86_400)


def test_a_time_that_seldom_or_never_ends_has_no_upper_bound():
    assert censored_mean(tally_of({"cut": [5, 5]}), "ended", "cut").value is None
    assert censored_mean(tally_of({"ended": [1, 2], "cut": [5] * 9}), "ended", "cut").high is None


def test_a_mean_of_rare_equal_amounts_has_the_poisson_interval():
    found = mean_per_trial(tally_of({"lost": [100.0] * 3}, trials=1000), "lost", most=100)
    assert (found.value, found.low, found.high) == pytest.approx((0.3, 0.06187, 0.87673), rel=1e-4)


def test_the_interval_of_bytes_lost_allows_for_an_array_that_no_trial_lost():
    """Sectors are lost often, and whole arrays in 0.2 or in 5 trials of each run."""
    rng = np.random.default_rng(1)
    for sectors, arrays in [(15, 0.2), (200, 0.2), (200, 5)]:
        truth, hits = (sectors * 4096 + arrays * 1e12) / 2000, 0
        for _ in range(100):
            amounts = [4096.0] * rng.poisson(sectors) + [1e12] * rng.poisson(arrays)
            tally = tally_of({"lost": amounts}, trials=2000)
            hits += mean_per_trial(tally, "lost", most=4e12, unseen=4e12).covers(truth)
        assert hits >= 93


def test_a_run_that_lost_only_sectors_still_covers_the_bytes_of_lost_arrays():
    faults = [failing("100y"), {"kind": "decay", "rate": "2/y"}]
    point = point_of(array(5, 4, "1d"), faults=faults, sectors=10**9, trials=500, engine="lifetime")
    assert set(point["data_loss"]["causes"]) == {"decay + disk_failure"}
    # Of 4 failures in 100 years, 3 in 36,500 meet a second, which takes half of the data.
    assert covers(point["estimates"]["bytes_lost_per_terabyte"], 0.04 * 3 / 36_500 * 0.5e12)


def test_cuts_just_before_a_fixed_time_do_not_outlast_it():
    tally = tally_of({"ended": [86_400] * 50, "cut": [100, 86_399]})
    found = censored_mean(tally, "ended", "cut")
    assert (found.low, found.value, found.high) == pytest.approx([86_400] * 3)


def test_a_fixed_repair_starts_again_if_the_new_disk_fails():
    layer = array(1, 6, replace_after="1d", rebuild_time="2d")
    point = point_of(layer, faults=[failing("100d")], trials=1000, engine="lifetime")
    found = point["estimates"]["repair_time"]["durable"]
    assert covers(found, (1 + (1 + 100) * math.expm1(2 / 100)) * 86_400)
    assert not covers(found, 3 * 86_400)

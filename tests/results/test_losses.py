"""Kinds and amounts of loss, outages and repair traffic, from tallies that are made by hand."""

import csv
import math
import shutil
from pathlib import Path
from random import Random

import pytest
from pytest import approx

from storage_sim import load_campaign
from storage_sim.comparison import outages
from storage_sim.report.html import render
from storage_sim.results.losses import data_loss
from storage_sim.results.measured import Measured
from storage_sim.results.results import conclude
from storage_sim.results.store import open_results
from tests.comparison.campaigns import YEAR, array, campaign, failing, settings_of, tally_of
from tests.report.test_run_text import squeezed
from tests.runs.running import command

CAPACITY = 16 * 32 * 3
FAULTS = [failing("10y"), {"kind": "decay", "rate": "1/y"}]
OFFLINE = {"kind": "offline", "mttf": "1y", "duration": {"exponential": "1d"}}


def raid5(faults=FAULTS, **more):
    return settings_of(array(5, 4, "1d"), faults=faults, **more)


def results_of(tally, *layers, **more):
    loaded = load_campaign(campaign(*(layers or [array(5, 4, "1d")]), **more))
    return conclude(loaded, [Measured({}, loaded.points[0].settings, tally, [])])


def mixed(**more):
    """Of 1,000 trials, 4 lost everything and 6 a sector."""
    amounts = {"losses.bytes": [CAPACITY] * 4 + [32] * 6}
    return tally_of(amounts, trials=1000, losses__trials=10, **more)


@pytest.mark.parametrize("key", ["losses.whole", "least_tolerated.-1"])
def test_trials_that_stopped_at_sectors_widen_the_whole_array(key):
    stopped = data_loss(raid5(), mixed(**{key: 4}))
    went_on = data_loss(raid5(on_data_loss="continue"), mixed(**{key: 4}))
    assert stopped["whole_array"] == went_on["whole_array"] == 0.004
    # Clopper and Pearson, for 4 and for 10 of 1,000.
    assert went_on["whole_array_interval"] == approx([0.001091, 0.01021], rel=1e-3)
    assert stopped["whole_array_interval"] == approx([0.001091, 0.01831], rel=1e-3)
    assert "might have lost the array later" in stopped["whole_array_note"]
    assert went_on["whole_array_note"] is None


def test_an_outage_that_took_the_margin_below_zero_is_no_lost_array():
    tally = mixed(**{"least_tolerated.-1": 500, "losses.cause.decay + offline": 10})
    assert data_loss(raid5([*FAULTS, OFFLINE]), tally)["whole_array"] == 0


@pytest.mark.parametrize(("whole", "expected"), [(7, 0.007), (12, 0.01)])
def test_the_trials_without_sector_faults_give_it_but_never_above_any_loss(whole, expected):
    loss = data_loss(raid5(), mixed(whole__trials=1000, whole__losses__trials=whole))
    assert loss["whole_array"] == expected
    assert loss["whole_array_interval"][1] <= loss["interval"][1]
    assert loss["whole_array_note"] is None


def test_amounts_and_nines_are_for_a_year():
    loss = data_loss(raid5(duration="10y"), mixed(losses__whole=4))
    assert loss["mean_bytes"] == approx((4 * CAPACITY + 6 * 32) / 1000)
    assert loss["bytes_given_loss"] == approx((4 * CAPACITY + 6 * 32) / 10)
    assert loss["nines"] == approx(-math.log10(1 - 0.99**0.1))
    assert loss["nines_interval"][0] == approx(-math.log10(1 - (1 - 0.01831) ** 0.1), rel=1e-3)
    assert loss["byte_nines"] == approx(-math.log10(0.004125 / 10), rel=1e-3)


def test_amounts_are_only_the_least_if_many_trials_stopped_at_sectors():
    loss = data_loss(raid5(), tally_of({"losses.bytes": [32] * 50}, trials=100, losses__trials=50))
    assert (loss["mean_bytes"], loss["mean_bytes_interval"][1]) == (16, CAPACITY)
    assert loss["byte_nines"] is None and "only the least" in loss["bytes_note"]


def test_without_a_loss_the_nines_are_only_a_least():
    results = results_of(tally_of(trials=10_000), faults=FAULTS)
    loss = results.points[0]["data_loss"]
    assert (loss["nines"], loss["mean_bytes"], loss["bytes_given_loss"]) == (None, 0, None)
    assert loss["nines_interval"] == [approx(-math.log10(1 - 0.025**1e-4)), None]
    assert "at least 3.4" in squeezed(results)


def test_nines_that_a_run_cannot_tell_are_left_out():
    all_lost = tally_of(trials=10, losses__trials=10)
    assert data_loss(raid5(duration="100y"), all_lost)["nines"] is None
    scripted = raid5([{"kind": "disk_failure", "at": "1h"}], duration="1d")
    assert data_loss(scripted, mixed())["nines_interval"] == [None, None]


def test_split_trials_give_the_amount():
    scores = {"trials": 1000, "scored": 500, "sum": 500e-9, "squares": 500e-18, "cubes": 500e-27}
    scores |= {"cause.disk_failure": 500e-9, "bytes": 500e-9 * 64, "bytes_squares": 500e-18 * 64**2}
    tally = tally_of(trials=1000, **{f"rare.{key}": value for key, value in scores.items()})
    point = results_of(tally, faults=FAULTS[:1]).points[0]
    loss, per_terabyte = point["data_loss"], point["estimates"]["bytes_lost_per_terabyte"]
    assert loss["whole_array"] == loss["probability"] == approx(5e-10, rel=1e-9, abs=0)
    assert loss["bytes_given_loss"] == approx(64)
    assert loss["mean_bytes_interval"] == approx([32e-9 * 0.914, 32e-9 * 1.092], rel=0.01)
    assert per_terabyte["value"] == approx(32e-9 / CAPACITY * 1e12)
    assert point["estimates"]["unreadable"]["value"] == 0


def test_an_outage_is_zero_only_if_nothing_can_cause_it():
    none = tally_of(trials=1000, time__total=1000 * YEAR)
    quorum = settings_of(array(5, 4, "1d", write_quorum=4), faults=FAULTS)
    assert outages.unreadable(quorum, none).high == outages.unwritable(raid5(), none).high == 0
    for bound in (outages.unwritable(quorum, none), outages.unreadable(raid5([OFFLINE]), none)):
        assert (bound.value, bound.high) == (None, approx(1 - 0.025**0.001))


@pytest.mark.parametrize("expected", [1, 4, 80])
def test_the_interval_of_an_outage_covers_with_few_events(expected):
    rng, settings, hits = Random(1), raid5([OFFLINE]), 0
    for _ in range(200):
        shares = [rng.expovariate(365) for _ in range(400) if rng.random() < expected / 400]
        tally = tally_of({"unreadable_share": shares}, trials=400)
        hits += outages.unreadable(settings, tally).covers(expected / 400 / 365)
    assert hits >= 188


def test_the_terminal_and_the_page_keep_them_apart():
    tally = mixed(losses__whole=4, time__total=1000 * YEAR)
    tally.observe_all("unreadable_share", [0.01] * 100)
    tally.observe_all("unwritable_share", [0.01] * 200)
    tally |= {"layers.durable.repair_bytes_read": 6e6, "layers.durable.repair_bytes_written": 2e6}
    expect = {"repairs.durable.reads_per_byte": 3, "estimates.unwritable.value": "< 0.3%"}
    results = results_of(tally, faults=[*FAULTS, OFFLINE], expect=expect)
    lines = squeezed(results)
    assert results.passed
    assert "0.4% 0.109% to 1.83% 634 B 6.34 B" in lines
    assert "durable 6 kB 2 kB 3" in lines
    assert any(line.startswith("read 0.1% ") and line.endswith(" 8.76 h") for line in lines)
    assert any(line.startswith("written 0.2% ") for line in lines)
    assert all(text in render(results, None) for text in ("8.76 h", "6 kB", "634 B"))
    assert "unreadable for 0.1% of the time" in render(results, None)


def test_a_repair_with_no_place_is_a_warning():
    pool = {"width": 3, "parity": 1, "domain": "host", "rebuild_onto": "survivors"}
    more = {"topology": {"host": 4, "disk": 3}, "engine": "lifetime"}
    tally = tally_of(trials=10, repairs__durable__nowhere=7)
    results = results_of(tally, {"durable": pool | {"placement": "spread"}}, **more)
    assert results.points[0]["repairs"]["durable"]["nowhere"] == 7
    (warning,) = results["warnings"]
    assert all(words in warning for words in ("7 cases", "1 may lie in one host", "Add hosts"))
    assert "12 x 512 B in 2+1, spread by host" in squeezed(results)[0]


@pytest.mark.parametrize("version", [1, 2])
def test_released_results_give_amounts_and_export_their_points(version, tmp_path):
    fixture = Path(__file__).parents[1] / "fixtures" / f"results-format-{version}"
    folder = shutil.copytree(fixture, tmp_path / "run")
    results = open_results(folder)
    assert "Amount lost" in render(results, folder)
    assert command("export", folder, "--points")[0] == 0
    with (folder / "points.csv").open(newline="") as file:
        highs = [float(row["data_loss.interval.1"]) for row in csv.DictReader(file)]
    assert highs == [point["data_loss"]["interval"][1] for point in results.points]
    assert command("export", folder, "--points")[0] != 0

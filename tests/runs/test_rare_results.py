"""What a run with `precision` says, before it starts and when its trials were split."""

import json

import pytest

from storage_sim import load_campaign, run_campaign
from storage_sim.errors import InputError
from storage_sim.runs.schedule import default_limit_note
from tests.comparison.campaigns import array, failing, precise

DECAY = {"kind": "decay", "rate": "0.01/y"}


def test_split_results_have_weighted_causes_and_no_empty_counts(tmp_path):
    expect = {"operations.silent": 0, "data_loss.trials": 0, "data_loss.probability": "< 1"}
    run_campaign(precise(array(6, 6, "1d"), faults=[failing("100y")], expect=expect), out=tmp_path)
    results = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    (point,) = results["points"]
    assert point["data_loss"]["causes"] == {}
    assert point["data_loss"]["cause_shares"] == {"disk_failure": 1}
    assert "availability" not in point["estimates"]
    assert (
        0
        < point["estimates"]["bytes_lost_per_terabyte"]["value"]
        <= 1e12 * point["data_loss"]["probability"]
    )
    assert "lists none" in results["notes"][0]
    silent, trials = results["warnings"]
    assert "operations.silent: The lifetime engine moves no bytes" in silent
    assert "data_loss.trials: Under splitting" in trials


def mirrored_pairs(**more):
    return precise(array(1, 2, "1d"), array(1, 2, "1d"), faults=[failing("100y"), DECAY], **more)


def test_an_interval_that_cannot_be_trusted_is_withheld_everywhere(tmp_path):
    expect = {"data_loss.probability": "< 1e-4", "data_loss.interval.1": "< 1e-4"}
    results = run_campaign(mirrored_pairs(expect=expect) | {"precision": "50%"}, out=tmp_path)
    (point,) = results.points
    loss = point["data_loss"]
    assert "decay under a redundant outer array" in loss["interval_withheld"]
    none_lost = 1 - 0.025 ** (1 / point["trials"])
    assert loss["interval"] == pytest.approx([loss["probability"] / 40, none_lost], rel=1e-6, abs=0)
    assert (point["stopped_by"], point["precision"]["reached"]) == ("withheld interval", None)
    assert [check["met"] for check in point["expect"]] == [True, False]
    untested, withheld = results["warnings"]
    assert "data_loss.probability: This tests an estimate that may be too low" in untested
    assert loss["interval_withheld"] in withheld
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "precision is not met" in page
    assert "Wide bounds stand in" in page


def test_a_run_that_is_cut_short_with_few_scores_has_its_interval_withheld():
    wait = {"lognormal": {"mean": "1d", "sigma": 3}}
    slow = {"durable": {"disks": 16, "parity": 9, "replace_after": wait, "rebuild_time": "0s"}}
    results = run_campaign(precise(slow, faults=[failing("1000y")], time_limit="0.01s"))
    cut_short, withheld = results["warnings"]
    assert "no loss" not in cut_short
    assert "set a longer 'time_limit'" in withheld
    assert results.points[0]["precision"]["reached"] is None


@pytest.mark.parametrize(
    ("layers", "more_faults"),
    [
        ([array(6, 6, replace_after={"lognormal": {"mean": "1d", "sigma": 3}})], []),
        ([array(1, 2, "1d"), array(1, 2, "1d")], []),
        ([array(6, 4, "1d"), array(0, 2)], [DECAY]),
    ],
)
def test_other_intervals_are_given(layers, more_faults):
    results = run_campaign(precise(*layers, faults=[failing("100y"), *more_faults]))
    (point,) = results.points
    assert "splitting" in point["data_loss"]["method"]
    assert (point["data_loss"]["interval_withheld"], point["stopped_by"]) == (None, "precision")
    assert results["warnings"] == []


@pytest.mark.parametrize(
    ("layers", "faults", "words"),
    [
        ([array(5, 4)], [], "there are no faults"),
        ([array(6, 6)], [failing("1y", disk=[0, 1])], "only 2 of the disks can fail"),
        ([array(1, 2), array(1, 2)], [failing("1y", disk=[0, 1, 2])], "survives 3"),
    ],
)
def test_a_precision_is_refused_if_nothing_can_be_lost(layers, faults, words):
    with pytest.raises(InputError, match=words):
        load_campaign(precise(*layers, faults=faults))


@pytest.mark.parametrize(("coverage", "disks"), [(1, [0, 1, 2]), (0.9, [0])])
def test_otherwise_the_default_limit_is_told(coverage, disks):
    plan = precise(array(6, 6, coverage=coverage), faults=[failing("1y", disk=disks)])
    unlimited, limited = (
        load_campaign(plan | more).points[0].settings for more in ({}, {"time_limit": "1h"})
    )
    assert "after 5 min" in default_limit_note([limited, unlimited])
    assert default_limit_note([limited]) is None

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
    assert not {"availability", "bytes_lost_per_terabyte"} & point["estimates"].keys()
    assert "lists none" in results["notes"][0]
    silent, trials = results["warnings"]
    assert "operations.silent: The lifetime engine moves no bytes" in silent
    assert "data_loss.trials: Under splitting" in trials


def repaired_in(sigma):
    return array(6, 6, replace_after={"lognormal": {"mean": "1d", "sigma": sigma}})


@pytest.mark.parametrize(
    ("layers", "more_faults", "words"),
    [
        ([repaired_in(sigma=1)], [], None),
        ([repaired_in(sigma=1.2)], [], "replace_after: With so long a tail"),
        ([array(1, 2, "1d"), array(1, 2, "1d")], [], None),
        ([array(1, 2, "1d"), array(1, 2, "1d")], [DECAY], "decay under a redundant outer array"),
        ([array(6, 4, "1d"), array(0, 2)], [DECAY], None),
    ],
)
def test_splitting_warns_where_its_interval_may_be_too_narrow(layers, more_faults, words):
    plan = precise(*layers, faults=[failing("100y"), *more_faults], time_limit="0.01s")
    results = run_campaign(plan)
    assert "splitting" in results.points[0]["data_loss"]["method"]
    warnings = [warning for warning in results["warnings"] if "too narrow" in warning]
    assert [words in warning for warning in warnings] == ([True] if words else [])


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

"""Which assumptions a disagreement is put down to."""

import io

import pytest
from rich.console import Console

from storage_sim import load_campaign, run_campaign
from storage_sim.analysis.estimators.intervals import Estimate
from storage_sim.comparison.blame import blame
from storage_sim.comparison.checkpoint import Checkpoint
from storage_sim.comparison.model import Assumption, Comparison
from storage_sim.comparison.prediction import predict
from storage_sim.report.run_text import print_results
from tests.comparison.campaigns import array, campaign, comparison, failing, precise, tally_of

SLIGHT = Assumption("slight", "Slight.", "1%.", 0.0, reach=(1, 1.01))
MORE = Assumption("more", "More.", "Yes.", 0.0, reach=(1, 3))
FEWER = Assumption("fewer", "Fewer.", "Yes.", 0.0, minor=True, reach=(0.3, 1))


@pytest.mark.parametrize(
    ("ratio", "is_inverse", "expected"),
    [
        (2, False, "More. Yes."),
        (0.5, False, "Fewer. Yes."),
        (0.5, True, "More. Yes."),
        (50, False, None),
    ],
)
def test_only_what_can_explain_the_gap_is_blamed(ratio, is_inverse, expected):
    found = Comparison(
        quantity="x",
        unit="",
        predicted=predict(lambda _: 1.0, {}),
        measured=lambda _: Estimate(ratio, 0.9 * ratio, 1.1 * ratio, 400),
        expected_events=400,
        is_inverse=is_inverse,
    )
    assert blame(found, [SLIGHT, MORE, FEWER]) == expected


def split(*faults, **settings):
    layer = array(6, 6, replace_after="1d", **settings)
    return run_campaign(precise(layer, faults=[failing("100y"), *faults]))


def test_a_common_cause_that_only_splitting_meets():
    results = split({"kind": "disk_failure", "rate": "1e-7/y", "together": True})
    found = comparison(results.points[0], "raid")["contradicted"]
    assert "fail independently" in found
    assert "exponential" not in found
    assert not results["warnings"]


def test_a_lapse_of_coverage_that_only_splitting_meets():
    found = comparison(split(coverage=[1 - 1e-6]).points[0], "raid")["contradicted"]
    added = float(found.partition("adds about ")[2].split()[0])
    assert added == pytest.approx(6e-8, rel=0.2)  # 6 failures in 100 years, one in a million fatal
    assert "exponential" not in found


@pytest.mark.parametrize(("recovery", "cut_short", "is_broken"), [(34, 27, True), (1.5, 3, False)])
def test_recoveries_cut_short_count_by_the_time_that_they_waste(recovery, cut_short, is_broken):
    settings = load_campaign("page-store-intervals").points[0].settings
    tally = tally_of(
        trials=4,
        checkpoint__failures=223,
        checkpoint__interrupted=cut_short,
        checkpoint__time__recovery=223 * recovery,
    )
    found = {each.name: each.p_value for each in Checkpoint(settings, tally).assumptions()}
    assert (found["recoveries_finish"] < 0.05) == is_broken


def test_the_terminal_says_what_nothing_explains_and_what_was_not_compared():
    def printed(results):
        file = io.StringIO()
        print_results(results, Console(file=file, width=200))
        return file.getvalue()

    results = run_campaign(campaign(array(1, 2), faults=[failing("1y")], trials=30))
    assert "explains" not in printed(results)
    comparison(results.points[0], "raid")["verdict"] = "disagrees"
    assert "No tested assumption explains the miss for loss probability." in printed(results)

    nested = run_campaign(campaign(array(1, 2, "1d"), array(1, 2), faults=[failing("1y")]))
    assert [each["model"] for each in nested.points[0]["not_compared"]] == ["coverage"]
    assert "array of arrays with repair" in printed(nested)


def test_an_array_that_cannot_detect_read_errors_is_blamed_for_that():
    campaign = {
        "trials": 30,
        "duration": "5y",
        "disk": {"size": "8TB"},
        "stack": ["raw", {"durable": {"raid": 6, "disks": 12}}],
        "faults": [
            {"kind": "disk_failure", "afr": "2%"},
            {"kind": "unrecoverable_read", "bit_error_rate": 1e-14},
        ],
    }
    results = run_campaign(campaign)
    assert "cannot tell that a sector is bad" in results["warnings"][0]
    raid = next(found for found in results.points[0]["comparisons"] if found["model"] == "raid")
    assert "a bad sector is detected" in raid["contradicted"]

"""Each workload agrees with its model, and not with the same model fed one wrong input."""

import json
from functools import cache

import pytest

from storage_sim import load_campaign
from storage_sim.outcomes.tally import Tally
from tests.workloads.experiments import findings, settings_of, tally_of, verdicts

INTERVALS, PHASE = "page-store-intervals", "page-store-ageing-supply"
RETRY, DETECTION, CHECKING = "careful-maintenance", "intermittent-diagnostics", "hamming-checks"
ERRORS = "page-store-disk-errors"
STORE = "workload.checkpoint"
INFANT = {"kind": "power_failure", "lifetime": {"weibull": {"shape": 0.5, "scale": "10s"}}}
QUANTITIES = {
    INTERVALS: ["availability"],
    PHASE: ["overhead"],
    RETRY: ["availability", "mtbf"],
    DETECTION: [
        "time_to_detection",
        "error_latency",
        "latent_error_probability",
        "unreliable_result",
    ],
    CHECKING: ["performability", "unreliability"],
}


@cache
def measured(name):
    return tally_of(settings_of(name))


def run(name, changes):
    settings = settings_of(name, changes)
    return findings(settings, tally_of(settings))


@pytest.mark.parametrize("name", QUANTITIES)
def test_the_bundled_campaign_agrees(name):
    assert not load_campaign(name).warnings
    found = findings(settings_of(name), measured(name))
    assert verdicts(settings_of(name), measured(name)) == dict.fromkeys(QUANTITIES[name], "agrees")
    assert not any(each["contradicted"] for each in found["assumptions"])
    json.dumps(found, allow_nan=False)


@pytest.mark.parametrize(
    ("name", "wrong", "quantity"),
    [
        (INTERVALS, {f"{STORE}.redo_ratio": 0.15}, "availability"),
        (INTERVALS, {f"{STORE}.checkpoint_time": "0.15s"}, "availability"),
        (INTERVALS, {"faults.0.mttf": "200s"}, "availability"),
        (PHASE, {f"{STORE}.redo_ratio": 0.003}, "overhead"),
        (PHASE, {f"{STORE}.spacing": "even"}, "constant_overhead"),
        (RETRY, {"workload.retry.maintenance_time": "30min"}, "availability"),
        (RETRY, {"workload.retry.maintain_after": 1}, "mtbf"),
        (DETECTION, {"workload.detection.fault.rate": "4/h"}, "time_to_detection"),
        (DETECTION, {"workload.detection.audit_rate": "3/h"}, "error_latency"),
        (DETECTION, {"workload.detection.checked": "35%"}, "latent_error_probability"),
        (DETECTION, {"workload.detection.diagnostic.after": "2h"}, "unreliable_result"),
        (CHECKING, {"workload.checking.flip_rate": "2/min"}, "unreliability"),
        (CHECKING, {"workload.checking.check_time": "450ms"}, "performability"),
    ],
)
def test_a_wrong_input_disagrees(name, wrong, quantity):
    assert verdicts(settings_of(name, wrong), measured(name))[quantity] == "disagrees"


def test_even_spacing_agrees_with_its_own_overhead():
    found = run(PHASE, {f"{STORE}.spacing": "even", "trials": 4})
    assert [(c["quantity"], c["verdict"]) for c in found["comparisons"]] == [
        ("constant_overhead", "agrees")
    ]


def test_a_weibull_life_is_told_from_an_exponential_one():
    changes = {"trials": 1, "stack": ["raw"], f"{STORE}.interval": "200s"}
    supply = {"kind": "power_failure", "lifetime": {"weibull": {"shape": 5, "scale": "210s"}}}
    settings = settings_of(INTERVALS, changes | {"faults": [supply], "duration": "8h"})
    tally = tally_of(settings)
    assert verdicts(settings, tally) == {"availability": "agrees"}
    memoryless = [{"kind": "power_failure", "mttf": f"{settings.faults[0].life.mean}s"}]
    mistaken = settings_of(INTERVALS, changes | {"faults": memoryless})
    assert verdicts(mistaken, tally) == {"availability": "disagrees"}


def test_the_retry_model_is_not_fed_the_cycles_that_judge_it():
    tally = Tally(measured(RETRY))
    before = findings(settings_of(RETRY), tally)["comparisons"]
    for key in tally.under("retry.held_out"):
        tally[f"retry.held_out.{key}"] *= 1 if key.endswith("count") else 2 + ("top" in key)
    after = findings(settings_of(RETRY), tally)["comparisons"]
    for old, new in zip(before, after, strict=True):
        assert old["predicted"] == new["predicted"]
        assert old["measured"] != new["measured"]


def test_retry_meets_the_exact_answer_for_independent_errors():
    noise = [{"kind": "soft_read", "probability": "50%"}]
    found = run(RETRY, {"trials": 1, "faults": noise, "workload.retry.retry_time": "0s"})
    # A cycle has 4 masked errors, at 4/h * (1/2 - 1/8), and a repair for every three of them.
    up, repairs = 4 / 1.5, 4 / 3
    exact = {"availability": up / (up + repairs / 2 + 1 / 3), "mtbf": 3600 * up / (repairs + 1)}
    for comparison in found["comparisons"]:
        assert comparison["predicted"] == pytest.approx(exact[comparison["quantity"]], rel=0.1)
        assert comparison["measured"] == pytest.approx(exact[comparison["quantity"]], rel=0.1)
    assert len(found["comparisons"]) == 2


@pytest.mark.parametrize(
    ("name", "changes", "assumption"),
    [
        (INTERVALS, {f"{STORE}.redo_ratio": 8, "trials": 1, "duration": "6h"}, "seldom cut short"),
        (
            INTERVALS,
            {"trials": 1, "duration": "3h", f"{STORE}.restart_time": "10s", "faults": [INFANT]},
            "begins at the end of a recovery",
        ),
        (INTERVALS, {"disk.sectors": 24, "trials": 1, "duration": "1h"}, "only as planned"),
        (
            DETECTION,
            {"trials": 2, "faults": [{"kind": "soft_read", "probability": 0.3}]},
            "one fault",
        ),
        (
            CHECKING,
            {"trials": 60, "faults": [{"kind": "decay", "rate": "5/min", "bits": 1}]},
            "only while it is being accessed",
        ),
    ],
)
def test_a_broken_assumption_is_named(name, changes, assumption):
    refuted = [c for c in run(name, changes)["comparisons"] if c["verdict"] == "disagrees"]
    assert assumption in refuted[0]["contradicted"]


@pytest.mark.parametrize(
    ("name", "changes"),
    [(INTERVALS, {"trials": 1, "duration": "1min"}), (CHECKING, {"trials": 2})],
)
def test_a_short_run_has_too_little_data(name, changes):
    comparisons = run(name, changes)["comparisons"]
    assert {each["verdict"] for each in comparisons} == {"too little data"}
    assert all(each["trials_needed"] > changes["trials"] for each in comparisons)


@pytest.mark.parametrize(
    ("name", "changes", "reason"),
    [
        (INTERVALS, {"trials": 2, "stack": ["raw", {"cache": {"lies": True}}]}, "2 stores stopped"),
        (PHASE, {"trials": 1, "faults.0.idle": False}, "unfinished"),
        (RETRY, {"duration": "1h"}, "four maintenances"),
        (RETRY, {"trials": 1, "duration": "9d", "disk.spare_sectors": 4}, "found no spare"),
    ],
)
def test_a_run_that_the_model_does_not_describe_says_why(name, changes, reason):
    found = run(name, changes)
    assert not found["comparisons"]
    assert reason in found["not_compared"][0]["reason"]


def test_the_retry_comparison_is_labelled_a_consistency_check():
    for found in findings(settings_of(RETRY), measured(RETRY))["comparisons"]:
        assert found["consistency_check"]
        assert "consistency check" in found["note"]


def test_the_page_store_agrees_under_soft_errors_but_not_when_its_disk_goes_away():
    (soft,) = run(ERRORS, {"trials": 1})["comparisons"]
    assert (soft["verdict"], soft["inputs"]["mttf"]["source"]) == ("agrees", "layers")
    assert soft["inputs"]["mttf"]["value"] == pytest.approx(100, rel=0.3)
    away = {"kind": "offline", "mttf": "100s", "duration": "8s"}
    (found,) = run(ERRORS, {"trials": 1, "faults": [away]})["comparisons"]
    assert found["verdict"] == "disagrees"
    assert "seldom cut short" in found["contradicted"]


def test_the_page_stores_model_is_not_fed_the_cycles_that_judge_it():
    settings = settings_of(ERRORS, {"trials": 1, "duration": "1h"})
    tally = tally_of(settings)
    (before,) = findings(settings, tally)["comparisons"]
    for key in ("failures", "running", "cycles.top"):
        tally[f"checkpoint.held_out.{key}"] *= 1.1
    (after,) = findings(settings, tally)["comparisons"]
    assert after["predicted"] == before["predicted"]
    assert after["measured"] < before["measured"]

"""The comparisons of `redundancy`, `raid` and `coverage`, and the assumptions behind them."""

import json
import math

import pytest

from storage_sim import load_campaign, run_campaign
from storage_sim.analysis import raid
from storage_sim.comparison import compare
from storage_sim.comparison.curves import survival
from storage_sim.comparison.raid import Raid
from tests.comparison.campaigns import (
    WEEK,
    YEAR,
    array,
    campaign,
    comparison,
    contradicted,
    covers,
    failing,
    point_of,
    settings_of,
    tally_of,
)

DECAY = {"kind": "decay", "rate": "1/y"}


def bundled(name, trials, **changes):
    return run_campaign(load_campaign(name, changes={"trials": trials, **changes})).points


def verdicts(point, model):
    return {each["verdict"] for each in point["comparisons"] if each["model"] == model}


def test_both_models_agree_where_disks_only_fail():
    (point,) = bundled("mttf-disk-failures", 250)
    assert verdicts(point, "redundancy") == verdicts(point, "raid") == {"agrees"}
    assert not contradicted(point)
    sources = {k: v["source"] for k, v in comparison(point, "redundancy")["inputs"].items()}
    assert sources["mttf"] == sources["mttr"] == "layers"


def test_only_raid_follows_latent_errors_and_scrubbing():
    points = bundled("mttf-latent-errors", 3000, engine="lifetime", workload=None)
    assert all(verdicts(point, "raid") == {"agrees"} for point in points)
    for point in points[1:]:
        assert verdicts(point, "redundancy") == {"disagrees"}
        blame = comparison(point, "redundancy")["contradicted"]
        assert "leaves out latent sector errors" in blame
        assert "decay + disk_failure" in blame


def test_only_raid_follows_read_errors():
    raid_5, raid_6 = bundled("mttf-read-errors", 600, engine="lifetime")
    assert verdicts(raid_5, "raid") == {"agrees"}
    assert "unrecoverable_read" in comparison(raid_5, "redundancy")["contradicted"]
    assert raid_6["data_loss"]["probability"] < raid_5["data_loss"]["probability"] / 10
    assert "disagrees" not in verdicts(raid_6, "raid")


def test_coverage_is_fed_the_factors_that_the_other_half_measured():
    (point,) = bundled("nested-coverage", 4000, engine="lifetime", workload=None)
    assert {(c["model"], c["verdict"]) for c in point["comparisons"]} == {("coverage", "agrees")}
    found = comparison(point, "coverage")
    for name, factor in [("durable.coverage_0", 0.9), ("durable_2.coverage_0", 0.8)]:
        assert found["inputs"][name]["source"] == "layers"
        assert found["inputs"][name]["value"] == pytest.approx(factor, rel=0.05)
    assert found["events"]["observed"] == pytest.approx(point["data_loss"]["trials"] / 2, rel=0.1)


@pytest.mark.parametrize(
    ("name", "assumption", "words"),
    [
        ("wear-out", "constant_failure_rate", "the disks wear out"),
        ("shared-power-supply", "independent_failures", "at the same moment"),
    ],
)
def test_the_verdict_can_be_no(name, assumption, words):
    (point,) = bundled(name, 200)
    found = comparison(point, "redundancy")
    assert found["inputs"]["mttf"]["source"] == "layers"
    assert found["verdict"] == "disagrees"
    assert words in found["contradicted"]
    assert contradicted(point) == {assumption}


@pytest.mark.parametrize(
    ("layer", "fault", "assumption"),
    [
        (array(5, 3, "1d", spares=1), failing("1y"), "spares_at_hand"),
        (array(5, 3, replace_after="1w"), failing("1y"), "exponential_repairs"),
        (array(1, 2, "1d", coverage=0.5), failing("1y"), "perfect_coverage"),
        (array(1, 2, "1d"), failing("1y", disk=0), "disks_alike"),
        (array(1, 2, "1d", replace_at_age="0.3y"), failing("1y"), "only_failed_disks_replaced"),
        (array(1, 2), DECAY | {"burst": 4}, "random_decay"),
    ],
)
def test_the_ledger_contradicts_an_assumption(layer, fault, assumption):
    assert contradicted(point_of(layer, faults=[fault], trials=30)) == {assumption}


def test_what_the_settings_allow_but_the_ledger_never_saw_contradicts_nothing():
    faults = [failing("2y"), failing("1e9y", together=True)]
    assert not contradicted(point_of(array(1, 2, "1d", spares=50), faults=faults, trials=30))


def test_a_short_trial_without_repair_is_not_held_against_the_unlimited_mttf():
    point = point_of(array(1, 3), faults=[failing("1y")], trials=400)
    found = comparison(point, "redundancy", "mttf")
    assert found["verdict"] == "agrees"
    assert found["interval"][0] > (1 + 1 / 2 + 1 / 3) * YEAR * 1.5
    assert "unlimited time the model's MTTF is 1." in found["note"]


def predicted(model, quantity, *layers, **more):
    """From the settings alone, since this ledger has seen nothing."""
    (point,) = compare([(settings_of(*layers, **more), tally_of(trials=1, time__before_loss=1))])
    return comparison(point, model, quantity)["predicted"]


@pytest.mark.parametrize("model", ["redundancy", "raid"])
@pytest.mark.parametrize("years", [0.01, 0.7, 3, 12, 1e6])
def test_a_mirrors_predictions_match_the_closed_form(model, years):
    dead = -math.expm1(-years)
    lived = (2 * dead + math.expm1(-2 * years) / 2) * YEAR
    plan = {"faults": [failing("1y")], "duration": f"{years}y"}
    assert predicted(model, "loss_probability", array(1, 2), **plan) == pytest.approx(dead**2)
    assert predicted(model, "mttf", array(1, 2), **plan) == pytest.approx(lived / dead**2, rel=1e-5)


def test_the_predictions_for_decay_match_the_closed_form():
    """Two periods and a half, of one sector on two mirrors."""
    layers = array(1, 2), {"scrub": {"every": "0.4y"}}
    kept, kept_half = (1 - math.expm1(-t) ** 2 for t in (0.4, 0.2))
    lived, lived_half = (-2 * math.expm1(-t) + math.expm1(-2 * t) / 2 for t in (0.4, 0.2))
    lost = 1 - kept**2 * kept_half
    at_risk = (lived * (1 + kept) + kept**2 * lived_half) * YEAR
    for plan in ({"faults": [DECAY], "sectors": 1}, {"faults": [DECAY | {"sector": 3}]}):
        assert predicted("raid", "loss_probability", *layers, **plan) == pytest.approx(lost)
        assert predicted("raid", "mttf", *layers, **plan) == pytest.approx(at_risk / lost)


def test_voting_and_coverage_reach_the_models():
    dead, plan = 1 - math.exp(-1), {"faults": [failing("1y")]}
    voting = array(1, 3, vote="fail-vote")
    two_of_three = 3 * dead**2 - 2 * dead**3
    assert predicted("redundancy", "loss_probability", voting, **plan) == pytest.approx(
        two_of_three
    )
    pair = array(1, 2, coverage=0.9)
    lost = dead**2 + 2 * dead * (1 - dead) * 0.1
    assert predicted("redundancy", "loss_probability", pair, **plan) == pytest.approx(lost)
    striped = predicted("coverage", "loss_probability", pair, array(0, 2), **plan)
    assert striped == pytest.approx(1 - (1 - lost) ** 2)


def test_coverage_takes_a_lifetime_that_is_not_exponential():
    fault = {"kind": "disk_failure", "lifetime": {"weibull": {"shape": 2, "scale": "2y"}}}
    lost = predicted("coverage", "loss_probability", array(1, 2), array(1, 2), faults=[fault])
    assert lost == pytest.approx((1 - math.exp(-0.25)) ** 4)


def test_without_redundancy_the_model_is_not_fed_what_it_predicts():
    found = comparison(point_of(array(0, 3), faults=[failing("5y")], trials=100), "redundancy")
    assert found["inputs"]["mttf"]["source"] == "settings"
    assert found["predicted"] == pytest.approx(1 - math.exp(-3 / 5))
    assert found["verdict"] == "agrees"


def test_the_lifetime_engine_is_compared_too():
    layers = array(5, 4, "1w"), {"scrub": {"every": "4w"}}
    faults = [failing("5y"), DECAY]
    point = point_of(*layers, faults=faults, sectors=10**6, trials=20_000, engine="lifetime")
    assert verdicts(point, "raid") == {"agrees"}
    assert verdicts(point, "redundancy") == {"disagrees"}
    assert contradicted(point) == {"only_disk_failures"}


@pytest.mark.parametrize(("level", "mttf"), [(5, "20y"), (6, "1y")])
def test_raid_follows_read_errors_that_scrubs_meet(level, mttf):
    faults = [failing(mttf), {"kind": "unrecoverable_read", "probability": 5e-11}]
    layers = "careful", array(level, 6, "2d"), {"scrub": {"every": "1d"}}
    point = point_of(*layers, faults=faults, sectors=10**9, trials=8000, engine="lifetime")
    fates = point["fates_by_layer"]["unrecoverable_read"]
    assert fates["scrub"]["detected"] > fates["durable"]["detected"] / 2
    assert verdicts(point, "raid") == {"agrees"}
    repair = comparison(point, "raid")["inputs"]["repair_time"]
    assert repair["source"] == "layers"
    assert repair["value"] == pytest.approx(2 * 86_400, rel=0.1)


def test_rebuilds_that_read_errors_cut_short_do_not_shorten_the_repair_time():
    faults = [failing("50y"), {"kind": "unrecoverable_read", "probability": 1e-9}]
    layers = "careful", array(5, 8, replace_after="0s", rebuild_time="1d")
    point = point_of(*layers, faults=faults, sectors=10**9, trials=5000, engine="lifetime")
    assert point["data_loss"]["trials"] > 500
    assert comparison(point, "redundancy")["inputs"]["mttr"]["value"] == pytest.approx(86_400)


def test_the_model_and_a_run_count_the_same_bytes_lost():
    """With instant rebuilds, and where hardly a trial stops at a lost sector."""
    point = point_of(array(5, 4, "2w"), faults=[failing("2y")], trials=20_000, engine="lifetime")
    lost = raid(raid=5, disks=4, size=4096, mttf=2, repair_time=2 * WEEK / YEAR, mission=1)
    measured = point["estimates"]["bytes_lost_per_terabyte"]
    assert covers(measured, lost.bytes_lost_per_terabyte)
    assert not covers(measured, 1.15 * lost.bytes_lost_per_terabyte)


def test_rare_losses_are_held_against_a_model_fed_from_the_unforced_trials():
    plan = campaign(array(6, 6, "1d"), faults=[failing("20y")], engine="lifetime", precision=0.2)
    del plan["trials"]
    (point,) = run_campaign(plan).points
    assert point["data_loss"]["method"] != "plain sampling"
    assert {(c["quantity"], c["verdict"]) for c in point["comparisons"]} == {
        ("loss_probability", "agrees")
    }
    assert comparison(point, "raid")["measured"] == point["data_loss"]["probability"] > 0
    inputs = comparison(point, "raid")["inputs"]
    assert covers(inputs["mttf"], 20 * YEAR)
    assert covers(inputs["repair_time"], 86_400)


def test_the_note_says_how_other_sector_faults_are_treated():
    faults = [
        DECAY,
        {"kind": "bad_spot", "at": "1d", "disk": 0},
        {"kind": "soft_read", "probability": 1e-9},
    ]
    layers = "careful", array(1, 2), {"scrub": {"every": "0.25y"}}
    point = point_of(*layers, faults=faults, sectors=10**6, trials=5)
    found = comparison(point, "raid")
    assert "Each bad_spot counts as one more decay" in found["note"]
    assert "soft_read to be always masked" in found["note"]
    struck = point["faults"]["decay"]["injected"] + 5
    assert found["inputs"]["decay_rate"]["value"] == pytest.approx(struck / (10 * YEAR))


def test_the_survival_curves():
    results = run_campaign(campaign(array(1, 2), faults=[failing("1y")], trials=300))
    (measured,) = results.measured
    curves = survival(measured.settings, measured.tally)
    assert curves["times"][::50] == [0, YEAR / 2, YEAR]
    assert curves["measured"][-1] == pytest.approx(
        1 - results.points[0]["data_loss"]["probability"]
    )
    assert curves["low"][50] < 1 - (1 - math.exp(-0.5)) ** 2 < curves["high"][50]
    mttf = comparison(results.points[0], "raid")["inputs"]["mttf"]
    assert covers(mttf, YEAR)
    exact = [1 - math.expm1(-time / mttf["value"]) ** 2 for time in curves["times"]]
    assert curves["models"] == dict.fromkeys(["redundancy", "raid"], pytest.approx(exact))


def test_raid_does_not_apply_to_decay_that_the_stack_cannot_see_or_corrects():
    unseen = settings_of(stack=["raw", array(1, 2)], faults=[DECAY])
    corrected = settings_of(
        stack=["raw", {"fail_fast": {"ecc": True}}, array(1, 2)], faults=[DECAY | {"bits": 1}]
    )
    assert not Raid(unseen, tally_of(trials=1)).inputs
    assert not Raid(corrected, tally_of(trials=1)).inputs


def lasting(life):
    return {"kind": "disk_failure", "lifetime": life}


AWKWARD = {
    "no faults": campaign(array(5, 3, "1d")),
    "dead at the start": campaign(
        array(1, 2, "1d"), faults=[failing("1y"), {"kind": "disk_failure", "at": "0s"}]
    ),
    "a fixed life": campaign(array(1, 2, "1d"), faults=[lasting("0.5y")], trials=6),
    "older than its life": campaign(
        array(1, 2), array(0, 2), faults=[lasting("1y")], disk={"sectors": 4, "age": "2y"}
    ),
    "instant repairs": campaign(array(1, 2, replace_after="0s"), faults=[failing("0.1y"), DECAY]),
    "no coverage": campaign(array(6, 4, "1d", coverage=0), faults=[failing("0.1y")], trials=6),
    "continue": campaign(array(5, 3, "9w"), faults=[failing("9w")], on_data_loss="continue"),
    "restore": campaign(array(5, 3, "9w"), faults=[failing("9w"), DECAY], on_data_loss="restore"),
    "an age": campaign(array(1, 2, "1d"), faults=[failing("1d"), DECAY], duration="1000y"),
    "an instant": campaign(array(6, 4, "1d"), faults=[failing("1e9y"), DECAY], duration="1ms"),
    "many mirrors": campaign(array(1, 60, "1d"), faults=[failing("9y"), DECAY]),
    "beyond floating point": campaign(array(1, 30, "1s"), faults=[failing("1e9y")]),
    "a rate of zero": campaign(array(1, 2), faults=[DECAY | {"rate": "0/y"}]),
    "a script": {
        "disk": {"sectors": 4},
        "stack": ["raw", "fail_fast", array(1, 2)],
        "faults": [failing("1y")],
        "workload": {"script": [{"put": 0}, {"get": 0}]},
    },
}


@pytest.mark.parametrize("plan", AWKWARD.values(), ids=AWKWARD)
def test_any_campaign_gives_strict_json(plan):
    results = run_campaign(plan)
    curves = [survival(each.settings, each.tally) for each in results.measured]
    assert json.loads(json.dumps([results, curves], allow_nan=False)) == [results, curves]


def test_an_array_too_large_to_compare_says_so():
    (point,) = run_campaign(AWKWARD["many mirrors"]).points
    assert [each["model"] for each in point["not_compared"]] == ["redundancy", "raid"]

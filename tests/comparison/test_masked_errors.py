"""The models' inputs come from what the layers masked, and no model is fed its own answer."""

import dataclasses
import math

import numpy as np
import pytest

from storage_sim import load_campaign, run_campaign
from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.comparison import compare, feeds
from storage_sim.outcomes.tally import Tally
from storage_sim.results.results import conclude
from tests.comparison.campaigns import (
    WEEK,
    YEAR,
    array,
    campaign,
    comparison,
    covers,
    failing,
    point_of,
)

DECAY = {"kind": "decay", "rate": "2/y"}
MANY = {"engine": "lifetime", "sectors": 10**7, "trials": 3000}
LONG_TAIL = {"lognormal": {"mean": "1w", "sigma": 1}}


def scrub(every, **more):
    return {"scrub": {"every": every, **more}}


def busy(rate, reads, name="random", **more):
    return {name: {"rate": rate, "reads": reads, **more}}


def fed(point):
    return comparison(point, "raid")["inputs"]


@pytest.mark.parametrize(
    ("layers", "mttf"),
    [
        ([array(5, 4, "1w"), scrub("0.4y")], 3),  # A fifth of the time follows the last scrub.
        ([array(5, 4, "1w"), scrub("0.3y", pass_time="0.25y")], 10),
        ([array(5, 4, "1w"), scrub("1y")], 3),  # Trials stop early, and mostly with errors unseen.
        ([array(6, 5, "1w")], 3),  # Only rebuilds find any.
        ([array(5, 4, replace_after=LONG_TAIL), scrub("1w")], 1),
    ],
)
def test_the_layers_give_back_the_injected_rates(layers, mttf):
    inputs = fed(point_of(*layers, faults=[failing(f"{mttf}y"), DECAY], **MANY))
    for name, truth in [("mttf", mttf * YEAR), ("repair_time", WEEK), ("decay_rate", 2 / YEAR)]:
        assert inputs[name]["source"] == "layers"
        assert inputs[name]["injected"] == pytest.approx(truth)
        low, high = inputs[name]["interval"]
        assert inputs[name]["value"] == pytest.approx(truth, abs=high - low)  # four errors
        assert high < 1.4 * low


@pytest.mark.parametrize(
    ("layers", "workload"),
    [
        ([array(1, 2), scrub("0.25y")], busy("160/y", 0)),
        ([array(1, 3)], busy("100/y", 0.5)),
        ([array(6, 4), scrub("0.25y")], busy("150/y", 0.1, "hot_spot", sectors=2, hot_share=0.3)),
    ],
)
def test_errors_that_the_workload_overwrote_unseen_are_allowed_for(layers, workload):
    point = point_of(
        *layers, faults=[DECAY], workload=workload, sectors=12, trials=90, on_data_loss="restore"
    )
    assert point["faults"]["decay"]["masked"] < 0.7 * point["faults"]["decay"]["injected"]
    assert fed(point)["decay_rate"]["source"] == "layers"
    assert fed(point)["decay_rate"]["value"] == pytest.approx(2 / YEAR, rel=0.25)


def test_the_estimates_owe_nothing_to_the_injectors_records():
    plan = campaign(array(5, 4, "1w"), scrub("4w"), faults=[failing("3y"), DECAY], trials=60)
    (measured,) = run_campaign(plan).measured
    secret = ("fired.", "fates.", "disks.", "lifetimes.", "fault_", "error_", "losses.cause")
    known = Tally({k: v for k, v in measured.tally.items() if not k.startswith(secret)})
    whole, blind = (fed(*compare([(measured.settings, t)])) for t in (measured.tally, known))
    assert blind == whole
    assert [whole[name]["source"] for name in ("mttf", "repair_time", "decay_rate")] == [
        "layers"
    ] * 3


@pytest.mark.parametrize(
    "faults",
    [[DECAY | {"burst": 4}], [DECAY, {"kind": "unrecoverable_read", "probability": 1e-6}]],
)
def test_bad_sectors_that_are_not_single_decays_leave_the_rate_to_the_settings(faults):
    layers = "careful", array(6, 4), scrub("4w")
    point = point_of(*layers, faults=faults, sectors=10**5, trials=10)
    assert fed(point)["decay_rate"]["source"] == "settings"


def test_a_short_run_without_a_loss_foretells_a_long_one():
    short, long = run_campaign(load_campaign("foretold-loss")).points
    assert short["data_loss"]["trials"] == 0
    foretold, seen = (comparison(point, "raid", "mttf") for point in (short, long))
    assert {foretold["inputs"][name]["source"] for name in ("mttf", "decay_rate")} == {"layers"}
    low, high = foretold["predicted_interval"]
    assert low < seen["measured"] < high < 3 * low


def test_where_most_failures_lose_data_the_halves_are_kept_apart():
    faults = [failing("5y"), {"kind": "unrecoverable_read", "probability": 1e-7}]
    pairs = []
    for seed in range(25):
        plan = MANY | {"trials": 200, "seed": seed}
        found = comparison(point_of("careful", array(5, 4, "1d"), faults=faults, **plan), "raid")
        assert found["inputs"]["mttf"]["source"] == "layers"
        pairs.append((found["predicted"], found["measured"]))
    assert abs(np.corrcoef(*zip(*pairs, strict=True))[0, 1]) < 0.6  # It would be 0.98.


def unreliable(monkeypatch):
    """An emulator whose reconfigurations fail ten times too often."""
    right = DurableSettings.coverage_with

    def wrong(self, down):
        return 1 - 10 * (1 - right(self, down))

    def run(plan):
        with monkeypatch.context() as patch:
            patch.setattr(DurableSettings, "coverage_with", wrong)
            (measured,) = run_campaign(plan).measured
        return compare([(measured.settings, measured.tally)])[0]

    return run


def test_an_emulator_whose_reconfigurations_fail_too_often_is_caught(monkeypatch):
    run, faults = unreliable(monkeypatch), [failing("10y")]
    layer = array(6, 6, replace_after="1h", coverage=0.98)
    flat = run(campaign(layer, faults=faults, trials=100, duration="5y"))
    for quantity in ("loss_probability", "mttf"):
        assert comparison(flat, "redundancy", quantity)["verdict"] == "disagrees"
    layers = array(1, 3, coverage=0.98), array(5, 3, coverage=0.98)
    nested = run(campaign(*layers, faults=faults, trials=100))
    assert comparison(nested, "coverage", "failed_reconfigurations")["verdict"] == "disagrees"


@pytest.mark.parametrize(
    ("model", "layers"),
    [
        ("redundancy", [array(5, 4, "1w")]),
        ("raid", [array(5, 4, "1w")]),
        ("coverage", [array(1, 2), array(0, 2)]),
    ],
)
def test_a_model_that_is_fed_twice_the_failure_rate_is_caught(monkeypatch, model, layers):
    plan = {"faults": [failing("4y")], **MANY}
    right = feeds.disk_life
    for factor, verdict in [(1, "agrees"), (2, "disagrees")]:

        def life(*given, factor=factor):
            found = right(*given)
            ends = {name: getattr(found, name) / factor for name in ("value", "low", "high")}
            return dataclasses.replace(found, **ends)

        monkeypatch.setattr(feeds, "disk_life", life)
        point = point_of(*layers, **plan)
        assert {c["verdict"] for c in point["comparisons"] if c["model"] == model} == {verdict}


def test_an_emulator_that_fails_disks_too_often_gets_a_warning():
    """The model is fed what happened, and so may agree."""
    plan, worse = (
        load_campaign(campaign(array(1, 2, "1d"), faults=[failing(mttf)], trials=60))
        for mttf in ("2y", "1y")
    )
    assert not run_campaign(plan)["warnings"]
    (measured,) = run_campaign(worse).measured
    results = conclude(plan, [dataclasses.replace(measured, settings=plan.points[0].settings)])
    assert "masked errors give back the mttf" in results["warnings"][0]


def test_four_losses_where_a_millionth_was_expected_disagree():
    faults = [failing("1000000h"), failing("150y", together=True)]
    layer = array(6, 6, replace_after="1d")
    point = point_of(layer, faults=faults, trials=100, duration="5y")
    assert 0 < point["data_loss"]["trials"] < 10
    assert {each["verdict"] for each in point["comparisons"]} == {"disagrees"}


# Masking, coverage and recovery


def test_each_layer_masks_its_share_of_the_sector_errors():
    """Two tries mask 70% of the errors, and a mirror 91% of the rest."""
    point = point_of(
        {"careful": {"tries": 2}},
        array(1, 2),
        faults=[{"kind": "soft_read", "probability": 0.3}],
        workload=busy("3000/y", 1),
        on_data_loss="continue",
    )
    masking = point["estimates"]["masking"]
    assert masking["fail_fast"]["value"] == 0
    assert masking["careful"]["value"] == pytest.approx(0.7, abs=0.04)
    # A read that fails has met an error on each mirror.
    assert masking["durable"]["value"] == pytest.approx(0.91 / (0.91 + 2 * 0.09), abs=0.08)


def test_an_error_that_passes_unseen_counts_against_each_layer():
    steps = [{"put": 0}, {"inject": {"kind": "undetectable_decay", "sector": 0}}, {"get": 0}]
    point = point_of("careful", workload={"script": steps}, on_data_loss="continue")
    assert point["estimates"]["masking"]["careful"]["value"] == 0


def test_an_error_that_loses_data_unread_was_not_masked():
    faults = [
        {"kind": "decay", "at": "1d", "disk": 0},
        {"kind": "disk_failure", "at": "2d", "disk": 1},
    ]
    point = point_of(array(1, 2, "1d"), faults=faults)
    assert point["estimates"]["masking"]["durable"]["value"] == 0


def test_a_dead_member_is_no_sector_error():
    point = point_of(array(1, 2, "1d"), faults=[failing("0.2y")], trials=5)
    assert "durable" not in point["estimates"].get("masking", {})


@pytest.mark.parametrize(("engine", "trials"), [("bytes", 300), ("lifetime", 3000)])
def test_coverage_and_recovery_count_the_rebuilds_that_lose_data(engine, trials):
    faults = [failing("2y"), {"kind": "unrecoverable_read", "probability": 5e-7}]
    layers = "careful", array(5, 4, replace_after="1h", rebuild_time="1h")
    point = point_of(*layers, faults=faults, sectors=10**6, engine=engine, trials=trials)
    survives = math.exp(-3 * 10**6 * 5e-7)
    found = point["estimates"]
    for share in (found["coverage"]["durable"]["0"], found["recovery"]["durable"]):
        assert share["value"] == pytest.approx(survives, abs=1.5 / math.sqrt(trials))


@pytest.mark.parametrize(("engine", "trials"), [("bytes", 150), ("lifetime", 3000)])
def test_both_failures_of_a_lost_pair_count_against_recovery(engine, trials):
    """A repair wins the race with the other disk 3 times in 4; a loss takes two failures."""
    layer = array(1, 2, f"{1 / 3}y")
    point = point_of(layer, faults=[failing("1y")], duration="99y", engine=engine, trials=trials)
    found = point["estimates"]
    assert found["recovery"]["durable"]["value"] == pytest.approx(3 / 5, abs=1 / math.sqrt(trials))
    assert found["coverage"]["durable"]["0"]["value"] == 1


def test_bytes_lost_and_availability_are_only_bounds_if_trials_stop_at_lost_sectors():
    faults = [failing("100000h"), {"kind": "unrecoverable_read", "bit_error_rate": 1e-14}]
    layers = "careful", array(5, 8, replace_after="12h", rebuild_time="12h")
    plan = {"disk": {"size": "4TB"}, "duration": "10y", "engine": "lifetime", "trials": 2000}
    found = point_of(*layers, faults=faults, **plan)["estimates"]
    for key, truth in [("bytes_lost_per_terabyte", 2.14e9), ("availability", 0.9999995)]:
        assert found[key]["value"] is None
        assert covers(found[key], truth)
        assert "on_data_loss: continue" in found[key]["note"]

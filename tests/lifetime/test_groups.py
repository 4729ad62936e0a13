"""Groups under a RAID 0 run by themselves, and must add up to what the whole machine would do."""

import math

import numpy as np
import pytest

from storage_sim.lifetime import engine, isolated_failures, tiers
from storage_sim.lifetime.engine import retell, run_block
from storage_sim.lifetime.plan import Plan
from storage_sim.outcomes.loss_estimate import loss_probability
from tests.lifetime.cases import CASES, array, campaign, failures, settings_of
from tests.lifetime.test_against_models import (
    MISSION,
    assert_near,
    failing,
    k_plus_m,
    memoryless,
    split,
)

STRIPED = [name for name in CASES if "raid 10" in name or "groups" in name]
DAY = 86_400


def striping(groups):
    return {"raid": 0, "disks": groups}


@pytest.mark.parametrize(
    ("arrays", "together", "groups"),
    [
        ([array(4, 1), striping(3), striping(2)], [0, 3], 6),
        ([array(4, 1), striping(3), striping(2)], [3, 4], 2),
        ([array(4, 1), striping(3), striping(2)], None, 1),
        ([array(4, 1), striping(3), array(2, 1)], [0, 3], 1),
        ([array(4, 1), array(3, 1), striping(2)], [0, 3], 2),
    ],
)
def test_groups_share_neither_parity_nor_a_fault(arrays, together, groups):
    shock = failures(rate="1/y", together=True, **({"disk": together} if together else {}))
    assert Plan(settings_of(campaign(*arrays, faults=[shock]))).groups == groups


@pytest.mark.parametrize("name", STRIPED)
def test_the_means_are_those_of_the_undivided_machine(name, monkeypatch):
    settings, trials = settings_of(CASES[name], trials=6000), range(3000)
    joined = run_block(settings, trials).tally
    monkeypatch.setattr(tiers, "_ties", lambda settings, places: np.ones(len(places), bool))
    monkeypatch.setattr(engine, "_planned", {})
    whole = run_block(settings, trials).tally
    too_fine = (".bin.", "lifetimes.", "margin_at.", ".period.", ".squares")
    keys = [key for key in {*joined, *whole} if not any(part in key for part in too_fine)]
    assert len(keys) > 30
    for key in keys:
        if isinstance(whole[key] + joined[key], int):  # Counts come in clusters.
            spread = math.sqrt((whole[key] + joined[key]) * (1 + whole[key] / len(trials)))
            assert abs(joined[key] - whole[key]) <= 4 * spread + 3, key
        elif not key.endswith(".sum") or whole[key.replace(".sum", ".count")] > 1000:
            assert joined[key] == pytest.approx(whole[key], rel=0.12), key


@pytest.mark.parametrize("name", STRIPED)
def test_every_group_stops_at_the_first_loss(name):
    settings = settings_of(CASES[name], trials=16)
    block = run_block(settings, range(8))
    stories = [retell(settings, trial) for trial in range(8)]
    ends = [settings.mission if story.lost_at is None else story.lost_at for story in stories]
    assert block.tally["time.total"] == pytest.approx(sum(ends))
    assert [(s.trial, s.causes) for s in stories if s.loss] == [
        (s.trial, s.causes) for s in block.stories
    ]
    assert block.tally["losses.trials"] == len(block.stories) > 0
    assert all(e.time <= end for s, end in zip(stories, ends, strict=True) for e in s.events)
    failed = sum(event.text == "disk_failure" for story in stories for event in story.events)
    assert failed == block.tally["disks.failures"]


def test_the_shortcut_counts_quiet_groups_as_a_fleet_would(monkeypatch):
    settings = settings_of(CASES["isolated groups of old and new disks"], trials=600)
    assert isolated_failures.suits(Plan(settings))
    at_once = run_block(settings, range(300)).tally
    monkeypatch.setattr(
        isolated_failures._Batch, "mark_crowded", lambda batch: batch.crowded.fill(True)
    )
    assert at_once == pytest.approx(run_block(settings, range(300)).tally, rel=1e-9)
    assert at_once["losses.trials"] > 0


@pytest.mark.parametrize("age", [0, 200])
def test_drawing_only_the_lives_that_end_gives_their_distribution(age):
    life = {
        "bathtub": {
            "infant": {"shape": 0.6, "scale": "4000d"},
            "mttf": "9000d",
            "wear_out": {"shape": 3, "scale": "600d"},
        }
    }
    document = campaign(array(4, 1), faults=[failures(lifetime=life)], age=["0d", f"{age}d"] * 2)
    sparse, rows = Plan(settings_of(document)), 50_000
    assert isolated_failures._few_fail(sparse)
    bay, life = isolated_failures._first_failures(sparse, np.random.default_rng(0), rows)
    for days in (1, 30, MISSION):
        hazard = [(t / 4000) ** 0.6 + t / 9000 + (t / 600) ** 3 for t in (age, age + days)]
        exact = -2 * rows * math.expm1(hazard[0] - hazard[1])
        assert abs(np.sum(life[bay % 2 == 1] <= days * DAY) - exact) < 4 * math.sqrt(exact)


def test_a_thousand_disks_lose_data_and_margin_as_the_chain_says():
    document = failing(memoryless(10, 1, 2), striping(100), mttf=20_000)
    tally = run_block(settings_of(document, trials=40_000), range(40_000)).tally
    assert_near(tally, 1 - (1 - k_plus_m(10, 1, 20_000, 2)) ** 100, within=0.4)
    down = 2 / 20_002 * -np.expm1(-np.linspace(0, MISSION, 1001) / 2)
    share = tally["margin.0"] / tally["time.total"]
    assert share == pytest.approx(np.mean(1 - (1 - down) ** 1000), rel=0.02)


def test_splitting_joins_the_groups_where_losses_are_common():
    settings = settings_of(failing(memoryless(4, 1, 2), striping(8), mttf=150))
    exact = 1 - (1 - k_plus_m(4, 1, 150, 2)) ** 8
    assert exact > 0.5
    tally = split(settings, 1000)
    assert_near(tally, exact, within=0.05)
    early = sum(tally[f"rare.period.{period}"] for period in range(50)) / tally["rare.sum"]
    assert early == pytest.approx((1 - math.sqrt(1 - exact)) / exact, abs=0.025)


def test_splitting_forces_a_fault_only_on_the_groups_that_it_names():
    faults = [failures(mttf="200d", disk=[4, 5, 6, 7])]
    settings = settings_of(campaign(memoryless(4, 2, 0.01), striping(3), faults=faults))
    tally = split(settings, 1000)
    assert loss_probability(tally, 0.9995).covers(k_plus_m(4, 2, 200, 0.01))

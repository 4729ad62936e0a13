"""Cost follows the groups near a fault and memory the live faults, and no result shows it."""

from dataclasses import replace
from random import Random

import pytest

from storage_sim.campaign.load import load_single
from storage_sim.emulator import loop
from storage_sim.emulator.engine import options_for, run, run_trial, story_of
from storage_sim.emulator.machine import Machine
from storage_sim.layers import probes
from storage_sim.layers.fail_fast import FailFast
from tests.emulator.random_campaigns import random_campaign, random_groups
from tests.emulator.test_sparse_walk import everything_about

DISK = ["raw", "fail_fast", "careful"]
RAID6 = {"raid": 6, "disks": 4}


@pytest.fixture
def tidy_always(monkeypatch):
    monkeypatch.setattr(loop, "TIDY_AFTER", -(10**9))
    monkeypatch.setattr("storage_sim.emulator.machine._MOST_UNPACKED", 0)


def as_in_a_run(settings):
    return run(Machine(settings, 0, replace(options_for(settings), keeps_faults=False)))


@pytest.mark.usefixtures("tidy_always")
def test_narrowing_rows_down_to_groups_changes_nothing():
    for seed in range(30):
        campaign = random_groups(Random(seed))
        sparse = everything_about(campaign, exhaustive=False)
        assert sparse == everything_about(campaign, exhaustive=True), campaign


@pytest.mark.usefixtures("tidy_always")
def test_faults_that_are_summed_up_early_give_the_same_tally():
    summed_up = 0
    for seed in range(30):
        settings = load_single(random_campaign(Random(seed)))
        whole, folded = run_trial(settings, 0), as_in_a_run(settings)
        assert folded.total() == pytest.approx(whole.total(), rel=1e-9), seed
        assert story_of(folded) == story_of(whole)
        assert {*map(id, folded.controls.faults_fired())} == {
            *map(id, whole.controls.faults_fired())
        }
        summed_up += len(whole.ledger.injections) - len(folded.ledger.injections)
    assert summed_up > 100


@pytest.mark.parametrize("raid", [0, 5])
@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "decay", "at": "1d", "disk": 5},
        {"kind": "soft_read", "on_operation": 10**6, "disk": 5},
    ],
)
def test_a_fault_costs_the_same_among_any_number_of_groups(monkeypatch, raid, fault):
    looks = []
    for layer, name in (FailFast, "get"), (probes.FailFast, "versions"):
        method = getattr(layer, name)
        monkeypatch.setattr(layer, name, lambda *a, real=method: looks.append(1) or real(*a))

    def looks_among(groups):
        looks.clear()
        arrays = [{"durable": RAID6}, {"durable": {"raid": raid, "disks": groups}}]
        campaign = {"disk": {"size": "1TB"}, "stack": [*DISK, *arrays, "scrub"], "faults": [fault]}
        tally = run_trial(load_single(campaign | {"duration": "1y"}), 0).total()
        assert sum(tally.under(f"fates.{fault['kind']}.masked").values()) == 1
        return len(looks)

    assert looks_among(40) < 2 * looks_among(3)


def decaying(*, above=(), faults=(), **array):
    stack = [*DISK, {"durable": RAID6 | array}, *above]
    faults = [{"kind": "decay", "rate": "2/d"}, *faults]
    disk = {"size": "1TB", "sector_size": 512}
    return load_single({"duration": "50d", "disk": disk, "stack": stack, "faults": faults})


@pytest.mark.parametrize(
    "settings",
    [
        decaying(above=[{"scrub": {"every": "1d"}}]),
        decaying(faults=[{"kind": "disk_failure", "at": "47d", "disk": 0}]),
        decaying(
            above=[{"scrub": {"every": "1d"}}],
            faults=[{"kind": "disk_failure", "at": "0d", "disk": 0}],
            replace_after="never",
        ),
    ],
    ids=["scrubbed", "rebuilt", "degraded for good"],
)
def test_what_is_repaired_is_let_go(monkeypatch, settings):
    monkeypatch.setattr(loop, "TIDY_AFTER", 10)
    machine = as_in_a_run(settings)
    machine.loop.tidy()
    assert machine.ledger.injected > 250
    assert len(machine.ledger.injections) < 40
    assert len(machine.hint.suspects) < 40
    assert sum(len(bay.raw.medium.written()) for bay in machine.bays) < 40


@pytest.mark.usefixtures("tidy_always")
def test_damage_to_a_sector_that_was_never_written_is_kept_packed():
    machine = as_in_a_run(decaying())
    assert sum(len(bay.marks) for bay in machine.bays) > 250
    assert sum(len(bay.raw.medium) for bay in machine.bays) <= 1

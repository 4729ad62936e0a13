"""A workload in bulk gives what running every operation gives."""

import math
import shutil
import sqlite3
from contextlib import closing

import pytest

from storage_sim import InputError, load_campaign, run_campaign
from storage_sim.campaign.bulk import is_bulk
from storage_sim.emulator.bay import Bay
from storage_sim.emulator.engine import run_trial
from storage_sim.runs.replay import replay_trial
from tests.emulator.bulk_campaigns import (
    CAMPAIGNS,
    CHECKED,
    DECAY,
    FAILURE,
    array,
    fault,
    gaps,
    plan,
    tallies,
    traced,
)

YEAR = 8760 * 3600
BUSY = {
    "duration": "10y",
    "disk": {"size": "4TB"},
    "stack": ["raw", *CHECKED, array(6, 8, rebuild_time="12h"), {"scrub": {"every": "4w"}}],
    "workload": {"random": {"rate": "200/s", "reads": 0.7}},
    "faults": [fault("disk_failure", mttf="100000h"), fault("decay", rate="0.5/y")],
}


def settings_of(campaign, **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return load_campaign(campaign, changes=changes).points[0].settings


@pytest.mark.parametrize("name", [*CAMPAIGNS, "trace"])
def test_counts_fates_latencies_and_losses_are_those_of_every_operation(name, tmp_path):
    """`benchmarks/bulk_equivalence.py` does the same with thirty times the trials."""
    campaign = CAMPAIGNS.get(name) or traced(tmp_path)
    found = gaps(*(tallies(campaign, 40, bulk=bulk) for bulk in (True, False)))
    assert found["operations.writes"][2] > 5
    assert {key: gap for key, gap in found.items() if gap[0] > 4.5} == {}


def test_that_comparison_sees_a_tenth_more_reads():
    ours = tallies(plan([*CHECKED, array(5, 5)], [], rate="0.55/s"), 40, bulk=True)
    theirs = tallies(plan([*CHECKED, array(5, 5)], []), 40, bulk=False)
    assert gaps(ours, theirs)["layers.raw.reads"][0] > 4.5


@pytest.mark.parametrize("overwrites", [0.5, 3])
def test_the_share_of_decays_that_a_scrub_finds(overwrites):
    """Each of a billion sectors is overwritten so many times in a scrub period."""
    stack = ["raw", *CHECKED, array(1, 2), {"scrub": {"every": "0.1y"}}]
    workload = {"random": {"rate": f"{overwrites * 1e10}/y", "reads": 0}}
    campaign = BUSY | {"stack": stack, "workload": workload, "disk": {"sectors": 10**9}}
    (point,) = run_campaign(campaign | {"faults": [fault("decay", rate="60/y")]}).points
    decays = point["faults"]["decay"]
    found = -math.expm1(-overwrites) / overwrites
    assert decays["masked"] / decays["injected"] == pytest.approx(found, abs=0.05)
    assert decays["overwritten"] + decays["masked"] == decays["injected"]


def test_a_fault_with_a_probability_strikes_its_share_of_sixty_billion_operations():
    soft = fault("soft_read", probability=5e-9)
    (point,) = run_campaign(BUSY | {"stack": BUSY["stack"][:-1], "faults": [soft]}).points
    reads, writes = (200 * 10 * YEAR * share for share in (0.7, 0.3))
    assert point["operations"]["reads"] == pytest.approx(reads, rel=1e-4)
    accesses = reads + 6 * writes  # Data and two parities are read, and then read back.
    assert point["layers"]["raw"]["reads"] == pytest.approx(accesses, rel=1e-4)
    assert point["faults"]["soft_read"]["masked"] == pytest.approx(5e-9 * accesses, rel=0.12)


def test_a_fault_finds_the_data_that_the_workload_would_have_written(monkeypatch):
    struck, damage = [], Bay.damage

    def noting(bay, sector, *rest, **more):
        struck.append(any(bay.raw.medium[sector][:4096]))
        damage(bay, sector, *rest, **more)

    monkeypatch.setattr(Bay, "damage", noting)
    for rate, is_written in [("1e6/s", True), ("0.01/s", False)]:
        struck.clear()
        machine = run_trial(settings_of(BUSY, workload__random__rate=rate), 0)
        assert len(struck) > 20
        assert sum(found == is_written for found in struck) > 0.9 * len(struck)
        assert not (machine.losses.first or machine.host.silent)
        assert not any(log.counts["mismatches"] for log in machine.stack.logs)
        assert sum(len(bay.raw.medium) for bay in machine.bays) <= 16  # The rest is forgotten.


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"timing": {}}, "'timing'"),
        ({"exhaustive": True, "disk.size": "40kB"}, "'exhaustive'"),
        ({"stack.durable.generations": False}, "'generations: false'"),
        ({"faults": [fault("soft_read", on_operation=5)]}, "'on_operation'"),
        ({"stack": ["raw", "cache", "fail_fast"]}, "a 'cache' below"),
    ],
)
@pytest.mark.parametrize("asked", [{}, {"workload.random.bulk": True}])
def test_what_cannot_be_done_in_bulk_is_refused_by_name(changes, name, asked):
    with pytest.raises(InputError, match=f"cannot run in bulk with {name}"):
        load_campaign(BUSY, changes=changes | asked)


def test_it_is_the_default_above_a_million_operations():
    def bulk(operations, **more):
        return is_bulk(settings_of(BUSY, workload__random__rate=f"{operations / 10}/y", **more))

    assert [bulk(0.99e6), bulk(1.01e6)] == [False, True]
    assert not bulk(1.01e6, workload__random__bulk=False)
    assert not bulk(1.01e6, timing={})  # It still runs, as it always has.


def test_a_cache_that_holds_much_of_the_data_is_exact_or_has_a_warning():
    cached = BUSY | {"stack": [*BUSY["stack"], "cache"]}
    assert not load_campaign(cached).warnings
    small = {"workload.random.working_set": 10_000, "workload.random.bulk": True}
    assert "only approximate" in load_campaign(cached, changes=small).warnings[0]
    few = load_campaign(cached, changes=small | {"duration": "1h"})
    assert not (few.warnings or is_bulk(few.points[0].settings))


def test_a_trial_in_bulk_replays(tmp_path):
    run_campaign(BUSY | {"trials": 2}, out=tmp_path / "run")
    assert replay_trial(tmp_path / "run", 1).retellings[0].differences == []


def test_a_trial_that_was_stored_before_there_was_bulk_replays_as_it_ran(tmp_path, monkeypatch):
    campaign = plan([*CHECKED, array(5, 4)], [FAILURE, DECAY])
    run_campaign(campaign, out=tmp_path / "new")
    shutil.copytree(tmp_path / "new", tmp_path / "old")
    with closing(sqlite3.connect(tmp_path / "old/run.sqlite")) as database:
        database.execute("PRAGMA user_version = 1")
    monkeypatch.setattr("storage_sim.campaign.bulk.FEW_OPERATIONS", 10)
    assert replay_trial(tmp_path / "old", 0).retellings[0].differences == []
    assert replay_trial(tmp_path / "new", 0).retellings[0].differences

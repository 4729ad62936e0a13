"""The oracle's judgements, and each fault's one fate."""

from random import Random

import pytest

from storage_sim import DiskError, PowerFailure
from storage_sim.campaign.load import load_single
from storage_sim.emulator.engine import run, run_trial
from storage_sim.emulator.machine import Machine
from storage_sim.emulator.options import Options
from storage_sim.emulator.oracle import DigestOracle, Oracle
from storage_sim.results.summary import FATES, summarise
from tests.disks import array, block, counts, fates, lost, make, strike
from tests.emulator.random_campaigns import random_campaign


def test_after_a_failed_write_old_and_new_are_right_until_a_read_settles_it():
    oracle = Oracle(1, volatile=False)
    oracle.wrote(0, b"a")
    oracle.tried(0, b"b")
    assert [oracle.accepts(0, data) for data in (b"a", b"b", b"c")] == [True, True, False]
    assert not oracle.accepts(1, b"b")
    assert not oracle.judge(0, b"c")
    assert oracle.judge(0, b"b")
    assert not oracle.judge(0, b"a")


def test_only_a_crash_makes_the_versions_since_the_last_flush_right():
    oracle = Oracle(1, volatile=True)
    for data in (b"a", b"b"):
        oracle.wrote(0, data)
    oracle.flushed()
    for data in (b"c", b"d"):
        oracle.wrote(0, data)
    versions = b"a", b"b", b"c", b"d"
    assert [oracle.accepts(0, data) for data in versions] == [False, False, False, True]
    oracle.crashed()
    assert [oracle.accepts(0, data) for data in versions] == [False, True, True, True]


def test_a_fault_is_latent_until_it_is_overwritten_or_its_disk_replaced():
    disk = array(raid=1)
    strike(disk, "decay", 3)
    strike(disk, "undetectable_decay", 4)
    assert fates(disk, "decay") == fates(disk, "undetectable_decay") == {"latent": 1}
    disk.put(3, block(3))
    disk.replace(0)
    assert fates(disk, "decay") == fates(disk, "undetectable_decay") == {"overwritten": 1}


def test_the_worst_outcome_wins():
    disk = make("fail_fast", {"durable": {"raid": 1, "replace_after": "never"}})
    disk.put(3, block(3))
    strike(disk, "bad_spot", 3)
    disk.get(3)
    assert fates(disk, "bad_spot") == {"masked": 1}
    disk.inject("disk_failure", disk=1)
    assert fates(disk, "bad_spot") == {"detected": 1}


def test_faults_that_meet_in_one_read_keep_their_own_fates():
    disk = array(raid=5, disks=4)
    strike(disk, "undetectable_decay", 0)
    strike(disk, "soft_read", 0)
    strike(disk, "decay", 1)
    strike(disk, "decay", 30)
    assert disk.get(0) != block(0)
    assert fates(disk, "undetectable_decay") == {"silent": 1}
    assert fates(disk, "soft_read") == {"masked": 1}
    assert fates(disk, "decay") == {"detected": 1, "latent": 1}


def test_a_fault_is_blamed_for_a_parity_that_it_spoiled_after_its_sector_is_overwritten():
    disk = array(raid=5, disks=6)
    strike(disk, "undetectable_decay", 0)
    disk.put(0, block(0))
    assert not lost(disk)
    disk.inject("disk_failure", disk=1)
    assert disk.summary()["data_loss"]["causes"] == {"disk_failure + undetectable_decay": 1}
    assert disk.summary()["data_loss"]["unnoticed"] == 1
    assert disk.get(1) != block(1)
    assert fates(disk, "undetectable_decay") == {"silent": 1}


def test_a_loss_is_dated_before_anyone_reads_and_the_probe_leaves_no_trace():
    disk = array(raid=1)
    before = disk.summary()["layers"]
    strike(disk, "decay", 3, 0)
    disk.inject("soft_read", disk=1)
    disk.wait("5h")
    assert not lost(disk)
    strike(disk, "decay", 3, 1)
    disk.wait("5h")
    assert disk._machine.losses.first.time == 5 * 3600
    assert disk.summary()["layers"] == before
    assert fates(disk, "soft_read") == {"latent": 1}


def test_a_torn_sector_of_a_lone_disk_is_lost_and_its_neighbour_is_not():
    disk = make("fail_fast")
    disk.inject("power_failure", after_writes=1)
    with pytest.raises(PowerFailure):
        disk.put(0, block(0) + block(1))
    disk.restart()
    assert disk.get(0) == block(0)
    with pytest.raises(DiskError):
        disk.get(1)
    assert disk.summary()["data_loss"]["bytes"] == disk.sector_size
    assert counts(disk, "raw")["writes"] == 2


@pytest.mark.parametrize("seed", range(60))
def test_the_fates_add_up_and_all_damage_has_a_culprit(seed):
    settings = load_single(random_campaign(Random(seed)))
    machine = run_trial(settings, 0)
    point = summarise(settings, machine.total())
    faults = point["faults"].values()
    assert sum(found[fate] for found in faults for fate in FATES) == len(machine.ledger.injections)
    assert bool(point["operations"]["silent"]) <= any(found["silent"] for found in faults)
    assert "unknown" not in point["data_loss"]["causes"]


@pytest.mark.parametrize(
    ("policy", "arrays", "hours"), [("stop", 1, 1), ("continue", 1, 10), ("restore", 2, 10)]
)
def test_what_a_trial_does_after_a_loss(policy, arrays, hours):
    campaign = {
        "duration": "10h",
        "on_data_loss": policy,
        "disk": {"sectors": 8, "sector_size": 32},
        "stack": ["raw", "fail_fast"],
        "workload": {"random": {"rate": "9/h", "reads": 1, "fill": True}},
        "faults": [{"kind": "disk_failure", "at": "1h"}, {"kind": "disk_failure", "at": "2h"}],
    }
    tally = run_trial(load_single(campaign), 0).total()
    assert (tally["losses.arrays"], tally["time.total"]) == (arrays, hours * 3600)
    assert bool(tally["operations.failed"]) == (policy == "continue")
    assert tally["operations.silent"] == 0


def test_after_a_failed_flush_a_read_settles_the_sector_and_a_new_write_is_held_to():
    oracle = Oracle(1, volatile=True)
    for sector in (0, 1):
        oracle.wrote(sector, b"a")
    oracle.flush_failed()
    assert oracle.judge(0, b"\0")
    assert not oracle.accepts(0, b"a")
    oracle.wrote(1, b"b")
    assert not oracle.accepts(1, b"\0")


def test_a_correction_does_not_excuse_another_fault_in_the_same_sector():
    disk = make({"fail_fast": {"ecc": True}})
    disk.inject("undetectable_decay", sector=0)
    disk.inject("soft_read", bits=1)
    assert disk.get(0) != bytes(disk.sector_size)
    assert fates(disk, "undetectable_decay") == {"silent": 1}
    assert fates(disk, "soft_read") == {"masked": 1}


def test_an_outage_that_nobody_met_is_not_detected():
    disk = array(raid=5, disks=4)
    disk.inject("offline", duration="1s")
    disk.wait("1d")
    assert fates(disk, "offline") == {"masked": 1, "overwritten": 3}


def test_an_absent_disk_shares_the_blame_for_a_failed_read():
    disk = array(raid=1)
    strike(disk, "decay", 0)
    disk.inject("offline", disk=1)
    with pytest.raises(DiskError):
        disk.get(0)
    assert fates(disk, "offline") == fates(disk, "decay") == {"detected": 1}


@pytest.mark.parametrize("seed", range(25))
def test_an_oracle_of_digests_judges_as_one_of_bytes(seed):
    workload = {"random": {"rate": "2/d", "working_set": 8, "flush_every": 3, "fill": True}}
    settings = load_single(random_campaign(Random(seed)) | {"workload": workload})
    timelines = []
    for oracle in (Oracle, DigestOracle):
        options = Options(end=settings.mission, restarts_itself=True, oracle=oracle)
        machine = run(Machine(settings, options=options))
        timelines.append(machine.ledger.timeline.events)
    assert timelines[0] == timelines[1]

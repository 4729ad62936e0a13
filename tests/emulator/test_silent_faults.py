"""Blame, held against what happens when a script is run again without each of its faults.

STORAGE_SIM_SCRIPTS=5000 makes a longer run.
"""

import os
from random import Random

import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from storage_sim.campaign.load import load_single
from storage_sim.emulator.engine import run_trial
from storage_sim.faults.injection import Fate
from tests.disks import array, block, blocks, counts, fates, lost, make, strike
from tests.emulator.random_scripts import random_script

SCRIPTS = int(os.environ.get("STORAGE_SIM_SCRIPTS", "200"))
# Scripts in which blame is easily put on the wrong fault, or on none.
HARD_SEEDS = [
    181,
    219,
    330,
    466,
    490,
    945,
    1045,
    1848,
    1869,
    2005,
    4963,
    5187,
    7114,
    7511,
    39180,
    81469,
]
# It takes a removed fault's place, so that the others keep their random streams.
HARMLESS = {"inject": {"kind": "slow", "disk": 0}}


def play(campaign, steps):
    """The machine, and the places in the script of the faults that are called silent."""
    loaded = load_single(campaign | {"workload": {"script": steps}})
    machine = run_trial(loaded, 0, keep_events=10**5)
    silent = {id(hit.fault) for hit in machine.ledger.injections if hit.fate is Fate.SILENT}
    return machine, {n for n, step in enumerate(loaded.workload.steps) if id(step.detail) in silent}


def faults_in(steps):
    return {n for n, step in enumerate(steps) if "inject" in step}


def without(steps, faults):
    return [HARMLESS if n in faults else step for n, step in enumerate(steps)]


def aims(machine):
    hits = enumerate(machine.ledger.injections)
    return {(n, hit.sector) for n, hit in hits if hit.fault.kind == "buffer_corruption"}


def check_blame(campaign, steps):
    """Gives how many faults were proved guilty."""
    machine, silent = play(campaign, steps)
    if not machine.host.silent:
        assert not silent or machine.losses.first, "a fault is silent, and all the data is right"
        return 0
    assert silent, "a read is silent, and no fault is"
    faults = faults_in(steps)
    guilty = set()
    for fault in faults:
        others = play(campaign, without(steps, {fault}))[0]
        # Faults queue for operations, so one may now take the place of the fault that has gone.
        if others.host.silent or not aims(others) <= aims(machine):
            continue
        if play(campaign, without(steps, faults - {fault}))[0].host.silent:
            guilty.add(fault)
    assert guilty <= silent, "the fault that makes the silent read is not called silent"
    return len(guilty)


def test_the_fault_that_makes_a_silent_read_is_called_silent():
    proved = []

    @settings(
        max_examples=SCRIPTS,
        derandomize=True,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(st.integers(0, 2**32))
    def check(seed):
        proved.append(check_blame(*random_script(Random(seed))))

    for seed in HARD_SEEDS:
        check = example(seed)(check)
    check()
    assert sum(proved) > SCRIPTS / 20


def events(machine, kind):
    return [event for event in machine.ledger.timeline.events if event.kind == kind]


def script(stack, *steps):
    disk = {"sectors": 4, "sector_size": 64, "spare_sectors": 4}
    return play({"on_data_loss": "continue", "disk": disk, "stack": ["raw", *stack]}, list(steps))


def inject(kind, **keys):
    return {"inject": {"kind": kind, **keys}}


def test_a_read_that_fails_part_way_settles_nothing():
    machine, silent = script(
        ["fail_fast", "cache"],
        {"put": 0},
        inject("flush_failure"),
        "flush",
        inject("decay", sector=1),
        {"get": {"sector": 0, "count": 2}},
        "flush",
        {"get": 0},
    )
    assert (machine.host.silent, silent) == (1, {1})
    assert machine.losses.known == {0, 1}


def test_wrong_bytes_in_a_read_that_fails_reach_nobody():
    machine, silent = script(
        ["fail_fast", {"durable": {"raid": 5, "disks": 5}}],
        {"put": {"sector": 0, "count": 8}},
        inject("undetectable_decay", disk=0, sector=0),
        inject("decay", disk=4, sector=1),  # sector 4
        inject("decay", disk=0, sector=1),
        {"get": {"sector": 0, "count": 5}},
    )
    assert (machine.host.failed, machine.host.silent, silent) == (1, 0, set())
    assert not events(machine, "silent")


@pytest.mark.parametrize(
    ("layers", "kind", "fate"),
    [
        ([], "undetectable_decay", "silent"),
        ([], "decay", "silent"),
        (["fail_fast"], "undetectable_decay", "silent"),
        (["fail_fast"], "decay", "detected"),
        (["fail_fast", "end_to_end"], "undetectable_decay", "detected"),
    ],
)
def test_a_loss_that_nobody_reads_has_the_fate_that_a_read_would_give_it(layers, kind, fate):
    disk = make(*layers)
    disk.inject(kind, sector=3)
    disk.inject(kind, sector=9)
    assert fates(disk, kind) == {fate: 2}


@pytest.mark.parametrize("order", [1, -1])
def test_a_fault_in_another_sector_of_the_stripe_takes_no_blame(order):
    pairs = [inject("buffer_corruption"), {"put": 0}], [inject("lost_write", disk=1), {"put": 1}]
    machine, _ = script(
        [{"fail_fast": {"verify_writes": False}}, "careful", {"durable": {"raid": 5, "disks": 6}}],
        {"put": {"sector": 0, "count": 2}},
        *[step for pair in pairs[::order] for step in pair],
        {"get": 0},
    )
    found = {hit.fault.kind: hit.fate for hit in machine.ledger.injections}
    assert found == {"buffer_corruption": Fate.SILENT, "lost_write": Fate.LATENT}


def test_a_scrub_that_only_reports_leaves_a_stripe_that_disagrees_as_it_is():
    stack = ["fail_fast", "careful", {"durable": {"raid": 6, "disks": 4}}, "scrub"]
    steps = [{"put": 0}, {"put": 1}, inject("undetectable_decay", disk=3, sector=0)]
    steps += [inject("bad_spot", disk=2, sector=0)]
    machine, silent = script(stack, *steps, "scrub", {"get": 0}, {"get": 1})
    assert (machine.host.silent, silent) == (1, {2})
    assert not events(machine, "masked")
    assert (
        machine.total()["layers.raw.writes"]
        == script(stack, *steps)[0].total()["layers.raw.writes"]
    )
    assert not machine.losses.first


@pytest.mark.parametrize(("copy", "fate"), [(0, "silent"), (1, "masked")])
def test_a_scrub_that_has_to_guess_claims_no_mask(copy, fate):
    disk = array({"scrub": {"on_mismatch": "repair"}}, raid=5, disks=4)
    strike(disk, "undetectable_decay", 0, copy)
    disk.scrub()
    assert counts(disk, "scrub")["masked"] == 0
    assert fates(disk, "undetectable_decay") == {fate: 1}


def test_a_repair_from_a_wrong_parity_is_no_mask():
    disk = array(raid=5, disks=4)
    strike(disk, "undetectable_decay", 0, copy=1)
    strike(disk, "decay", 0)
    assert disk.get(0) != block(0)
    assert counts(disk, "durable")["masked"] == 0
    assert fates(disk, "undetectable_decay") == {"silent": 1}
    assert fates(disk, "decay") == {"detected": 1}


def test_a_sector_that_is_written_again_can_be_lost_again():
    disk = make("fail_fast")
    for _ in range(2):
        disk.put(3, block(3))
        disk.inject("decay", sector=3)
    assert fates(disk, "decay") == {"detected": 2}
    assert disk.summary()["data_loss"]["bytes"] == 2 * disk.sector_size


def test_data_is_lost_when_its_last_copy_is_on_a_disk_that_misses_a_write():
    disk = array(raid=1)
    disk.inject("offline", disk=1)
    strike(disk, "decay", 3)
    assert not lost(disk)
    disk.put(9, block(0))
    assert lost(disk)


def test_blame_ends_with_the_wrong_bytes():
    disk = array(raid=5, disks=6)
    strike(disk, "undetectable_decay", 0)
    disk.put(0, block(0))  # It heals the sector, and spoils the parity.
    assert fates(disk, "undetectable_decay") == {"latent": 1}
    disk.put(0, blocks(range(5)))
    assert fates(disk, "undetectable_decay") == {"overwritten": 1}
    assert not disk._machine.ledger.unnoticed

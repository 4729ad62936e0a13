"""Blame, held against what happens when a script is run again without each of its faults."""

import os
from random import Random

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from storage_sim.campaign.load import load_single
from storage_sim.emulator.engine import run_trial
from storage_sim.faults.injection import Fate
from tests.emulator.random_scripts import random_script

SCRIPTS = int(os.environ.get("STORAGE_SIM_SCRIPTS", "300"))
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


def check_blame(campaign, steps):
    """Gives how many faults were proved guilty."""
    machine, silent = play(campaign, steps)
    if not machine.host.silent:
        assert not silent or machine.losses.first, "a fault is silent, and all the data is right"
        return 0
    assert silent, "a read is silent, and no fault is"
    faults = faults_in(steps)
    guilty = {
        n
        for n in faults
        if not play(campaign, without(steps, {n}))[0].host.silent
        and play(campaign, without(steps, faults - {n}))[0].host.silent
    }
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

    check()
    assert sum(proved) > SCRIPTS / 20

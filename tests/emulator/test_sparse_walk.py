"""The hint only skips work: walking every row must give the very same trial."""

from random import Random

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from storage_sim import DiskError, Emulator
from storage_sim.campaign.load import load_single
from storage_sim.emulator.engine import run_trial
from storage_sim.emulator.host import Host
from tests.emulator.random_campaigns import random_campaign, random_pool


def everything_about(campaign, *, exhaustive):
    machine = run_trial(load_single({**campaign, "exhaustive": exhaustive}), 0, keep_events=10**6)
    fates = [
        (hit.fault.kind, hit.disk, hit.sector, hit.injected_at, hit.fate, hit.fate_at, hit.layer)
        for hit in machine.ledger.injections
    ]
    media = [[bay.raw.medium[s] for s in range(bay.raw.sectors)] for bay in machine.bays]
    tally = {key: value for key, value in machine.total().items() if value}
    return {
        "events": machine.ledger.timeline.events,
        "fates": fates,
        "tally": tally,
        "media": media,
    }


@settings(
    max_examples=200, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
@given(st.integers(0, 2**32))
def test_sparse_and_exhaustive_walks_give_equal_ledgers(seed):
    campaign = random_campaign(Random(seed))
    sparse = everything_about(campaign, exhaustive=False)
    assert sparse == everything_about(campaign, exhaustive=True), campaign


@pytest.mark.parametrize("seed", range(25))
def test_so_they_do_in_pools_and_with_local_codes(seed):
    campaign = random_pool(Random(seed))
    sparse = everything_about(campaign, exhaustive=False)
    assert sparse == everything_about(campaign, exhaustive=True), campaign


def with_long_reads(rng):
    campaign = random_campaign(rng)
    campaign["stack"] = [layer for layer in campaign["stack"] if "cache" not in layer]
    campaign["disk"]["sectors"] = 48
    workload = {"rate": "2/d", "reads": 0.7, "sectors": rng.choice([8, 11])}
    return campaign | {"workload": {"random": workload | {"fill": rng.random() < 0.5}}}


def test_long_reads_in_one_go_and_sector_by_sector_give_equal_ledgers(monkeypatch):
    faults_before_each_batch = []
    batch = Host._batch

    def watched(host, sectors):
        if blocks := batch(host, sectors):
            faults_before_each_batch.append(len(host.ledger.injections))
        return blocks

    monkeypatch.setattr(Host, "_batch", watched)
    for seed in range(50):
        campaign = with_long_reads(Random(seed))
        sparse = everything_about(campaign, exhaustive=False)
        batches = len(faults_before_each_batch)
        assert sparse == everything_about(campaign, exhaustive=True), campaign
        assert len(faults_before_each_batch) == batches
    assert sum(map(bool, faults_before_each_batch)) > 50


def test_a_long_read_leaves_to_the_layers_what_the_oracle_objects_to():
    disk = Emulator({"disk": {"sectors": 16, "sector_size": 16}, "stack": ["raw", "fail_fast"]})
    medium = disk._machine.bays[0].raw.medium
    medium[5] = b"?" + medium[5][1:]  # behind the hint's back
    with pytest.raises(DiskError, match="checksum"):
        disk.get(0, 16)
    assert disk.summary()["layers"]["raw"]["reads"] == 6


def test_the_sparse_walk_really_skips():
    campaign = {
        "duration": "10y",
        "disk": {"size": "16TB"},
        "stack": [
            "raw",
            "fail_fast",
            {"durable": {"raid": 6, "disks": 8}},
            {"scrub": {"every": "1w"}},
        ],
        "faults": [{"kind": "disk_failure", "at": "1y", "disk": 2}],
    }
    machine = run_trial(load_single(campaign), 0)
    tally, rows = machine.total(), 16 * 10**12 // 4096
    assert tally["layers.scrub.passes"] == 3650 // 7
    assert tally["layers.scrub.rows_checked"] == 3650 // 7 * rows
    assert tally["layers.raw.writes"] == rows
    assert sum(len(bay.raw.medium) for bay in machine.bays) < 10


def test_writes_that_wait_in_a_cache_cost_a_scrub_nothing():
    stack = ["raw", "fail_fast", "cache", {"durable": {"raid": 1}}, "scrub"]
    campaign = {"disk": {"size": "4TB"}, "stack": stack, "workload": {"random": {"rate": "1/d"}}}
    machine = run_trial(load_single(campaign), 0)
    assert all(cache.dirty for cache in machine.stack.caches())
    assert not machine.hint.suspects

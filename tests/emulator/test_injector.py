"""Each trigger, against the count that probability theory gives it."""

import math

import pytest

from storage_sim import DiskError, InputError
from storage_sim.campaign.load import load_single
from storage_sim.emulator.engine import run_trial
from storage_sim.faults.kinds import KINDS
from tests.disks import SIZE, block, fates, make

YEAR = 8760 * 3600
MIRRORS = {"durable": {"raid": 1, "disks": 4, "replace_after": "0s", "rebuild_time": "0s"}}


def hits(fault, duration="1y", disk=None, above=(), trial=0, **campaign):
    settings = load_single(
        {
            "duration": duration,
            "on_data_loss": "continue",
            "disk": {"sectors": 10**6, "sector_size": SIZE} | (disk or {}),
            "stack": ["raw", "fail_fast", "careful", MIRRORS, *above],
            "faults": fault if isinstance(fault, list) else [fault],
            **campaign,
        }
    )
    return run_trial(settings, trial).ledger.injections


def is_poisson(count, mean):
    return abs(count - mean) < 3.5 * math.sqrt(mean)


def test_at_strikes_each_disk_or_those_named():
    struck = hits({"kind": "decay", "at": "3d"})
    assert [(hit.disk, hit.injected_at) for hit in struck] == [(n, 259_200) for n in range(4)]
    assert len({hit.sector for hit in struck}) == 4
    named = hits({"kind": "decay", "at": "3d", "disk": [1, 3], "sector": 17})
    assert [(hit.disk, hit.sector) for hit in named] == [(1, 17), (3, 17)]


def test_on_operation_strikes_the_nth_that_it_fits_once():
    disk = make("fail_fast", faults=[{"kind": "soft_read", "on_operation": 3}])
    disk.put(0, block(0))  # Its read-back is the first read.
    disk.get(0)
    with pytest.raises(DiskError):
        disk.get(0)
    assert [disk.get(0) for _ in range(9)] == [block(0)] * 9


def test_a_rate_is_per_disk_and_the_place_is_uniform():
    struck = hits({"kind": "decay", "rate": "500/y"})
    assert is_poisson(len(struck), 2000)
    assert is_poisson(sum(hit.disk == 2 for hit in struck), 500)
    assert is_poisson(sum(hit.sector < 250_000 for hit in struck), 500)


def test_a_probability_counts_the_reads_that_a_scrub_skips():
    fault = {"kind": "soft_read", "probability": 1e-6}
    assert is_poisson(len(hits(fault, above=[{"scrub": {"every": "2d"}}])), 182 * 4)


def test_a_bit_error_rate_counts_the_bits_of_a_sector():
    fault = {"kind": "unrecoverable_read", "bit_error_rate": 1e-8}
    struck = hits(fault, above=[{"scrub": {"every": "1w"}}])
    assert is_poisson(len(struck), 52 * 4 * 10**6 * 8 * SIZE * 1e-8)


@pytest.mark.parametrize(
    "form", [{"mttf": "2y"}, {"afr": "50%"}, {"lifetime": {"exponential": "2y"}}]
)
def test_the_forms_of_an_exponential_lifetime(form):
    assert is_poisson(len(hits({"kind": "disk_failure", **form}, "300y")), 600)


def test_a_lifetime_starts_at_the_disks_age_and_again_on_replacement():
    ages = {"age": ["0y", "1y", "2y", "2.5y"]}
    struck = hits({"kind": "disk_failure", "lifetime": "3y"}, "3.9y", ages)
    times = [(hit.disk, round(hit.injected_at / YEAR, 6)) for hit in struck]
    assert times == [(3, 0.5), (2, 1), (1, 2), (0, 3), (3, 3.5)]


def test_a_weibull_lifetime_is_drawn_given_the_age():
    fault = {"kind": "disk_failure", "lifetime": {"weibull": {"shape": 3, "scale": "5y"}}}
    trials = [hits(fault, disk={"age": "4y"}, trial=trial) for trial in range(150)]
    failed = sum(len({hit.disk for hit in struck}) for struck in trials)
    assert failed / 600 == pytest.approx(1 - math.exp(0.8**3 - 1), abs=0.065)


def test_together_strikes_at_one_moment():
    struck = hits({"kind": "decay", "rate": "100/y", "disk": [0, 1, 2], "together": True})
    moments = {hit.injected_at for hit in struck}
    assert is_poisson(len(moments), 100)
    assert len(struck) == 3 * len(moments)


def test_a_dead_disk_is_not_struck():
    disk = make({"durable": {"raid": 1, "replace_after": "never"}})
    disk.inject("disk_failure", disk=0)
    disk.inject("decay", disk=0)
    disk.inject("disk_failure", disk=0)
    assert list(disk.summary()["faults"]) == ["disk_failure"]
    assert disk.summary()["faults"]["disk_failure"]["injected"] == 1


def test_written_strikes_only_the_workloads_data():
    workload = {"random": {"rate": "1/y", "working_set": 10, "fill": True}}
    struck = hits({"kind": "decay", "rate": "50/y", "sector": "written"}, workload=workload)
    assert {hit.sector for hit in struck} == set(range(10))


def test_each_fault_has_its_own_stream():
    decay = {"kind": "decay", "rate": "5/y"}
    alone = [(hit.injected_at, hit.sector) for hit in hits(decay)]
    both = hits([decay, {"kind": "bad_spot", "rate": "5/y"}])
    assert alone == [(hit.injected_at, hit.sector) for hit in both if hit.number == 0]
    assert alone != [(hit.injected_at, hit.sector) for hit in hits(decay, seed=1)]


def unreadable(disk):
    found = []
    for sector in range(disk.sectors):
        try:
            disk.get(sector)
        except DiskError:
            found.append(sector)
    return found


def test_a_head_crash_takes_a_track_and_a_burst_its_neighbours():
    disk = make("fail_fast", sectors=64)  # 8 to a track
    disk.inject("head_crash", sector=19)
    disk.inject("decay", sector=61, burst=5)
    assert unreadable(disk) == [*range(16, 24), 61, 62, 63]
    assert fates(disk, "head_crash") == {"detected": 1}


def test_an_intermittent_fault_is_active_for_its_share_of_the_time():
    disk = make("fail_fast", sectors=1)
    disk.inject("intermittent", sector=0, active_for="1min", benign_for="3min")
    active = 0
    for _ in range(2000):
        disk.wait("1h")
        active += len(unreadable(disk))
    assert active / 2000 == pytest.approx(0.25, abs=0.035)
    assert not disk.summary()["data_loss"]["trials"]


def test_an_unrecoverable_read_stays_until_it_is_rewritten():
    disk = make("fail_fast", "careful")
    disk.inject("unrecoverable_read", sector=3)
    assert unreadable(disk) == unreadable(disk) == [3]
    disk.put(3, block(3))
    assert unreadable(disk) == []


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_can_be_injected_by_hand(kind):
    disk = make("fail_fast", "cache", {"durable": {"raid": 1}})
    if KINDS[kind].per_disk:
        disk.inject(kind, disk=1)
    else:
        disk.inject(kind)
    assert disk.summary()["faults"][kind]["injected"] == 1


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        ("decya", {}, "Did you mean 'decay'"),
        ("decay", {"disk": 1}, "There is no disk 1"),
        ("decay", {"sector": 16}, "from 0 to 15"),
        ("decay", {"at": "1h", "rate": "1/h"}, "one trigger"),
        ("disk_failure", {"sector": 1}, "has no sector"),
        ("power_failure", {"disk": 0}, "whole machine"),
    ],
)
def test_a_fault_that_makes_no_sense_is_refused(kind, settings, message):
    with pytest.raises(InputError, match=message):
        make().inject(kind, **settings)

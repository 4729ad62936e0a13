"""Each bundled scenario shows its damage, and then its cure."""

from functools import cache

import pytest

from storage_sim import run_campaign
from storage_sim.configs import FOLDER

SILENT, LOST, FINE = "silent", "lost", "fine"

# The outcome at each point of the sweep. "lost" is with an error, and nothing silent.
OUTCOMES = {
    "write-hole": [SILENT, FINE, FINE, FINE],
    "diverging-mirrors": [SILENT, FINE],
    "parity-pollution": [SILENT, FINE, FINE, FINE],
    "destructive-update": [SILENT, FINE],
    "read-error-in-rebuild": [LOST, FINE, FINE, FINE],
    "stale-member": [SILENT, SILENT, SILENT, FINE],
    "forgotten-flush-failure": [SILENT, FINE],
    "misdirected-write": [SILENT, SILENT, FINE],
    "wrong-disk-pulled": [LOST, FINE],
    "spares-run-out": [LOST, FINE],
    "short-checksum": [SILENT, FINE],
}


@cache
def points(name):
    results = run_campaign(name)
    assert results["warnings"] == []
    return results.points


def outcome(point):
    if point["operations"]["silent"]:
        return SILENT
    return LOST if point["data_loss"]["trials"] else FINE


def test_all_twelve_are_here():
    assert {path.stem for path in FOLDER.glob("scenarios/*.yaml")} == {*OUTCOMES, "one-batch"}


@pytest.mark.parametrize("name", OUTCOMES)
def test_damage_and_cure(name):
    assert [outcome(point) for point in points(name)] == OUTCOMES[name]


@pytest.mark.parametrize("name", ["stale-member", "misdirected-write"])
def test_each_of_two_cures_mends_one_of_two_wrong_reads(name):
    silent = [point["operations"]["silent"] for point in points(name)]
    assert silent == [2, *[1] * (len(silent) - 2), 0]


def test_only_the_damaged_stripe_fails_after_the_rebuild_and_only_until_rewritten():
    damaged = points("read-error-in-rebuild")[0]
    assert (damaged["operations"]["reads"], damaged["operations"]["failed"]) == (3, 1)
    assert damaged["layers"]["durable"]["rebuilds"] == 1


def test_one_batch_needs_both_cures():
    both, supply, age, neither = (point["data_loss"]["interval"] for point in points("one-batch"))
    assert neither[1] < min(supply[0], age[0])
    assert max(supply[1], age[1]) < both[0]


def test_raid_5_writes_faster_than_raid_4():
    raid4, raid5 = (point["latency"]["put"]["mean"] for point in points("raid4-raid5-writes"))
    assert raid4 > 1.5 * raid5


def test_degraded_reads_cost_something_and_a_rebuild_more():
    healthy, _, degraded, rebuilding = (
        p["latency"]["get"]["mean"] for p in points("rebuild-latency")
    )
    assert healthy < degraded < rebuilding / 2

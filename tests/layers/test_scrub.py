import pytest

from storage_sim.layers.hooks import Check
from storage_sim.layers.log import Log
from storage_sim.layers.passes import Order, Pass
from storage_sim.layers.raw import Raw
from storage_sim.layers.walk import Hint
from tests.disks import array, block, counts, fates, lost, make, strike


def scrubbed(raid=5, disks=4, **scrub):
    return array({"scrub": {"every": "1w", **scrub}}, raid=raid, disks=disks)


@pytest.mark.parametrize("copy", [0, 1])
def test_the_first_pass_is_at_the_period_and_reads_every_copy(copy):
    disk = scrubbed()
    reads = counts(disk, "raw")["reads"]
    disk.wait("1w")
    assert counts(disk, "raw")["reads"] - reads == 4 * 16
    strike(disk, "decay", 5, copy)
    disk.wait("167h")
    assert fates(disk, "decay") == {"latent": 1}
    disk.wait("1h")
    assert disk.summary()["fates_by_layer"] == {"decay": {"scrub": {"masked": 1}}}


@pytest.mark.parametrize("verified", [False, True])
def test_a_rewrite_that_does_not_keep_is_revectored(verified):
    mirrors = {"durable": {"raid": 1}}
    disk = make({"fail_fast": {"verify_writes": verified}}, "careful", mirrors, "scrub")
    disk.put(3, block(3))
    strike(disk, "bad_spot", 3)
    disk.scrub()
    disk.inject("disk_failure", disk=1)
    assert disk.get(3) == block(3)
    assert counts(disk, "careful")["revectored"] == 1


def test_a_new_disk_is_called_for_only_when_revectoring_speeds_up():
    def replacements(bursts):
        layers = "fail_fast", "careful", {"durable": {"raid": 1}}, {"scrub": {"revector_limit": 3}}
        disk = make(*layers, sectors=64, spare_sectors=32)
        for week, burst in enumerate(bursts):
            disk.inject("bad_spot", disk=0, sector=8 * week, burst=burst)
            disk.wait("2w")
        disk.wait("1w")
        return counts(disk, "durable")["replacements"]

    assert replacements([2, 2, 2, 2, 2]) == 0
    assert replacements([1, 2, 4]) == 1


def test_a_timed_pass_reaches_each_row_in_its_turn():
    disk = scrubbed(pass_time="16h")
    disk.inject("decay", disk=0, sector=9)
    disk.wait("1w")
    disk.wait("9.9h")
    assert fates(disk, "decay") == {"latent": 1}
    disk.wait("0.2h")
    assert fates(disk, "decay") == {"masked": 1}


def test_a_staggered_pass_takes_a_segment_from_each_region_in_turn():
    walk = Pass(Raw(14, 8), Check(Log(), "report"), Hint(), order=Order(regions=3, segment=2))
    rows = [walk.row_at(step) for step in range(14)]
    assert rows == [0, 1, 4, 5, 8, 9, 2, 3, 6, 7, 10, 11, 12, 13]
    assert [walk.step_of(row) for row in rows] == list(range(14))


def test_a_staggered_pass_meets_a_burst_at_the_end_sooner():
    def found_within_a_fifth(order):
        scrub = {"every": "10d", "pass_time": "10d", "order": order}
        disk = make("fail_fast", {"durable": {"raid": 1}}, {"scrub": scrub}, sectors=4096)
        disk.inject("decay", disk=0, sector=4000, burst=64)
        disk.wait("12d")
        return counts(disk, "scrub")["masked"] > 0

    assert found_within_a_fifth("staggered")
    assert not found_within_a_fifth("sequential")


@pytest.mark.parametrize(
    ("raid", "disks", "policy", "fate", "is_lost"),
    [
        (5, 4, "ignore", "latent", False),
        (5, 4, "report", "detected", False),
        (5, 4, "repair", "silent", True),
        (6, 5, "report", "detected", False),
        (6, 5, "repair", "masked", False),
        (1, 3, "repair", "masked", False),
    ],
)
def test_a_mismatch_is_reported_or_repaired(raid, disks, policy, fate, is_lost):
    disk = scrubbed(raid, disks, on_mismatch=policy)
    strike(disk, "undetectable_decay", 0)
    disk.scrub()
    assert fates(disk, "undetectable_decay") == {fate: 1}
    assert counts(disk, "scrub")["mismatches"] == (policy != "ignore")
    assert lost(disk) == is_lost
    assert (disk.get(0) == block(0)) == (fate == "masked")


@pytest.mark.parametrize("guilty", range(6))
def test_two_parities_find_any_guilty_member(guilty):
    disk = scrubbed(6, 6, on_mismatch="repair")
    disk.inject("undetectable_decay", disk=guilty, sector=0)
    disk.scrub()
    disk.scrub()
    assert counts(disk, "scrub")["mismatches"] == 1
    assert any(f"disk {guilty} sector 0: rewritten" in line for line in disk.timeline())
    assert disk.get(0, 4) == b"".join(map(block, range(4)))

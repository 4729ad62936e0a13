"""Reads and writes of arrays, whole and degraded."""

from itertools import combinations

import pytest

from storage_sim import DiskError
from tests.disks import array, block, blocks, counts, fates, lost, make, strike

SHAPES = [(1, 1), (1, 3), (2, 1), (5, 1), (2, 2), (5, 2), (3, 3), (2, 4)]


def readable(disk):
    """The sectors that can be read. Each must be right."""
    found = []
    for sector in range(disk.sectors):
        try:
            assert disk.get(sector) == block(sector)
        except DiskError:
            continue
        found.append(sector)
    return found


@pytest.mark.parametrize(("k", "m"), SHAPES)
def test_every_pattern_of_dead_disks(k, m):
    for count in range(1, m + 2):
        for dead in combinations(range(k + m), count):
            disk = array(sectors=k + m, parity=m, disks=k + m)
            disk.inject("disk_failure", disk=list(dead))
            alive = [s for s in range(disk.sectors) if disk.locate(s)[0].disk not in dead]
            assert readable(disk) == (list(range(disk.sectors)) if count <= m else alive)
            assert lost(disk) == (count > m)


@pytest.mark.parametrize(("k", "m"), SHAPES)
def test_writes_to_a_degraded_array_outlive_the_rebuild_and_other_failures(k, m):
    for dead in combinations(range(k + m), m):
        disk = array(sectors=k + m, parity=m, disks=k + m)
        disk.inject("disk_failure", disk=list(dead))
        for sector in range(disk.sectors):
            disk.put(sector, block(100 + sector))
        disk.wait("1d")
        disk.inject("disk_failure", disk=[(n + m) % (k + m) for n in dead])
        assert disk.get(0, disk.sectors) == blocks(range(100, 100 + disk.sectors))


@pytest.mark.parametrize(
    ("raid", "disks", "sectors", "reads", "way"),
    [
        (5, 8, 1, 2, "read_modify_writes"),
        (5, 8, 2, 3, "read_modify_writes"),
        (5, 8, 4, 3, "reconstruct_writes"),
        (5, 8, 6, 1, "reconstruct_writes"),
        (5, 8, 7, 0, "full_stripe_writes"),
        (5, 3, 1, 1, "reconstruct_writes"),
        (6, 8, 1, 3, "read_modify_writes"),
        (6, 8, 3, 3, "reconstruct_writes"),
    ],
)
def test_a_write_takes_the_way_with_fewer_reads(raid, disks, sectors, reads, way):
    disk = make({"durable": {"raid": raid, "disks": disks}})
    disk.put(0, blocks(range(sectors)))
    assert counts(disk, "raw")["reads"] == reads
    assert counts(disk, "raw")["writes"] == sectors + raid - 4
    assert counts(disk, "durable")[way] == 1
    disk.inject("disk_failure", disk=disk.locate(0)[0].disk)
    assert disk.get(0, sectors) == blocks(range(sectors))


def test_a_read_repairs_what_it_found_decayed():
    disk = array(raid=5, disks=4)
    strike(disk, "decay", 5)
    assert disk.get(5) == disk.get(5) == block(5)
    assert counts(disk, "durable")["repaired"] == counts(disk, "durable")["masked"] == 1
    assert disk.summary()["fates_by_layer"] == {"decay": {"durable": {"masked": 1}}}


@pytest.mark.parametrize("copy", [0, 1])
def test_a_small_write_works_round_an_unreadable_block(copy):
    disk = array(raid=5, disks=6)
    strike(disk, "decay", 0, copy)
    disk.put(0, block(99))
    disk.inject("disk_failure", disk=1)
    assert disk.get(0, 2) == block(99) + block(1)
    assert fates(disk, "decay") == {"masked": 1}


def test_a_copy_that_could_not_be_written_is_never_read():
    disk = make("fail_fast", {"durable": {"raid": 1}})
    disk.put(3, block(1))
    disk.inject("lost_write", disk=0)
    disk.put(3, block(2))
    assert [disk.get(3) for _ in range(4)] == [block(2)] * 4


def test_a_stripe_beyond_repair_fails_until_each_sector_is_rewritten():
    disk = array(raid=5, disks=4)
    strike(disk, "decay", 0)
    disk.inject("disk_failure", disk=1)
    assert lost(disk)
    disk.wait("1d")
    assert counts(disk, "durable")["failures_tolerated"] == 1
    assert readable(disk) == list(range(2, disk.sectors))
    disk.put(1, block(1))
    disk.inject("disk_failure", disk=2)  # The rest of the stripe is protected again.
    assert readable(disk) == list(range(1, disk.sectors))
    disk.put(0, block(0))
    assert readable(disk) == list(range(disk.sectors))


def test_an_array_that_lost_too_many_disks_can_be_used_again():
    disk = make("fail_fast", {"durable": {"raid": 5, "disks": 4}}, sectors=10**9)
    disk.put(0, blocks(range(3)))
    disk.inject("disk_failure", disk=[0, 1])
    disk.wait("1w")
    assert disk.get(2) == block(2)
    for sector in (0, 1, 12 * 10**8):
        with pytest.raises(DiskError):
            disk.get(sector)
        disk.put(sector, block(7))
        assert disk.get(sector) == block(7)
    assert disk.summary()["data_loss"]["bytes"] == 3 * 10**9 * 32 // 2


def test_raid_0_loses_only_the_dead_disks_share():
    disk = array(raid=0, disks=2)
    disk.inject("disk_failure", disk=1)
    disk.put(2, block(2))
    with pytest.raises(DiskError):
        disk.put(3, block(3))
    assert readable(disk) == list(range(0, 32, 2))


@pytest.mark.parametrize(
    ("inner", "outer", "survived", "fatal"),
    [
        ({"raid": 1, "disks": 2}, {"raid": 0, "disks": 2}, [0, 2], 1),
        ({"raid": 0, "disks": 2}, {"raid": 1, "disks": 2}, [0, 1], 3),
        ({"raid": 5, "disks": 3}, {"raid": 0, "disks": 2}, [1, 5], 3),
        ({"raid": 6, "disks": 4}, {"raid": 0, "disks": 2}, [0, 1, 4, 7], 5),
        ({"raid": 5, "disks": 3}, {"raid": 5, "disks": 3}, [0, 1, 2, 3, 6], 7),
    ],
)
def test_arrays_of_arrays(inner, outer, survived, fatal):
    healed, broken = (array({"durable": outer}, **inner) for _ in range(2))
    for disk in (healed, broken):
        disk.inject("disk_failure", disk=survived)
        assert len(readable(disk)) == disk.sectors
    assert not lost(broken)
    broken.inject("disk_failure", disk=fatal)
    assert lost(broken)
    assert len(readable(broken)) < broken.sectors
    healed.wait("1w")
    healed.inject("disk_failure", disk=fatal)
    assert len(readable(healed)) == healed.sectors


def voting(rule, disks=3):
    disk = make({"durable": {"raid": 1, "disks": disks, "vote": rule, "replace_after": "never"}})
    disk.put(3, block(3))
    return disk


@pytest.mark.parametrize("rule", ["fail-vote", "purging"])
def test_mirrors_outvote_and_repair_one_wrong_copy_without_any_checksum(rule):
    disk = voting(rule)
    for copy in range(3):
        strike(disk, "decay", 3, copy)
        assert disk.get(3) == block(3)
    assert fates(disk, "decay") == {"masked": 3}
    strike(disk, "decay", 3, 0)
    strike(disk, "decay", 3, 1)
    with pytest.raises(DiskError):
        disk.get(3)


def test_purging_goes_on_where_fail_vote_has_no_majority():
    purging, fail_vote = voting("purging", 5), voting("fail-vote", 5)
    for disk in (purging, fail_vote):
        disk.inject("disk_failure", disk=[0, 1, 2])
    assert purging.get(3) == block(3)
    with pytest.raises(DiskError):
        fail_vote.get(3)


def test_two_parities_correct_a_stripe_before_it_is_updated():
    disk = array(raid=6, disks=7, check_before_update=True)
    strike(disk, "undetectable_decay", 1)
    disk.put(0, block(0))
    assert len(readable(disk)) == disk.sectors
    assert fates(disk, "undetectable_decay") == {"masked": 1}

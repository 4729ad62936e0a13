"""Replacement and rebuilding."""

import pytest

from storage_sim import DiskError
from tests.disks import SIZE, array, block, blocks, counts, fates, lost, make
from tests.layers.test_durable import readable


def tolerated(disk):
    return counts(disk, "durable")["failures_tolerated"]


def test_a_rebuild_takes_its_time_while_writes_go_on():
    disk = array(raid=5, disks=3)  # replaced after 1 h, and then one row an hour
    disk.inject("disk_failure", disk=0)
    disk.wait("9.5h")
    assert (counts(disk, "durable")["rows_rebuilt"], tolerated(disk)) == (8, 0)
    disk.put(0, blocks(range(100, 132)))
    disk.wait("7.5h")
    assert tolerated(disk) == 1
    disk.inject("disk_failure", disk=1)
    assert disk.get(0, 32) == blocks(range(100, 132))


def test_a_second_failure_loses_only_what_was_not_rebuilt():
    disk = array(raid=4, disks=3)
    disk.inject("disk_failure", disk=0)
    disk.wait("5.5h")
    disk.inject("disk_failure", disk=1)
    assert readable(disk) == list(range(8))
    disk.wait("1w")
    assert readable(disk) == list(range(8))


def test_the_rebuild_rate_sets_the_time():
    durable = {"raid": 1, "replace_after": "0s", "rebuild_rate": "1kB/s"}
    disk = make({"durable": durable}, sectors=3_600_000 // SIZE)
    disk.inject("disk_failure", disk=0)
    disk.wait("3599s")
    assert tolerated(disk) == 0
    disk.wait("1s")
    assert tolerated(disk) == 1


def test_a_disk_that_fails_during_its_own_rebuild_starts_again():
    disk = array(raid=1)
    disk.inject("disk_failure", disk=0)
    disk.wait("10h")
    disk.inject("disk_failure", disk=0)
    disk.wait("16h")
    assert tolerated(disk) == 0
    disk.wait("1h")
    disk.inject("disk_failure", disk=1)
    assert len(readable(disk)) == 16


@pytest.mark.parametrize(("restock", "ends_with"), [({}, 0), ({"restock_after": "1w"}, 1)])
def test_the_pool_of_spares_is_finite(restock, ends_with):
    disk = array(raid=1, spares=1, **restock)
    for number in (0, 1):
        disk.inject("disk_failure", disk=number)
        disk.wait("2d")
    assert (tolerated(disk), counts(disk, "durable")["spare_disks"]) == (0, 0)
    disk.wait("1w")
    assert tolerated(disk) == ends_with


def test_a_failure_is_noticed_at_the_next_heartbeat_or_access():
    idle, busy = (array(raid=5, disks=3, heartbeat="10h") for _ in range(2))
    for disk in (idle, busy):
        disk.inject("disk_failure", disk=0)
        disk.wait("9h")
        assert fates(disk, "disk_failure") == {"latent": 1}
    assert busy.get(0) == block(0)
    idle.wait("1h")
    assert fates(idle, "disk_failure") == fates(busy, "disk_failure") == {"masked": 1}


def test_data_is_lost_even_if_no_heartbeat_has_noticed():
    disk = array(raid=1, heartbeat="1y")
    disk.inject("disk_failure", disk=[0, 1])
    assert lost(disk)


def test_coverage_goes_by_the_number_already_down():
    disk = array(raid=6, disks=4, coverage=[1, 0])
    disk.inject("disk_failure", disk=0)
    assert not lost(disk)
    disk.inject("disk_failure", disk=1)
    assert lost(disk)
    assert readable(disk) == []


def test_old_disks_are_replaced_one_at_a_time():
    disk = array(raid=5, disks=4, replace_at_age="1y")
    disk.wait("364d")
    assert counts(disk, "durable")["replacements"] == 0
    disk.wait("1w")
    assert counts(disk, "durable")["replacements"] == 4
    assert disk.summary()["margin"]["least_failures_tolerated"] == 0
    assert len(readable(disk)) == disk.sectors


@pytest.mark.parametrize("writes", [False, True])
def test_a_disk_that_was_offline_is_rebuilt_only_if_it_missed_a_write(writes):
    disk = array(raid=1)
    disk.inject("offline", disk=0, duration="10min")
    if writes:
        disk.put(3, block(99))
    disk.wait("1d")
    assert counts(disk, "durable")["rebuilds"] == writes
    assert counts(disk, "durable")["replacements"] == 0
    disk.inject("disk_failure", disk=1)
    assert disk.get(3) == block(99 if writes else 3)


def test_too_many_disks_offline_is_an_outage_and_not_a_loss():
    disk = array(raid=5, disks=3)
    disk.inject("offline", disk=[0, 1], duration="1d")
    with pytest.raises(DiskError):
        disk.put(0, block(99))
    disk.wait("2d")
    assert len(readable(disk)) == disk.sectors
    assert not lost(disk)


def test_a_rebuild_waits_for_a_source_that_is_offline():
    disk = array(raid=5, disks=3)
    disk.inject("disk_failure", disk=0)
    disk.wait("5h")
    disk.inject("offline", disk=1, duration="1d")
    disk.wait("35h")
    assert tolerated(disk) == 0
    disk.wait("1h")
    assert tolerated(disk) == 1
    assert len(readable(disk)) == disk.sectors


def test_the_wrong_disk_is_pulled_at_the_next_replacement():
    disk = array(raid=6, disks=4)
    disk.inject("wrong_disk_replaced")
    disk.inject("disk_failure", disk=0)
    disk.wait("1w")
    assert disk.summary()["margin"]["least_failures_tolerated"] == 0
    assert counts(disk, "durable")["replacements"] == 2
    assert len(readable(disk)) == disk.sectors


@pytest.mark.parametrize("shape", [{"raid": 1}, {"raid": 5, "disks": 3}, {"raid": 5, "disks": 6}])
def test_a_disk_is_caught_up_even_if_a_write_was_what_found_it_offline(shape):
    disk = array(heartbeat="1d", **shape)
    disk.inject("offline", disk=0, duration="10min")
    disk.put(0, block(99))
    disk.wait("1w")
    disk.inject("disk_failure", disk=1)
    assert disk.get(0, 2) == block(99) + block(1)


def test_a_write_that_reaches_no_disk_spoils_nothing():
    disk = array(raid=1, heartbeat="1d")
    disk.inject("offline", disk=[0, 1], duration="10min")
    with pytest.raises(DiskError):
        disk.put(0, block(99))
    disk.wait("1w")
    assert disk.get(0) == block(0)
    assert not lost(disk)


def test_a_row_is_rebuilt_again_if_the_new_disk_went_offline_under_it():
    disk = array(raid=5, disks=3)
    disk.inject("disk_failure", disk=0)
    disk.wait("5.5h")
    disk.inject("offline", disk=0, on_operation=1, duration="10min")
    disk.wait("1w")
    disk.inject("disk_failure", disk=1)
    assert len(readable(disk)) == disk.sectors

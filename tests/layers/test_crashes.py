"""Caches, the write hole and the journal."""

from itertools import count

import pytest

from storage_sim import DiskError, PowerFailure
from tests.disks import SIZE, array, block, blocks, counts, make


def crash(disk, **settings):
    disk.inject("power_failure", idle=True, **settings)
    disk.restart()


def after_a_crash(write, seeds=60, cache="cache", **settings):
    seen = set()
    for seed in range(seeds):
        disk = make(cache, seed=seed)
        write(disk)
        crash(disk, **settings)
        seen.add((disk.get(0), disk.get(1)))
    return seen


def test_any_subset_of_the_unflushed_writes_may_survive():
    def write(disk):
        disk.put(0, block(0))
        disk.flush()
        for sector, tag in ((0, 1), (0, 2), (1, 3)):
            disk.put(sector, block(tag))

    possible = {(block(a), b) for a in range(3) for b in (bytes(SIZE), block(3))}
    assert after_a_crash(write, torn=False) == possible
    assert after_a_crash(write, torn=True) - possible


def test_a_forced_write_survives_alone():
    def write(disk):
        disk.put(0, block(0))
        disk.put(1, block(1), force=True)

    assert after_a_crash(write, seeds=1, survival=0) == {(bytes(SIZE), block(1))}


def test_a_cache_that_lies_loses_flushed_writes_silently():
    disk = make({"cache": {"lies": True}})
    disk.put(0, block(0))
    disk.flush()
    crash(disk, survival=0)
    assert disk.get(0) == bytes(SIZE)
    assert disk.summary()["faults"]["power_failure"]["silent"] == 1


def test_a_full_cache_writes_back_its_oldest_sector():
    disk = make({"cache": {"size": 2 * SIZE}})
    disk.put(0, blocks(range(3)))
    crash(disk, survival=0)
    assert disk.get(0, 3) == block(0) + bytes(2 * SIZE)


def test_a_write_back_that_fails_is_reported_by_the_flush_and_tried_again():
    disk = make("fail_fast", "cache")
    disk.put(0, block(0))
    disk.inject("soft_write")
    with pytest.raises(DiskError):
        disk.flush()
    disk.flush()
    crash(disk, survival=0)
    assert disk.get(0) == block(0)


def cut_short(disk, operation, writes, torn):
    disk.inject("power_failure", after_writes=writes, torn=torn)
    try:
        operation()
    except PowerFailure:
        return True
    return False


def wrong_sectors(disk, written):
    """Those that are neither old nor new."""
    allowed = [{block(s), block(100 + s) if s in written else None} for s in range(disk.sectors)]
    return [s for s in range(disk.sectors) if disk.get(s) not in allowed[s]]


def test_the_write_hole_arises_in_a_degraded_array_despite_resync():
    disk = array(sectors=2, raid=5, disks=3, replace_after="never")
    disk.inject("disk_failure", disk=1)
    assert cut_short(disk, lambda: disk.put(0, block(100)), 1, torn=False)
    disk.restart()
    assert wrong_sectors(disk, [0]) == [1]


def test_end_to_end_detects_a_sector_that_the_write_hole_invented():
    disk = array("end_to_end", sectors=2, raid=5, disks=3, replace_after="never")
    disk.inject("disk_failure", disk=1)
    assert cut_short(disk, lambda: disk.put(0, block(100)), 1, torn=False)
    disk.restart()
    with pytest.raises(DiskError, match="end-to-end"):
        disk.get(1)


@pytest.mark.parametrize("torn", [False, True])
@pytest.mark.parametrize("dead", [None, 0, 1, 2, 3])
@pytest.mark.parametrize(("raid", "written"), [(5, [0]), (5, [0, 1, 2]), (6, [1, 2])])
def test_the_journal_closes_it_at_every_point_and_in_its_own_replay(raid, written, dead, torn):
    data = blocks(100 + sector for sector in written)
    replays_cut = 0
    for first in count():
        for second in count():
            disk = array(sectors=2, raid=raid, disks=4, journal=True, resync=False)
            if dead is not None:
                disk.inject("disk_failure", disk=dead)
            if not cut_short(disk, lambda: disk.put(written[0], data), first, torn):  # noqa: B023
                assert replays_cut
                return
            was_cut = cut_short(disk, disk.restart, second, torn)
            replays_cut += was_cut
            disk.restart()
            if dead is None:
                disk.inject("disk_failure", disk=1)
            assert wrong_sectors(disk, written) == []
            if not was_cut:
                break


@pytest.mark.parametrize("writes", [0, 1])
@pytest.mark.parametrize("torn", [False, True])
def test_resync_mends_a_whole_array(writes, torn):
    disk = array(sectors=2, raid=5, disks=6)
    assert cut_short(disk, lambda: disk.put(0, block(100)), writes, torn)
    disk.restart()
    disk.inject("disk_failure", disk=1)
    assert wrong_sectors(disk, [0]) == []
    assert counts(disk, "durable")["resyncs"] == 1


def test_resync_does_not_invent_a_torn_sector_from_a_stale_parity():
    disk = array(sectors=2, raid=5, disks=4)
    assert cut_short(disk, lambda: disk.put(0, blocks([100, 101, 102])), 1, torn=True)
    disk.restart()
    with pytest.raises(DiskError):
        disk.get(1)
    assert (disk.get(0), disk.get(2)) == (block(100), block(2))


def test_nothing_works_until_the_restart():
    disk = array({"scrub": {"every": "1d"}}, raid=1)
    disk.inject("disk_failure", disk=0)
    disk.inject("power_failure", idle=True)
    disk.wait("1w")
    with pytest.raises(PowerFailure):
        disk.get(0)
    assert (counts(disk, "scrub")["passes"], counts(disk, "durable")["rebuilds"]) == (0, 0)
    disk.restart()
    disk.wait("1d")
    assert counts(disk, "durable")["rebuilds"] == 1


@pytest.mark.parametrize("writes", range(3))
def test_resync_breaks_the_tie_that_a_crash_leaves_among_voting_mirrors(writes):
    disk = make({"durable": {"raid": 1, "disks": 3, "vote": "fail-vote"}})
    disk.put(3, block(3))
    assert cut_short(disk, lambda: disk.put(3, block(103)), writes, torn=True)
    disk.restart()
    assert disk.get(3) == block(103 if writes else 3)

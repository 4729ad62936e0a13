"""Latencies, against sums worked by hand."""

import pytest

from tests.disks import SIZE, block, make, strike

SEEK, TURN, TRANSFER = 8, 10, 1  # ms
TIMING = {"seek": "8ms", "rpm": 6000, "transfer": f"{SIZE}kB/s"}
RANDOM_ACCESS = SEEK + TURN / 2 + TRANSFER


def timed(*layers):
    return make(*layers, sectors=1024, timing=TIMING)


def milliseconds(disk, operation):
    return pytest.approx(1000 * disk.summary()["latency"][operation]["mean"])


def test_consecutive_sectors_stream():
    disk = timed()
    disk.get(0, 10)
    assert milliseconds(disk, "get") == RANDOM_ACCESS + 9 * TRANSFER


def test_verification_and_each_retry_cost_a_turn():
    disk = timed("fail_fast", "careful")
    disk.put(0, block(0))
    assert milliseconds(disk, "put") == RANDOM_ACCESS + TURN + TRANSFER
    disk.wait("1s")
    disk.inject("soft_read")
    disk.inject("soft_read")
    disk.get(900)
    assert milliseconds(disk, "get") == RANDOM_ACCESS + 2 * (TURN + TRANSFER)


def test_a_small_write_reads_both_disks_at_once_and_then_writes_both():
    disk = timed({"durable": {"raid": 5, "disks": 8}})
    disk.put(0, block(0))
    assert milliseconds(disk, "put") == RANDOM_ACCESS + TURN + TRANSFER


def test_recovery_starts_only_when_the_read_has_failed():
    disk = timed({"fail_fast": {"verify_writes": False}}, {"durable": {"raid": 5, "disks": 8}})
    strike(disk, "decay", 0)
    disk.get(0)
    assert milliseconds(disk, "get") == 2 * RANDOM_ACCESS + TURN + TRANSFER


def test_operations_queue_at_a_slow_disk():
    disk = timed()
    disk.inject("slow", factor=3)
    disk.get(0)
    disk.get(900)
    assert milliseconds(disk, "get") == (3 + 6) * RANDOM_ACCESS / 2


def test_a_rebuild_takes_its_share():
    disk = timed({"durable": {"raid": 1, "replace_after": "0s", "rebuild_time": "2048ms"}})
    disk.inject("disk_failure", disk=0)
    disk.get(900)
    assert milliseconds(disk, "get") == 2 * RANDOM_ACCESS

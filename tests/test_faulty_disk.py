import pickle
from contextlib import suppress

import numpy as np
import pytest

import storage_sim
from storage_sim import DiskError, Emulator, InputError
from storage_sim.layers import Device, Layer
from tests.disks import SIZE, block, blocks, counts, make, medium


def test_the_exported_names():
    assert all(getattr(storage_sim, name) for name in storage_sim.__all__)
    assert pickle.loads(pickle.dumps(DiskError("no"))).errno == DiskError().errno


def test_a_bundled_name_gives_its_stack_without_the_sweep():
    disk = Emulator("raid5-scrub")
    assert (disk.sectors, disk.sector_size) == (7 * 4 * 10**12 // 4096, 4096)


def test_any_buffer_of_whole_sectors_is_copied():
    disk, buffer = make(), bytearray(blocks([1, 2]))
    disk.put(np.int64(3), buffer)
    buffer[0] = 9
    assert disk.get(3, 2) == blocks([1, 2])
    assert disk.summary()["operations"]["writes"] == 1


@pytest.mark.parametrize(
    ("misuse", "error", "message"),
    [
        (lambda disk: disk.get(16), IndexError, "sectors 0 to 15"),
        (lambda disk: disk.get(-1), ValueError, "sectors 0 to 15"),
        (lambda disk: disk.get(0, 0), ValueError, "at least 1"),
        (lambda disk: disk.get(1.0), TypeError, "integer"),
        (lambda disk: disk.put(15, blocks([1, 2])), IndexError, "15 to 16"),
        (lambda disk: disk.put(0, b"short"), ValueError, "whole sectors of 32"),
        (lambda disk: disk.put(0, SIZE), TypeError, "bytes-like"),
        (lambda disk: disk.wait(5), InputError, "unit"),
        (lambda disk: disk.scrub(), InputError, "Add a 'scrub'"),
        (lambda disk: disk.replace(0), InputError, "Add a 'durable'"),
    ],
)
def test_misuse_is_refused_and_changes_nothing(misuse, error, message):
    disk = make()
    with pytest.raises(error, match=message):
        misuse(disk)
    assert counts(disk, "raw")["writes"] == 0


class Reversing(Layer):
    def get(self, sector):
        self.counts["reversed"] += 1
        return self.below.get(sector)[::-1]

    def put(self, sector, data):
        self.below.put(sector, data[::-1])


def test_a_users_layer_stands_under_an_array_and_is_rebuilt_through():
    disk = make(Reversing, {"durable": {"raid": 1}})
    disk.put(3, block(3))
    disk.inject("disk_failure", disk=0)
    disk.wait("2d")
    disk.inject("disk_failure", disk=1)
    assert disk.get(3) == block(3)
    assert counts(disk, "reversing")["reversed"] == 16 + 1
    assert not disk.summary()["data_loss"]["trials"]


def test_the_timeline_keeps_its_ends():
    disk = make("fail_fast", "careful")
    for _ in range(1000):
        disk.inject("soft_read")
        disk.get(0)
    disk.mark("the end")
    lines = disk.timeline()
    assert len(lines) < 1600
    assert "soft_read" in lines[0]
    assert any("events left out" in line for line in lines)
    assert lines[-1].endswith("mark: the end")


class Concatenation(Device):
    def __init__(self, parts):
        super().__init__(parts)
        self.sectors *= len(parts)

    def get(self, sector):
        return self.parts[sector // 16].get(sector % 16)

    def put(self, sector, data):
        self.parts[sector // 16].put(sector % 16, data)


def test_a_script_reaches_all_of_a_users_array():
    stack = ["raw", {Concatenation: {"disks": 3}}]
    campaign = {"disk": {"sectors": 16}, "stack": stack, "workload": {"script": [{"get": 47}]}}
    assert storage_sim.run_campaign(campaign).points[0]["operations"]["reads"] == 1


def test_a_cache_under_verification_gets_a_warning():
    with pytest.warns(UserWarning, match="read-back sees only the cache"):
        make("cache", "fail_fast")


def test_a_time_in_the_past_is_refused():
    disk = make()
    disk.wait("2d")
    with pytest.raises(InputError, match="has passed"):
        disk.inject("disk_failure", at="1h")


def test_a_restart_that_is_taken_for_a_crash_gets_a_warning():
    disk = make("cache")
    disk.put(0, block(0))
    with pytest.warns(UserWarning, match="The power is on"):
        disk.restart()


@pytest.mark.parametrize("arrays", [[], [{"raid": 1}], [{"raid": 5, "disks": 4, "chunk": 3}] * 2])
def test_a_long_read_gives_and_counts_what_single_reads_do(arrays):
    layers = ["fail_fast", "careful", *({"durable": array} for array in arrays), "end_to_end"]
    at_once, singly = make(*layers), make(*layers)
    for disk in (at_once, singly):
        disk.put(2, blocks(range(11)))
    expected = bytes(SIZE) + blocks(range(11)) + bytes(3 * SIZE)
    assert at_once.get(1, 15) == b"".join(map(singly.get, range(1, 16))) == expected
    assert at_once.summary()["layers"] == singly.summary()["layers"]


@pytest.mark.parametrize("layer", ["fail_fast", "end_to_end", "careful"])
def test_a_long_read_is_checked_like_any_other(layer):
    disk = make(layer)
    disk.put(0, blocks(range(16)))
    medium(disk, 0)[9] = b"\xff" + medium(disk, 0)[9][1:]  # behind the ledger's back
    with suppress(DiskError):
        disk.get(0, 16)
    operations = disk.summary()["operations"]
    assert (operations["failed"], operations["silent"]) == (
        (0, 1) if layer == "careful" else (1, 0)
    )


def test_a_seed_replaces_the_campaigns():
    def decayed(campaign, **options):
        disk = Emulator({"disk": {"sectors": 1}, "stack": ["raw"], **campaign}, **options)
        disk.inject("decay")
        return disk.get(0)

    assert decayed({"seed": 1}, seed=2) == decayed({"seed": 2}) != decayed({"seed": 1})

"""Each kind of fault on a plain disk of this file's own, with no emulator."""

import subprocess
import sys
from random import Random

import pytest

from storage_sim.faults.injection import Injection
from storage_sim.faults.kinds import KINDS

PAYLOAD, TRAILER = 64, b"seal"


class Platter:
    """A `Disk`, and the `System` of that one disk."""

    sectors, raw_sectors, sector_size, track = 32, 36, PAYLOAD, 4

    def __init__(self):
        self.damaged, self.calls = {}, []

    def stored(self, sector):
        return self.damaged.get(sector, bytes([sector]) * PAYLOAD + TRAILER)

    def damage(self, sector, data, hit, *, may_lose_data=True):
        self.damaged[sector] = data

    def slow_down(self, until, factor, hit):
        self.calls.append(("slow", until, factor))

    def go_offline(self, duration, hit):
        self.calls.append(("offline", duration))

    def await_operation(self, hit):
        self.calls.append(("waits", hit.fault.counted_at))

    def duration_of(self, hit, time):
        return time.draw(hit.rng)

    def disk_of(self, hit):
        return self


def hit_of(kind, sector=None, **settings):
    return Injection(KINDS[kind](**settings), None, 0, sector, 100.0, Random(0))


def struck(kind, sector=None, **settings):
    disk, hit = Platter(), hit_of(kind, sector, **settings)
    hit.fault.strike(disk, hit)
    return disk


@pytest.mark.parametrize(
    ("kind", "sector", "settings", "extent"),
    [
        ("decay", 5, {}, [5]),
        ("decay", 30, {"burst": 5}, [30, 31]),
        ("decay", 34, {"burst": 5}, [34, 35]),
        ("head_crash", 6, {}, [4, 5, 6, 7]),
    ],
)
def test_damage_keeps_to_its_extent_and_to_the_users_bytes(kind, sector, settings, extent):
    disk = struck(kind, sector, **settings)
    assert sorted(disk.damaged) == extent
    for number, data in disk.damaged.items():
        assert data != Platter().stored(number) and data[PAYLOAD:] == TRAILER


def test_a_decay_of_three_bits_flips_three():
    before, after = Platter().stored(5), struck("decay", 5, bits=3).stored(5)
    assert (int.from_bytes(before) ^ int.from_bytes(after)).bit_count() == 3


@pytest.mark.parametrize(
    ("kind", "settings", "call"),
    [
        ("slow", {"factor": 3, "duration": "1min"}, ("slow", 160, 3)),
        ("offline", {"duration": "2h"}, ("offline", 7200)),
        ("lost_write", {}, ("waits", "disk")),
        ("flush_failure", {}, ("waits", "flush")),
    ],
)
def test_what_a_fault_asks_of_its_system(kind, settings, call):
    assert struck(kind, **settings).calls == [call]


def test_a_seek_error_at_the_edge_reaches_the_one_neighbouring_track():
    disk, hit = Platter(), hit_of("seek_error")
    assert hit.fault.upset_read(disk, 1, disk.stored(1), hit) == disk.stored(5)
    assert hit.fault.upset_write(disk, 34, b"new", hit) == (30, b"new")


def test_faults_and_workloads_load_no_emulator():
    program = """
import sys, storage_sim.faults.kinds, storage_sim.workloads.kinds
assert not {"storage_sim.emulator", "storage_sim.campaign"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)

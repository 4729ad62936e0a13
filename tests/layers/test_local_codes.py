"""Locally repairable codes, and write quorums, through the durable layer."""

from itertools import combinations

import pytest

from storage_sim import DiskError
from storage_sim.coding.gf256 import divide, multiply
from storage_sim.coding.local import local_code
from storage_sim.layers.clock import Clock
from storage_sim.layers.durable.layout import layout
from storage_sim.layers.probes import Durable, Raw
from storage_sim.layers.walk import Hint
from tests.disks import SIZE, array, block, blocks, counts, lost, make, medium, strike

LRC = {"disks": 10, "local_groups": 2, "parity": 2}


def rank(rows):
    rows, found = [list(row) for row in rows], 0
    while rows:
        top = rows.pop()
        if any(top):
            at, found = next(n for n, a in enumerate(top) if a), found + 1
            rows = [
                [a ^ multiply(divide(row[at], top[at]), b) for a, b in zip(row, top, strict=True)]
                for row in rows
            ]
    return found


def determined(code, dead):
    """The data blocks that lie in the span of the living blocks."""
    units = [[int(i == n) for i in range(code.data)] for n in range(code.data)]
    left = [row for n, row in enumerate([*units, *code.matrix]) if n not in dead]
    full = rank(left)
    return [n for n in range(code.data) if n not in dead or rank([*left, units[n]]) == full]


def readable_without(code, dead):
    width = code.data + code.parity
    disks = [Raw(1, SIZE, disk=n) for n in range(width)]
    layer = Durable(disks, layout(width, code.parity), Clock([]), Hint(), local_code=code)
    layer.put_many(0, [block(n) for n in range(code.data)])
    for number in dead:
        layer.membership.take_out(layer.members[number])
    found = []
    for sector in range(code.data):
        try:
            assert layer.get(sector) == block(sector)
        except DiskError:
            assert not [*layer.versions(sector)]
        else:
            found.append(sector)
    assert layer.survives() == (layer.membership.tolerated() >= 0) == (len(found) == code.data)
    return found


@pytest.mark.parametrize(("erasures", "decoded"), [(1, 10), (2, 45), (3, 120), (4, 180), (5, 0)])
def test_every_erasure_pattern_of_6_2_2(erasures, decoded):
    """The counts are those of Huang et al., ATC 2012."""
    code, whole = local_code(6, 2, 2), 0
    for dead in combinations(range(10), erasures):
        found = readable_without(code, dead)
        assert found == determined(code, dead)
        whole += len(found) == 6
    assert whole == decoded


def test_a_code_that_is_not_maximal_goes_by_rank():
    code, short = local_code(8, 2, 3), 0
    for dead in combinations(range(13), 5):
        found = readable_without(code, dead)
        assert found == determined(code, dead)
        short += len(found) < 8 and all(set(dead) & set(group) for group in code.groups)
    assert short, "A maximal code would decode every 5 that touch both groups."


@pytest.mark.parametrize("dead", [(0, 1, 3, 4), (0, 6, 7, 8), (0, 3, 8, 9), (2, 5, 6, 7)])
def test_writes_without_four_disks_outlive_the_rebuild_and_other_failures(dead):
    disk = array(sectors=3, **LRC)
    disk.inject("disk_failure", disk=list(dead))
    for sector in range(disk.sectors):
        disk.put(sector, block(100 + sector))
    disk.wait("1d")
    disk.inject("disk_failure", disk=[1, 2, 4, 5])
    assert disk.get(0, disk.sectors) == blocks(range(100, 100 + disk.sectors))
    assert not lost(disk)


def test_a_loss_takes_only_the_data_that_the_rest_does_not_determine():
    disk = array(sectors=4, **LRC)
    disk.inject("disk_failure", disk=[0, 1, 3, 8, 9])  # 3 is alone in its group
    for _ in ("before the rebuilds", "after them"):
        for sector in range(disk.sectors):
            if sector % 6 < 2:
                with pytest.raises(DiskError):
                    disk.get(sector)
            else:
                assert disk.get(sector) == block(sector)
        disk.wait("2d")
    assert disk._machine.total()["losses.bytes.sum"] == pytest.approx(2 * 4 * SIZE)


@pytest.mark.parametrize(("dead", "reads"), [([0], 3), ([0, 3, 8], 3), ([0, 1], 6)])
def test_a_degraded_read_stays_in_its_local_group_if_it_can(dead, reads):
    disk = array(**LRC)
    disk.inject("disk_failure", disk=dead)
    before = counts(disk, "raw")["reads"]
    assert disk.get(0) == block(0)
    assert counts(disk, "raw")["reads"] - before == reads


@pytest.mark.parametrize("size", [16 * SIZE, 16 * 10**12])
@pytest.mark.parametrize(("dead", "reads"), [(1, 3), (7, 3), (9, 6)])
def test_so_does_a_rebuild_and_its_traffic_is_counted(size, dead, reads):
    times = {"replace_after": "1h", "rebuild_time": "1h"}
    disk = make("fail_fast", {"durable": LRC | times}, sectors=size // SIZE)
    disk.put(0, blocks(range(12)))
    held, before = dict(medium(disk, dead)), counts(disk, "raw")["reads"]
    disk.inject("disk_failure", disk=dead)
    disk.wait("3h")
    assert medium(disk, dead) == held
    read_backs = rows = size // SIZE
    assert counts(disk, "raw")["reads"] - before == reads * rows + read_backs
    assert counts(disk, "durable")["repair_bytes_read"] == reads * size
    assert counts(disk, "durable")["repair_bytes_written"] == size


def test_a_rebuild_that_meets_decay_in_the_local_group_turns_to_the_global_parities():
    disk = array(**LRC)
    strike(disk, "decay", 1)
    disk.inject("disk_failure", disk=0)
    disk.wait("1d")
    disk.inject("disk_failure", disk=[6, 7, 8, 9])
    assert disk.get(0, 6) == blocks(range(6))


def test_a_small_write_leaves_the_other_local_parity_alone():
    disk = array(disks=16, local_groups=2, parity=2)
    before = counts(disk, "raw")["writes"]
    disk.put(0, block(99))
    assert counts(disk, "raw")["writes"] - before == 4
    assert [place.disk for place in disk.locate(0)] == [0, 12, 14, 15]


def test_a_write_below_the_quorum_is_refused_and_changes_nothing():
    disk = array(raid=6, disks=6, write_quorum=5, replace_after="1d")
    disk.inject("offline", disk=0, duration="3h")
    disk.put(1, block(1))
    disk.inject("offline", disk=1, duration="1h")
    before = [dict(medium(disk, n)) for n in range(6)]
    for data in (block(99), blocks(range(90, 99))):
        with pytest.raises(DiskError, match=r"only 4 members .* write quorum is 5"):
            disk.put(2, data)
    assert [medium(disk, n) for n in range(6)] == before
    assert disk.get(0, 12) == blocks(range(12))
    disk.wait("1h")
    disk.put(2, block(99))
    assert disk.get(2) == block(99)

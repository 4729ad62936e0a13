"""Layouts, against the tables of Linux md's documentation of them."""

from functools import reduce
from operator import xor

import pytest

from tests.disks import SIZE, array, block, make, medium

RAID5 = {
    "left-asymmetric": ["0 1 2 P", "3 4 P 5", "6 P 7 8", "P 9 10 11"],
    "left-symmetric": ["0 1 2 P", "4 5 P 3", "8 P 6 7", "P 9 10 11"],
    "right-asymmetric": ["P 0 1 2", "3 P 4 5", "6 7 P 8", "9 10 11 P"],
    "right-symmetric": ["P 0 1 2", "5 P 3 4", "7 8 P 6", "9 10 11 P"],
}
RAID6 = {
    "left-asymmetric": ["Q 0 1 2 P", "3 4 5 P Q", "6 7 P Q 8", "9 P Q 10 11", "P Q 12 13 14"],
    "left-symmetric": ["Q 0 1 2 P", "3 4 5 P Q", "7 8 P Q 6", "11 P Q 9 10", "P Q 12 13 14"],
    "right-asymmetric": ["P Q 0 1 2", "3 P Q 4 5", "6 7 P Q 8", "9 10 11 P Q", "Q 12 13 14 P"],
    "right-symmetric": ["P Q 0 1 2", "5 P Q 3 4", "7 8 P Q 6", "9 10 11 P Q", "Q 12 13 14 P"],
}


def picture(disks, chunk=1, **durable):
    disk = make({"durable": {"disks": disks, "chunk": chunk, **durable}}, sectors=disks * chunk)
    rows = [[None] * disks for _ in range(disks)]
    for sector in range(disk.sectors):
        data, *parities = disk.locate(sector)
        assert (data.role, data.sector % chunk) == ("data", sector % chunk)
        rows[data.sector // chunk][data.disk] = str(sector // chunk)
        for name, place in zip("PQ", parities, strict=False):
            assert (place.role, place.sector) == ("parity", data.sector)
            rows[place.sector // chunk][place.disk] = name
    return [" ".join(row) for row in rows]


@pytest.mark.parametrize("chunk", [1, 3])
@pytest.mark.parametrize("layout", RAID5)
def test_md_layouts(layout, chunk):
    assert picture(4, chunk, raid=5, layout=layout) == RAID5[layout]
    assert picture(5, chunk, raid=6, layout=layout) == RAID6[layout]


def test_raid_0_and_4_do_not_rotate():
    assert picture(3, raid=4) == ["0 1 P", "2 3 P", "4 5 P"]
    assert picture(2, raid=0) == ["0 1", "2 3"]


def test_disks_of_nested_arrays_are_numbered_straight_through():
    disk = make({"durable": {"raid": 1}}, {"durable": {"raid": 0, "disks": 3}})
    assert disk.sectors == 48
    assert disk.locate(5) == [(4, 1, "data"), (5, 1, "data")]


def times_two(byte):
    return (byte << 1 ^ (0x11D if byte & 0x80 else 0)) & 0xFF


@pytest.mark.parametrize("layout", RAID6)
def test_p_and_q_on_the_media_are_those_of_md(layout):
    """md numbers the data from the disk after Q, and sums it by Horner's rule."""
    disk = array(raid=6, disks=5, layout=layout)
    disk.put(7, bytes(range(200, 200 + SIZE)))
    for row, line in enumerate(RAID6[layout]):
        q_disk = line.split().index("Q")
        *data, p, q = (medium(disk, (q_disk + 1 + n) % 5)[row][:SIZE] for n in range(5))
        columns = list(zip(*data, strict=True))
        assert list(p) == [reduce(xor, column) for column in columns]
        assert list(q) == [reduce(lambda s, d: times_two(s) ^ d, c[::-1]) for c in columns]


def test_a_part_of_a_chunk_at_the_end_is_not_used():
    disk = make({"durable": {"raid": 5, "disks": 3, "chunk": 5}})
    assert disk.sectors == 30
    disk.put(29, block(1))
    assert disk.locate(29)[0].sector == 14

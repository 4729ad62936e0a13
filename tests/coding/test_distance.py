import pytest

from storage_sim.coding.distance import (
    hamming_distance,
    minimum_distance,
)


def test_the_examples_of_section_8_4_1():
    assert hamming_distance("100101", "000111") == 2
    assert hamming_distance(0b100101, 0b010111) == 3
    assert hamming_distance(b"\x25\xff", b"\x17\xfe") == 4
    assert minimum_distance(["000", "011", "101", "110"]) == 2


@pytest.mark.parametrize("patterns", [["01", "011"], [b"a", b"ab"], [-1, 1], [5]])
def test_bad_patterns(patterns):
    with pytest.raises(ValueError, match="pattern"):
        minimum_distance(patterns)

import random
from functools import reduce
from operator import xor

import pytest

from storage_sim.coding.parity import add_parity, has_even_parity, recover_block, xor_blocks


def test_the_code_of_figure_8_4():
    legitimate = [0b000, 0b011, 0b101, 0b110]
    assert [add_parity(data) for data in range(4)] == legitimate
    assert [word for word in range(8) if has_even_parity(word)] == legitimate


@pytest.mark.parametrize("size", [0, 1, 16, 256, 257, 4108, 16385])
def test_xor_of_any_number_of_blocks(size):
    rng = random.Random(size)
    for count in range(1, 10):
        blocks = [rng.randbytes(size) for _ in range(count)]
        expected = reduce(xor, map(int.from_bytes, blocks)).to_bytes(size)
        assert xor_blocks(blocks) == expected
        assert xor_blocks([memoryview(block) for block in blocks]) == expected


@pytest.mark.parametrize("sizes", [(), (4, 5), (512, 1), (512, 511, 513, 512)])
def test_missing_or_unequal_blocks_are_refused(sizes):
    with pytest.raises(ValueError, match="blocks"):
        xor_blocks([bytes(size) for size in sizes])


def test_any_one_block_is_recovered():
    group = [b"\x0f", b"\x33", b"\x55", b"\x69"]
    for i, block in enumerate(group):
        assert recover_block([*group[:i], None, *group[i + 1 :]]) == block
    with pytest.raises(ValueError, match="got 2"):
        recover_block([None, None, *group[2:]])

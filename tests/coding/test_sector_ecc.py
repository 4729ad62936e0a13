import random
from itertools import combinations

import pytest

from storage_sim.coding.hamming import HammingCode
from storage_sim.coding.sector_ecc import correct, ecc_size, protect


def flipped(block, *bits):
    word = int.from_bytes(block, "little") ^ sum(1 << bit for bit in bits)
    return word.to_bytes(len(block), "little")


@pytest.mark.parametrize(("size", "checks"), [(0, 0), (1, 1), (8, 1), (21, 3)])
def test_every_single_flip_is_corrected(size, checks):
    data = random.Random(size).randbytes(size)
    stored = protect(data)
    assert (ecc_size(size), len(stored), stored[:size]) == (checks, size + checks, data)
    assert correct(stored, size) == (data, 0, 0)
    for bit in range(8 * len(stored)):
        assert correct(flipped(stored, bit), size) == (data, 1, 0)


@pytest.mark.parametrize("size", [3, 8])
def test_every_double_flip_in_a_word_is_detected_and_left_alone(size):
    stored = protect(random.Random(7).randbytes(size))
    for pair in combinations(range(8 * len(stored)), 2):
        read = flipped(stored, *pair)
        assert correct(read, size) == (read[:size], 0, 1)


def test_a_correction_never_lands_in_the_padding():
    beyond = protect(b"\0\0\0\1")[-1:]
    assert correct(bytes(3) + beyond, 3) == (bytes(3), 0, 1)


def test_words_are_corrected_independently():
    data = random.Random(8).randbytes(4108)
    read = flipped(protect(data), *range(5, 8 * 4108, 64))
    assert correct(read, 4108) == (data, 514, 0)


def test_check_bytes_are_those_of_the_72_64_code():
    data = random.Random(9).randbytes(8)
    word = HammingCode(64, secded=True).encode(int.from_bytes(data, "little"))
    bits = [word >> (p - 1) & 1 for p in (1, 2, 4, 8, 16, 32, 64, 72)]
    assert protect(data)[8] == sum(bit << j for j, bit in enumerate(bits))


def test_a_wrong_size_is_refused():
    with pytest.raises(ValueError, match="9 data bytes"):
        correct(protect(bytes(8)), 9)

import random
from itertools import combinations

import numpy as np
import pytest

from storage_sim.coding.distance import minimum_distance
from storage_sim.coding.erasure import TooManyErasures
from storage_sim.coding.hamming import HammingCode, Status

SMALL = [HammingCode(k, secded=secded) for k in range(1, 8) for secded in (False, True)]


def mask(positions):
    return sum(1 << (p - 1) for p in positions)


def rows(values, width):
    return np.array([[value >> i & 1 for i in range(width)] for value in values])


def test_the_equations_of_figure_8_5():
    code = HammingCode(4)
    for data in range(16):
        p = {i: code.encode(data) >> (i - 1) & 1 for i in range(1, 8)}
        assert f"{p[7]}{p[6]}{p[5]}{p[3]}" == f"{data:04b}"
        assert p[1] == p[7] ^ p[5] ^ p[3]
        assert p[2] == p[7] ^ p[6] ^ p[3]
        assert p[4] == p[7] ^ p[6] ^ p[5]
        assert code.syndrome(code.encode(data) ^ mask([5])) == 0b101


@pytest.mark.parametrize(
    ("data_bits", "secded", "length"),
    [
        (1, False, 3),
        (11, False, 15),
        (12, False, 17),
        (57, False, 63),
        (32, True, 39),
        (64, True, 72),
    ],
)
def test_well_known_sizes(data_bits, secded, length):
    assert HammingCode(data_bits, secded=secded).length == length


@pytest.mark.parametrize("code", SMALL, ids=repr)
def test_every_received_word_decodes_to_a_code_word_within_one_flip_or_not_at_all(code):
    words = [code.encode(data) for data in range(1 << code.data_bits)]
    assert minimum_distance(words) == code.distance
    near = {word: (data, Status.CLEAN, 0) for data, word in enumerate(words)}
    for p in range(1, code.length + 1):
        near |= {word ^ mask([p]): (data, Status.CORRECTED, p) for data, word in enumerate(words)}
    for received in range(1 << code.length):
        if received in near:
            assert code.decode(received) == near[received]
        else:
            assert code.decode(received).status is Status.UNCORRECTABLE


def test_72_64_detects_every_pair():
    code = HammingCode(64, secded=True)
    word = code.encode(0x0123456789ABCDEF)
    for pair in combinations(range(1, 73), 2):
        assert code.decode(word ^ mask(pair)).status is Status.UNCORRECTABLE


@pytest.mark.parametrize("code", SMALL[:10], ids=repr)
def test_erasures_are_recovered_exactly_when_one_code_word_fits(code):
    words = [code.encode(data) for data in range(1 << code.data_bits)]
    for unknown in range(1 << code.length):
        erased = [p for p in range(1, code.length + 1) if unknown & mask([p])]
        data = unknown % len(words)
        if sum(word | unknown == words[data] | unknown for word in words) == 1:
            assert code.decode_erasures(words[data] | unknown, erased) == data
        else:
            with pytest.raises(TooManyErasures):
                code.decode_erasures(words[data], erased)


@pytest.mark.parametrize("secded", [False, True])
@pytest.mark.parametrize("data_bits", [1, 4, 9, 64, 300])
def test_batches_equal_single_words(data_bits, secded):
    code, rng = HammingCode(data_bits, secded=secded), random.Random(6)
    data = [rng.getrandbits(data_bits) for _ in range(60)]
    words = [code.encode(value) for value in data]
    assert np.array_equal(code.encode_batch(rows(data, data_bits)), rows(words, code.length))
    positions = range(1, code.length + 1)
    received = [word ^ mask(rng.sample(positions, i % 4)) for i, word in enumerate(words)]
    batch = rows(received, code.length).astype(np.uint8)
    decoded, singly = code.decode_batch(batch), [code.decode(word) for word in received]
    assert np.array_equal(decoded.data, rows([d.data for d in singly], data_bits))
    assert decoded.status.tolist() == [d.status for d in singly]
    assert decoded.position.tolist() == [d.position for d in singly]
    assert code.syndrome_batch(batch).tolist() == [code.syndrome(word) for word in received]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda code: code.encode(16), "4 bits"),
        (lambda code: code.decode(-1), "7 bits"),
        (lambda code: code.decode_erasures(0, [0]), "from 1 to 7"),
        (lambda code: code.decode_erasures(mask([2]), [1]), "no code word fits"),
        (lambda code: code.encode_batch([1, 0, 1, 1]), "rows of 4 bits"),
        (lambda code: code.encode_batch([[256, 0, 1, 1]]), "zeros and ones"),
        (lambda code: HammingCode(0), "at least one"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call(HammingCode(4))

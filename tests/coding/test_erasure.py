import random
from itertools import combinations

import pytest

from storage_sim.coding import gf256
from storage_sim.coding.erasure import TooManyErasures, erasure_code


def stripe_of(k, m, size=5):
    rng = random.Random(k * 1000 + m)
    data = [rng.randbytes(size) for _ in range(k)]
    return data + erasure_code(k, m).encode(data)


def without(stripe, erased):
    return [None if i in erased else block for i, block in enumerate(stripe)]


def double(byte):
    return (byte << 1 & 0xFF) ^ (0x1D if byte & 0x80 else 0)


def test_field_products_match_shift_and_add():
    for a in range(256):
        multiples = [0]
        term = a
        for _ in range(8):
            multiples += [m ^ term for m in multiples]
            term = double(term)
        assert gf256.scale(a, bytes(range(256))) == bytes(multiples)
        if a:
            assert [gf256.divide(m, a) for m in multiples] == list(range(256))


def test_a_singular_matrix_is_refused():
    with pytest.raises(ValueError, match="singular"):
        gf256.invert_matrix([[1, 2], [2, 4]])


@pytest.mark.parametrize("k", [1, 2, 6, 20, 254])
def test_two_parities_are_p_and_q_by_horners_rule(k):
    # H. Peter Anvin, "The mathematics of RAID-6": Q = D0 + 2 (D1 + 2 (D2 + ...)).
    stripe = stripe_of(k, 2)
    p = q = bytes(5)
    for block in reversed(stripe[:k]):
        p = bytes(a ^ b for a, b in zip(p, block, strict=True))
        q = bytes(double(a) ^ b for a, b in zip(q, block, strict=True))
    assert stripe[k:] == [p, q]


@pytest.mark.parametrize("m", range(5))
@pytest.mark.parametrize("k", range(1, 8))
def test_every_erasure_pattern(k, m):
    code, stripe = erasure_code(k, m), stripe_of(k, m)
    for count in range(m + 1):
        for erased in combinations(range(k + m), count):
            assert code.decode(without(stripe, erased)) == stripe
    for erased in combinations(range(k + m), m + 1):
        with pytest.raises(TooManyErasures):
            code.decode(without(stripe, erased))


@pytest.mark.parametrize(("k", "m"), [(17, 3), (22, 4), (10, 6), (240, 16), (2, 30), (400, 1)])
def test_random_erasures_of_wide_codes(k, m):
    rng, stripe = random.Random(4), stripe_of(k, m, size=300)
    for _ in range(8):
        erased = rng.sample(range(k + m), m)
        assert erasure_code(k, m).decode(without(stripe, erased)) == stripe


@pytest.mark.parametrize("m", [0, 1, 2, 3, 300])
def test_one_data_block_is_mirrored(m):
    assert erasure_code(1, m).encode([b"abc"]) == [b"abc"] * m


@pytest.mark.parametrize("size", [0, 16, 4108])
@pytest.mark.parametrize("m", range(5))
def test_updating_equals_encoding_afresh(m, size):
    code, stripe, new = erasure_code(5, m), stripe_of(5, m, size), random.Random(5).randbytes(size)
    for i in range(5):
        expected = code.encode([*stripe[:i], new, *stripe[i + 1 : 5]])
        assert code.update(stripe[5:], i, stripe[i], new) == expected
        assert [code.update_one(r, stripe[5 + r], i, stripe[i], new) for r in range(m)] == expected


def damaged(stripe, *places):
    blocks = [bytearray(block) for block in stripe]
    for index, offset in places:
        blocks[index][offset] ^= 0x5A
    return [bytes(block) for block in blocks]


@pytest.mark.parametrize(("k", "m"), [(1, 2), (2, 2), (6, 2), (5, 3), (4, 4)])
def test_one_corrupt_block_is_found_and_two_are_not_blamed_on_one(k, m):
    code, stripe = erasure_code(k, m), stripe_of(k, m)
    assert code.find_corrupt(stripe) is None
    for index in range(k + m):
        assert code.find_corrupt(damaged(stripe, (index, 1), (index, 4))) == index
    for a, b in combinations(range(k + m), 2):
        assert code.find_corrupt(damaged(stripe, (a, 0), (b, 3))) is None


def test_one_parity_cannot_tell_who_is_wrong():
    assert erasure_code(3, 1).find_corrupt(damaged(stripe_of(3, 1), (3, 0))) is None


@pytest.mark.parametrize(("k", "m"), [(0, 1), (2, -1), (254, 3)])
def test_impossible_sizes(k, m):
    with pytest.raises(ValueError, match="got"):
        erasure_code(k, m)


def test_wrong_blocks_are_refused():
    code = erasure_code(2, 1)
    for method in (code.encode, code.decode, code.find_corrupt):
        with pytest.raises(ValueError, match="blocks, got 1"):
            method([b"a"])
    with pytest.raises(IndexError):
        code.update([b"a"], 2, b"a", b"b")

"""The counts of patterns are those of Huang et al., ATC 2012, and of their rule."""

import random
from itertools import combinations
from statistics import mean

import pytest

from storage_sim.coding import TooManyErasures, local_code


def stripe_of(code):
    rng = random.Random(1)
    data = [rng.randbytes(8) for _ in range(code.data)]
    return data + code.encode(data)


def without(stripe, erased):
    return [None if i in erased else block for i, block in enumerate(stripe)]


def obeys_the_rule(k, groups, r, erased):
    hit = {i // (k // groups) if i < k else i - k for i in erased if i < k + groups}
    return len(erased) - len(hit) <= r


@pytest.mark.parametrize(
    "shape", [(4, 2, 0), (4, 2, 1), (6, 2, 2), (6, 3, 2), (4, 1, 3), (2, 2, 2)]
)
def test_every_pattern_decodes_just_when_the_rule_says(shape):
    code = local_code(*shape)
    stripe = stripe_of(code)
    assert code.is_maximal
    for count in range(code.parity + 2):
        for erased in combinations(range(len(stripe)), count):
            assert code.decodes(erased) == obeys_the_rule(*shape, erased)
            if code.decodes(erased):
                assert code.decode(without(stripe, erased)) == stripe
            else:
                with pytest.raises(TooManyErasures):
                    code.decode(without(stripe, erased))


@pytest.mark.parametrize(
    ("k", "threes", "fours", "reads"), [(6, 120, 180, 3.6), (12, 560, 1568, 6.75)]
)
def test_the_published_counts(k, threes, fours, reads):
    code, positions = local_code(k, 2, 2), range(k + 4)
    assert [sum(map(code.decodes, combinations(positions, n))) for n in (3, 4)] == [threes, fours]
    assert mean(len(code.sources(position)) for position in positions) == pytest.approx(reads)


def test_three_global_parities_mend_any_four_erasures_and_never_beat_the_rule():
    code = local_code(6, 2, 3)
    stripe = stripe_of(code)
    assert all(code.decode(without(stripe, e)) == stripe for e in combinations(range(11), 4))
    assert all(obeys_the_rule(6, 2, 3, e) for e in combinations(range(11), 5) if code.decodes(e))


def test_a_repair_needs_only_its_group():
    code = local_code(6, 2, 2)
    stripe = stripe_of(code)
    assert code.sources(4, erased=[0, 9]) == [3, 5, 7]
    assert code.repair(4, without(stripe, {0, 1, 2, 4, 6, 8, 9})) == stripe[4]


def test_an_update_and_a_search_for_a_wrong_block():
    code = local_code(6, 2, 2)
    stripe = stripe_of(code)
    changed = [*stripe[:4], bytes(8), stripe[5]]
    assert code.update(stripe[6:], 4, stripe[4], bytes(8)) == code.encode(changed)
    assert code.find_corrupt(changed + stripe[6:]) == 4
    assert code.find_corrupt(stripe) is None


def test_unequal_groups_are_refused():
    with pytest.raises(ValueError, match="equal groups"):
        local_code(7, 2, 2)

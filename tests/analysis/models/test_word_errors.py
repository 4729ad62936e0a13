from collections import Counter
from fractions import Fraction
from itertools import combinations
from math import comb

import pytest
from numpy.testing import assert_allclose

from storage_sim.analysis import ModelError, word_errors

# The (7,4) code: the positions, counted from 1, of a codeword's ones have an exclusive or of 0.
HAMMING = [
    word
    for word in range(128)
    if all(sum(word >> i & 1 for i in range(7) if i + 1 & bit) % 2 == 0 for bit in (1, 2, 4))
]


def outcomes(result):
    return [result.error_free, result.corrected, result.detected, result.untolerated]


@pytest.mark.parametrize("p", [0, 1e-12, 1e-3, 0.5, 0.99, 1])
@pytest.mark.parametrize(
    ("distance", "corrects", "limits"),
    [(1, None, (0, 0)), (3, None, (1, 1)), (3, 0, (0, 2)), (4, None, (1, 2)), (8, 2, (2, 5))],
)
def test_against_exact_fractions(p, distance, corrects, limits):
    result = word_errors(bits=32, bit_error_probability=p, distance=distance, corrects=corrects)
    terms = [comb(32, k) * Fraction(p) ** k * (1 - Fraction(p)) ** (32 - k) for k in range(33)]
    fixed, seen = limits[0] + 1, limits[1] + 1
    expected = [terms[0], sum(terms[1:fixed]), sum(terms[fixed:seen]), sum(terms[seen:])]
    assert_allclose(outcomes(result), list(map(float, expected)), rtol=1e-12)
    assert (result.corrects, result.detects) == limits


def test_distance_three_cannot_both_correct_one_and_detect_two():
    chances = Counter()
    for errors in range(128):
        nearest = min(HAMMING, key=lambda word: (word ^ errors).bit_count())
        outcome = 0 if not errors else 1 if nearest == 0 else 3
        chances[outcome] += 0.1 ** errors.bit_count() * 0.9 ** (7 - errors.bit_count())
    result = word_errors(bits=7, bit_error_probability=0.1, distance=3)
    assert_allclose(outcomes(result), [chances[outcome] for outcome in range(4)], rtol=1e-13)


def test_the_seven_four_code_survives_28_of_35_triple_erasures():
    masks = [sum(1 << i for i in erased) for erased in combinations(range(7), 3)]
    survived = [len({word & ~mask for word in HAMMING}) == 16 for mask in masks]
    assert (sum(survived), len(survived)) == (28, 35)


@pytest.mark.parametrize(
    ("name", "value"),
    [("bits", 0), ("bit_error_probability", 1.5), ("distance", 33), ("corrects", 2)],
)
def test_bad_input_is_named(name, value):
    with pytest.raises(ModelError) as caught:
        word_errors(**{"bits": 32, "bit_error_probability": 0.1, "distance": 3, name: value})
    assert caught.value.input == name

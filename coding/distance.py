"""Hamming distance, and what a code's minimum distance lets it detect and correct."""

from collections.abc import Iterable
from itertools import combinations
from typing import TypeVar

Pattern = TypeVar("Pattern", int, bytes, str)


def hamming_distance(a: Pattern, b: Pattern) -> int:
    """The number of bits that differ between two integers, blocks, or strings like "100101"."""
    if not isinstance(a, int) and len(a) != len(b):
        raise ValueError(f"patterns must be equally long, got lengths {len(a)} and {len(b)}")
    return (_as_word(a) ^ _as_word(b)).bit_count()


def minimum_distance(codewords: Iterable[Pattern]) -> int:
    """The smallest distance between any two of a code's patterns. Compares every pair."""
    patterns = list(codewords)
    if len(patterns) < 2:
        raise ValueError("a code needs at least two patterns to have a distance")
    return min(hamming_distance(a, b) for a, b in combinations(patterns, 2))


def _as_word(pattern: int | bytes | str) -> int:
    if isinstance(pattern, str):
        pattern = int(pattern, 2)
    if not isinstance(pattern, int):
        return int.from_bytes(pattern, "big")
    if pattern < 0:
        raise ValueError(f"a pattern cannot be negative, got {pattern}")
    return pattern

"""Linear equations over single bits, where adding is XOR. A vector is an integer."""

from collections.abc import Sequence

# By the length of its vector, each basis entry: the vector, and a mask of the columns in it.
_Basis = dict[int, tuple[int, int]]


def solve(columns: Sequence[int], target: int) -> int | None:
    """A mask whose bit i picks columns[i], such that the picked XOR to `target`; or None."""
    remainder, picked = _reduce(_basis(columns), target, 0)
    return None if remainder else picked


def independent(columns: Sequence[int]) -> bool:
    """Whether no column is the XOR of others, so that `solve` has at most one answer."""
    return len(_basis(columns)) == len(columns)


def _basis(columns: Sequence[int]) -> _Basis:
    basis: _Basis = {}
    for index, column in enumerate(columns):
        vector, picked = _reduce(basis, column, 1 << index)
        if vector:
            basis[vector.bit_length()] = vector, picked
    return basis


def _reduce(basis: _Basis, vector: int, picked: int) -> tuple[int, int]:
    while entry := basis.get(vector.bit_length()):
        vector ^= entry[0]
        picked ^= entry[1]
    return vector, picked

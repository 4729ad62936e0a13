"""Arithmetic in GF(256), as Linux md uses it: polynomial 0x11d, generator 2. Adding is XOR."""

from collections.abc import Sequence
from functools import cache

_POLYNOMIAL = 0x11D


def _powers() -> list[int]:
    powers = [1]
    while len(powers) < 255:
        doubled = powers[-1] << 1
        powers.append(doubled ^ _POLYNOMIAL if doubled > 0xFF else doubled)
    return powers


_EXP = _powers()
_LOG = {value: exponent for exponent, value in enumerate(_EXP)}


def power_of_two(exponent: int) -> int:
    """The generator to the given power."""
    return _EXP[exponent % 255]


def multiply(a: int, b: int) -> int:
    """The product of two bytes."""
    return _EXP[(_LOG[a] + _LOG[b]) % 255] if a and b else 0


def divide(a: int, b: int) -> int:
    """The byte that gives `a` when multiplied by `b`."""
    if not b:
        raise ZeroDivisionError("division by zero in GF(256)")
    return _EXP[(_LOG[a] - _LOG[b]) % 255] if a else 0


def scale(factor: int, block: bytes) -> bytes:
    """Each byte of `block` multiplied by `factor`."""
    if factor == 1:
        return block
    zeros = bytes(len(block))  # Most sectors hold these, and comparing is quick.
    return zeros if block == zeros else bytes(block).translate(_times_table(factor))


@cache
def _times_table(factor: int) -> bytes:
    return bytes(multiply(factor, value) for value in range(256))


def reduce_rows(matrix: Sequence[Sequence[int]], columns: int) -> list[list[int]]:
    """Gauss-Jordan elimination in the first `columns`. It gives the rows that have a pivot."""
    rows, rank = [list(row) for row in matrix], 0
    for column in range(columns):
        found = next((i for i in range(rank, len(rows)) if rows[i][column]), None)
        if found is None:
            continue
        rows[rank], rows[found] = rows[found], rows[rank]
        pivot = rows[rank] = [divide(value, rows[rank][column]) for value in rows[rank]]
        for i, row in enumerate(rows):
            if i != rank and row[column]:
                times = _times_table(row[column])
                rows[i] = [a ^ times[b] for a, b in zip(row, pivot, strict=True)]
        rank += 1
    return rows[:rank]


def invert_matrix(matrix: Sequence[Sequence[int]]) -> list[list[int]]:
    """The inverse of a square matrix. ValueError if it is singular."""
    size = len(matrix)
    beside = [[*row, *(int(i == j) for j in range(size))] for i, row in enumerate(matrix)]
    rows = reduce_rows(beside, size)
    if len(rows) < size:
        raise ValueError("the matrix is singular")
    return [row[size:] for row in rows]

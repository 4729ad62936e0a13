"""Hamming codes of any size, numbered as in Saltzer and Kaashoek's Figure 8.5.

Positions run from 1. Those that are powers of two hold check bits, and the rest hold the data,
lowest bit first. Check bit 2**j covers every position whose number has bit j set, so the checks
that fail spell out the position of a single flipped bit. SECDED adds one last position, with the
parity of the whole word, to tell one flip from two.

A word is an integer with position p at bit p - 1. A batch is an array of zeros and ones, with a
word in each row and position p in column p - 1.
"""

from collections.abc import Iterable
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from storage_sim.coding.erasure import TooManyErasures
from storage_sim.coding.gf2 import independent, solve


class Status(IntEnum):
    """What the decoder believes. More flips than the code's distance allows for can fool it."""

    CLEAN = 0
    CORRECTED = 1
    UNCORRECTABLE = 2


class Decoded(NamedTuple):
    """The data (as received, if uncorrectable), and the position that was corrected, or 0."""

    data: int
    status: Status
    position: int


class DecodedBatch(NamedTuple):
    """As `Decoded`, with a row or an entry for each word."""

    data: NDArray[np.uint8]
    status: NDArray[np.uint8]
    position: NDArray[np.int64]


class HammingCode:
    """The shortest Hamming code for `data_bits`: 4 gives (7,4), and 64 with `secded` (72,64).

    Sizes other than 1, 4, 11, 26, 57, ... give a shortened code, whose top positions are left out.
    """

    def __init__(self, data_bits: int, *, secded: bool = False) -> None:
        if data_bits < 1:
            raise ValueError(f"a code needs at least one data bit, got {data_bits}")
        checks = 2
        while (1 << checks) - 1 < data_bits + checks:
            checks += 1
        numbered = range(1, data_bits + checks + 1)
        self.data_bits = data_bits
        self.secded = secded
        self.check_bits = checks + secded
        self.length = data_bits + self.check_bits
        self.distance = 4 if secded else 3
        self.data_positions = tuple(p for p in numbered if p.bit_count() > 1)
        self.check_positions = tuple(1 << j for j in range(checks)) + (self.length,) * secded
        # The syndrome that a flip at each position causes: the columns of the check matrix.
        overall = 1 << checks if secded else 0
        self._columns = [p | overall for p in numbered] + [overall] * secded
        self._positions = {column: p for p, column in enumerate(self._columns, 1)}
        self._checks = [
            sum(1 << i for i, column in enumerate(self._columns) if column >> j & 1)
            for j in range(self.check_bits)
        ]

    def __repr__(self) -> str:
        return f"HammingCode({self.data_bits}, secded={self.secded})"

    def encode(self, data: int) -> int:
        """The code word that carries `data`."""
        _require_fit(data, self.data_bits)
        word = sum((data >> i & 1) << (p - 1) for i, p in enumerate(self.data_positions))
        for position, covered in zip(self.check_positions, self._checks, strict=True):
            word |= ((word & covered).bit_count() & 1) << (position - 1)
        return word

    def syndrome(self, word: int) -> int:
        """The checks that fail, with check 2**j as bit j, and SECDED's overall parity on top."""
        _require_fit(word, self.length)
        return sum(((word & check).bit_count() & 1) << j for j, check in enumerate(self._checks))

    def decode(self, word: int) -> Decoded:
        """The data in `word`, after correcting at most one flipped bit."""
        syndrome = self.syndrome(word)
        if not syndrome:
            return Decoded(self._data_of(word), Status.CLEAN, 0)
        position = self._positions.get(syndrome)
        if position is None:
            return Decoded(self._data_of(word), Status.UNCORRECTABLE, 0)
        return Decoded(self._data_of(word ^ (1 << (position - 1))), Status.CORRECTED, position)

    def decode_erasures(self, word: int, erased: Iterable[int]) -> int:
        """The data in a word whose bits at the `erased` positions are unknown, and the rest right.

        Any `distance - 1` erasures are recovered, and some larger patterns. Raises TooManyErasures
        if several code words fit, and ValueError if none does.
        """
        positions = sorted(set(erased))
        if positions and not 1 <= positions[0] <= positions[-1] <= self.length:
            raise ValueError(f"positions run from 1 to {self.length}, got {positions}")
        columns = [self._columns[p - 1] for p in positions]
        if not independent(columns):
            raise TooManyErasures(f"the other bits do not determine positions {positions}")
        flips = solve(columns, self.syndrome(word))
        if flips is None:
            raise ValueError("no code word fits: a bit that is not marked as erased is wrong")
        correction = sum((flips >> i & 1) << (p - 1) for i, p in enumerate(positions))
        return self._data_of(word ^ correction)

    def encode_batch(self, data: ArrayLike) -> NDArray[np.uint8]:
        """`encode` for each row of `data_bits` bits."""
        bits = _as_batch(data, self.data_bits)
        words = np.zeros((len(bits), self.length), np.uint8)
        words[:, np.subtract(self.data_positions, 1)] = bits
        syndromes = self._syndromes(words)
        for j in range(self.check_bits - self.secded):
            words[:, (1 << j) - 1] = syndromes >> j & 1
        if self.secded:
            words[:, -1] = np.bitwise_xor.reduce(words, axis=1)
        return words

    def syndrome_batch(self, words: ArrayLike) -> NDArray[np.int64]:
        """`syndrome` for each row of `length` bits."""
        return self._syndromes(_as_batch(words, self.length))

    def decode_batch(self, words: ArrayLike) -> DecodedBatch:
        """`decode` for each row of `length` bits."""
        bits = _as_batch(words, self.length)
        syndromes = self._syndromes(bits)
        positions = self._position_table[syndromes]
        corrected = np.flatnonzero(positions)
        bits[corrected, positions[corrected] - 1] ^= 1
        status = np.where(syndromes, Status.UNCORRECTABLE, Status.CLEAN).astype(np.uint8)
        status[corrected] = Status.CORRECTED
        return DecodedBatch(bits[:, np.subtract(self.data_positions, 1)], status, positions)

    def _data_of(self, word: int) -> int:
        return sum((word >> (p - 1) & 1) << i for i, p in enumerate(self.data_positions))

    def _syndromes(self, words: NDArray[np.uint8]) -> NDArray[np.int64]:
        columns = np.array(self._columns, np.min_scalar_type(max(self._columns)))
        return np.asarray(np.bitwise_xor.reduce(words * columns, axis=1), np.int64)

    @cached_property
    def _position_table(self) -> NDArray[np.int64]:
        table = np.zeros(1 << self.check_bits, np.int64)
        table[self._columns] = np.arange(1, self.length + 1)
        return table


def _require_fit(value: int, bits: int) -> None:
    if value < 0 or value >> bits:
        raise ValueError(f"{value} does not fit in {bits} bits")


def _as_batch(rows: ArrayLike, width: int) -> NDArray[np.uint8]:
    """A checked copy of `rows`."""
    array = np.asarray(rows)
    if array.ndim != 2 or array.shape[1] != width:
        raise ValueError(f"expected rows of {width} bits, got an array of shape {array.shape}")
    if not ((array == 0) | (array == 1)).all():
        raise ValueError("a batch holds only zeros and ones; numpy.unpackbits splits bytes")
    return array.astype(np.uint8)

"""Reed-Solomon erasure codes: k data blocks and m parities, of which any k give back the rest.

Parity `row` is the sum over GF(256) of `matrix[row][i] * data[i]`. Row 0 and column 0 hold only
ones, so the first parity is plain XOR, and the parities of a single data block are its copies.
"""

from collections.abc import Collection, Sequence
from functools import cache, lru_cache

from storage_sim.coding.gf256 import divide, invert_matrix, multiply, power_of_two, scale
from storage_sim.coding.parity import xor_blocks

Matrix = tuple[tuple[int, ...], ...]
_FIELD_SIZE = 256


class TooManyErasures(ValueError):
    """The blocks that are left do not determine the missing ones."""


class ErasureCode:
    """A code of `data` blocks followed by `parity` blocks, all of any one length.

    One parity is RAID 5's XOR, two are Linux md's P and Q, and more come from a Cauchy matrix.
    """

    def __init__(self, data: int, parity: int) -> None:
        if data < 1 or parity < 0:
            raise ValueError(
                f"a code needs 1 or more data blocks and 0 or more parities, got {data}+{parity}"
            )
        if data > 1 and parity > 1 and data + parity > _FIELD_SIZE:
            raise ValueError(
                f"Reed-Solomon over GF(256) has room for {_FIELD_SIZE} blocks, got {data}+{parity}"
            )
        self.data = data
        self.parity = parity
        self.matrix = _parity_matrix(data, parity)

    def __repr__(self) -> str:
        return f"erasure_code({self.data}, {self.parity})"

    def tolerated(self, erased: Collection[int]) -> int:
        """How many more erasures it is sure to bear. Negative if these are too many already."""
        return self.parity - len(erased)

    def repair_reads(self, position: int, erased: Collection[int] = ()) -> int:
        """How many blocks it takes to repair one, when those `erased` are missing as well."""
        return self.data

    def encode(self, data_blocks: Sequence[bytes]) -> list[bytes]:
        """The parities of a full stripe."""
        if len(data_blocks) != self.data:
            raise _wrong_count(self.data, data_blocks)
        if self.parity == 1:
            return [xor_blocks(data_blocks)]
        return [combine(row, data_blocks) for row in self.matrix]

    def update(self, parities: Sequence[bytes], index: int, old: bytes, new: bytes) -> list[bytes]:
        """The parities after data block `index` changes from `old` to `new`."""
        if len(parities) != self.parity:
            raise _wrong_count(self.parity, parities)
        if not 0 <= index < self.data:
            raise IndexError(f"{self!r} has no data block {index}")
        if self.parity == 1:
            return [xor_blocks((parities[0], old, new))]
        change = xor_blocks((old, new))
        return [
            xor_blocks((parity, scale(row[index], change)))
            for row, parity in zip(self.matrix, parities, strict=True)
        ]

    def update_one(self, row: int, parity: bytes, index: int, old: bytes, new: bytes) -> bytes:
        """As `update`, for parity number `row` alone."""
        if row < 0 or index < 0:
            raise IndexError(f"{self!r} has no parity {row} of data block {index}")
        factor = self.matrix[row][index]
        if factor == 1:
            return xor_blocks((parity, old, new))
        return xor_blocks((parity, scale(factor, xor_blocks((old, new)))))

    def decode(self, blocks: Sequence[bytes | None]) -> list[bytes]:
        """The whole stripe, data then parities, from one in which None marks each erased block.

        The blocks that are present are trusted, and returned as they are.
        """
        self.need_whole_stripe(blocks)
        erased = tuple([i for i, block in enumerate(blocks) if block is None])
        if len(erased) > self.parity:
            raise TooManyErasures(
                f"{len(erased)} blocks are erased, and a {self.data}+{self.parity} code "
                f"recovers at most {self.parity}"
            )
        stripe = [block for block in blocks if block is not None]
        survivors = stripe[: self.data]
        for index, row in zip(erased, _recovery_matrix(self, erased), strict=True):
            stripe.insert(index, combine(row, survivors))
        return stripe

    def find_corrupt(self, blocks: Sequence[bytes]) -> int | None:
        """The one block whose replacement would make an inconsistent stripe consistent.

        None if the stripe is consistent, if no single block explains it, or with fewer than two
        parities. With m parities, m or more corrupt blocks can frame an innocent one.
        """
        self.need_whole_stripe(blocks)
        if self.parity < 2:
            return None
        pairs = zip(self.encode(blocks[: self.data]), blocks[self.data :], strict=True)
        syndromes = [xor_blocks(pair) for pair in pairs]
        wrong = [row for row, syndrome in enumerate(syndromes) if any(syndrome)]
        if len(wrong) == 1:
            return self.data + wrong[0]
        if len(wrong) < self.parity:
            return None
        # An error in a data block shows as itself in row 0, and scaled by its column in the rest.
        for index in range(self.data):
            rows = zip(self.matrix, syndromes, strict=True)
            if all(scale(row[index], syndromes[0]) == syndrome for row, syndrome in rows):
                return index
        return None

    def need_whole_stripe(self, blocks: Sequence[object]) -> None:
        if len(blocks) != self.data + self.parity:
            raise _wrong_count(self.data + self.parity, blocks)

    def equations(self) -> Matrix:
        """One for each parity: its terms and the parity itself add up to zero."""
        return tuple(
            (*row, *(int(i == number) for i in range(self.parity)))
            for number, row in enumerate(self.matrix)
        )


@cache
def erasure_code(data: int, parity: int) -> ErasureCode:
    """The shared code for `data` + `parity` blocks."""
    return ErasureCode(data, parity)


def _wrong_count(expected: int, blocks: Sequence[object]) -> ValueError:
    return ValueError(f"expected {expected} blocks, got {len(blocks)}")


def combine(factors: Sequence[int], blocks: Sequence[bytes]) -> bytes:
    if factors.count(1) == len(factors):
        return xor_blocks(blocks)
    return xor_blocks([scale(f, block) for f, block in zip(factors, blocks, strict=True) if f])


def _parity_matrix(data: int, parity: int) -> Matrix:
    if parity <= 2 or data == 1:
        return tuple(tuple(power_of_two(row * i) for i in range(data)) for row in range(parity))
    # Further rows of powers would leave some erasure patterns unsolvable. Every square part of
    # a Cauchy matrix is invertible, and stays so when rows and columns are scaled to start with 1.
    cauchy = [[divide(1, row ^ (parity + i)) for i in range(data)] for row in range(parity)]
    scaled = [[divide(a, top) for a, top in zip(row, cauchy[0], strict=True)] for row in cauchy]
    return tuple(tuple(divide(a, row[0]) for a in row) for row in scaled)


@lru_cache(maxsize=4096)
def _recovery_matrix(code: ErasureCode, erased: tuple[int, ...]) -> Matrix:
    """For each erased block, its factors over the first `code.data` blocks that survive."""
    survivors = [i for i in range(code.data + code.parity) if i not in erased][: code.data]
    unused = [i for i in range(code.data + code.parity) if i not in survivors]
    # Solving all m equations for the m unused blocks expresses each of them by the survivors.
    equations = code.equations()
    inverse = invert_matrix([[equation[i] for i in unused] for equation in equations])
    columns = [[equation[i] for equation in equations] for i in survivors]
    return tuple(
        tuple(_dot(inverse[unused.index(block)], column) for column in columns) for block in erased
    )


def _dot(row: Sequence[int], column: Sequence[int]) -> int:
    total = 0
    for a, b in zip(row, column, strict=True):
        total ^= multiply(a, b)
    return total

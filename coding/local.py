"""Locally repairable codes: most repairs read one small group, and not the whole stripe.

LRC(k, l, r) cuts k data blocks into l equal groups. Each group has an XOR parity, and r global
parities cover all the data (Huang et al., "Erasure coding in Windows Azure Storage", ATC 2012).
A stripe holds the data, then the local parities, then the global ones.
"""

from collections.abc import Collection, Sequence
from functools import cache, lru_cache

from storage_sim.coding.erasure import ErasureCode, Matrix, TooManyErasures, combine, erasure_code
from storage_sim.coding.gf256 import multiply, power_of_two, reduce_rows

_COSETS, _COSET_SIZE = 17, 15  # of GF(16) without 0, in GF(256)


class LocalCode(ErasureCode):
    """`parity` counts the local and the global parities together.

    Any r + 1 erasures decode. If `is_maximal`, so does every pattern that any such code could:
    those in which the erasures beyond the first of each group, with the erased global parities,
    number at most r.
    """

    def __init__(self, data: int, local_groups: int, global_parities: int) -> None:
        if local_groups < 1 or data % local_groups or global_parities < 0:
            raise ValueError(
                f"{data} data blocks do not make {local_groups} equal groups with "
                f"{global_parities} global parities"
            )
        super().__init__(data, local_groups + global_parities)
        self.local_groups, self.global_parities = local_groups, global_parities
        size = data // local_groups
        self.groups = [(*range(g * size, (g + 1) * size), data + g) for g in range(local_groups)]
        fits_cosets = global_parities == 2 and local_groups <= _COSETS and size <= _COSET_SIZE
        self.is_maximal = fits_cosets or global_parities < 2 or local_groups == 1
        local = tuple(tuple(int(i in group) for i in range(data)) for group in self.groups)
        # Without the cosets, Reed-Solomon's XOR row is split among the groups.
        self.matrix = local + (
            _coset_rows(local_groups, size)
            if fits_cosets
            else erasure_code(data, global_parities + 1).matrix[1:]
        )

    def __repr__(self) -> str:
        return f"local_code({self.data}, {self.local_groups}, {self.global_parities})"

    def decodes(self, erased: Collection[int]) -> bool:
        """Whether the other blocks determine all of these."""
        return len(_solved(self, tuple(sorted(erased)))) == len(erased)

    def lost_data(self, erased: Collection[int]) -> list[int]:
        """The erased data blocks that the others do not determine."""
        solved = _solved(self, tuple(sorted(erased)))
        return [block for block in sorted(erased) if block < self.data and block not in solved]

    def tolerated(self, erased: Collection[int]) -> int:
        """Exact if it `is_maximal`, and otherwise at least true."""
        if not self.decodes(erased):
            return -1
        # Each group mends one erasure itself, and the next may fall in one that has.
        groups_hit = sum(not set(group).isdisjoint(erased) for group in self.groups)
        free = max(groups_hit, 1) if self.is_maximal else 1
        return max(self.global_parities + free - len(erased), 0)

    def repair_reads(self, position: int, erased: Collection[int] = ()) -> int:
        return len(self.sources(position, erased))

    def sources(self, position: int, erased: Collection[int] = ()) -> list[int]:
        """The blocks to read to repair one, when those `erased` are missing as well."""
        return list(self._factors(position, {position, *erased}))

    def repair(self, position: int, blocks: Sequence[bytes | None]) -> bytes:
        """One block, from a stripe that has at least its `sources`."""
        erased = {position, *(i for i, block in enumerate(blocks) if block is None)}
        factors = self._factors(position, erased)
        return combine(list(factors.values()), [blocks[i] or b"" for i in factors])

    def decode(self, blocks: Sequence[bytes | None]) -> list[bytes]:
        self.need_whole_stripe(blocks)
        return [self.repair(i, blocks) if b is None else b for i, b in enumerate(blocks)]

    def find_corrupt(self, blocks: Sequence[bytes]) -> int | None:
        """As for Reed-Solomon. It takes a global parity to tell a group's blocks apart."""
        self.need_whole_stripe(blocks)
        explaining = []
        for position in range(len(blocks)):
            mended = [*blocks[:position], self.repair(position, blocks), *blocks[position + 1 :]]
            if self.encode(mended[: self.data]) == mended[self.data :]:
                explaining.append(position)
        return explaining[0] if len(explaining) == 1 else None

    def _factors(self, position: int, erased: set[int]) -> dict[int, int]:
        for group in self.groups:
            if erased.intersection(group) == {position}:
                return {other: 1 for other in group if other != position}
        solved = _solved(self, tuple(sorted(erased)))
        if position not in solved:
            raise TooManyErasures(f"{self!r} cannot recover {position} without {sorted(erased)}")
        return solved[position]


@cache
def local_code(data: int, local_groups: int, global_parities: int) -> LocalCode:
    """The shared code LRC(`data`, `local_groups`, `global_parities`)."""
    return LocalCode(data, local_groups, global_parities)


def _coset_rows(groups: int, size: int) -> Matrix:
    """Rows a and a². Each group takes its a from another coset of GF(16).

    A coset with 0 is closed under addition, so no coefficient of one group, nor a sum of two,
    equals one of another's. That is all that two global parities need.
    """
    first = tuple(power_of_two(g + _COSETS * i) for g in range(groups) for i in range(size))
    return first, tuple(multiply(a, a) for a in first)


@lru_cache(maxsize=4096)
def _solved(code: LocalCode, erased: tuple[int, ...]) -> dict[int, dict[int, int]]:
    """For each erased block that the rest determine, its factors over those."""
    present = [i for i in range(code.data + code.parity) if i not in erased]
    rows = [[equation[i] for i in (*erased, *present)] for equation in code.equations()]
    solved = {}
    for row in reduce_rows(rows, len(erased)):
        unknown = [i for i, factor in zip(erased, row, strict=False) if factor]
        if len(unknown) == 1:
            factors = zip(present, row[len(erased) :], strict=True)
            solved[unknown[0]] = {i: factor for i, factor in factors if factor}
    return solved

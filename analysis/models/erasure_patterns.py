"""Which sets of erased pieces lose a stripe."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property

from storage_sim.analysis.checks import whole
from storage_sim.analysis.errors import ModelError, ToleranceError


def times(a: Sequence[int], b: Sequence[int], degree: int) -> list[int]:
    """The product of two polynomials, up to a degree."""
    product = [0] * min(len(a) + len(b) - 1, degree + 1)
    for i, left in enumerate(a):
        for j, right in enumerate(b[: max(len(product) - i, 0)]):
            product[i + j] += left * right
    return product


def is_maximal(data: int, local_groups: int, parity: int) -> bool:
    """Whether the local code of `coding` decodes all that any of its shape could."""
    fits_cosets = parity == 2 and local_groups <= 17 and data // local_groups <= 15
    return fits_cosets or parity < 2 or local_groups == 1


class Patterns:
    """A stripe holds its data, then a parity for each local group, then `parity` others."""

    def __init__(self, width: int, parity: int, local_groups: int) -> None:
        self.width, self.local_groups = width, whole("local_groups", local_groups, 0)
        self.parity = whole("parity", parity, 0)
        self.data = width - self.parity - self.local_groups
        if self.data < 1:
            raise ModelError("parity", f"leaves no data in {width} pieces. Use fewer parities")
        if local_groups and self.data % local_groups:
            raise ModelError(
                "local_groups",
                f"must divide the {self.data} data pieces. The width counts the data, a parity "
                "for each local group, and the global parities",
            )
        if local_groups and not is_maximal(self.data, self.local_groups, self.parity):
            raise ToleranceError(
                "local_groups",
                f"the code LRC({self.data},{local_groups},{parity}) is not known to decode every "
                "pattern that the model counts on. Use at most 2 global parities, with 2 at most "
                "17 groups of 15, or run a campaign, which goes by the code itself",
            )

    def is_lost(self, erased: Collection[int]) -> bool:
        return len(erased) - len({self._group_of(piece) for piece in erased} - {-1}) > self.parity

    def _group_of(self, piece: int) -> int:
        if not self.local_groups or piece >= self.data + self.local_groups:
            return -1
        return piece * self.local_groups // self.data if piece < self.data else piece - self.data

    @cached_property
    def survivable(self) -> list[int]:
        """How many patterns of 0, 1, 2... erasures decode."""
        sizes = range(self.local_groups + self.parity + 1)
        if not self.local_groups:
            return [math.comb(self.width, size) for size in sizes]
        # Each group that is hit mends one erasure itself. The global parities take the rest.
        counts, members = [0] * len(sizes), self.data // self.local_groups + 1
        beyond_first = [math.comb(members, e + 1) for e in range(members)]
        rest = [math.comb(self.parity, e) for e in range(self.parity + 1)]
        for hit in range(self.local_groups + 1):
            for extra, ways in enumerate(rest):
                counts[hit + extra] += math.comb(self.local_groups, hit) * ways
            rest = times(rest, beyond_first, self.parity)
        return counts

    @cached_property
    def lost_shares(self) -> list[float]:
        """For each number of erasures up to the width, the share of patterns that are fatal."""
        known = [1 - ways / math.comb(self.width, e) for e, ways in enumerate(self.survivable)]
        return known + [1.0] * (self.width + 1 - len(known))

    @property
    def fewest_fatal(self) -> int:
        return self.parity + 1 + bool(self.local_groups)

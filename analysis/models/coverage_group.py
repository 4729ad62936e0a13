"""One group's reliability under imperfect coverage, by generating functions.

An array stands for the paper's u-function: its entry h is the chance that h members have failed.
Multiplying u-functions (equation 5) is then a convolution.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from storage_sim.analysis.numerics import Array


@dataclass(frozen=True)
class CoveredGroup:
    """A group that survives `len(by_level)` failures, if each of them is covered.

    The jth failure, of member i, is covered with probability `by_level[j - 1] * by_member[i]`.
    """

    works: Array
    fails: Array
    by_member: Array
    by_level: Array

    @property
    def size(self) -> int:
        return len(self.works)

    @cached_property
    def _factors(self) -> list[Array]:
        """Equation 4 for each member, less the failures that its own coverage misses."""
        return list(np.column_stack([self.works, self.fails * self.by_member]))

    @cached_property
    def _products(self) -> list[Array]:
        """The u-functions of the first 0, 1, ... members."""
        return list(accumulate(self._factors, np.convolve, initial=np.ones(1)))

    def _levels(self, length: int) -> tuple[Array, Array]:
        """By the number failed: the chance of having survived (r of 7), and the next coverage."""
        following = np.pad(self.by_level, (0, max(length - len(self.by_level), 0)))[:length]
        return np.cumprod(np.append(1.0, following[:-1])), following

    def chances(self) -> tuple[float, float]:
        """The reliability (9) and the unreliability, each a sum of positive terms."""
        failed = self._products[-1]
        survived, following = self._levels(len(failed))
        ended = np.append(0.0, np.cumsum(survived * (1 - following))[:-1])
        with np.errstate(divide="ignore"):
            missed = -np.expm1(np.log1p(-self.fails * (1 - self.by_member)).sum())
        return min(float(failed @ survived), 1.0), min(float(failed @ ended + missed), 1.0)

    def level_slopes(self) -> Array:
        """The slope of the reliability in each of `by_level`."""
        failed = self._products[-1]
        survived, following = self._levels(len(failed))
        slopes, onward = np.zeros(len(self.by_level)), 0.0
        for level in range(len(slopes), 0, -1):
            onward = failed[level] + following[level] * onward
            slopes[level - 1] = survived[level - 1] * onward
        return slopes

    def member_slopes(self) -> tuple[Array, Array]:
        """The slopes of the reliability in each member's reliability, and in its coverage."""
        survived, following = self._levels(self.size)
        in_reliability, in_coverage = np.zeros(self.size), np.zeros(self.size)
        later = np.ones(1)
        for member in reversed(range(self.size)):
            others = np.convolve(self._products[member], later) * survived
            in_reliability[member] = others @ (1 - following * self.by_member[member])
            in_coverage[member] = others @ following * self.fails[member]
            later = np.convolve(later, self._factors[member])
        return in_reliability, in_coverage

    def members_are_alike(self) -> bool:
        return all(
            np.ptp(values) <= 1e-12 * values.max() for values in (self.fails, self.by_member)
        )

    def best_spare_count(self, needed: int) -> int | None:
        """The best number of members like the first to have beyond those `needed`.

        None if no number is better than the most that `by_level` allows.
        """
        survived, following = self._levels(len(self.by_level) + 1)
        failed = np.ones(1)
        for _ in range(needed):
            failed = np.convolve(failed, self._factors[0])
        ended = np.append(0.0, np.cumsum(survived * (1 - following)))
        keeps = np.log1p(-min(self.fails[0] * (1 - self.by_member[0]), 1 - 1e-16))
        risks = []
        for spare in range(len(survived)):
            spared, beyond = failed[: spare + 1], failed[spare + 1 :].sum()
            risks.append(spared @ ended[: spare + 1] + beyond - np.expm1((needed + spare) * keeps))
            failed = np.convolve(failed, self._factors[0])
        best = int(np.argmin(risks))
        return best if risks[best] < risks[-1] * (1 - 1e-9) else None

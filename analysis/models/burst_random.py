"""A burst against groups that are drawn from all the sets of disks that the domain rule allows.

How likely one group is to be lost depends only on how the failures fall among the domains. So
the sum goes over the partitions of their number.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from storage_sim.analysis.errors import ToleranceError
from storage_sim.analysis.models.erasure_patterns import Patterns
from storage_sim.analysis.placement import Placement

_Ways = NDArray[np.float64]
"""The ways to choose some disks, by how many are chosen and how many of those have failed."""

_MOST_PARTITIONS = 300_000


def any_of(chance: float, count: float) -> float:
    return 1.0 if chance >= 1 else -math.expm1(count * math.log1p(-chance))


def loss(places: Placement, patterns: Patterns, level: str, failures: int) -> tuple[float, float]:
    """The probability of a loss, and the mean number of groups lost."""
    tree, width = places.topology, places.width
    domain, domains = tree.size(places.domain), tree.count(places.domain)
    unit = min(tree.size(level), domain)
    failures, units = failures * tree.size(level) // unit, domain // unit
    scale = width / tree.disks  # for each disk chosen; it keeps the counts within a float's range

    def with_domain(ways: _Ways, failed: int) -> _Ways:
        more = ways.copy()
        for chosen in range(1, min(places.per_domain, width) + 1):
            for bad in range(min(chosen, failed) + 1):
                count = math.comb(failed, bad) * math.comb(domain - failed, chosen - bad)
                more[chosen:, bad:] += count * scale**chosen * ways[:-chosen, : width + 1 - bad]
        return more

    @cache
    def sound(count: int) -> _Ways:
        """The ways to choose from so many domains without a failure, by the number chosen."""
        if count < 2:
            return with_domain(none, 0)[:, 0] if count else none[:, 0]
        return np.convolve(sound(count // 2), sound(count - count // 2))[: width + 1]

    def partitions(ways: _Ways, left: int, most: int, free: int) -> Iterator[tuple[_Ways, int]]:
        """For each, a group's ways to have each number of erasures, and the bursts of that form."""
        if not left:
            yield sound(free)[::-1] @ ways, 1
        for part in range(min(most, left), 0, -1):
            more = ways
            for copies in range(1, min(left // part, free) + 1):
                more, rest = with_domain(more, part * unit), left - part * copies
                if rest <= (part - 1) * (free - copies):
                    bursts = math.comb(free, copies) * math.comb(units, part) ** copies
                    for found, others in partitions(more, rest, part - 1, free - copies):
                        yield found, bursts * others

    none = np.zeros((width + 1, width + 1))
    none[0, 0] = 1
    _need_few(failures, units)
    shares, all_bursts = np.array(patterns.lost_shares), math.comb(domains * units, failures)
    probability = share_lost = 0.0
    for erasures, bursts in partitions(none, failures, units, domains):
        share = float(erasures @ shares / erasures.sum())
        lost = any_of(share, places.count) if places.kind == "random" else float(share > 0)
        probability += bursts / all_bursts * lost
        share_lost += bursts / all_bursts * share
    groups = places.count or float(sound(domains)[width]) / scale**width
    return min(probability, 1.0), share_lost * groups


def _need_few(failures: int, largest: int) -> None:
    counts = [1] + [0] * failures
    for part in range(1, min(largest, failures) + 1):
        for total in range(part, failures + 1):
            counts[total] += counts[total - part]
        if counts[-1] > _MOST_PARTITIONS:
            raise ToleranceError(
                "failures",
                "so many can fall among the domains in too many ways to count. Use 50 or fewer, "
                "or let whole domains fail",
            )

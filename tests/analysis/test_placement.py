"""Drawn groups keep to the domain rule, and every allowed set is equally likely."""

from collections import Counter
from itertools import combinations

import pytest
from scipy import stats

from storage_sim.analysis.placement import Placement, Topology

HOSTS = Topology({"host": 4, "disk": 3})


def is_allowed(group, per_domain):
    return max(Counter(disk // 3 for disk in group).values()) <= per_domain


@pytest.mark.parametrize(("width", "per_domain"), [(3, 1), (4, 2)])
def test_random_groups_are_uniform_over_the_allowed_sets(width, per_domain):
    groups = Placement.of(HOSTS, width, {"random": 8000}, "host", per_domain).groups(seed=1)
    allowed = [each for each in combinations(range(12), width) if is_allowed(each, per_domain)]
    seen = Counter(tuple(sorted(group)) for group in groups)
    assert seen.keys() == set(allowed)
    assert stats.chisquare([seen[each] for each in allowed]).pvalue > 0.001
    for position in range(width):
        disks = Counter(group[position] for group in groups)
        assert stats.chisquare([disks[disk] for disk in range(12)]).pvalue > 0.001


@pytest.mark.parametrize(("width", "per_domain"), [(3, 1), (4, 1), (5, 2), (6, 2)])
def test_each_permutation_of_copysets_uses_a_disk_once(width, per_domain):
    groups = Placement.of(HOSTS, width, {"copysets": 20}, "host", per_domain).groups(seed=2)
    each = 12 // width
    assert len(groups) == 20 * each
    assert all(is_allowed(group, per_domain) for group in groups)
    for first in range(0, len(groups), each):
        assert (
            len({disk for group in groups[first : first + each] for disk in group}) == each * width
        )

"""Small cases are counted here by brute force. The large ones were computed independently."""

from collections import Counter
from itertools import combinations, permutations
from statistics import mean

import pytest
from pytest import approx

from storage_sim.analysis import ModelError, burst
from storage_sim.coding import local_code

COPIES = {"width": 3, "parity": 2}
TEN_HOSTS = {"topology": {"host": 10, "disk": 12}, "domain": "host"}


@pytest.mark.parametrize(
    ("inputs", "failures", "loss", "groups"),
    [
        # Cidon et al., ATC 2013, print 0.15% and 0.78%.
        (
            {"topology": {"disk": 5000}, **COPIES, "placement": {"copysets": 1}},
            50,
            0.00156730,
            None,
        ),
        (
            {"topology": {"disk": 5000}, **COPIES, "placement": {"copysets": 5}},
            50,
            0.00781195,
            None,
        ),
        (
            {"topology": {"disk": 5000}, **COPIES, "placement": {"random": 166667}},
            50,
            0.145206,
            None,
        ),
        ({**TEN_HOSTS, **COPIES, "placement": {"random": 4096}}, 3, 0.0144417, 0.0145848),
        ({**TEN_HOSTS, **COPIES, "placement": {"random": 4096}}, 6, 0.251043, 0.291696),
        (
            {**TEN_HOSTS, "width": 6, "parity": 2, "placement": {"random": 2048}},
            3,
            0.132353,
            0.145848,
        ),
        ({"topology": {"disk": 90}, "width": 10, "parity": 2}, 4, 0.0345532, None),
        ({"topology": {"disk": 16}, "parity": 2, "local_groups": 2}, 4, 1 - 1568 / 1820, None),
    ],
)
def test_large_cases(inputs, failures, loss, groups):
    result = burst(**inputs, failures=failures)
    assert result.loss_probability == approx(loss, rel=1e-5)
    assert groups is None or result.groups_lost == approx(groups, rel=1e-5)


SMALL = {"rack": 2, "host": 2, "disk": 2}
SIZES = {"rack": 4, "host": 2, "disk": 1}


def lost_in_each_burst(groups, level, failures, is_lost):
    size = SIZES[level]
    return [
        sum(
            is_lost([n for n, disk in enumerate(group) if disk // size in failed])
            for group in groups
        )
        for failed in combinations(range(8 // size), failures)
    ]


@pytest.mark.parametrize("level", SMALL)
@pytest.mark.parametrize(("domain", "most"), [("disk", 1), ("host", 1), ("host", 2), ("rack", 3)])
@pytest.mark.parametrize(("parity", "local"), [(1, 0), (2, 0), (0, 2)])
@pytest.mark.parametrize("rule", ["fixed", "listed", "spread", "random"])
def test_small_cases_by_brute_force(level, domain, most, parity, local, rule):
    def is_lost(erased):
        return not local_code(2, 2, 0).decodes(erased) if local else len(erased) > parity

    allowed = [
        group
        for group in (permutations if local else combinations)(range(8), 4)
        if max(Counter(disk // SIZES[domain] for disk in group).values()) <= most
    ]
    in_turn = sorted(range(8), key=lambda disk: disk % SIZES[domain])
    listed = allowed[:: len(allowed) // 5]
    groups = {"fixed": [in_turn[:4], in_turn[4:]], "listed": listed}.get(rule, allowed)
    placement = {"listed": listed, "random": {"random": 3}}.get(rule, rule)
    inputs = {"topology": SMALL, "width": 4, "parity": parity, "local_groups": local}
    inputs |= {"placement": placement, "domain": domain, "per_domain": most, "level": level}
    safe = []
    for failures in range(min(8 // SIZES[level], 3) + 1):
        lost = lost_in_each_burst(groups, level, failures, is_lost)
        result = burst(**inputs, failures=failures)
        if rule == "random":
            assert result.loss_probability == approx(
                mean(1 - (1 - n / len(groups)) ** 3 for n in lost)
            )
            assert result.groups_lost == approx(3 * mean(lost) / len(groups))
        else:
            assert result.loss_probability == approx(mean(n > 0 for n in lost))
            orders = 24 if local and rule == "spread" else 1
            assert result.groups_lost == approx(mean(lost) / orders)
        safe += [failures] * (not any(lost))
    assert result.tolerated[level] == max(safe)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"width": 11},
            "domain: 11 pieces, at most 1 to a host, need 11 of those, and there are 10",
        ),
        ({"width": 7}, "width: does not divide"),
        ({"domain": "rack"}, "domain: must be one of host, disk"),
        ({"domain": None, "per_domain": 2}, "needs a domain"),
        ({"topology": {"disk": 12, "host": 10}}, "end with disk"),
        ({"placement": [[0, 12, 13]]}, "2 pieces in host 1"),
        ({"placement": [[0, 12]]}, "3 different disks"),
        ({"placement": {"copysets": 2}}, "no exact answer"),
        ({"failures": 11, "level": "host"}, "from 0 to 10"),
        ({"parity": 3}, "leaves no data"),
        ({"width": 6, "parity": 1, "local_groups": 2}, "must divide the 3 data pieces"),
    ],
)
def test_what_cannot_exist_is_refused_with_the_reason(changes, message):
    with pytest.raises(ModelError, match=message):
        burst(**{**TEN_HOSTS, **COPIES, "failures": 3} | changes)


@pytest.mark.parametrize(("data", "groups"), [(4, 1), (4, 2), (30, 2), (32, 2), (17, 17), (18, 18)])
@pytest.mark.parametrize("parity", range(4))
def test_a_local_code_is_refused_unless_the_real_one_is_maximal(data, groups, parity):
    inputs = {"topology": {"disk": data + groups + parity}, "parity": parity, "failures": 1}
    if local_code(data, groups, parity).is_maximal:
        assert burst(**inputs, local_groups=groups).loss_probability == 0
    else:
        with pytest.raises(ModelError, match="local_groups: the code LRC"):
            burst(**inputs, local_groups=groups)

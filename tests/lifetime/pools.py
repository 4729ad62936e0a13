"""Pools whose loss probability is known from exact chains, counting or renewal theory."""

import math
from itertools import combinations, product

from tests.lifetime.cases import failures

HOUR = 3600


def pool(*faults, hours=87_600, topology=None, above=None, size="3600MB", **durable):
    """At the default size, a `rebuild_rate` of 1/N MB/s makes a disk take N hours."""
    stack = ["raw", "fail_fast", {"durable": durable}, *([{"durable": above}] if above else [])]
    return {
        "engine": "lifetime",
        "duration": f"{hours}h",
        "disk": {"size": size, "sector_size": 1000},
        "stack": stack,
        "faults": list(faults),
    } | ({"topology": topology} if topology else {})


def onto_survivors(disks, data, parity, rate, hours_to_copy, hours, wait="0s", **more):
    settings = {"placement": "spread", "replace_after": wait, "rebuild_onto": "survivors"}
    settings |= {"disks": disks, "width": data + parity, "parity": parity}
    settings["rebuild_rate"] = f"{1e6 / hours_to_copy}B/s"
    return pool(failures(rate=f"{rate}/h"), hours=hours, **settings | more)


def listed(groups, *, host_faults=False, in_rebuild=False):
    disks = max(map(max, groups)) + 1
    times = [{"exponential": "100h"}, "0s"][:: -1 if in_rebuild else 1]
    return pool(
        failures(rate="1e-4/h"),
        *[failures(rate="2e-5/h", each="host")] * host_faults,
        topology={"host": 3, "disk": 3} if disks == 9 else {"disk": disks},
        width=3,
        parity=2,
        placement=[list(group) for group in groups],
        replace_after=times[0],
        rebuild_time=times[1],
    )


def burst(count, topology, each=None, **durable):
    fault = failures(at="1h", count=count) | ({"each": each} if each else {})
    return pool(fault, hours=2, topology=topology, **durable)


FANO = [(i, (i + 1) % 7, (i + 3) % 7) for i in range(7)]
COLUMNS = [(i, 3 + i, 6 + i) for i in range(3)]
ONE_EACH = list(product(range(3), range(3, 6), range(6, 9)))
ALL_OF_9 = list(combinations(range(9), 3))
TEN_HOSTS = {"host": 10, "disk": 12}
BY_HOST = {"width": 3, "parity": 2, "domain": "host"}

COMMON = {
    "Fano plane": (listed(FANO), 0.01755708),
    "all triples of 7": (listed(list(combinations(range(7), 3))), 0.08007689),
    "three columns": (listed(COLUMNS), 0.007571726),
    "three columns, with host faults": (listed(COLUMNS, host_faults=True), 0.01293527),
    "one in each host": (listed(ONE_EACH), 0.06297375),
    "one in each host, with host faults": (listed(ONE_EACH, host_faults=True), 0.08284816),
    "all triples of 9": (listed(ALL_OF_9), 0.1766029),
    "all triples of 9, with host faults": (listed(ALL_OF_9, host_faults=True), 0.9957051),
    "spread 4+1": (onto_survivors(12, 4, 1, 1e-5, 110, 43_800), 0.0282351),
    "spread 4+1, after a delay": (onto_survivors(12, 4, 1, 1e-5, 110, 43_800, "10h"), 0.0337247),
    "ten spread pools": (
        onto_survivors(
            100, 9, 1, 1.14651e-6, 20 * 2**20 / 30 / HOUR, 8766, above={"raid": 0, "disks": 10}
        ),
        0.0220291,
    ),
    "6 disks of random triples": (
        burst(6, TEN_HOSTS, placement={"random": 4096}, **BY_HOST),
        0.251043,
    ),
    "3 disks of random 4+2": (
        burst(3, TEN_HOSTS, placement={"random": 2048}, width=6, parity=2, domain="host"),
        0.132353,
    ),
    "4 disks of fixed 8+2": (burst(4, {"disk": 90}, width=10, parity=2), 0.0345532),
    "4 pieces of a local code": (burst(4, {"disk": 10}, local_groups=2, parity=2), 30 / 210),
}


def _by_mttf(document, mttf):
    return document, -math.expm1(-87_600 / mttf)


RARE = {
    "spread 4+2": (onto_survivors(24, 4, 2, 2e-5, 200, 87_600), 0.001865),
    "spread, 3 copies": _by_mttf(onto_survivors(48, 1, 2, 1e-5, 34.7222, 87_600), 2.0304e11),
    "spread 8+2": _by_mttf(onto_survivors(100, 8, 2, 1e-6, 200, 87_600), 6.790e10),
    "spread 8+3": _by_mttf(onto_survivors(100, 8, 3, 1e-6, 200, 87_600), 1.098e16),
    "fixed 8+2": _by_mttf(
        onto_survivors(100, 8, 2, 1e-6, 200, 87_600, placement="fixed", rebuild_onto="replacement"),
        6.944e9,
    ),
    # Two independent permutations: a disk has twice the partners, each pair of them as exposed.
    "copysets onto replacements": _by_mttf(
        onto_survivors(
            *(600, 1, 2, 1e-6, 100, 87_600), placement={"copysets": 2}, rebuild_onto="replacement"
        ),
        1 / (2 * 600 * 1e-6 * (1e-6 * 100) ** 2),
    ),
    "50 of 5,000 disks in copysets": (
        burst(50, {"disk": 5000}, width=3, parity=2, placement={"copysets": 1}),
        0.00156730,
    ),
    "4 of 3,000 disks in fixed 7+3": (
        burst(4, {"disk": 3000}, width=10, parity=3),
        300 * math.comb(10, 4) / math.comb(3000, 4),
    ),
}

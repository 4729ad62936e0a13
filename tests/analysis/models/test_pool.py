"""The figures were computed independently: leading terms, exact values and simulations."""

import math
from itertools import combinations
from random import Random

import pytest
from pytest import approx

from storage_sim.analysis import ModelError, pool
from storage_sim.coding import local_code


@pytest.mark.parametrize(
    ("disks", "width", "parity", "rate", "rebuild", "fixed", "spread"),
    [
        (48, 2, 1, 1e-5, 34.7222, 6.000e6, 3.000e6),
        (48, 3, 2, 1e-5, 34.7222, 1.728e10, 2.0304e11),
        (100, 10, 2, 1e-6, 200, 6.944e9, 6.790e10),
        (100, 11, 3, 1e-6, 200, 1.042e13, 1.098e16),
    ],
)
def test_mttf(disks, width, parity, rate, rebuild, fixed, spread):
    inputs = {"width": width, "parity": parity, "mttf": 1 / rate, "rebuild_time": rebuild}
    assert pool(disks=disks, **inputs, placement="spread").mttf == approx(spread, rel=5e-4)
    # 100 disks make no whole groups of 11, and the MTTF goes as one over the disks.
    assert pool(disks=disks * width, **inputs).mttf * width == approx(fixed, rel=5e-4)


SMALL = {"disks": 12, "width": 5, "parity": 1, "mttf": 1e5, "rebuild_time": 110, "mission": 43_800}
WIDE = {"disks": 100, "width": 10, "parity": 1, "mttf": 1 / 1.14651e-6, "mission": 8766}


@pytest.mark.parametrize(
    ("inputs", "exact"),
    [
        (SMALL, 0.0282351),
        (SMALL | {"replace_after": 10}, 0.0337247),
        (WIDE | {"pools": 10, "rebuild_time": 20 * 2**20 / 30 / 3600}, 0.0220291),
    ],
)
def test_the_error_is_of_the_order_of_the_overlap(inputs, exact):
    result = pool(**inputs, placement="spread")
    assert result.overlap < 0.007
    assert result.loss_probability == approx(exact, rel=2 * result.overlap)


def test_two_parities():
    inputs = {"disks": 24, "width": 6, "parity": 2, "mttf": 5e4, "rebuild_time": 200}
    result = pool(**inputs, placement="spread", mission=87_600)
    assert result.loss_probability == approx(0.001865, abs=5e-5)


def fatal_share(disks, width, rebuild, delay, cycles):
    """Of first failures, in a spread pool with two parities. A disk lives for 1 on average."""
    rng, lost = Random(1), 0
    window = delay + (width - 1) * rebuild / (disks - 1)
    second = -math.expm1(-(disks - 1) * window)
    for _ in range(cycles):  # Each is made to have a second failure.
        once, twice, alive, now = 1.0, 0.0, disks - 1, 0.0  # in disks' worth of stripes
        step = -math.log1p(-rng.random() * second) / alive
        while True:
            work = max(now + step - max(now, delay), 0) * alive / (width - 1) / rebuild
            first = min(work, twice)
            once, twice, now = once + first - (work - first), twice - first, now + step
            if twice or once <= 0:
                lost += twice > 0
                break
            twice = once * (width - 1) / alive
            once, alive = once + 1 - 2 * twice, alive - 1
            step = rng.expovariate(alive)
    return second * lost / cycles


@pytest.mark.parametrize("delay", [0.001, 0.003])
def test_a_delay_with_two_parities_against_a_simulation(delay):
    inputs = {"disks": 12, "width": 5, "parity": 2, "mttf": 1, "rebuild_time": 0.005}
    result = pool(**inputs, placement="spread", replace_after=delay)
    assert 1 / (12 * result.mttf) == approx(fatal_share(12, 5, 0.005, delay, 200_000), rel=0.08)
    assert pool(**inputs, placement="spread").mttf > 2 * result.mttf


def test_in_fixed_groups_a_delay_only_lengthens_the_repair():
    inputs = {"disks": 20, "width": 10, "parity": 2, "mttf": 1e6}
    assert pool(**inputs, rebuild_time=150, replace_after=50).mttf == approx(6.944e9 * 5, rel=1e-3)


def test_a_disk_of_the_same_domain_shares_no_stripe():
    inputs = {"disks": 12, "width": 2, "parity": 1, "mttf": 1e5, "rebuild_time": 110}
    # The repair takes 2 x 110 / 11 hours, in which any of 8 disks is fatal.
    mttf = 1 / (12e-5 * 8e-5 * 20)
    assert pool(**inputs, placement="spread", domains=3).mttf == approx(mttf)


def test_a_local_code_goes_by_its_fatal_patterns():
    fatal = sum(not local_code(6, 2, 2).decodes(four) for four in combinations(range(10), 4))
    result = pool(disks=10, width=10, parity=2, local_groups=2, mttf=1e5, rebuild_time=100)
    assert 1 / result.mttf == approx(
        fatal * 4e-5 * 1e-3**3, rel=1e-9, abs=0
    )  # Any of the four is last.


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"placement": "fixed"}, "width: does not divide"),
        ({"placement": "random"}, "must be one of fixed, spread"),
        ({"width": 13}, "width"),
        ({"parity": 0}, "nothing to repair"),
        ({"domains": 4}, "at least the width"),
        ({"mttf": 1000}, "formula holds only"),
        ({"mission": 100}, "4 repairs"),
        ({"local_groups": 2}, "no formula for a local code"),
        ({"rebuild_time": 0}, "must be above 0"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(ModelError, match=message):
        pool(**SMALL | {"placement": "spread"} | changes)

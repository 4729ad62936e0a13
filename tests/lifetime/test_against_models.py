"""Plain sampling and splitting against exact answers."""

import math

import numpy as np
import pytest
from scipy import stats

from storage_sim.analysis.chains.chain import MarkovChain
from storage_sim.analysis.models.raid import raid
from storage_sim.lifetime.engine import block_size, run_block
from storage_sim.lifetime.fleet import Fleet
from storage_sim.lifetime.observer import Observer
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.sampling import Sampler
from storage_sim.lifetime.splitting import Splitting
from storage_sim.lifetime.state import State
from storage_sim.lifetime.sums import Sums
from storage_sim.outcomes.loss_estimate import (
    PLAIN,
    SPLITTING,
    is_precise,
    loss_probability,
    sampling_method,
)
from storage_sim.outcomes.tally import Tally
from tests.lifetime.cases import CASES, array, campaign, decay, failures, settings_of, weibull

MISSION, SECTORS = 100, 10**9  # Times here are in days.


def memoryless(disks, parity, repair, **more):
    return array(disks, parity, {"exponential": f"{repair}d"}, "0s", **more)


def lost_by_the_end(transitions, initial=0):
    return MarkovChain(transitions, initial=initial).probability(["lost"], [MISSION])[0]


def k_plus_m(disks, parity, mttf, repair, coverage=1.0, shocks=0.0):
    """A shock kills every disk."""
    steps = []
    for down in range(parity + 1):
        rate = (disks - down) / mttf
        steps.append((down, down + 1 if down < parity else "lost", rate * coverage))
        steps.append((down, "lost", rate * (1 - coverage) + shocks))
        steps += [(down, down - 1, down / repair)] if down else []
    return lost_by_the_end(steps)


def mirrored_raid5(mttf, repair, outer_repair):
    """Two arrays of three disks, each with 0 or 1 down, or dead (2)."""
    moves = [(0, 1, 3 / mttf), (1, 2, 2 / mttf), (1, 0, 1 / repair), (2, 0, 1 / outer_repair)]
    steps = [
        (before, "lost" if after == (2, 2) else after, rate)
        for a, b, rate in moves
        for other in range(3)
        for before, after in (((a, other), (b, other)), ((other, a), (other, b)))
        if before != (2, 2)
    ]
    return lost_by_the_end(steps, (0, 0))


def out_of_spares(spares, mttf):
    """A mirrored pair with instant repairs."""
    steps = [(used, used + 1, 2 / mttf) for used in range(spares + 1)]
    return lost_by_the_end([*steps, (spares + 1, "lost", 1 / mttf)])


def overlapping_repairs(disks, parity, shape, scale, repair):
    """For repairs far shorter than lives: the integral of n C(n-1, m) R^m u(t)^(m+1).

    u is the renewal density of one bay, from u = f + f * u on a grid.
    """
    edges = np.linspace(0, MISSION, 1001)
    first = np.diff(stats.weibull_min.cdf(edges, shape, scale=scale))
    renewals = first.copy()
    for step in range(1, len(first)):
        renewals[step] += renewals[:step] @ first[step - 1 :: -1]
    density = renewals / edges[1]
    ways = disks * math.comb(disks - 1, parity)
    return ways * repair**parity * np.sum(density ** (parity + 1)) * edges[1]


def around_a_known_failure(disks, mttf, repair):
    """RAID 6, where one disk fails at a set time, and two of the others within a repair of it.

    Each of the three may come first, and the other two follow within its repair.
    """
    return 3 * math.comb(disks - 1, 2) * (repair / mttf) ** 2


def dying_young(disks, parity, shape, scale, repair):
    """For lives so long that no new disk fails: n C(n-1, m) times the integral of f (dF)^m."""
    life = stats.weibull_min(shape, scale=scale)
    edges = np.geomspace(1e-12, MISSION, 4000)
    middles = np.sqrt(edges[1:] * edges[:-1])
    within = life.cdf(np.minimum(middles + repair, MISSION)) - life.cdf(middles)
    return disks * math.comb(disks - 1, parity) * np.diff(life.cdf(edges)) @ within**parity


def with_bad_sectors(disks, parity, *, mttf, rate=0.0, scrub=None, errors=0.0, sectors=SECTORS):
    faults = [failures(mttf=f"{mttf}d"), decay(rate=f"{rate}/d")]
    faults.append({"kind": "unrecoverable_read", "bit_error_rate": errors})
    every = scrub and {"every": f"{scrub}d"}
    document = campaign(memoryless(disks, parity, 1), faults=faults, scrub=every, sectors=sectors)
    exact = raid(
        parity=parity,
        disks=disks,
        size=16 * sectors,
        sector_size=16,
        mttf=mttf,
        repair_time=1,
        mission=MISSION,
        decay_rate=rate,
        scrub_every=scrub,
        bit_error_rate=errors,
    )
    return document, exact.loss_probability


def failing(*arrays, mttf, more=()):
    return campaign(*arrays, faults=[failures(mttf=f"{mttf}d"), *more])


COMMON = {
    "7+1": lambda: (failing(memoryless(8, 1, 0.5), mttf=200), k_plus_m(8, 1, 200, 0.5)),
    "4+3 with coverage": lambda: (
        failing(memoryless(7, 3, 15, coverage=0.98), mttf=100),
        k_plus_m(7, 3, 100, 15, 0.98),
    ),
    "raid 51": lambda: (
        failing(memoryless(3, 1, 20), memoryless(2, 1, 30), mttf=100),
        mirrored_raid5(100, 20, 30),
    ),
    "spares": lambda: (failing(array(2, 1, "0s", "0s", spares=1), mttf=100), out_of_spares(1, 100)),
    "decay": lambda: with_bad_sectors(4, 1, mttf=300, rate=0.02, scrub=7, sectors=8),
    "read errors": lambda: with_bad_sectors(4, 1, mttf=300, errors=1e-12),
}

RARE = {
    "17+3": lambda: (failing(memoryless(20, 3, 0.005), mttf=200), k_plus_m(20, 3, 200, 0.005)),
    "2+6": lambda: (failing(memoryless(8, 6, 1), mttf=300), k_plus_m(8, 6, 300, 1)),
    "coverage": lambda: (
        failing(memoryless(6, 2, 0.01, coverage=1 - 1e-7), mttf=200),
        k_plus_m(6, 2, 200, 0.01, 1 - 1e-7),
    ),
    "together": lambda: (
        failing(memoryless(6, 2, 0.01), mttf=200, more=[failures(mttf="1e9d", together=True)]),
        k_plus_m(6, 2, 200, 0.01, shocks=1e-9),
    ),
    "weibull and fixed repairs": lambda: (
        campaign(array(6, 2, "0.004d", "0.006d"), faults=[failures(lifetime=weibull(2, "120d"))]),
        overlapping_repairs(6, 2, 2, 120, 0.01),
    ),
    "a known failure": lambda: (
        failing(array(6, 2, "0.005d", "0s"), mttf=1e6, more=[failures(at="50d", disk=0)]),
        around_a_known_failure(6, 1e6, 0.005) + k_plus_m(6, 2, 1e6, 0.005),
    ),
    "infant deaths": lambda: (
        campaign(array(8, 3, "0.001d", "0s"), faults=[failures(lifetime=weibull(0.7, "1e6d"))]),
        dying_young(8, 3, 0.7, 1e6, 0.001),
    ),
    "raid 60": lambda: (
        failing(memoryless(4, 2, 0.05), {"raid": 0, "disks": 5}, mttf=500),
        -math.expm1(5 * math.log1p(-k_plus_m(4, 2, 500, 0.05))),
    ),
    "raid 51": lambda: (
        failing(memoryless(3, 1, 0.1), memoryless(2, 1, 1), mttf=300),
        mirrored_raid5(300, 0.1, 1),
    ),
    "spares": lambda: (failing(array(2, 1, "0s", "0s", spares=6), mttf=900), out_of_spares(6, 900)),
    "decay and failures": lambda: with_bad_sectors(6, 2, mttf=2e4, rate=2e-5, scrub=7),
    "two decays in a stripe": lambda: with_bad_sectors(2, 1, mttf=1e12, rate=0.01, scrub=7),
    "read errors": lambda: with_bad_sectors(6, 2, mttf=2e4, errors=1e-14),
    "a read error in a decayed row": lambda: with_bad_sectors(
        4, 2, mttf=1e9, rate=1e-2, errors=2e-10, sectors=10**7
    ),
}


def assert_near(tally, exact, *, within):
    estimate = loss_probability(tally, 0.9995)
    assert estimate.covers(exact), (estimate, exact)
    assert estimate.high - estimate.value < within * exact


def split(settings, trials, seed=0):
    plan, rng = Plan(settings), np.random.default_rng(seed)
    state, sums = State.new(plan, np.arange(trials * plan.groups)), Sums(plan.mission)
    fleet = Fleet(plan, state, Sampler(rng), Observer())
    fleet.start()
    Splitting(plan, rng, sums, len(state)).run(fleet)
    return sums.total()


@pytest.mark.parametrize("name", COMMON)
def test_plain_sampling_finds_the_exact_answer(name):
    document, exact = COMMON[name]()
    trials = 400_000 if name == "7+1" else 20_000
    tally = run_block(settings_of(document), range(trials)).tally
    assert sampling_method(tally) == PLAIN
    assert_near(tally, exact, within=0.08)


@pytest.mark.parametrize("name", COMMON)
def test_splitting_counts_nothing_twice_where_losses_are_common(name):
    document, exact = COMMON[name]()
    assert_near(split(settings_of(document), 3000), exact, within=0.15)


@pytest.mark.parametrize("name", ["together", "few spares", "isolated with old disks"])
def test_splitting_agrees_with_plain_sampling_where_no_model_applies(name):
    settings = settings_of(CASES[name])
    plain = loss_probability(run_block(settings, range(10_000)).tally)
    found = loss_probability(split(settings, 2000))
    errors = (estimate.high - estimate.value for estimate in (plain, found))
    assert abs(found.value - plain.value) < 1.7 * math.hypot(*errors) < 0.2 * plain.value


@pytest.mark.parametrize("name", RARE)
def test_a_precision_turns_to_splitting_and_finds_a_rare_answer(name):
    document, exact = RARE[name]()
    assert exact < 1e-6
    settings = settings_of(document, precision="8%")
    size, tally = block_size(settings), Tally()
    while not is_precise(tally, 0.08):
        assert tally["trials"] < 20 * size
        done = int(tally["trials"])
        tally.merge(run_block(settings, range(done, done + size)).tally)
    assert sampling_method(tally) == SPLITTING
    assert_near(tally, exact, within=0.2)
    for parts in ("rare.cause", "rare.period"):
        assert sum(tally.under(parts).values()) == pytest.approx(tally["rare.sum"], 1e-9, 0)


def test_intervals_cover_the_exact_answer_95_times_in_100():
    seeds = 200
    settings = settings_of(failing(memoryless(6, 2, 0.01), mttf=400))
    exact = k_plus_m(6, 2, 400, 0.01)
    estimates = [loss_probability(split(settings, 200, seed)) for seed in range(seeds)]
    fewest, most = stats.binom.interval(0.99, seeds, 0.95)
    assert fewest <= sum(estimate.covers(exact) for estimate in estimates) <= most
    assert np.mean([e.value for e in estimates]) == pytest.approx(exact, rel=0.02, abs=0)

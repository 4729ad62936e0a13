import math
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

from storage_sim.analysis import ModelError, raid

REAL = {"disks": 8, "size": 4e12, "mttf": 1e5, "repair_time": 24, "mission": 87_600}
FIGURES = ("mttdl", "loss_probability", "bytes_lost_per_terabyte")
DEAD = None


def every_sector_chain(parity, decay, ended):
    """`ended[disk][stripe]` is a sector's rate. Disks last 1,000, and are repaired in 2."""
    stripes = range(len(ended[0]))
    clean = (0,) * len(stripes)

    def lost(state):
        return any(sum(disk is DEAD or disk[i] for disk in state) > parity for i in stripes)

    def cleaned(state):
        return tuple(DEAD if disk is DEAD else clean for disk in state)

    def changed(whole, place, value):
        return (*whole[:place], value, *whole[place + 1 :])

    every = product([*product((0, 1), repeat=len(stripes)), DEAD], repeat=len(ended))
    states = {s: i for i, s in enumerate(s for s in every if not lost(s))}
    rates, scrub = np.zeros((2, len(states) + 1, len(states) + 1))
    for state, row in states.items():
        scrub[row, states[cleaned(state)]] = 1
        for disk, health in enumerate(state):
            if health is DEAD:
                rates[row, states[cleaned(changed(state, disk, clean))]] += 1 / 2
                continue
            rates[row, states.get(changed(state, disk, DEAD), -1)] += 1 / 1000
            for i in stripes:
                after = changed(state, disk, changed(health, i, 1 - health[i]))
                rates[row, states.get(after, -1)] += ended[disk][i] if health[i] else decay
    return (rates - np.diag(rates.sum(axis=1)))[:-1, :-1], scrub[:-1, :-1]


def one_region(**rates):
    return {"regions": [{"share": 1, **rates}]}


@pytest.mark.parametrize("decay", [1e-5, 1e-3])
@pytest.mark.parametrize(
    ("parity", "ended", "given"),
    [
        (1, [(0.5, 0.5)] * 2, {"find_rate": 0.2, "overwrite_rate": 0.3}),
        (1, [(40, 0)] * 3, {"regions": [{"share": 0.5, "find_rate": 40}]}),
        (2, [(3, 0.1)] * 4, {"find_rate": 0.1, "regions": [{"share": 0.5, "overwrite_rate": 3}]}),
        (1, [(1,), (1,), (0,)], one_region(find_rate=1, parity_find_rate=0)),
        (2, [(0.2,), (0.2,), (1,), (1,)], one_region(overwrite_rate=0.2, parity_find_rate=0.8)),
    ],
)
def test_against_the_chain_of_every_sector(parity, ended, given, decay):
    generator, scrub = every_sector_chain(parity, decay, ended)
    stripes = len(ended[0])
    inputs = {"disks": len(ended), "parity": parity, "size": 4096 * stripes, "mission": 17}
    inputs |= {"mttf": 1000, "repair_time": 2, "decay_rate": decay * stripes, **given}
    remaining = np.linalg.solve(-generator, np.ones(len(generator)))

    def error(wait):
        """The model's bound: the chance of a bad sector in a stripe that the workload reaches."""
        busy = [stripe for stripe in zip(*ended, strict=True) if any(stripe)]
        return max(sum(decay / (rate + 1 / wait) for rate in stripe) for stripe in busy)

    never = raid(**inputs)
    assert never.mttdl == approx(remaining[0], rel=error(1000 / len(ended)))
    assert never.loss_probability == approx(1 - expm(17 * generator)[0].sum(), rel=error(17))

    scrubbed, period = raid(**inputs, scrub_every=3), expm(3 * generator)
    alive = np.linalg.matrix_power(period @ scrub, 5) @ expm(2 * generator)
    assert scrubbed.loss_probability == approx(1 - alive[0].sum(), rel=error(3))
    times = np.linalg.solve(np.eye(len(scrub)) - period @ scrub, remaining - period @ remaining)
    assert scrubbed.mttdl == approx(times[0], rel=error(3))


@pytest.mark.parametrize("scrub_every", [None, 336])
@pytest.mark.parametrize(("parity", "size"), [(1, 4e12), (2, 4e12), (6, 4e12), (2, 8192)])
def test_a_workload_that_does_nothing_leaves_the_closed_form(parity, size, scrub_every):
    inputs = REAL | {"parity": parity, "size": size, "scrub_every": scrub_every}
    inputs |= {"decay_rate": 1e-4, "bit_error_rate": 1e-15}
    idle, nearly = raid(**inputs), raid(**inputs, find_rate=1e-30)
    for name in FIGURES:
        assert getattr(nearly, name) == approx(getattr(idle, name), rel=1e-7, abs=0)


def test_mirrors_that_only_decay_last_as_a_repaired_pair_does():
    decay, found, stripes = 1e-9, 0.01, 1000
    given = {"size": 4096 * stripes, "mttf": math.inf, "decay_rate": decay * stripes}
    result = raid(**REAL | given | {"raid": 1, "disks": 2, "find_rate": found})
    assert result.mttdl == approx((3 * decay + found) / (2 * decay**2) / stripes, rel=1e-6)


def test_a_small_working_set_cleans_only_itself():
    inputs = REAL | {"raid": 5, "scrub_every": 336}
    busy = raid(**inputs, decay_rate=1e-5, regions=[{"share": 0.01, "find_rate": 1e3}])
    idle = raid(**inputs, decay_rate=1e-5)
    assert 0.98 < busy.loss_probability / idle.loss_probability < 0.995


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"find_rate": -1}, "find_rate"),
        ({"overwrite_rate": 1e30}, "check the units"),
        ({"regions": [{"find_rate": 1}]}, "must have a `share`"),
        ({"regions": [{"share": 1, "rate": 1}]}, "may have only find_rate"),
        ({"regions": [{"share": 0.7}, {"share": 0.7}]}, "add up to 1.4"),
    ],
)
def test_bad_rates_are_refused(given, words):
    with pytest.raises(ModelError, match=words):
        raid(raid=5, decay_rate=1e-5, **REAL, **given)

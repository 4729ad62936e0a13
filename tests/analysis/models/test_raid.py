import math
import random
from collections import Counter
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.stats import binom

from storage_sim.analysis import ModelError, raid

REAL = {"disks": 8, "size": 4e12, "mttf": 1e5, "repair_time": 24, "mission": 87_600}
DEAD = None


def bit_error_rate(sector_error):
    return -math.expm1(math.log1p(-sector_error) / (8 * 4096))


def test_single_parity_without_sector_faults_is_seven_of_eight():
    result = raid(raid=5, **REAL)
    assert result.mttdl == approx(7_467_261.9, abs=0.05)
    assert result.loss_probability == approx(0.01165954, abs=5e-9)
    assert result.bytes_lost_per_terabyte == approx(1e12 * result.loss_probability * 2 / 8)


@pytest.mark.parametrize(("level", "parity"), [(0, 0), (1, 7), (4, 1), (5, 1), (6, 2)])
def test_levels(level, parity):
    assert raid(raid=level, **REAL) == raid(parity=parity, **REAL)


def test_a_read_error_beats_one_parity_but_not_two():
    single, double = (raid(raid=level, bit_error_rate=1e-14, **REAL) for level in (5, 6))
    assert single.rebuild_read_error == approx(-math.expm1(-7 * 32e12 * 1e-14))
    assert single.rebuild_loss_probability == approx(single.rebuild_read_error)
    assert double.rebuild_read_error == approx(-math.expm1(-6 * 32e12 * 1e-14))
    two_in_a_stripe = math.comb(7, 2) * (32768 * 1e-14) ** 2
    assert double.rebuild_loss_probability / two_in_a_stripe == approx(4e12 / 4096, rel=1e-6)


@pytest.mark.parametrize("scrub_every", [None, 0.5, 336])
@pytest.mark.parametrize("parity", [0, 1, 2, 4, 12])
def test_the_renewal_method_tends_to_the_markov_chain(parity, scrub_every):
    inputs = REAL | {"parity": parity, "disks": 16, "bit_error_rate": 0 if scrub_every else 1e-15}
    chain = raid(**inputs)
    renewal = raid(**inputs, decay_rate=1e-30, scrub_every=scrub_every)
    for name in ("mttdl", "loss_probability", "bytes_lost_per_terabyte"):
        assert_allclose(getattr(renewal, name), getattr(chain, name), rtol=1e-9)


def test_scrubbing_is_periodic():
    # Mirrors that only decay: a period is survived unless both copies of a sector go within it.
    def survives(time):
        return (1 - math.expm1(-0.02 / 100 * time) ** 2) ** 100

    result = raid(
        raid=1,
        disks=2,
        size=409_600,
        mttf=math.inf,
        repair_time=1,
        mission=250,
        decay_rate=0.02,
        scrub_every=100,
    )
    assert result.loss_probability == approx(1 - survives(100) ** 2 * survives(50), rel=1e-10)


def every_sector_chain(disks, parity, decay, read_error):
    """Disks of two sectors, with MTTF 10 and repair time 2. A state gives each sector's health."""

    def lost(state):
        return any(sum(disk is DEAD or disk[i] for disk in state) > parity for i in (0, 1))

    def cleaned(state):
        return tuple(DEAD if disk is DEAD else (0, 0) for disk in state)

    def changed(state, disk, value):
        return (*state[:disk], value, *state[disk + 1 :])

    def can_be_read(state):
        chance = 1.0
        for i in (0, 1):
            good = sum(disk is not DEAD and not disk[i] for disk in state)
            chance *= sum(
                math.comb(good, read) * (1 - read_error) ** read * read_error ** (good - read)
                for read in range(disks - parity, good + 1)
            )
        return chance

    kinds = [(0, 0), (0, 1), (1, 0), (1, 1), DEAD]
    states = {s: i for i, s in enumerate(s for s in product(kinds, repeat=disks) if not lost(s))}
    rates, scrub = np.zeros((2, len(states) + 1, len(states) + 1))
    for state, row in states.items():
        scrub[row, states[cleaned(state)]] = can_be_read(state)
        for disk, health in enumerate(state):
            if health is DEAD:
                rates[row, states[cleaned(changed(state, disk, (0, 0)))]] += can_be_read(state) / 2
                rates[row, -1] += (1 - can_be_read(state)) / 2
                continue
            for value, rate in (
                (DEAD, 0.1),
                ((1, health[1]), decay / 2),
                ((health[0], 1), decay / 2),
            ):
                rates[row, states.get(changed(state, disk, value), -1)] += rate
    generator = rates - np.diag(rates.sum(axis=1))
    return generator[:-1, :-1], scrub[:-1, :-1]


@pytest.mark.parametrize(("disks", "parity"), [(2, 0), (3, 1), (3, 2), (4, 2)])
@pytest.mark.parametrize(("decay", "read_error"), [(0.2, 0.05), (0.01, 0), (0, 0.1)])
def test_against_the_chain_of_every_sector(disks, parity, decay, read_error):
    generator, scrub = every_sector_chain(disks, parity, decay, read_error)
    inputs = {"disks": disks, "parity": parity, "size": 8192, "mttf": 10, "repair_time": 2}
    inputs |= {"mission": 17, "decay_rate": decay, "bit_error_rate": bit_error_rate(read_error)}
    remaining = np.linalg.solve(-generator, np.ones(len(generator)))

    never = raid(**inputs)
    assert never.mttdl == approx(remaining[0], rel=1e-10)
    assert never.loss_probability == approx(1 - expm(17 * generator)[0].sum(), rel=1e-9)

    scrubbed, period = raid(**inputs, scrub_every=3), expm(3 * generator)
    alive = np.linalg.matrix_power(period @ scrub, 5) @ expm(2 * generator)
    assert scrubbed.loss_probability == approx(1 - alive[0].sum(), rel=1e-9)
    times = np.linalg.solve(np.eye(len(scrub)) - period @ scrub, remaining - period @ remaining)
    assert scrubbed.mttdl == approx(times[0], rel=1e-9)


def share_lost(rng, parity=2, disks=6, stripes=20, mttf=150, repair=6, decay=0.03, error=0.004):
    """The share of data that is lost in 100, by an array that goes on. Scrubs come every 30."""
    now, dead, decayed, lost = 0.0, set(), set(), set()

    def note_broken(unreadable):
        erased = Counter(stripe for disk, stripe in unreadable if disk not in dead)
        lost.update(stripe for stripe in range(stripes) if erased[stripe] + len(dead) > parity)

    def read_all():
        misread = {each for each in product(range(disks), range(stripes)) if rng.random() < error}
        note_broken(decayed | misread)
        decayed.clear()

    while True:
        before, now = now, now + rng.expovariate(disks * (1 / mttf + 1 / repair + decay))
        if min(now, 100) // 30 > before // 30:
            read_all()
        if now > 100:
            return len(lost) / stripes * (parity + 1) / disks
        disk = rng.randrange(disks)
        [event] = rng.choices(["fail", "repair", "decay"], [1 / mttf, 1 / repair, decay])
        if event == "repair" and disk in dead:
            read_all()
            dead.remove(disk)
        elif event != "repair":
            dead.add(disk) if event == "fail" else decayed.add((disk, rng.randrange(stripes)))
            note_broken(decayed)


def test_worse_disks_never_lose_fewer_bytes():
    """A read error in a rebuild is likely at 1e-14, but costs a stripe and ends nothing."""
    good, bad = (
        raid(raid=5, bit_error_rate=rate, **REAL).bytes_lost_per_terabyte for rate in (1e-18, 1e-14)
    )
    assert good < bad < 1.001 * good
    assert good == approx(1e12 * 0.01165954 * 2 / 8, rel=1e-6)


def test_against_a_simulation():
    rng = random.Random(5)
    lost = np.array([share_lost(rng) for _ in range(2500)])
    result = raid(
        raid=6,
        disks=6,
        size=20 * 4096,
        mttf=150,
        repair_time=6,
        mission=100,
        decay_rate=0.03,
        scrub_every=30,
        bit_error_rate=bit_error_rate(0.004),
    )
    for measured, predicted in [
        (lost > 0, result.loss_probability),
        (lost * 1e12, result.bytes_lost_per_terabyte),
    ]:
        assert measured.mean() == approx(predicted, abs=3.5 * measured.std() / 50)


def test_the_longest_scrub_period_just_meets_the_target():
    inputs = {"raid": 6, "decay_rate": 1e-5, **REAL}
    best = raid(target=1e-4, **inputs)
    assert best.scrub_every == best.longest_scrub_period
    assert best.loss_probability <= 1e-4
    assert raid(scrub_every=best.scrub_every * 1.0001, **inputs).loss_probability > 1e-4
    assert raid(scrub_every=10, target=1e-4, **inputs).scrub_every == 10


def test_with_read_errors_scrubs_can_be_too_many():
    inputs = {"raid": 6, "decay_rate": 1e-4, "bit_error_rate": 1e-15, **REAL}
    target = raid(scrub_every=500, **inputs).loss_probability
    assert raid(scrub_every=1, **inputs).loss_probability > target
    assert raid(target=target, **inputs).longest_scrub_period == approx(500, rel=1e-4)


def test_targets_that_scrubbing_does_not_decide():
    easy, hard = (raid(raid=6, decay_rate=1e-5, target=target, **REAL) for target in (0.5, 1e-9))
    assert (easy.longest_scrub_period, easy.scrub_every) == (87_600, None)
    assert hard.longest_scrub_period is None
    assert "no scrub period" in hard.notes[0]


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"raid": 3}, "raid"),
        ({"parity": 1}, "raid"),
        ({"raid": None, "parity": 8}, "parity"),
        ({"raid": None, "parity": 30, "disks": 40, "decay_rate": 1}, "parity"),
        ({"raid": None, "parity": 90, "disks": 99}, "parity"),
        ({"disks": 2}, "disks"),
        ({"size": 4}, "size"),
        ({"mttf": math.inf}, "mttf"),
        ({"repair_time": 0}, "repair_time"),
        ({"bit_error_rate": 2}, "bit_error_rate"),
        ({"decay_rate": -1}, "decay_rate"),
        ({"scrub_every": 0}, "scrub_every"),
        ({"target": 2}, "target"),
        ({"repair_time": 1e-300, "decay_rate": 1e-5}, "repair_time"),
    ],
)
def test_bad_input_is_named(change, name):
    with pytest.raises(ModelError) as caught:
        raid(**{"raid": 6, **REAL} | change)
    assert caught.value.input == name


@pytest.mark.parametrize("parity", [1, 3, 8])
def test_decay_alone_on_a_billion_stripes(parity):
    def log_survival(time):
        return 1e9 * math.log1p(-binom.sf(parity, 14, -math.expm1(-time / 1e9)))

    half_life = brentq(lambda time: log_survival(time) + math.log(2), 1, 1e8)
    inputs = {"parity": parity, "disks": 14, "size": 4096e9, "mttf": math.inf, "repair_time": 1}
    for mission in (half_life / 100, half_life):
        result = raid(**inputs, decay_rate=1, mission=mission)
        assert_allclose(result.loss_probability, -math.expm1(log_survival(mission)), rtol=1e-7)
    mean = quad(lambda time: math.exp(log_survival(time)), 0, 8 * half_life, points=[half_life])[0]
    assert result.mttdl == approx(mean, rel=1e-7)

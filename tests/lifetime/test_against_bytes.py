"""The two engines run the same process: exactly on a timetable, and on average by chance."""

import math
from random import Random

import pytest

from storage_sim.emulator.engine import run_trial, story_of
from storage_sim.lifetime.engine import retell, run_block
from storage_sim.lifetime.plan import Plan
from storage_sim.outcomes.tally import Tally
from tests.lifetime.cases import CASES, array, campaign, decay, failures, settings_of

BOTH_KEEP = (
    *("trials", "fates", "fired", "fault_", "error_", "disks", "lifetimes", "repairs", "time"),
    *("reconfigurations", "margin", "least_tolerated", "left.durable", "losses", "down_share"),
)
LAYER_COUNTS = ("replacements", "rebuilds", "passes")


def shared(tally):
    return {
        key: amount
        for key, amount in tally.items()
        if amount and (key.startswith(BOTH_KEEP) or key.endswith(LAYER_COUNTS))
    }


def without(tally, part):
    return {key: amount for key, amount in tally.items() if part not in key}


def random_array(rng, *, parities):
    def days(most):
        return f"{rng.uniform(0.1, most):.4f}d"

    parity = rng.choice(parities)
    disks = max(2, parity + rng.choice([1, 2]))
    more = rng.choice([{}, {}, {"spares": 1}, {"spares": 1, "restock_after": days(20)}])
    coverage = rng.choice([1, 1, 1, [1, 0]])
    return array(disks, parity, days(5), days(20), coverage=coverage, **more)


def timetable(seed, *, striped=False):
    rng = Random(seed)
    arrays = [random_array(rng, parities=[1, 2, 2, 3])]
    if seed % 3 == 0 and not striped:
        arrays = [random_array(rng, parities=[0, 1, 1]) for _ in range(2)]
    if striped:
        arrays.append({"raid": 0, "disks": 3})
    disks = math.prod(one["disks"] for one in arrays)
    faults = []
    for _ in range(rng.randrange(2, 14) * (1 + striped)):
        when = {"at": f"{rng.uniform(0, 100):.5f}d", "disk": rng.randrange(disks)}
        if seed % 2 and rng.random() < 0.6:
            faults.append(decay(sector=rng.randrange(0, 16, 5), **when))
        else:
            faults.append(failures(**when))
    if rng.random() < 0.3:
        both = sorted(rng.sample(range(disks), 2))
        faults.append(failures(at="50.5d", disk=both, together=True))
    if striped:  # At one moment, in different groups.
        faults.append(failures(at="60.5d", disk=sorted(rng.sample(range(disks), 3))))
    slow = {"every": "13d", "pass_time": "11d", "order": "staggered"}
    scrub = rng.choice([None, {"every": "17d"}, slow])
    return campaign(*arrays, faults=faults, scrub=scrub, age=rng.choice(["0d", "30d"]))


@pytest.mark.parametrize("first", range(0, 280, 40))
def test_a_timetable_gives_the_same_tally_and_causes(first):
    causes = set()
    for seed in range(first, first + 40):
        document = timetable(seed, striped=seed >= 240)
        machine = run_trial(settings_of(document, engine="bytes"), 0)
        settings = settings_of(document)
        block = run_block(settings, range(1))
        expected = shared(machine.total())
        found, truth = shared(block.tally), story_of(machine)
        chains = [story.causes for story in (*block.stories[:1], truth)]
        if block.stories and len(Plan(settings).tiers) > 1:
            # Here the bytes engine blames no decay outside a lost sector's own and parity arrays.
            found, expected = (without(tally, ".decay.") for tally in (found, expected))
            chains = [[cause for cause in chain if cause.kind != "decay"] for chain in chains]
        assert found == pytest.approx(expected, rel=1e-6, abs=1e-3), seed
        if block.stories:
            assert block.stories[0].lost_at == pytest.approx(truth.lost_at), seed
            assert set(chains[0]) <= set(chains[1]), seed
            assert {cause.disk for cause in chains[0]} == {cause.disk for cause in chains[1]}, seed
        causes |= set(block.tally.under("losses.cause"))
    assert {"disk_failure", "decay + disk_failure"} <= causes


def test_a_rebuild_that_ends_as_the_next_disk_fails_is_in_time():
    faults = [failures(at="1d", disk=0), failures(at="9d", disk=1)]
    document = campaign(array(2, 1, "3d", "5d"), faults=faults)
    assert run_trial(settings_of(document, engine="bytes"), 0).losses.first is None
    assert retell(settings_of(document), 0).lost_at is None


@pytest.mark.parametrize("name", CASES)
def test_random_faults_give_the_same_means(name):
    few, many = 100, 1000
    sums, squares = Tally(), Tally()
    in_bytes = settings_of(CASES[name], engine="bytes")
    for trial in range(few):
        one = shared(run_trial(in_bytes, trial).total())
        sums.merge(one)
        squares.merge({key: amount**2 for key, amount in one.items()})
    ours = run_block(settings_of(CASES[name]), range(many)).tally
    too_fine = (".bin.", "lifetimes.", "margin_at.", ".period.", ".squares")
    compared = 0
    for key in {*sums, *shared(ours)}:
        if any(part in key for part in too_fine):
            continue
        mean, ours_mean = sums[key] / few, ours[key] / many
        if squares[key] and sums[key] ** 2 / squares[key] > 12:  # Seen in enough trials.
            variance = max(squares[key] / few - mean**2, mean**2 / few)
            assert abs(ours_mean - mean) < 4 * math.sqrt(variance * (1 / few + 1 / many)), key
            compared += 1
        elif isinstance(ours[key], int):
            assert ours_mean * few < 30 + 2 * sums[key], key
    assert compared >= 10

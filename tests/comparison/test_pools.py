"""Pools and local codes against the models that cover them, and past those that do not."""

import pytest
from pytest import approx

from storage_sim import run_campaign
from storage_sim.comparison import compare
from tests.comparison.campaigns import (
    YEAR,
    comparison,
    contradicted,
    failing,
    point_of,
    precise,
    settings_of,
    tally_of,
)

# 200 hours for a disk of 16 sectors of 32 bytes.
RATE = {"rebuild_rate": f"{512 / 200 / 3600}B/s"}
SPREAD = {"placement": "spread", "rebuild_onto": "survivors", **RATE}
DECAY = {"kind": "decay", "rate": "1/y"}


def durable(**settings):
    return {"durable": settings}


def agrees(point, model):
    found = comparison(point, model)
    return found["verdict"] == "agrees" and found["ratio"] == approx(1, abs=0.25)


def test_fixed_groups_are_independent_arrays():
    layer = durable(disks=40, width=5, parity=1, **RATE)
    point = point_of(layer, faults=[failing("20y")], engine="lifetime", trials=30_000)
    assert agrees(point, "pool") and agrees(point, "redundancy")
    life = comparison(point, "pool")["inputs"]["mttf"]
    assert (life["source"], life["value"]) == ("layers", approx(20 * YEAR, rel=0.02))


@pytest.mark.parametrize(
    ("layers", "more"),
    [
        ([durable(width=10, parity=2, local_groups=2, **RATE)], {}),
        ([durable(disks=12, width=5, parity=1, **SPREAD), durable(raid=0, disks=3)], {}),
        (
            [durable(width=6, parity=2, domain="host", replace_after="50h", **SPREAD)],
            {"topology": {"host": 8, "disk": 3}},
        ),
    ],
)
def test_the_formulas_hold_in_runs(layers, more):
    plan = precise(*layers, faults=[failing("25y")], duration="10y", **more) | {"precision": 0.1}
    point = run_campaign(plan).points[0]
    assert agrees(point, "pool")
    assert {found["model"] for found in point["comparisons"]} == {"pool"}


def test_decay_in_fixed_groups_is_the_raid_models():
    layers = durable(disks=20, width=5, parity=1, rebuild_time="0s"), {"scrub": {"every": "30d"}}
    faults = [failing("100y"), DECAY | {"rate": "0.3/y"}]
    point = point_of(*layers, faults=faults, engine="lifetime", trials=20_000)
    assert agrees(point, "raid")
    assert "only failed disks lose data" in comparison(point, "pool")["contradicted"]


def test_hosts_that_fail_with_nowhere_to_rebuild_are_blamed():
    layer = durable(width=4, parity=2, domain="host", **SPREAD)
    more = {"topology": {"host": 4, "disk": 4}, "engine": "lifetime", "trials": 1000}
    point = point_of(layer, faults=[failing("50y"), failing("10y", each="host")], **more)
    assert comparison(point, "pool")["verdict"] == "disagrees"
    assert contradicted(point) >= {"independent_failures", "room_to_rebuild"}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"placement": {"random": 8}}, "No formula covers the repair of random groups"),
        ({"placement": {"copysets": 2}}, "of copysets"),
        ({"placement": [[0, 1, 2, 3], [2, 3, 4, 5]]}, "of listed groups"),
        ({"rebuild_onto": "survivors"}, "fixed groups that rebuild onto the replacement"),
        ({**SPREAD, "replace_after": "1y"}, "more disks fail during a repair"),
        ({**SPREAD, "coverage": 0.9}, "`coverage` is below 1"),
        ({"local_groups": 2, "parity": 0, "replace_after": "never"}, "need repairs"),
    ],
)
def test_what_no_formula_covers_is_not_compared(changes, words):
    layer = durable(**{"disks": 12, "width": 4, "parity": 1} | changes)
    settings = settings_of(layer, faults=[failing("20y")], engine="lifetime")
    (point,) = compare([(settings, tally_of(trials=10, time__total=10 * YEAR))])
    (why,) = point["not_compared"]
    assert not point["comparisons"]
    assert why["model"] == "pool" and words in why["reason"]

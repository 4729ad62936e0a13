import math
from copy import deepcopy
from itertools import product

import pytest
from pytest import approx

from storage_sim.analysis import Exponential, ModelError, coverage

TABLE_1 = [
    (3, [0.770, 0.742], [0.857, 0.847, 0.836, 0.826, 0.816]),
    (2, [0.695, 0.683], [0.866, 0.861, 0.853, 0.848]),
    (1, [0.790, 0.730], [0.866, 0.857, 0.848]),
    (2, [0.795, 0.787], [0.874, 0.870, 0.866, 0.861]),
    (2, [0.797, 0.690], [0.866, 0.866, 0.848, 0.848]),
    (1, [0.897, 0.878, 0.700], [0.857, 0.853, 0.853, 0.848]),
]


def group(needed, covered, members, name=None, model=None):
    return {
        "name": name,
        "needed": needed,
        "coverage": covered,
        "coverage_model": model,
        "members": members,
    }


def storage_system(arrays_covered=False, groups_covered=False):
    arrays = [
        group(needed, None if arrays_covered else covered, disks, str(number))
        for number, (needed, covered, disks) in enumerate(TABLE_1, start=1)
    ]
    seven = group(1, None if groups_covered else [0.778, 0.742], arrays[:3], "7")
    eight = group(2, None if groups_covered else [0.832], arrays[3:], "8")
    return {"needed": 2, "members": [seven, eight]}


def test_the_papers_reliabilities():
    systems = storage_system(), storage_system(True), storage_system(True, True)
    found = [coverage(system=system).reliability for system in systems]
    assert found == approx([0.839474, 0.986336, 0.999904], abs=5e-7)


def test_the_papers_slopes():
    slopes = coverage(system=storage_system()).sensitivity
    assert [slopes[name][0] for name in "763"] == approx([0.347, 0.124, 0.075], abs=5e-4)


def enumerated(spec):
    """The reliability, from every pattern of failed members."""
    if not isinstance(spec, dict):
        return spec
    works, given, total = list(map(enumerated, spec["members"])), spec["coverage"], 0.0
    for alive in product([True, False], repeat=len(works)):
        failed = [i for i, up in enumerate(alive) if not up]
        if sum(alive) < spec["needed"]:
            continue
        if spec["coverage_model"] == "element_level":
            covered = math.prod(given[i] for i in failed)
        elif spec["coverage_model"] == "one_on_one":
            covered = given[0] if sum(alive) == 1 else 1
        else:
            covered = math.prod(given[: len(failed)])
        total += covered * math.prod(p if up else 1 - p for p, up in zip(works, alive, strict=True))
    return total


MIXED = group(
    2,
    [0.9, 0.6, 0.8, 0.7, 0.5],
    [
        group(2, [0.9, 0.5, 0.4], [0.7, 0.8, 0.6, 0.9]),
        group(1, [0.4], [0.5, 0.6, 0.7], model="one_on_one"),
        group(2, [0.4], [0.5, 0.6, 0.7], model="one_on_one"),
        group(1, [0.0, 0.8], [0.5, 1.0, 0.0]),
        0.75,
    ],
    model="element_level",
)


def test_every_coverage_model_against_enumeration():
    result = coverage(system=MIXED)
    assert result.reliability == approx(enumerated(MIXED), rel=1e-14)
    assert result.unreliability == approx(1 - enumerated(MIXED), rel=1e-13)


@pytest.mark.parametrize("member", [None, 0, 1, 2, 3])
def test_slopes_against_enumeration(member):
    name = "system" if member is None else f"system.members.{member}"
    expected = []
    for index in range(len((MIXED if member is None else MIXED["members"][member])["coverage"])):
        raised = deepcopy(MIXED)
        (raised if member is None else raised["members"][member])["coverage"][index] += 1
        expected.append(enumerated(raised) - enumerated(MIXED))  # Exact, as R is linear in each.
    assert coverage(system=MIXED).sensitivity[name] == approx(expected, abs=1e-14)


def test_one_number_covers_every_failure():
    result = coverage(system=group(1, 0.9, [0.5] * 3))
    assert result.reliability == approx((1 + 3 * 0.9 + 3 * 0.9**2) / 8)
    assert result.sensitivity == {"system": [approx((3 + 6 * 0.9) / 8)]}


def test_a_tiny_unreliability_keeps_its_digits():
    result = coverage(system=group(1, None, [Exponential(1e10)] * 3), mission=1)
    assert result.unreliability / 1e-30 == approx(1, rel=1e-9)


@pytest.mark.parametrize("model", ["fault_level", "element_level"])
@pytest.mark.parametrize(
    ("needed", "works", "covered"), [(1, 0.9, 0.99), (3, 0.7, 0.95), (2, 0.9, 0)]
)
def test_best_size_against_trying_each(model, needed, works, covered):
    def reliability(size):
        return enumerated(group(needed, [covered] * size, [works] * size, model=model))

    result = coverage(system=group(needed, covered, [works] * 4, model=model))
    assert result.best_size == {"system": max(range(needed, 11), key=reliability)}


@pytest.mark.parametrize(
    "system", [group(1, 1.0, [0.9] * 2), group(1, None, [0.9] * 2), group(1, 0.9, [0.9, 0.8])]
)
def test_no_best_size_if_more_is_better_or_members_differ(system):
    assert coverage(system=system).best_size == {}


@pytest.mark.parametrize(
    ("system", "name"),
    [
        (group(3, None, [0.9, 0.9]), "system.needed"),
        (group(1, None, []), "system.members"),
        (group(1, None, [0.9, group(1, None, [1.2])]), "system.members.1.members.0"),
        (group(1, [], [0.9] * 3), "system.coverage"),
        (group(1, [2], [0.9] * 2), "system.coverage"),
        (group(1, [0.9], [0.9] * 2, model="element_level"), "system.coverage"),
        (group(1, None, [0.9], model="perfect"), "system.coverage_model"),
        (group(1, None, [group(1, None, [0.9], "a")], "a"), "system.members.0.name"),
        (group(1, None, [Exponential(5)]), "mission"),
        ({"need": 1, "members": [0.9]}, "system.need"),
        (0.9, "system"),
    ],
)
def test_bad_input_is_named(system, name):
    with pytest.raises(ModelError) as caught:
        coverage(system=system)
    assert caught.value.input == name


def test_a_short_list_repeats_its_last_value():
    short, full = (coverage(system=group(1, c, [0.7] * 4)) for c in ([0.9, 0.8], [0.9, 0.8, 0.8]))
    first, *others = full.sensitivity["system"]
    assert short.reliability == full.reliability
    assert short.sensitivity["system"] == pytest.approx([first, sum(others)])

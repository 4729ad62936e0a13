import math
from fractions import Fraction
from random import Random

import numpy as np
import pytest

from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.models.retry import retry

PAPER = {
    "retries": 2,
    "success_probability": 0.9,
    "mttf": 100,
    "repair_time": 1,
    "maintenance_time": 1,
}
CHANCES = (0.5, 0.6, 0.7, 0.8, 0.9, 0.99)
# What is maximized, the maintenance time, and the best N: a row for each m, a column for each P.
TABLES = {
    "3.1": ("availability", 1, "1 1 1 2 2 7 / 1 1 2 2 4 15 / 1 2 2 3 5 24 / 1 2 2 3 5 33"),
    "3.2": ("availability", 5, "2 3 3 4 5 13 / 2 3 4 4 7 26 / 3 3 4 5 8 37 / 3 3 4 5 9 48"),
    "3.3": ("availability", 20, "4 5 6 7 10 25 / 5 5 7 8 12 41 / 5 6 7 9 13 55 / 5 6 7 9 14 68"),
    "3.4": (
        "availability",
        50,
        "6 7 9 11 15 38 / 6 8 10 13 18 58 / 7 8 11 14 19 73 / 7 9 11 14 20 86",
    ),
    # The MTBF does not depend on the maintenance time; 50 tells it from the availability.
    "3.5": ("mtbf", 50, "1 1 1 2 2 7 / 1 1 2 2 4 15 / 1 2 2 3 5 24 / 1 2 2 3 5 33"),
}
MEASURED = {
    "retries": 2,
    "success_probability": [[0.6, 0.5], [0.5, 0.25], [0.2, 0.1]],
    "mttf": [10, 6, 2],
    "repair_time": [1, 2, 3],
    "retry_time": [0.5, 1, 1.5],
    "maintenance_time": 4,
}


def run(**changes):
    return retry(**{**PAPER, **changes})


@pytest.mark.parametrize("table", TABLES)
def test_every_cell_of_the_table(table):
    maximize, maintenance_time, printed = TABLES[table]
    inputs = {"maximize": maximize, "maintenance_time": maintenance_time}
    computed = [
        [run(retries=m, success_probability=p, **inputs).maintain_after for p in CHANCES]
        for m in (1, 2, 3, 4)
    ]
    assert computed == [list(map(int, row.split())) for row in printed.split("/")]


def test_the_example_of_section_3_4():
    result = run()
    assert result.maintain_after == 4
    assert result.availability == pytest.approx(0.993958, abs=5e-7)
    assert result.mtbf == pytest.approx(164.516, abs=5e-4)


def test_the_example_of_section_5_3_1():
    result = run(retries=1, maintenance_time=5, times=[0, 100])
    assert result.maintain_after == 5
    assert result.availability == pytest.approx(0.976687, abs=5e-7)
    assert [point.time for point in result.transient] == [0, 100]
    assert [p.availability for p in result.transient] == pytest.approx([1, 0.989135], abs=5e-7)
    assert round(result.convergence_time) == 589  # 596 is printed, for an unstated tolerance.


def test_later_maintenance_is_better_early_on():
    early = [
        run(retries=1, maintenance_time=5, maintain_after=n, times=[100]).transient[0].availability
        for n in range(1, 9)
    ]
    assert np.all(np.diff(early) > 0)


def test_a_stiff_chain_gets_no_false_convergence_time():
    assert run(retry_time=1e-4, times=[100]).convergence_time is None


@pytest.mark.parametrize(("chance", "count"), [("9/10", 6), ("1/1000", 120), ("999999/1000000", 5)])
def test_against_exact_fractions(chance, count):
    """Equations 3.36 and 3.39, with the retries counted from 0 to m - 1."""
    p, up, repairs = Fraction(chance), 0, 0
    for k in range(count):
        one_fails = 1 - p ** (k + 1)
        both_fail = one_fails * (1 - p ** (k + 2))
        # Rounded to integers of 40 digits or more, to keep the denominators small.
        up += int((Fraction(100, k + 1) + (1 + one_fails) / 4) / (1 - both_fail) * 10**60)
        repairs += int(both_fail / (1 - both_fail) * 10**60)
    result = run(success_probability=float(p), retry_time=0.25, repair_time=3, maintain_after=count)
    assert result.availability == pytest.approx(up / (up + 3 * repairs + 10**60), rel=1e-12)
    assert result.mtbf == pytest.approx(up / (repairs + 10**60), rel=1e-12)


def test_measured_tables_against_a_simulation():
    rng, level, up, down, outages = Random(4), 0, 0.0, 0.0, 0
    for _ in range(100_000):
        up += rng.uniform(0, 2 * MEASURED["mttf"][level])
        for chance in MEASURED["success_probability"][level]:
            up += MEASURED["retry_time"][level]
            if rng.random() < chance:
                level += 1
                break
        else:
            down, outages = down + MEASURED["repair_time"][level], outages + 1
        if level == 3:
            level, down, outages = 0, down + 4, outages + 1
    result = retry(**MEASURED, maintain_after=3)
    assert result.availability == pytest.approx(up / (up + down), rel=0.005)
    assert result.mtbf == pytest.approx(up / outages, rel=0.015)


@pytest.mark.parametrize(
    "change",
    [{}, {"retry_time": 0}, {"repair_time": [1, 0, 3]}, {"maintenance_time": 0}, {"retries": 1}],
)
def test_the_chain_settles_on_the_renewal_formula(change):
    result = retry(**{**MEASURED, **change}, maintain_after=3, times=[1e4])
    assert result.transient[0].availability == pytest.approx(result.availability, rel=1e-12)


def test_tables_of_the_papers_formulas_give_the_papers_result():
    k = np.arange(10)
    tables = run(success_probability=0.9 ** (k[:, None] + [1, 2]), mttf=100 / (k + 1))
    assert (tables.maintain_after, tables.mtbf) == (4, pytest.approx(164.516, abs=5e-4))
    assert run(retries=1, success_probability=list(0.9 ** (k + 1))).maintain_after == 2


def test_the_search_covers_a_whole_table_past_a_dip():
    assert run(retries=1, success_probability=[0.5] * 3, mttf=[10, 1, 100]).maintain_after == 3


def test_a_level_that_no_retry_leaves_is_final():
    stuck = run(retries=1, success_probability=[0.5, 0, 0.9], maintain_after=3, times=[1e5])
    assert (stuck.availability, stuck.mtbf) == pytest.approx((50 / 51, 50))
    assert stuck.transient[0].availability == pytest.approx(50 / 51)
    assert run(success_probability=0).availability == pytest.approx(100 / 101)


def test_retries_that_always_succeed():
    result = run(success_probability=1, maintain_after=2)
    assert (result.availability, result.mtbf) == pytest.approx((150 / 151, 150))
    assert run(repair_time=0, maintenance_time=0, times=[5]).availability == 1


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"retries": 0}, "retries"),
        ({"success_probability": 1.5}, "success_probability"),
        ({"success_probability": [0.9, 0.8]}, "success_probability"),
        ({"success_probability": [[0.9, 2]]}, "success_probability"),
        ({"success_probability": 1, "retries": 1000}, "maintain_after"),
        ({"mttf": []}, "mttf"),
        ({"mttf": "100"}, "mttf"),
        ({"mttf": [100, 50], "maintain_after": 3}, "maintain_after"),
        ({"repair_time": -1}, "repair_time"),
        ({"maintenance_time": math.inf}, "maintenance_time"),
        ({"maintain_after": 0}, "maintain_after"),
        ({"maximize": "profit"}, "maximize"),
        ({"times": [-1]}, "times"),
    ],
)
def test_bad_input_is_named(change, name):
    with pytest.raises(ModelError) as error:
        run(**change)
    assert error.value.input == name

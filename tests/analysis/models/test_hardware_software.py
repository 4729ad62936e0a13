import math
import random

import pytest
from pytest import approx

from storage_sim.analysis import ModelError, hardware_software

PAPER = {
    "software_errors": 10,
    "hardware_failure_rate": 0.05,
    "hardware_repair_rate": 0.025,
    "software_failure_rate": 0.02,
    "software_repair_rate": 0.05,
}


@pytest.mark.parametrize(
    ("first", "minimum", "at_100"), [("hardware", 0.1476, 0.156690), ("software", 0.1930, 0.208371)]
)
def test_the_papers_rates(first, minimum, at_100):
    result = hardware_software(first=first, times=[0, 100], **PAPER)
    assert result.minimum_availability == approx(minimum, abs=5e-5)
    assert [point.availability for point in result.transient] == approx([1, at_100], abs=5e-7)
    # With the errors gone, 0, 1 and 2 units are down in the ratio 1 : 4 : 8.
    assert result.availability == approx(5 / 13, rel=1e-14)


def is_up_at(time, first, rng):
    units_down, errors, crashed = 0, 10, False
    while True:
        up = units_down < 2 and not crashed
        debugging = crashed and (first == "software" or not units_down)
        rates = {
            "break": up * (2 - units_down) * 0.05,
            "crash": up * errors * 0.02,
            "debug": debugging * 0.05,
            "mend": (units_down > 0 and not debugging) * 0.025,
        }
        if (time := time - rng.expovariate(sum(rates.values()))) < 0:
            return up
        [event] = rng.choices(list(rates), rates.values())
        units_down += (event == "break") - (event == "mend")
        errors -= event == "debug"
        crashed = event == "crash" or (crashed and event != "debug")


@pytest.mark.parametrize("first", ["hardware", "software"])
def test_against_a_simulation(first):
    rng, trials = random.Random(3), 6000
    measured = sum(is_up_at(40, first, rng) for _ in range(trials)) / trials
    predicted = hardware_software(first=first, times=[40], **PAPER).transient[0].availability
    assert measured == approx(predicted, abs=3.5 * math.sqrt(predicted * (1 - predicted) / trials))


def test_without_errors_the_minimum_is_the_limit():
    result = hardware_software(first="software", **PAPER | {"software_errors": 0})
    assert (result.minimum_availability, result.minimum_time) == (approx(5 / 13), None)


@pytest.mark.parametrize("name", ["first", *PAPER])
def test_bad_input_is_named(name):
    with pytest.raises(ModelError) as caught:
        hardware_software(**{"first": "hardware", **PAPER, name: -1})
    assert caught.value.input == name

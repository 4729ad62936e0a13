import math

import pytest
from pytest import approx

from storage_sim.analysis import ModelError, markov

FORK = [("a", "b", 1), ("a", "c", 3)]


def retry_chain():
    """Fukumoto's Figure 5.3, with maintenance after five successful retries."""
    transitions = [(5, 0, 0.2)]
    for k in range(5):
        fails, retried = 0.01 * (k + 1), 0.9 ** (k + 1)
        transitions += [(k, k + 1, fails * retried), (k, f"D{k}", fails * (1 - retried))]
        transitions += [(f"D{k}", k, 1)]
    return transitions


def test_fukumotos_example():
    result = markov(initial=0, transitions=retry_chain(), up=range(5), times=[100])
    assert result.availability == approx(0.976687, abs=5e-7)
    assert result.transient[0].availability == approx(0.989135, abs=5e-7)
    assert result.convergence_time == approx(589, abs=0.5)
    assert (result.mean_time_to_absorption, result.notes) == (None, ())


def test_transitions_as_in_a_model_file():
    result = markov(
        initial="up",
        transitions=[{"from": "up", "to": "down", "rate": 0.5}],
        rewards={"up": 3},
        times=[2],
    )
    assert (result.mean_time_to_absorption, result.availability) == (approx(2, rel=1e-12), None)
    assert result.steady_state == {"up": 0, "down": 1}
    assert result.transient[0].probabilities["up"] == approx(math.exp(-1), rel=1e-13)
    assert result.transient[0].reward == approx(6 * (1 - math.exp(-1)), rel=1e-13)


def test_two_ends_still_give_what_is_defined():
    result = markov(initial="a", transitions=FORK)
    assert result.mean_time_to_absorption == approx(0.25, rel=1e-12, abs=0)
    assert result.steady_state is None
    assert "no single steady state" in result.notes[0]
    late = markov(initial="a", transitions=FORK, up=["c"], times=[100]).transient[0]
    assert late.availability == approx(0.75)


def test_a_misleading_convergence_time_is_pointed_out():
    stiff = [(0, 1, 1e-7), (1, 0, 1), (1, 2, 1e-7)]
    assert "too stiff" in markov(initial=0, transitions=stiff).notes[0]


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"up": ["b"]}, "transitions"),
        ({"transitions": [*FORK, ("c", "d", 1), ("d", "c", 1)]}, "transitions"),
        ({"transitions": [{"from": "a", "to": "b"}]}, "transitions"),
        ({"up": ["z"]}, "up"),
        ({"up": "a"}, "up"),
        ({"times": 5}, "times"),
        ({"rewards": {"z": 1}}, "rewards"),
        ({"tolerance": 0}, "tolerance"),
    ],
)
def test_bad_input_is_named(change, name):
    with pytest.raises(ModelError) as caught:
        markov(**{"initial": "a", "transitions": FORK} | change)
    assert caught.value.input == name

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

from storage_sim.analysis.chains import iteration, randomization, squaring
from storage_sim.analysis.chains.chain import MarkovChain
from storage_sim.analysis.errors import ModelError, ToleranceError
from tests.analysis.chains import exact


def tangle(seed, states=7):
    """A chain with rates over twelve decades, whose last state absorbs."""
    rng = random.Random(seed)
    pairs = [(state, state + 1) for state in range(states - 1)]
    pairs += [(rng.randrange(states - 1), rng.randrange(states - 1)) for _ in range(2 * states)]
    return [(a, b, 10 ** rng.uniform(-9, 3)) for a, b in pairs if a != b]


def matrix(sources, targets, rates):
    size = max(max(sources), max(targets)) + 1
    return sparse.csr_array((rates, (sources, targets)), shape=(size, size))


def first_state(rates):
    return np.eye(1, rates.shape[0])[0]


def test_two_states_follow_the_textbook_formulas():
    chain = MarkovChain(
        [("up", "down", 0.1), ("down", "up", 0.5), ("down", "up", 1.5)], initial="up"
    )
    times = np.array([3, 0, 0.01, 1e9])
    assert_allclose(chain.probability(["down"], times), -np.expm1(-2.1 * times) / 21, rtol=1e-13)
    earned = 5 * (20 * times - np.expm1(-2.1 * times) / 2.1) / 21
    assert_allclose(chain.accumulated_reward({"up": 5}, times), earned, rtol=1e-13)
    assert_allclose(chain.steady_state(), [20 / 21, 1 / 21], rtol=1e-13)
    assert chain.mean_time_to_absorption() == math.inf


@pytest.mark.parametrize("seed", range(6))
def test_stiff_chains_match_exact_arithmetic(seed):
    transitions = tangle(seed)
    chain = MarkovChain(transitions, initial=0)
    mean = exact.mean_time(transitions, 0)
    assert chain.mean_time_to_absorption() == pytest.approx(mean, rel=1e-14)
    times = [1e-4, 87_600, mean]
    expected = [exact.transient(transitions, time) for time in times]
    assert_allclose(chain.transient(times), expected, rtol=1e-11)
    alive = dict.fromkeys(range(6), 1)
    assert chain.accumulated_reward(alive, [1000 * mean])[0] == pytest.approx(mean, rel=1e-11)


def test_thousands_of_stiff_states_keep_twelve_digits():
    # Each level has 600 states that mix at random, but all share the level's rates up and down.
    levels, width = exact.pool(10, 4, 1e-6, 1.0), 600
    rng = random.Random(0)
    transitions = [
        ((a, i), (b, rng.randrange(width)) if b <= 4 else "lost", rate / 2)
        for a, b, rate in [*levels, *[(level, level, 64.0) for level in range(5)]]
        for i in list(range(width)) * 2
    ]
    chain = MarkovChain(transitions, initial=(0, 0))
    assert chain.mean_time_to_absorption() == pytest.approx(exact.mean_time(levels, 0), rel=1e-13)


def test_a_long_narrow_chain_is_eliminated_within_its_band():
    size, up, down = 20_000, 1.0, 1.0009765625
    steps = np.arange(size)
    chain = MarkovChain.from_arrays(
        np.r_[steps, steps[1:]],
        np.r_[steps + 1, steps[:-1]],
        [up] * size + [down] * (size - 1),
        initial=0,
    )
    ratio = Fraction(down)
    expected = (ratio * (ratio**size - 1) / (ratio - 1) - size) / (ratio - 1)
    assert chain.mean_time_to_absorption() == pytest.approx(float(expected), rel=1e-11)


@pytest.mark.parametrize("failure", [1e-3, 1.0, 1e3])
def test_steady_state_spans_more_than_floating_point(failure):
    transitions = [*exact.pool(300, 299, failure, 1.0), (300, 299, 300.0)]
    expected = stats.binom.pmf(range(301), 300, failure / (1 + failure))
    found = MarkovChain(transitions, initial=0).steady_state()
    assert_allclose(found, expected, rtol=1e-10, atol=1e-200)


def test_large_stiff_chain_equals_its_independent_pools():
    chain = MarkovChain.from_arrays(*exact.pools(6, 10, 4, 1e-5, 1.0), initial=0)
    one = exact.pool(10, 4, 1e-5, 1.0)
    times = [0.5, 40, 87_600, 1e8]
    expected = [-math.expm1(6 * math.log1p(-exact.transient(one, time)[-1])) for time in times]
    assert expected[2] < 1e-16
    assert_allclose(chain.probability([5**6], times), expected, rtol=1e-9)
    # Losses are so rare that each pool's time to one is exponential.
    assert chain.mean_time_to_absorption() == pytest.approx(exact.mean_time(one, 0) / 6, rel=1e-9)


@pytest.mark.parametrize("spent", [False, True])
@pytest.mark.parametrize("failure", [1e-6, 1e-2, 1.0])
def test_randomization_agrees_with_squaring(spent, failure):
    rates = matrix(*exact.pools(2, 8, 3, failure, 1.0))
    times = np.geomspace(1e-2, 1e6, 17)
    found = randomization.solve(rates, first_state(rates), times, spent=spent)
    expected = squaring.solve(rates.toarray(), first_state(rates), times)[spent]
    assert_allclose(found, expected, rtol=1e-9, atol=1e-38)


def test_randomization_says_when_it_cannot_finish():
    rates = matrix([0, 1, 1, 2], [1, 0, 2, 0], [1, 1, 1e-9, 1e-9])
    with pytest.raises(ToleranceError, match="shorter time"):
        randomization.solve(rates, first_state(rates), np.array([1e9]), spent=False, work_limit=1e8)


def test_iteration_finds_a_product_of_binomials():
    sources, targets, rates = exact.pools(3, 9, 9, 0.7, 1.0)
    real = rates > 0
    shares = iteration.time_shares(
        matrix(sources[real], targets[real], rates[real]), np.zeros(1000)
    )
    one = stats.binom.pmf(range(10), 9, 0.7 / 1.7)
    assert_allclose(shares, np.kron(one, np.kron(one, one)), rtol=1e-9)


def test_iteration_says_when_it_cannot_prove_its_answer():
    rates = matrix([0, 1, 2, 3, 1, 3], [1, 0, 3, 2, 2, 0], [1, 1, 1, 1, 1e-13, 3e-13])
    with pytest.raises(ToleranceError, match="could not reach"):
        iteration.time_shares(rates, np.zeros(4))


def test_an_initial_distribution_mixes_the_answers():
    chain = MarkovChain(
        [("a", "b", 0.5), ("b", "c", 0.25)], initial={"a": 0.5, "b": 0.25, "c": 0.25}
    )
    assert chain.mean_time_to_absorption() == pytest.approx(0.5 * 6 + 0.25 * 4)
    assert list(chain.steady_state()) == [0, 0, 1]


def test_states_out_of_reach_do_not_count():
    chain = MarkovChain([("a", "b", 2), ("x", "y", 1), ("y", "x", 1), ("a", "x", 0)], initial="a")
    assert chain.mean_time_to_absorption() == pytest.approx(0.5, rel=1e-12, abs=0)
    assert list(chain.steady_state()) == [0, 1, 0, 0]


def test_a_chain_that_never_moves():
    chain = MarkovChain([("a", "b", 0)], initial="a")
    assert chain.transient([5]).tolist() == [[1, 0]]
    assert (chain.mean_time_to_absorption(), chain.convergence_time()) == (0, 0)


def test_convergence_time_of_a_chain_that_would_alternate():
    chain = MarkovChain([("a", "b", 1), ("b", "a", 1)], initial="a")
    assert_allclose(chain.transient([chain.convergence_time()]), 0.5, atol=1e-5)


@pytest.mark.parametrize(
    ("ask", "name", "words"),
    [
        (lambda: MarkovChain([("a", "b", -1)], initial="a"), "transitions", "'a' to 'b'"),
        (lambda: MarkovChain([("a", "b", math.nan)], initial="a"), "transitions", "finite"),
        (lambda: MarkovChain([], initial="a"), "transitions", "empty"),
        (lambda: MarkovChain([("a", "b", 1)], initial="c"), "initial", "'a', 'b'"),
        (lambda: MarkovChain([("a", "b", 1)], initial={"a": 0.5}), "initial", "add up"),
        (lambda: MarkovChain([("a", "b", 1)], initial="a").transient([-1]), "times", "0 or more"),
        (lambda: MarkovChain.from_arrays([0], [1.5], [1], initial=0), "targets", "whole"),
        (
            lambda: MarkovChain([("a", "b", 1), ("a", "c", 1)], initial="a").steady_state(),
            "transitions",
            "no single steady state",
        ),
        (
            lambda: MarkovChain(exact.pool(99, 90, 1e-9, 1), initial=0).mean_time_to_absorption(),
            "transitions",
            "longer than",
        ),
    ],
)
def test_bad_input_is_named(ask, name, words):
    with pytest.raises(ModelError, match=words) as caught:
        ask()
    assert caught.value.input == name


def test_a_middling_chain_that_never_settles_falls_back_on_squaring():
    # Each of 400 states is one of two kinds; the chain switches kind very seldom.
    mixing = [(i, (i + 2) % 400, 1.0) for i in range(400)]
    switching = [(i, i ^ 1, 1e-12) for i in range(400)]
    found = MarkovChain(mixing + switching, initial=0).probability(range(1, 400, 2), [1e11])
    assert found[0] == pytest.approx(-math.expm1(-0.2) / 2, rel=1e-11)

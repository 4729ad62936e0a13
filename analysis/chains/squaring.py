"""Transient solutions of small chains, at a cost that grows with the logarithm of the horizon.

The transition matrix of a very short step is a Taylor series of non-negative terms. Squaring it
doubles the step and only adds and multiplies, so a probability of 1e-30 is as exact as one of 0.5.
"""

import math

import numpy as np

from storage_sim.analysis.numerics import Array

TERMS = 12
_STEPS_PER_JUMP = 8  # With this many, the terms left out are below 1e-20 of any entry.
_NEGLIGIBLE = 1e-150  # Products of smaller numbers are subnormal, which slows BLAS severely.


def first_step(states: int, fastest: float, shortest_time: float) -> float:
    """A power of two, so short that a step seldom holds a jump, even on the longest path."""
    step = 1 / (_STEPS_PER_JUMP * (fastest + states / shortest_time))
    return 2.0 ** math.floor(math.log2(max(step, 1e-300)))


def transition_matrix(rates: Array, time: float) -> Array:
    """The chance of being in each state (column) after `time`, from each state (row)."""
    jumps, fastest = _jump_matrix(rates)
    if time == 0:
        return np.eye(len(rates))
    doublings = max(math.ceil(math.log2(time / first_step(len(rates), fastest, time))), 0)
    matrix = _short_step(jumps, fastest * math.ldexp(time, -doublings))
    for _ in range(doublings):
        matrix = square(matrix)
    return matrix


def square(matrix: Array) -> Array:
    """The transition matrix of twice the time."""
    if len(matrix) > 100:
        matrix = np.where(matrix < _NEGLIGIBLE, 0.0, matrix)
    matrix = matrix @ matrix
    # Rounding in the row sums would double with each squaring, and swamp a slow leak.
    matrix /= matrix.sum(axis=1, keepdims=True)
    return matrix


def solve(rates: Array, start: Array, times: Array) -> tuple[Array, Array]:
    """For each positive time, a row of state probabilities and a row of times spent so far."""
    jumps, fastest = _jump_matrix(rates)
    step = first_step(len(rates), fastest, times.min())
    # Each time is a remainder plus a sum of doubled steps. The last row follows the step itself.
    now, spent = _short_times(jumps, fastest, start, np.append(np.fmod(times, step), step))
    now, spent, spent_in_step = now[:-1], spent[:-1], spent[-1]
    matrix = _short_step(jumps, fastest * step)
    while True:
        rows = np.fmod(times, 2 * step) >= step
        now[rows] = now[rows] @ matrix
        spent[rows] = spent_in_step + spent[rows] @ matrix
        step *= 2
        if step > times.max():
            return now, spent
        spent_in_step = spent_in_step + spent_in_step @ matrix
        matrix = square(matrix)


def _jump_matrix(rates: Array) -> tuple[Array, float]:
    leaving = rates.sum(axis=1)
    fastest = float(leaving.max()) or 1.0
    return (rates + np.diag(fastest - leaving)) / fastest, fastest


def _short_step(jumps: Array, mean_jumps: float) -> Array:
    matrix = identity = np.eye(len(jumps))
    for count in range(TERMS, 0, -1):
        matrix = identity + (mean_jumps / count) * (jumps @ matrix)
    matrix /= matrix.sum(axis=1, keepdims=True)
    return matrix


def _short_times(jumps: Array, fastest: float, start: Array, times: Array) -> tuple[Array, Array]:
    after = [start]
    weights = [np.exp(-fastest * times)]
    for count in range(1, TERMS + 1):
        after.append(after[-1] @ jumps)
        weights.append(weights[-1] * fastest * times / count)
    at_least = np.cumsum(weights[::-1], axis=0)[::-1]
    return np.transpose(weights) @ after, at_least[1:].T @ after[:-1] / fastest

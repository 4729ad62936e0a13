"""Shin and Lee's chain of one fault, alone and under a cycle of diagnostics."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from storage_sim.analysis.chains.chain import MarkovChain
from storage_sim.analysis.chains.squaring import square
from storage_sim.analysis.numerics import Array

# The paper's NF, F, FB, E, ENF, D1 and D2.
_STATES = SOUND, ACTIVE, QUIET, ERROR, QUIET_ERROR, FOUND_LATE, FOUND_AT_ONCE = range(7)
_ERRORS = [ERROR, QUIET_ERROR]
_UNDETECTED = [SOUND, ACTIVE, QUIET, *_ERRORS]

_Transition = tuple[int, int, float]


@dataclass(frozen=True)
class Outcome:
    """Means over the time until the detection."""

    time: float
    time_in_error: float
    latent: float  # The chance that an error was not caught at once.
    testing_share: float = 0.0


@dataclass(frozen=True)
class Phase:
    """The rates that hold during normal work, or during a diagnostic."""

    arrival: float
    deactivation: float
    activation: float
    missed: float  # An active fault makes an error that is not caught at once.
    caught: float  # An active fault is found before any latency.
    detection: float
    benign_detection: float

    @cached_property
    def _transitions(self) -> list[_Transition]:
        switching = self.deactivation + self.activation
        active, quiet = (self.activation, self.deactivation) if switching else (1.0, 0.0)
        return [
            (SOUND, ACTIVE, self.arrival * active / (active + quiet)),
            (SOUND, QUIET, self.arrival * quiet / (active + quiet)),
            (ACTIVE, QUIET, self.deactivation),
            (QUIET, ACTIVE, self.activation),
            (ACTIVE, ERROR, self.missed),
            (ACTIVE, FOUND_AT_ONCE, self.caught),
            (ERROR, QUIET_ERROR, self.deactivation),
            (QUIET_ERROR, ERROR, self.activation),
            (ERROR, FOUND_LATE, self.detection),
            (QUIET_ERROR, FOUND_LATE, self.benign_detection),
        ]

    @cached_property
    def _from_every_state(self) -> MarkovChain:
        """A copy of the chain for each starting state, so that one solution serves them all."""
        size = len(_STATES)
        copies = [
            (start * size + source, start * size + target, rate)
            for start in _STATES
            for source, target, rate in self._transitions
        ]
        return _numbered(copies, {start * size + start: 1 / size for start in _STATES})

    def matrix(self, time: float) -> Array:
        """The chance of each state (column) after `time`, from each state (row)."""
        size = len(_STATES)
        chances = self._from_every_state.transient([time]).reshape(size, size)
        return chances * size

    def times_spent(self, start: Array, time: float) -> Array:
        """The mean time undetected and the mean time in error, within `time`."""
        chain = _numbered(self._transitions, dict(enumerate(np.minimum(start, 1.0).tolist())))
        rewards = (dict.fromkeys(states, 1.0) for states in (_UNDETECTED, _ERRORS))
        return np.concatenate([chain.accumulated_reward(reward, [time]) for reward in rewards])

    def unreliable(self, time: float) -> float:
        """The chance of an undetected error at `time`, without diagnostics."""
        return _in_error(self.matrix(time))

    def outcome(self) -> Outcome:
        """The way to the detection, without diagnostics."""
        latent = self.missed / (self.missed + self.caught)
        times = _until_detection(self._transitions)
        if times is None:
            return Outcome(math.inf, math.inf, latent)
        return Outcome(float(times[_UNDETECTED].sum()), float(times[_ERRORS].sum()), latent)


@dataclass(frozen=True)
class Cycle:
    """Normal work for the time `after`, then a diagnostic for the time `pause`, over and over."""

    normal: Phase
    after: float
    testing: Phase
    pause: float

    @cached_property
    def _work(self) -> Array:
        return self.normal.matrix(self.after)

    @cached_property
    def _test(self) -> Array:
        return self.testing.matrix(self.pause)

    def unreliable(self, time: float) -> float:
        """The chance of an undetected error at `time`."""
        cycles, rest = divmod(time, self.after + self.pause)
        if rest <= self.after:
            last = self.normal.matrix(rest)
        else:
            last = self._work @ self.testing.matrix(rest - self.after)
        return _in_error(self._repeated(int(cycles)) @ last)

    def when_due(self, time: float) -> float:
        """The same, with the schedule shifted so that `time` ends a normal period."""
        if time <= self.after:
            return self.normal.unreliable(time)
        cycles, rest = divmod(time - self.after, self.after + self.pause)
        if rest <= self.pause:
            first = self.testing.matrix(rest)
        else:
            first = self.normal.matrix(rest - self.pause) @ self._test
        return _in_error(first @ self._repeated(int(cycles)) @ self._work)

    def _repeated(self, cycles: int) -> Array:
        result, doubled = np.eye(len(_STATES)), self._work @ self._test
        for bit in range(cycles.bit_length()):
            if cycles >> bit & 1:
                result = result @ doubled
            doubled = square(doubled)
        return result

    def outcome(self) -> Outcome:
        """The way to the detection."""
        share = self.pause / (self.after + self.pause)
        # With a cycle's chances as rates, the time in a state counts the cycles that begin there.
        step = self._work @ self._test
        counts = _until_detection((i, j, step[i, j]) for i in _UNDETECTED for j in _STATES)
        if counts is None:
            return Outcome(math.inf, math.inf, self.normal.outcome().latent, share)
        start = np.zeros(len(_STATES))
        start[_UNDETECTED] = counts[_UNDETECTED] / (cycles := counts[_UNDETECTED].sum())
        time, in_error = cycles * (
            self.normal.times_spent(start, self.after)
            + self.testing.times_spent(start @ self._work, self.pause)
        )
        return Outcome(float(time), float(in_error), float(counts[FOUND_LATE]), share)


def _numbered(transitions: Iterable[_Transition], initial: int | dict[int, float]) -> MarkovChain:
    sources, targets, rates = zip(*transitions, strict=True)
    return MarkovChain.from_arrays(sources, targets, rates, initial=initial)


def _in_error(matrix: Array) -> float:
    return min(float(matrix[SOUND, _ERRORS].sum()), 1.0)


def _until_detection(transitions: Iterable[_Transition]) -> Array | None:
    """The mean time in each undetected state, then the chance of each kind of detection.

    A chain that starts afresh one unit of time after each detection has these in its steady state.
    None if the detection may never come.
    """
    restarts = [(FOUND_LATE, SOUND, 1.0), (FOUND_AT_ONCE, SOUND, 1.0)]
    shares = _numbered([*transitions, *restarts], SOUND).steady_state()
    detections = float(shares[FOUND_LATE] + shares[FOUND_AT_ONCE])
    return shares / detections if detections else None

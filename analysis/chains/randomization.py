"""Transient solutions of large sparse chains (Fukumoto, 5.2).

The chain is watched at the ticks of a Poisson clock that is faster than any state's exit. The
answer is the average of the vectors after 0, 1, 2, ... ticks, weighted by their Poisson chances.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice, pairwise
from typing import TYPE_CHECKING

import numpy as np

from storage_sim.analysis.errors import ToleranceError
from storage_sim.analysis.numerics import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

TOLERANCE = 1e-9  # Relative, in every state, when the rest of the horizon is extrapolated.
WORK_LIMIT = 4e10  # Multiplications: about a minute.
TICK_OVERHEAD = 20_000  # What a tick costs beside its transitions, in multiplications.
_TAIL = math.log(1e40)  # The Poisson weights that are left out add up to about 1e-40.
_NEGLIGIBLE = 1e-200


def window(mean: float) -> tuple[int, int]:
    """The first and last count of ticks that matter (Bernstein's bounds on the tails)."""
    below = math.sqrt(2 * _TAIL * mean)
    above = _TAIL / 3 + math.sqrt(_TAIL**2 / 9 + 2 * _TAIL * mean)
    return max(math.floor(mean - below), 0), math.ceil(mean + above)


class _Clock:
    """The Poisson distribution of the number of ticks by one time."""

    def __init__(self, mean: float) -> None:
        self.mean = mean
        self.first, self.last = window(mean)

    def open(self) -> None:
        """Work out the weights, outwards from the mode so that none underflows on the way."""
        mode = int(self.mean)
        down = np.cumprod(np.arange(mode, self.first, -1) / self.mean)
        up = np.cumprod(self.mean / np.arange(mode + 1, self.last + 1))
        self.exactly = np.concatenate([down[::-1], [1.0], up])
        self.exactly /= self.exactly.sum()
        self.more_than = np.append(np.cumsum(self.exactly[:0:-1])[::-1], 0.0)


def ticks(rates: "csr_array", start: Array, clock_rate: float) -> Iterator[Array]:
    """The state probabilities after 0, 1, 2, ... ticks: the paper's phi(n)."""
    from scipy.sparse import diags_array

    staying = diags_array(clock_rate - rates.sum(axis=1))
    into = ((rates + staying) / clock_rate).T.tocsr()
    vector = start
    for tick in count(1):
        yield vector
        vector = into @ vector
        if tick % 64 == 0:  # Keeps rounding from adding up, and slow subnormal numbers out.
            vector[vector < 1e-280] = 0.0
            vector /= vector.sum()


def solve(
    rates: "csr_array", start: Array, times: Array, *, spent: bool, work_limit: float = WORK_LIMIT
) -> Array:
    """For each positive time, a row of state probabilities, or of the times `spent` so far."""
    clock_rate = 1.02 * float(rates.sum(axis=1).max())  # The margin rules out periodic ticks.
    clocks = {row: _Clock(clock_rate * time) for row, time in enumerate(times)}
    result = np.zeros((len(times), len(start)))
    earlier_sum = np.zeros(len(start))
    watch = _Settling(rates, clock_rate, start)
    for tick, vector in enumerate(ticks(rates, start, clock_rate)):
        tail = watch.tail(tick, vector, clock_rate * float(times.max()))
        for row, clock in list(clocks.items()):
            if tail and tail.reaches(clock):
                result[row] = earlier_sum + tail.spent(clock) if spent else tail.at(clock)
                del clocks[row]
            elif tick >= clock.first:
                if tick == clock.first:
                    clock.open()
                    result[row] = earlier_sum
                weights = clock.more_than if spent else clock.exactly
                result[row] += weights[tick - clock.first] * vector
                if tick == clock.last:
                    del clocks[row]
        if not clocks or tick * (rates.nnz + TICK_OVERHEAD) > work_limit:
            break
        if spent:
            earlier_sum += vector
    if clocks:
        raise ToleranceError(
            "times",
            f"time {times.max():g} is {clock_rate * times.max():.2g} steps of this chain's fastest "
            f"rate, and its {len(start):,} states had not settled after {tick:,}; "
            "ask for a shorter time, or merge states",
        )
    return result / clock_rate if spent else result


@dataclass(frozen=True)
class _Tail:
    """The future of a settled chain: each tick absorbs the same share `leak` of what is left."""

    tick: int
    live: Array
    absorbed: Array
    flow: Array  # What the next tick absorbs, by state.
    leak: float

    def reaches(self, clock: _Clock) -> bool:
        """Whether the ticks before this one have no weight at the clock's time."""
        return window(clock.mean * (1 - self.leak))[0] > self.tick

    def at(self, clock: _Clock) -> Array:
        decay = self._decay(clock)
        return self.live * math.exp(-decay) + self.absorbed + self.flow * self._live_ticks(clock)

    def spent(self, clock: _Clock) -> Array:
        total = self.live * self._live_ticks(clock) + self.absorbed * (clock.mean - self.tick)
        if self.leak:
            gone = _excess(self._decay(clock)) + self.tick * _excess(-math.log1p(-self.leak))
            total += (self.flow / self.leak) * (gone / self.leak)
        return total

    def _decay(self, clock: _Clock) -> float:
        return clock.mean * self.leak + self.tick * math.log1p(-self.leak)

    def _live_ticks(self, clock: _Clock) -> float:
        return -math.expm1(-self._decay(clock)) / self.leak if self.leak else clock.mean - self.tick


def _excess(x: float) -> float:
    """x - (1 - exp(-x)), without cancellation for a small x."""
    return x + math.expm1(-x) if x > 1e-4 else x * x * (1 / 2 - x / 6 + x * x / 24)


class _Settling:
    """Watches for the tick from which the states not yet absorbed keep their proportions.

    If all of them changed by a factor between a and b over some ticks, they do so over every later
    stretch of that length, as the matrix is non-negative. That bounds the error of extrapolating.
    """

    def __init__(self, rates: "csr_array", clock_rate: float, start: Array) -> None:
        self.rates, self.clock_rate = rates, clock_rate
        self.live = rates.sum(axis=1) > 0
        self.tick, self.vector = 0, start

    def tail(self, tick: int, vector: Array, horizon: float) -> _Tail | None:
        stretch = tick - self.tick
        if stretch < max(64, tick // 8):
            return None
        before, now = self.vector[self.live], vector[self.live]
        self.tick, self.vector = tick, vector
        matter = np.maximum(before, now) > _NEGLIGIBLE
        if matter.any():
            factors = now[matter] / np.maximum(before[matter], 1e-300)
            spread = float(np.ptp(factors) + 1e-16 * factors.max())
            if spread * horizon / stretch >= TOLERANCE * factors.min():
                return None
        live = np.where(self.live, vector, 0.0) * matter.any()
        flow = np.where(self.live, 0.0, self.rates.T @ live) / self.clock_rate
        leak = float(flow.sum() / live.sum()) if flow.any() else 0.0
        return _Tail(tick, live, np.where(self.live, 0.0, vector), flow, leak)


def convergence_time(
    rates: "csr_array", start: Array, clock_rate: float, tolerance: float
) -> float:
    """Equation 5.26 with k = 4, from the first tick that moves no probability by `tolerance`."""
    limit = int(WORK_LIMIT / 10 / (rates.nnz + TICK_OVERHEAD))
    steps = pairwise(islice(ticks(rates, start, clock_rate), limit + 1))
    for tick, (before, now) in enumerate(steps, start=1):
        if np.abs(now - before).max() < tolerance:
            return (tick + 8 + 4 * math.sqrt(4 + tick)) / clock_rate
    raise ToleranceError(
        "tolerance", f"the chain still moves by {tolerance:g} after {limit:,} steps; raise it"
    )

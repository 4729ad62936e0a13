"""Chen and Yen's store by Laplace transforms, for a queue of any length, even without a limit.

The best checking probability tends to be the one that just saturates the store. There an unlimited
queue wanders over thousands of lengths, and a chain cut short enough to solve would be wrong. The
transform needs only the busy period, and is inverted by Abate and Whitt's Euler method.

Below, "spoiled" is one minus the transform of a span that ends well. It is the chance that the span
is cut short by a failure or by an independent event of rate s. Working with it avoids subtractions.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from storage_sim.analysis.models.checking_chain import Mission, Store

Complex = NDArray[np.complex128]
Rate = Complex | float

ACCURACY = 1e-8  # Relative for the requests served, and absolute for the reliability.

_DAMPING = 25.0  # Aliasing falls as exp(-25), and rounding grows as exp(25 / 2).
_TERMS, _AVERAGED = 24, 16
_UNLIMITED = 2**64 + 1  # No mission fills such a queue.
_NODES = _DAMPING / 2 + 1j * math.pi * np.arange(_TERMS + _AVERAGED + 1)


def _euler_weights() -> NDArray[np.float64]:
    """An alternating series, whose last partial sums are averaged with binomial weights."""
    binomial = [math.comb(_AVERAGED, k) / 2**_AVERAGED for k in range(_AVERAGED + 1)]
    kept = np.concatenate([[0.5], np.ones(_TERMS - 1), np.cumsum(binomial[::-1])[::-1]])
    kept[1::2] *= -1
    return np.asarray(math.exp(_DAMPING / 2) * kept, dtype=np.float64)


_WEIGHTS = _euler_weights()


def solve(store: Store, chance: float, mission: float, times: tuple[float, ...]) -> Mission:
    """A mission in which each access is checked with probability `chance`."""
    moments = np.array([*(time or mission for time in times), mission])
    s = _NODES / moments[:, None]
    service = _Service(store, chance, s)
    leaving_idle = store.arrival_rate(0) * _spoiled_busy_period(service)
    # All time is idle, or follows the start of a service that has not yet ended well.
    starts = leaving_idle / (s + leaving_idle) / service.total(s, s + service.failing, s)[0]
    answers = starts * service.answered()[0]
    failures = starts * service.total(0, service.failing, 0)[0]

    def inverse(transform: Complex) -> list[float]:
        values: list[float] = np.maximum(transform.real @ _WEIGHTS / moments, 0.0).tolist()
        return values

    failed = min(inverse(failures / s)[-1], 1.0)
    rates = [rate if time else 0.0 for time, rate in zip(times, inverse(answers), strict=False)]
    return Mission(inverse(answers / s)[-1], 1 - failed, failed, rates)


@dataclass(frozen=True)
class _Service:
    """One request's way through the three phases: clean access, damaged access, and check."""

    store: Store
    chance: float
    s: Complex

    @property
    def failing(self) -> float:
        """The rate at which a damaged access fails."""
        return (1 - self.chance) * self.store.service_rate + self.store.error_rate

    def total(self, clean: Rate, damaged: Rate, check: Rate, arrivals: float = 0.0) -> Complex:
        """From each phase, the transform of events that have these rates in the three phases.

        Only those before the answer and before the next arrival count.
        """
        store, s = self.store, self.s + arrivals
        access_ends = s + store.service_rate + store.error_rate
        from_check = check / (s + store.check_rate)
        by_check = self.chance * store.service_rate * from_check
        from_damaged = (damaged + by_check) / access_ends
        from_clean = (clean + by_check + store.error_rate * from_damaged) / access_ends
        return np.array([from_clean, from_damaged, from_check])

    def answered(self, arrivals: float = 0.0) -> Complex:
        """From each phase, the transform of an answer before the next arrival."""
        unchecked = (1 - self.chance) * self.store.service_rate
        return self.total(unchecked, 0, self.store.check_rate, arrivals)

    def step_down(self, arrivals: float) -> Complex:
        """For each s, a 4 by 4 matrix that goes from one queue length to the next shorter.

        It acts on (h0, h1, h2, 1), up to a factor, where h is the spoiled time from each phase
        until the queue is one shorter. An arrival starts such a span at the longer length; if that
        ends well, the queue is back at this length with a clean access.
        """
        # The spoiled part before any return is linear in h: a column for each entry of the vector.
        columns = [self.total(a, b, c, arrivals) for a, b, c in arrivals * np.eye(3)]
        columns.append(self.total(self.s, self.s + self.failing, self.s, arrivals))
        spoiled = np.stack(columns, axis=-1)
        answered, unanswered = (
            self.answered(arrivals)[0, ..., None],
            spoiled.sum(axis=-1)[..., None],
        )
        later_phases = answered * spoiled[1:] + unanswered[1:] * spoiled[0]
        factor = spoiled[0] + answered * [0, 0, 0, 1]
        return np.stack([spoiled[0], *later_phases, factor], axis=-2)


def _spoiled_busy_period(service: _Service) -> Complex:
    store = service.store
    room = store.room or _UNLIMITED
    full = service.step_down(0.0)[..., 3:]
    if store.users is None:  # All the steps are the same, so they can be squared.
        vector, step = full, service.step_down(store.arrival_rate(0))
        for bit in range((room - 1).bit_length()):
            if (room - 1) >> bit & 1:
                vector = _scaled(step @ vector)
            step = _scaled(step @ step)
        return _from_clean(vector)

    product, spoiled = np.eye(4, dtype=np.complex128), _from_clean(full)
    for length in range(1, room):
        product = _scaled(product @ service.step_down(store.arrival_rate(length)))
        if length & (length + 1) == 0:  # Stop once twice the room makes no difference.
            before, spoiled = spoiled, _from_clean(product @ full)
            if np.all(abs(spoiled - before) <= 1e-13 * abs(spoiled)):
                break
    return _from_clean(product @ full)


def _scaled(matrices: Complex) -> Complex:
    scaled: Complex = matrices / abs(matrices).max(axis=(-2, -1), keepdims=True)
    return scaled


def _from_clean(vectors: Complex) -> Complex:
    return vectors[..., 0, 0] / vectors[..., 3, 0]

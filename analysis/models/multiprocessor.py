"""Two processors behind one shared buffer or a buffer each (Fukumoto, chapter 4)."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

import numpy as np

from storage_sim.analysis import checks
from storage_sim.analysis.distributions import Distribution
from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.numerics import Array, integrate_panels

__all__ = ["MultiprocessorResult", "multiprocessor"]

_MOST_DOUBLINGS = 40
_MOST_FAILURES = 1e20
_HAZARDS = np.concatenate([[0.0], np.geomspace(1e-16, 700, 100)])


@dataclass(frozen=True)
class MultiprocessorResult:
    """`multiprocessor` describes each field."""

    capacity: int
    availability: float
    mtbf: float
    approximate_mtbf: float
    computation_availability: float
    throughput: float
    lost_jobs: float


def multiprocessor(
    *,
    buffers: Literal["shared", "split"],
    capacity: int | None = None,
    processor_failure_rate: float,
    processor_repair: Distribution,
    buffer_failure_rate: float,
    buffer_repair: Distribution,
    arrival_rate: float,
    service_rate: float,
) -> MultiprocessorResult:
    """A larger buffer overflows less and fails more. How large should that of two processors be?

    Processors and buffer places fail at constant rates, and one failed place stops its whole
    buffer. One repairer takes the failures in order. With a shared buffer, the system is down when
    the buffer or both processors are. With split buffers, a half is down when its processor or its
    buffer is, and the system when both halves are. Nothing fails in a system or a half that is
    down.

    Jobs are taken to be so much faster than failures that the queue is always steady. A shared
    buffer is an M/M/2/2N+2 queue, or M/M/1/2N+1 with one processor. Split buffers are two M/M/1/N+1
    queues, or one that gets all the jobs.

    Args:
        buffers: `shared` is one buffer of 2N places (Model 1). `split` gives each processor N
            places, and each job to either at random (Model 2).
        capacity: There are this many places for each processor (N). Leave it out to get the number
            that loses the fewest jobs.
        processor_failure_rate: Each processor fails at this rate (lambda_1).
        processor_repair: The time to repair a processor has this distribution (G_1).
        buffer_failure_rate: Each place in a buffer fails at this rate (lambda_2).
        buffer_repair: The time to repair a buffer has this distribution (G_2).
        arrival_rate: Jobs arrive at this rate, as a Poisson process (lambda_T).
        service_rate: One processor serves jobs at this rate, in exponential times (mu_T).

    Returns:
        capacity: The results hold for this many places for each processor.
        availability: A job can be served for this share of the time.
        mtbf: The system is up for this long between two outages, on average.
        approximate_mtbf: The paper's formulas give this in its place (4.30, 4.72). They count an
            outage twice if a shared buffer first waits for a processor's repair.
        computation_availability: The working processors offer this service rate, on average.
        throughput: Jobs are accepted at this rate.
        lost_jobs: Jobs are turned away at this rate, by a full buffer or an outage. Those already
            queued when something fails are not counted.
    """
    system = _System(
        shared=checks.one_of("buffers", buffers, ("shared", "split")) == "shared",
        processor_rate=checks.non_negative("processor_failure_rate", processor_failure_rate),
        processor_repair=_Repair.checked("processor_repair", processor_repair),
        place_rate=checks.non_negative("buffer_failure_rate", buffer_failure_rate),
        buffer_repair=_Repair.checked("buffer_repair", buffer_repair),
        arrival_rate=checks.positive("arrival_rate", arrival_rate),
        service_rate=checks.positive("service_rate", service_rate),
    )
    _check_scale(system)
    if capacity is not None:
        return system.evaluate(checks.whole("capacity", capacity, minimum=1))
    if system.place_rate == 0 or system.buffer_repair.time.mean == 0:
        name = "buffer_failure_rate" if system.place_rate == 0 else "buffer_repair"
        raise ModelError(name, "is 0, so a larger buffer is always better; give a capacity")
    return system.evaluate(_best_capacity(cache(lambda n: system.evaluate(n).lost_jobs)))


def _check_scale(system: "_System") -> None:
    longest = max(system.processor_repair.time.mean, system.buffer_repair.time.mean)
    rates = {"processor": system.processor_rate, "buffer": system.place_rate}
    for part, rate in rates.items():
        if rate * longest > _MOST_FAILURES:
            message = f"gives over {_MOST_FAILURES:g} failures in one repair; check the units"
            raise ModelError(f"{part}_failure_rate", message)


def _best_capacity(lost_jobs: Callable[[int], float]) -> int:
    """The best power of two, and then the first capacity near it that the next does not beat."""
    near = min((2**power for power in range(_MOST_DOUBLINGS)), key=lost_jobs)
    nearby = range(max(near // 2, 1), 2 * near)
    return nearby.start + bisect_left(nearby, True, key=lambda n: lost_jobs(n + 1) >= lost_jobs(n))


@dataclass(frozen=True)
class _Race:
    """A repair, against the next failure of what still runs."""

    won: float  # The chance that the repair ends first.
    up: float  # The mean time until either happens.
    down: float  # The mean time of repair that is left after the failure.


@dataclass(frozen=True)
class _Repair:
    time: Distribution

    @classmethod
    def checked(cls, name: str, time: object) -> "_Repair":
        if not isinstance(time, Distribution):
            raise ModelError(name, f"must be a distribution, such as Exponential(1), not {time!r}")
        return cls(time)

    @cached_property
    def _landmarks(self) -> Array:
        return np.append(self.time.inverse_cumulative_hazard(_HAZARDS), 0.0)

    def race(self, rate: float) -> _Race:
        if rate == 0 or self.time.mean == 0:
            return _Race(won=1.0, up=self.time.mean, down=0.0)
        # The paper subtracts Laplace transforms, which leaves no digits when failures are rare.
        lasts, edges = self.time.reliability, np.append(self._landmarks, _HAZARDS / rate)
        return _Race(
            won=self.time.laplace(rate),
            up=integrate_panels(lambda t: np.exp(-rate * t) * lasts(t), edges),
            down=integrate_panels(lambda t: -np.expm1(-rate * t) * lasts(t), edges),
        )


@dataclass(frozen=True)
class _Shares:
    """Shares of time with two, one and no processors serving, and events per unit of time."""

    two: float
    one: float
    none: float
    outages: float
    counted_twice: float


@dataclass(frozen=True)
class _System:
    shared: bool
    processor_rate: float
    processor_repair: _Repair
    place_rate: float
    buffer_repair: _Repair
    arrival_rate: float
    service_rate: float

    def evaluate(self, capacity: int) -> MultiprocessorResult:
        shares = self._shares(capacity)
        load = self.arrival_rate / self.service_rate
        if self.shared:
            two, one = _queue(load / 2, 2, 2 * capacity + 2), _queue(load, 1, 2 * capacity + 1)
        else:
            two, one = _queue(load / 2, 1, capacity + 1), _queue(load, 1, capacity + 1)
        accepted, refused = (shares.two * two[i] + shares.one * one[i] for i in (0, 1))
        up, outages = min(shares.two + shares.one, 1.0), shares.outages
        return MultiprocessorResult(
            capacity=capacity,
            availability=up,
            mtbf=up / outages if outages else math.inf,
            approximate_mtbf=up / (outages + shares.counted_twice) if outages else math.inf,
            computation_availability=self.service_rate * (2 * shares.two + shares.one),
            throughput=self.arrival_rate * accepted,
            lost_jobs=self.arrival_rate * (refused + shares.none),
        )

    def _shares(self, capacity: int) -> _Shares:
        """The Markov renewal process. It starts afresh in three states, numbered as in the paper:
        all running (0), a processor's repair begins (1), and a buffer's repair begins (4).
        """
        processor, buffer = self.processor_rate, capacity * self.place_rate
        exposed = 2 * buffer if self.shared else buffer  # While a processor is under repair.
        in_1 = self.processor_repair.race(processor + exposed)
        if self.shared:
            in_4 = _Race(won=1.0, up=0.0, down=self.buffer_repair.time.mean)
        else:
            in_4 = self.buffer_repair.race(processor + buffer)
        q10, q14, q40, q41 = in_1.won, exposed * in_1.up, in_4.won, processor * in_4.up

        # The time in 0 and the visits to 1 and 4, in proportion (4.16 to 4.19, 4.57 to 4.60).
        time_0 = q10 * q40 + q10 * q41 + q14 * q40
        visits_1 = 2 * processor * (q40 + q41) + 2 * buffer * q41
        visits_4 = 2 * buffer * (q10 + q14) + 2 * processor * q14
        one = visits_1 * in_1.up + visits_4 * in_4.up
        none = visits_1 * in_1.down + visits_4 * in_4.down
        outages = (processor + exposed) * one + (2 * buffer * time_0 if self.shared else 0.0)
        counted_twice = visits_1 * q14 if self.shared else 0.0
        total = time_0 + one + none
        return _Shares(*(part / total for part in (time_0, one, none, outages, counted_twice)))


def _queue(load: float, servers: int, room: int) -> tuple[float, float]:
    """The shares of jobs accepted and refused by one or two servers, each under `load`.

    Holding j jobs has the weight `servers * load**j`, except that holding none has 1.
    """
    decay = -abs(math.log(load))
    terms = math.expm1(room * decay) / math.expm1(decay) if decay else room
    if load <= 1:
        free, full = servers * terms - (servers - 1), servers * math.exp(room * decay)
    else:  # The same, over load**room, which could overflow.
        free, full = servers * terms / load - (servers - 1) * math.exp(room * decay), servers
    return free / (free + full), full / (free + full)

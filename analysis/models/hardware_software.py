"""Two hardware units and software that is debugged as it fails (Fukumoto, 5.3.2)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from storage_sim.analysis import checks
from storage_sim.analysis.chains.chain import MarkovChain

_UP = ("working", "one unit down")


@dataclass(frozen=True)
class AvailabilityPoint:
    """The results at one time."""

    time: float
    availability: float


@dataclass(frozen=True)
class HardwareSoftwareResult:
    """`hardware_software` describes each field."""

    transient: tuple[AvailabilityPoint, ...]
    minimum_availability: float
    minimum_time: float | None
    availability: float
    convergence_time: float


def hardware_software(
    *,
    first: Literal["hardware", "software"],
    software_errors: int,
    hardware_failure_rate: float,
    hardware_repair_rate: float,
    software_failure_rate: float,
    software_repair_rate: float,
    times: Iterable[float] = (),
) -> HardwareSoftwareResult:
    """When both hardware and software need the one repairer, which should come first?

    The system needs one of two hardware units, and its software has errors that are removed as they
    strike. Times are exponential, repairs are perfect, and nothing fails while the system is down.

    Args:
        first: This is repaired first when the software fails during a unit's repair: `hardware`
            (the paper's Model 1) or `software` (Model 2).
        software_errors: The software starts with this many errors (N). Each repair removes one.
        hardware_failure_rate: Each unit fails at this rate (lambda 0).
        hardware_repair_rate: A unit is repaired at this rate (mu 0).
        software_failure_rate: Each remaining error strikes at this rate (lambda s).
        software_repair_rate: The software is repaired at this rate (mu s).
        times: The `transient` results are given at these times.

    Returns:
        transient: For each `time`, this gives the `availability` (5.30).
        minimum_availability: The availability never falls below this.
        minimum_time: It is lowest at this time, which is left out if that is only reached in the
            limit.
        availability: The system is up for this share of the time once the errors are gone.
        convergence_time: The availability has settled by this time (5.26).
    """
    checks.one_of("first", first, ("hardware", "software"))
    errors = checks.whole("software_errors", software_errors, 0, 10_000)
    breaks = checks.non_negative("hardware_failure_rate", hardware_failure_rate)
    mends = checks.positive("hardware_repair_rate", hardware_repair_rate)
    crashes = checks.non_negative("software_failure_rate", software_failure_rate)
    debugs = checks.positive("software_repair_rate", software_repair_rate)
    times = checks.times("times", times)

    chain = _chain(first, errors, breaks, mends, crashes, debugs)
    up = [(state, left) for state in _UP for left in range(errors + 1)]
    limit = min(float(chain.steady_state()[[chain.index(state) for state in up]].sum()), 1.0)
    scales = [1 / rate for rate in (breaks, mends, crashes, debugs) if rate]
    when, least = _minimum(chain, up, min(scales) / (errors + 1) / 10, max(scales) * (errors + 30))
    dips = least < limit * (1 - 1e-9)
    return HardwareSoftwareResult(
        transient=tuple(map(AvailabilityPoint, times, chain.probability(up, times).tolist())),
        minimum_availability=least if dips else limit,
        minimum_time=when if dips else None,
        availability=limit,
        convergence_time=chain.convergence_time(),
    )


def _chain(
    first: str, errors: int, breaks: float, mends: float, crashes: float, debugs: float
) -> MarkovChain:
    """Figure 5.5. A state is the paper's 0 to 4, by name, with the number of errors left."""
    transitions = []
    for left in range(errors, -1, -1):
        working, degraded, broken = ((name, left) for name in (*_UP, "both units down"))
        transitions += [
            (working, degraded, 2 * breaks),
            (degraded, working, mends),
            (degraded, broken, breaks),
            (broken, degraded, mends),
        ]
        if left:
            crashed, both = ("software down", left), ("software and one unit down", left)
            transitions += [
                (working, crashed, left * crashes),
                (degraded, both, left * crashes),
                (crashed, ("working", left - 1), debugs),
                (both, crashed, mends)
                if first == "hardware"
                else (both, ("one unit down", left - 1), debugs),
            ]
    return MarkovChain(transitions, initial=("working", errors))


def _minimum(
    chain: MarkovChain, up: list[tuple[str, int]], earliest: float, latest: float
) -> tuple[float, float]:
    """The time and value of the least availability, from ever finer grids."""
    for _ in range(4):
        grid = np.geomspace(earliest, latest, 100)
        curve = chain.probability(up, grid)
        best = int(curve.argmin())
        earliest, latest = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(grid[best]), float(curve[best])

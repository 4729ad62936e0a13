"""Where to put checkpoints while the failure rate changes (Fukumoto, section 2.2)."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from storage_sim.analysis import checks
from storage_sim.analysis.distributions import Exponential, Weibull
from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.numerics import Array

__all__ = ["CheckpointSequenceResult", "checkpoint_sequence"]

_MOST_CHECKPOINTS = 1_000_000


@dataclass(frozen=True)
class CheckpointSequenceResult:
    """`checkpoint_sequence` describes each field."""

    checkpoints: tuple[float, ...]
    overhead: float
    constant_interval: float
    constant_overhead: float
    gain: float


def checkpoint_sequence(
    *,
    pages: float,
    failure_rate: Mapping[str, float] | Weibull | Exponential,
    checkpoint_time: float,
    redo_time_per_page: float,
    undo_time: float,
    constant_rate: float | None = None,
) -> CheckpointSequenceResult:
    """Where do checkpoints belong while the failure rate rises or falls?

    Progress is counted in updated pages, and failures are a Poisson process over the pages. After a
    recovery, work goes on from where the failure struck. Neither checkpoints nor recoveries fail or
    change the rate.

    The overheads treat the number of checkpoints as continuous, and put each failure in the middle
    of its interval. With a hundred checkpoints that is within 1% of the exact cost, and with a
    handful it is too low.

    Args:
        pages: The phase of work updates this many pages (N).
        failure_rate: This gives the failures per page (gamma): `{start: a, end: b}` for a straight
            line over the phase, or the distribution of the pages until a failure, whose hazard is
            the rate.
        checkpoint_time: A checkpoint takes this long (h_c).
        redo_time_per_page: A recovery takes this long for each page updated since the last
            checkpoint (h_r).
        undo_time: Each recovery takes this long besides (h_u).
        constant_rate: The even spacing, for comparison, is planned for this rate (eta_c). By
            default it is the phase's mean rate.

    Returns:
        checkpoints: The best checkpoints come after these numbers of pages (2.15). The last is
            `pages`.
        overhead: Those checkpoints and the recoveries take this long, on average (2.23).
        constant_interval: This even spacing, in pages, would be best at the constant rate (2.30).
        constant_overhead: That spacing has this overhead under the real failure rate.
        gain: The best sequence saves this share of `constant_overhead`.
    """
    pages = checks.positive("pages", pages)
    pause = checks.positive("checkpoint_time", checkpoint_time)
    redo = checks.positive("redo_time_per_page", redo_time_per_page)
    undo = checks.non_negative("undo_time", undo_time)
    phase = _phase(failure_rate, pages)
    if constant_rate is None:
        constant_rate = phase.failures / pages
    spacing = math.sqrt(2 * pause / redo)  # The best one at a rate of 1 (2.25).

    count = phase.root_integral / spacing
    if not count <= _MOST_CHECKPOINTS:
        raise ModelError(
            "pages", f"would take {count:.3g} checkpoints; split it into phases of under a million"
        )
    # Rounding must not add a checkpoint a hair before the last.
    shares = np.arange(1.0, math.ceil(count * (1 - 1e-12))) / count
    # At the best density, redoing costs as much as the checkpoints do.
    overhead = 2 * pause * count + undo * phase.failures
    interval = spacing / math.sqrt(checks.positive("constant_rate", constant_rate))
    constant_overhead = pause * pages / interval + (redo * interval / 2 + undo) * phase.failures
    return CheckpointSequenceResult(
        checkpoints=(*phase.place(shares).tolist(), pages),
        overhead=overhead,
        constant_interval=interval,
        constant_overhead=constant_overhead,
        gain=max(1 - overhead / constant_overhead, 0.0),
    )


@dataclass(frozen=True)
class _Phase:
    failures: float  # The integral of the rate.
    root_integral: float  # The integral of its square root.
    place: Callable[[Array], Array]  # The page at which a share of `root_integral` is reached.


def _phase(rate: object, pages: float) -> _Phase:
    if isinstance(rate, Exponential):
        rate = Weibull(1.0, rate.mean)
    if isinstance(rate, Weibull):
        return _weibull(rate, pages)
    if not isinstance(rate, Mapping) or set(rate) != {"start", "end"}:
        raise ModelError("failure_rate", f"must be {{start, end}} or a Weibull, not {rate!r}")
    start, end = (checks.non_negative(f"failure_rate.{key}", rate[key]) for key in ("start", "end"))
    if start == end == 0:
        raise ModelError("failure_rate", "must be above 0 at the start or at the end")
    return _line(start, end, pages)


def _weibull(life: Weibull, pages: float) -> _Phase:
    """Equations 2.28 and 2.29, moved past the pages before the location, which cannot fail."""
    failures, exposed = life.cumulative_hazard(pages), pages - life.location
    if failures == 0:
        raise ModelError("failure_rate", f"is 0 over all {pages:g} pages; no checkpoint would help")
    power = 2 / (life.shape + 1)
    root_integral = power * math.sqrt(life.shape * failures * exposed)
    return _Phase(failures, root_integral, lambda share: life.location + exposed * share**power)


def _line(start: float, end: float, pages: float) -> _Phase:
    """Equations 2.31 and 2.32, arranged so as not to divide by a slope that may be 0."""

    def mean_root(rate: Array) -> Array:
        """The mean of the square root along a line from `start` to `rate`."""
        return 2 / 3 * (start + np.sqrt(start * rate) + rate) / (math.sqrt(start) + np.sqrt(rate))

    root_integral = pages * float(mean_root(np.array(end)))

    def place(share: Array) -> Array:
        rate_there = ((1 - share) * start**1.5 + share * end**1.5) ** (2 / 3)
        return share * root_integral / mean_root(rate_there)

    return _Phase(pages * (start + end) / 2, root_integral, place)

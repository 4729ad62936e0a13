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
    """The best sequence for one phase, beside evenly spaced checkpoints."""

    checkpoints: tuple[float, ...]
    """The pages updated by each checkpoint (2.15). The last is `pages`."""
    overhead: float
    """The mean time spent on those checkpoints and on recoveries (2.23)."""
    constant_interval: float
    """The even spacing, in pages, that would be best at the constant rate (2.30)."""
    constant_overhead: float
    """The overhead of that spacing under the real failure rate."""
    gain: float
    """The share of `constant_overhead` that the best sequence saves."""


def checkpoint_sequence(
    *,
    pages: float,
    failure_rate: Mapping[str, float] | Weibull | Exponential,
    checkpoint_time: float,
    redo_time_per_page: float,
    undo_time: float,
    constant_rate: float | None = None,
) -> CheckpointSequenceResult:
    """The checkpoints of least overhead, in a phase that is measured in updated pages.

    Failures are a Poisson process over the pages. Neither checkpoints nor recoveries fail or
    change the rate. The overheads treat the number of checkpoints as continuous, so they suit a
    phase with many.

    Args:
        pages: The pages updated in the phase (N).
        failure_rate: Failures per page (gamma): `{"start": a, "end": b}` for a straight line over
            the phase, or the distribution of the pages to a failure, whose hazard is the rate.
        checkpoint_time: The time that a checkpoint takes (h_c).
        redo_time_per_page: The recovery time per page updated since the last checkpoint (h_r).
        undo_time: The fixed part of each recovery (h_u).
        constant_rate: The rate that the even spacing is planned for (eta_c). Left out, the
            phase's mean rate.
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

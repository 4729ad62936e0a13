"""How often to take a checkpoint (Fukumoto, section 2.1)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from storage_sim.analysis import checks
from storage_sim.analysis.distributions import Weibull
from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.models.search import best_on_grid, geometric_grid
from storage_sim.analysis.numerics import Array

__all__ = ["CheckpointResult", "checkpoint"]

_SHAPES = (0.1, 50.0)
_PERIODS_SUMMED = 256  # Beyond these, the density changes little within a period.
_FINAL_HAZARD = 80.0  # Lives that outlast this cumulative hazard add nothing to any sum.


@dataclass(frozen=True)
class CheckpointResult:
    """One cycle, from a start to the end of the recovery from the first failure."""

    interval: float
    """The time of normal work between two checkpoints (T)."""
    availability: float
    """The share of the cycle spent on normal work (2.5)."""
    recovery_time: float
    """The mean time to recover (2.7)."""
    worst_recovery_time: float
    """The time to recover when a whole interval must be redone (2.6)."""
    approximate_interval: float
    """The best interval for exponential failures, to second order (2.13)."""
    young_interval: float
    """Young's rule, the square root of 2 * checkpoint_time * mttf."""


def checkpoint(
    *,
    mttf: float,
    shape: float = 1.0,
    checkpoint_time: float,
    update_share: float,
    redo_ratio: float,
    undo_time: float,
    interval: float | None = None,
    max_recovery_time: float | None = None,
) -> CheckpointResult:
    """The availability of a system that takes checkpoints at a fixed interval.

    Work and checkpoints alternate until a failure, which can also strike during a checkpoint.
    Recovery redoes the work since the last complete checkpoint, and cannot itself fail.

    Args:
        mttf: The mean time from a start to the failure (E[X]), checkpoints included.
        shape: The Weibull shape of that time (m), from 0.1 to 50. 1 is exponential.
        checkpoint_time: The time that a checkpoint takes (C).
        update_share: The share of transactions that must be redone (mu).
        redo_ratio: The time to redo a transaction, over the time that it first took (r).
        undo_time: The fixed part of each recovery (b).
        interval: The work between checkpoints (T). Left out, the one of highest availability.
        max_recovery_time: A limit on the worst recovery time, and so on the interval.
    """
    mttf, shape = checks.positive("mttf", mttf), checks.finite("shape", shape)
    if not _SHAPES[0] <= shape <= _SHAPES[1]:
        raise ModelError("shape", f"must be from {_SHAPES[0]:g} to {_SHAPES[1]:g}, not {shape:g}")
    system = _System(
        life=Weibull(shape, mttf / math.gamma(1 + 1 / shape)),
        pause=checks.non_negative("checkpoint_time", checkpoint_time),
        redo=checks.probability("update_share", update_share)
        * checks.non_negative("redo_ratio", redo_ratio),
        undo=checks.non_negative("undo_time", undo_time),
    )
    if system.pause > 100 * mttf:
        raise ModelError("checkpoint_time", "is over 100 times mttf; are they in the same unit?")
    limit = math.inf
    if max_recovery_time is not None:
        limit = checks.positive("max_recovery_time", max_recovery_time)

    if interval is None:
        _check_best_exists(system, "update_share" if update_share == 0 else "redo_ratio", limit)
        interval = system.best_interval(limit)
    else:
        interval = checks.positive("interval", interval)
    worst = system.redo * interval + system.undo
    if worst > limit * (1 + 1e-12):
        raise ModelError(
            "interval",
            f"lets a recovery take {worst:g}, above max_recovery_time; shorten it or leave it out",
        )
    availability, recovery_time = system.evaluate(interval)
    return CheckpointResult(
        interval=interval,
        availability=availability,
        recovery_time=recovery_time,
        worst_recovery_time=worst,
        approximate_interval=system.approximate_interval,
        young_interval=math.sqrt(2 * system.pause * mttf),
    )


@dataclass(frozen=True)
class _System:
    life: Weibull
    pause: float
    redo: float  # Recovery time per unit of lost work: the paper's mu * r.
    undo: float

    @cached_property
    def approximate_interval(self) -> float:
        if self.redo == 0:
            return math.inf
        mttf = self.life.mean
        return math.sqrt(2 * mttf * (mttf + self.undo) * math.expm1(self.pause / mttf) / self.redo)

    @cached_property
    def horizon(self) -> float:
        return self.life.inverse_cumulative_hazard(_FINAL_HAZARD)

    def evaluate(self, interval: float) -> tuple[float, float]:
        """The availability (2.5) and the mean recovery time (2.7)."""
        saved, lost = self._work(min(interval, self.horizon))
        recovery = self.redo * lost + self.undo
        return min((saved + lost) / (self.life.mean + recovery), 1.0), recovery

    def best_interval(self, max_recovery_time: float) -> float:
        high = min((max_recovery_time - self.undo) / self.redo, self.horizon)
        low = min(self.approximate_interval, self.life.mean, high) / 100
        # A nearly fixed life has a peak for each number of checkpoints that fits into it, once
        # the interval nears the spread of the life.
        spread = 1 / max(self.life.shape, 1)
        knee = min(max(self.life.mean * spread / 10, low), high)
        grid = sorted({*geometric_grid(low, knee, 0.5), *geometric_grid(knee, high, spread / 2)})
        return best_on_grid(lambda interval: self.evaluate(interval)[0], grid, tolerance=1e-7)

    def _work(self, interval: float) -> tuple[float, float]:
        """The mean work before the failure (2.1): that saved by checkpoints, and that lost."""
        life, period = self.life, interval + self.pause
        enough = _PERIODS_SUMMED * max(life.shape, 1)
        count = math.ceil(min(enough, self.horizon / period))
        edges = period * np.arange(count + 1.0)
        worked = self._time_alive(edges[:-1] + interval) - self._time_alive(edges[:-1])
        saved = interval * life.reliability(edges[1:])
        late_saved, late_lost = self._late_work(interval, edges[-1]) if count >= enough else (0, 0)
        return float(saved.sum() + late_saved), float((worked - saved).sum() + late_lost)

    def _time_alive(self, until: Array) -> Array:
        """The integral of the reliability, which for a Weibull is an incomplete gamma function."""
        from scipy.special import gammainc

        hazard = self.life.cumulative_hazard(until)
        # A steep hazard underflows early in life, when nothing has failed yet.
        return np.where(
            hazard > 1e-18, self.life.mean * gammainc(1 / self.life.shape, hazard), until
        )

    def _late_work(self, interval: float, start: float) -> tuple[float, float]:
        """The same for all the periods from `start` on, by the Euler-Maclaurin formula."""
        life, period = self.life, interval + self.pause
        alive, failing = life.reliability(start), period * life.density(start)
        time_left = life.mean - float(self._time_alive(np.array(start)))
        share = interval / period
        checkpoints = time_left / period - alive / 2 + failing / 12
        lost = alive * (1 - share / 2) + failing * share * (share / 6 - 1 / 4)
        return interval * checkpoints, interval * lost


def _check_best_exists(system: _System, redo_input: str, max_recovery_time: float) -> None:
    if system.pause == 0:
        raise ModelError("checkpoint_time", "is 0, so shorter is always better; give an interval")
    if system.redo == 0:
        raise ModelError(redo_input, "is 0, so longer is always better; give an interval")
    if max_recovery_time <= system.undo:
        raise ModelError(
            "max_recovery_time",
            f"must be above undo_time, {system.undo:g}, which no interval saves",
        )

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
    """`checkpoint` describes each field."""

    interval: float
    availability: float
    recovery_time: float
    worst_recovery_time: float
    approximate_interval: float
    young_interval: float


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
    """Which fixed interval between checkpoints gives the highest availability?

    Work and checkpoints alternate until a failure. The failure's clock runs during checkpoints too,
    and a checkpoint that it interrupts saves nothing. Recovery takes `undo_time`, and
    `update_share` times `redo_ratio` times the work since the last complete checkpoint. It cannot
    fail, and leaves the system as good as new.

    Args:
        mttf: The failure comes this long after a start on average, checkpoints included (E[X]).
        shape: That time is Weibull with this shape, from 0.1 to 50 (m). 1 is exponential.
        checkpoint_time: A checkpoint takes exactly this long (C).
        update_share: This share of the transactions must be redone (mu).
        redo_ratio: Redoing one takes this many times as long as it first took (r).
        undo_time: Each recovery takes this long besides (b).
        interval: This much work is done between checkpoints (T). Leave it out to get the best.
        max_recovery_time: No recovery may take longer than this, which limits the best interval. A
            given `interval` that breaks the limit is refused.

    Returns:
        interval: The results hold for this much work between checkpoints.
        availability: This share of the time is spent on work (2.5). Work that is later redone
            counts, and the redoing does not.
        recovery_time: A recovery takes this long on average (2.7).
        worst_recovery_time: It takes this long if a whole interval must be redone (2.6).
        approximate_interval: This is the best interval for exponential failures, to second order
            (2.13).
        young_interval: Young's rule gives this interval, the square root of 2 * checkpoint_time *
            mttf.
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

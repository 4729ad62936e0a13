"""Observed lifetimes, most of which may be incomplete."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.numerics import Array


class Lifetimes:
    """Units that were each watched from age `entry` to age `exit`, and then `failed` or not.

    A unit that left alive is right-censored. One that entered above age 0 is left-truncated: it is
    in the data only because it lived that long. `weights` says how many units each row stands for.

    A failure that was found at an inspection has a `last_working` age below its `exit`, and lies
    between the two: it is interval-censored, or left-censored if that age is 0.
    """

    def __init__(
        self,
        exit: ArrayLike,
        failed: ArrayLike = True,
        *,
        entry: ArrayLike = 0.0,
        weights: ArrayLike = 1,
        last_working: ArrayLike | None = None,
    ) -> None:
        rows = np.size(exit)
        exits, flags = _column("exit", exit, rows), _column("failed", failed, rows)
        entries, counts = _column("entry", entry, rows), _column("weights", weights, rows)
        if not np.isin(flags, (0, 1)).all():
            raise ModelError("failed", "must hold only true and false")
        if (entries > exits).any():
            raise ModelError("entry", "must not be later than exit")
        if (counts % 1).any():
            raise ModelError("weights", "must be whole numbers of units")
        passed = exits if last_working is None else _column("last_working", last_working, rows)
        passed = np.where(flags == 1, passed, exits)
        if ((passed < entries) | (passed > exits)).any():
            raise ModelError("last_working", "must lie between entry and exit")
        kept = counts > 0
        self.last_working: Array = passed[kept]
        self.exit: Array = exits[kept]
        self.entry: Array = entries[kept]
        self.weights: Array = counts[kept]
        self.failed: NDArray[np.bool_] = flags[kept] == 1

    @property
    def units(self) -> int:
        """How many units were watched."""
        return int(self.weights.sum())

    @property
    def failures(self) -> int:
        """How many of them failed."""
        return int(self.weights[self.failed].sum())

    @property
    def exposure(self) -> float:
        """For how long they are known to have worked while watched, all together."""
        return float((self.weights * (self.last_working - self.entry)).sum())

    @property
    def has_intervals(self) -> bool:
        """Whether some failure is known only to lie between two ages."""
        return bool((self.last_working < self.exit).any())

    def where(self, chosen: NDArray[np.bool_]) -> "Lifetimes":
        """Only the chosen rows."""
        return Lifetimes(
            self.exit[chosen],
            self.failed[chosen],
            entry=self.entry[chosen],
            weights=self.weights[chosen],
            last_working=self.last_working[chosen],
        )


def _column(name: str, values: ArrayLike, rows: int) -> Array:
    try:
        column = np.broadcast_to(np.asarray(values, np.float64), (rows,))
    except (TypeError, ValueError):
        raise ModelError(name, f"must be one number, or a list of {rows} numbers") from None
    if not (np.isfinite(column) & (column >= 0)).all():
        raise ModelError(name, "must hold only finite numbers from 0 up")
    return column

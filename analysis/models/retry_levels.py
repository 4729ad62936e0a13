"""The retry model's inputs at each level, from the paper's formulas or from measured tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from storage_sim.analysis import checks
from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.numerics import Array

MOST_CELLS = 2**21  # Levels times retries.
_MOST_RETRIES = 10_000


@dataclass(frozen=True)
class Levels:
    """A row for each level k: the count of failures masked since the last maintenance."""

    mttf: Array
    repair_time: Array
    retry_time: Array
    log_success: Array  # The paper's r_kj: a column for each retry.
    log_all_failed: Array  # Its C_k(j), the chance that j retries fail: columns from 0 to m.


class RetryInputs:
    """Checked inputs. Each is an array without dimensions if it was given as one number."""

    def __init__(
        self, retries: int, success: object, mttf: object, repair_time: object, retry_time: object
    ) -> None:
        self.retries = checks.whole("retries", retries, minimum=1, maximum=_MOST_RETRIES)
        self._success = _success_table(success, self.retries)
        self._mttf = _numbers("mttf", mttf, checks.positive)
        self._repair_time = _numbers("repair_time", repair_time, checks.non_negative)
        self._retry_time = _numbers("retry_time", retry_time, checks.non_negative)
        given = (self._success, self._mttf, self._repair_time, self._retry_time)
        self.measured_levels = min((len(table) for table in given if table.ndim), default=None)

    def levels(self, count: int) -> Levels:
        """The first `count` levels."""
        count = checks.whole("maintain_after", count, minimum=1, maximum=MOST_CELLS // self.retries)
        if self.measured_levels is not None and count > self.measured_levels:
            raise ModelError(
                "maintain_after",
                f"is {count}, but a table ends after {self.measured_levels} levels; lengthen it",
            )

        def rows(values: Array, formula: Array | float = 1.0) -> Array:
            return values[:count] if values.ndim else np.ones(count) * values * formula

        k = np.arange(float(count))
        with np.errstate(divide="ignore"):
            if self._success.ndim:
                log_success = np.log(self._success[:count])
            else:
                log_success = np.log(self._success) * (k[:, None] + np.arange(1, self.retries + 1))
            success = np.exp(log_success)
            # Either form loses its digits at the other's end.
            log_failure = np.where(
                success < 0.5, np.log1p(-success), np.log(-np.expm1(log_success))
            )
        return Levels(
            mttf=rows(self._mttf, 1 / (k + 1)),
            repair_time=rows(self._repair_time),
            retry_time=rows(self._retry_time),
            log_success=log_success,
            log_all_failed=np.column_stack([np.zeros(count), log_failure.cumsum(axis=1)]),
        )


def _entries(name: str, value: object) -> list[object] | None:
    """The entries of a list or an array, and None for anything else."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str) or not isinstance(value, Sequence):
        return None
    if not value:
        raise ModelError(name, "is an empty list; give a number, or an entry for each level")
    return list(value)


def _numbers(name: str, value: object, check: Callable[[str, object], float]) -> Array:
    entries = _entries(name, value)
    return np.array(check(name, value) if entries is None else [check(name, x) for x in entries])


def _success_table(value: object, retries: int) -> Array:
    name = "success_probability"
    entries = _entries(name, value)
    if entries is None:
        return np.array(checks.probability(name, value))
    rows = [np.atleast_1d(_numbers(name, entry, checks.probability)) for entry in entries]
    for level, row in enumerate(rows):
        if len(row) < retries:
            raise ModelError(
                name,
                f"level {level} has {len(row)} of the {retries} chances that `retries` needs; give "
                "a row for each level, such as [[0.9, 0.8], [0.8, 0.7]] for two retries",
            )
    return np.array([row[:retries] for row in rows])

"""Faults that wait for an operation, kept as the number of operations until the next one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from random import Random

from storage_sim.analysis.counts import failures_before_success
from storage_sim.faults.fault import ANY, READ, SEEK, WRITE
from storage_sim.faults.injection import Injection
from storage_sim.layers.hooks import UNLIMITED, Work


def operations_until_next(probability: float, rng: Random) -> int:
    """A geometric draw, which spares a coin toss on every operation."""
    return int(min(failures_before_success(rng, probability), UNLIMITED)) + 1


@dataclass(slots=True, eq=False)
class Countdown:
    left: int
    fire: Callable[[], Injection | None]  # gives the fault if it is to upset this operation
    fits: int = ANY
    sector: int | None = None
    again: Callable[[], int] | None = None
    waiting: Injection | None = None  # already counted, and yet to strike
    queues: bool = False  # leaves an operation to an earlier one, and takes the next

    def per_row(self, work: Work) -> int:
        if self.sector is not None:  # Its row is visited instead.
            return 0
        reads = work.reads + work.read_backs if self.fits & READ else 0
        return reads + work.writes if self.fits & WRITE else reads

    def count_rows(self, rows: int, work: Work) -> None:
        self.left -= rows * self.per_row(work)


class Countdowns(list[Countdown]):
    def tick(self, operation: int = ANY, sector: int | None = None) -> list[Injection]:
        """Count one operation, and give the faults that upset it."""
        due = []
        for countdown in self:
            if countdown.fits & operation and countdown.sector in (None, sector):
                countdown.left -= 1
                if countdown.left <= 0:
                    due.append(countdown)
        return self._fire(due) if due else []

    def tick_seek(self, sector: int) -> list[Injection]:
        """A seek that succeeds is part of the access that follows, and does not count."""
        due = [c for c in self if c.fits & SEEK and c.left <= 1 and c.sector in (None, sector)]
        return self._fire(due) if due else []

    def _fire(self, due: list[Countdown]) -> list[Injection]:
        upsets = []
        taken = False
        for countdown in due:
            if countdown.queues and taken:
                countdown.left = 1
                continue
            taken |= countdown.queues
            if countdown.again:
                countdown.left = countdown.again()
            else:
                self.remove(countdown)
            if upset := countdown.fire():
                upsets.append(upset)
        return upsets

    @contextmanager
    def suspended(self) -> Iterator[None]:
        """Nothing that waits now counts or fires meanwhile, and nothing added meanwhile stays."""
        waiting = self[:]
        self.clear()
        try:
            yield
        finally:
            self[:] = waiting

    def quiet_rows(self, work: Work) -> int:
        rows = UNLIMITED
        for countdown in self:
            if each := countdown.per_row(work):
                rows = min(rows, (countdown.left - 1) // each)
        return rows

    def count_rows(self, rows: int, work: Work) -> None:
        for countdown in self:
            countdown.count_rows(rows, work)

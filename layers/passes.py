"""One pass over every row of a device, as a scrub or a resync makes it."""

from collections.abc import Callable
from typing import NamedTuple

from storage_sim.layers.device import Device, Health
from storage_sim.layers.errors import DiskGone
from storage_sim.layers.hooks import Check, Work
from storage_sim.layers.walk import Hint, Walk

_READ = Work(reads=1)


class Order(NamedTuple):
    """One segment from each region in turn, which finds a burst sooner. One region: sequential."""

    regions: int = 1
    segment: int = 1


class Pass(Walk):
    """Reads and checks each row, spread evenly over `duration`."""

    def __init__(
        self,
        device: Device,
        check: Check,
        hint: Hint,
        *,
        origin: float = 0.0,
        duration: float = 0.0,
        order: Order | None = None,
        done: Callable[[], None] | None = None,
    ) -> None:
        super().__init__(hint, device.disks, device.rows, origin, duration)
        self.device = device
        self.check = check
        self.done = done
        self.regions, self.segment = order or Order()
        self.rounds = self.steps // (self.regions * self.segment)

    def row_at(self, step: int) -> int:
        return self._transposed(step, self.regions, self.rounds)

    def step_of(self, row: int) -> int:
        return self._transposed(row, self.rounds, self.regions)

    def _transposed(self, number: int, width: int, height: int) -> int:
        segment, offset = divmod(number, self.segment)
        if segment >= width * height:  # What does not fill a round comes last, in order.
            return number
        return (segment % width * height + segment // width) * self.segment + offset

    def visit(self, row: int) -> bool:
        try:
            if not self._can_go_on():
                raise DiskGone("too few disks answer")
            blocks, agreed = self.device.check_row(row, self.check)
        except DiskGone:
            self.cancel()
            return False
        self.check.log.counts["rows_checked"] += 1
        if not self.device.is_array and None in blocks:
            self.check.log.detected(self.device, row, "unreadable, and there is no other copy")
        return agreed

    def quiet_rows(self) -> int:
        if self.device.has_pool:
            return self.quiet_steps(1)
        return self.device.quiet_rows(_READ) if self._can_go_on() else 0

    def quiet_steps(self, walks: int) -> int:
        if self.device.has_pool:
            return self.device.quiet_rows(Work(reads=walks, route=self._route))
        return super().quiet_steps(walks)

    def _can_go_on(self) -> bool:
        """A pool's other groups are checked even if one has too few disks."""
        return self.device.has_pool or self.device.health() is Health.OK

    def _route(self, steps: int, before: Callable[[int], int]) -> int:
        return self._passed(self.position + steps, before) - self._passed(self.position, before)

    def _passed(self, steps: int, before: Callable[[int], int]) -> int:
        """Of the rows that `before` counts, how many the first steps of endless passes come to."""
        passes, step = divmod(steps, self.steps)
        count = passes * before(self.steps)
        length = self.rounds * self.segment  # of a region
        if self.regions == 1 or step >= self.regions * length:
            return count + before(step)
        rounds, rest = divmod(step, self.regions * self.segment)
        for region in range(self.regions):
            done = rounds * self.segment + min(max(rest - region * self.segment, 0), self.segment)
            count += before(region * length + done) - before(region * length)
        return count

    def count_rows(self, rows: int) -> None:
        self.check.log.counts["rows_checked"] += rows
        work = Work(reads=1, route=self._route) if self.device.has_pool else _READ
        self.device.count_rows(rows, work)

    def finish(self) -> None:
        if self.done:
            self.done()

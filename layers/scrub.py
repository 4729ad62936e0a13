"""The scrub layer: the book's clerk, who reads every copy of every sector at intervals.

Tolerates, over an array: any number of decays in a stripe, provided that no more than the array
can bear fall between two passes. With two parities and `repair`, also one silently wrong member.
Detects: copies and parities that disagree.
Lets through: wrong bytes that are read before a pass has found them. With a single parity,
`repair` trusts the data, and so destroys the last good copy if the data was what was wrong.

This file decides when each row is read. The array mends what turns up, in `durable/rows.py`.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from storage_sim.layers.clock import Clock
from storage_sim.layers.device import Check, Device, Health, PlainLayer, Work
from storage_sim.layers.errors import DiskGone
from storage_sim.layers.log import Log
from storage_sim.layers.walk import Hint, Walk

_READ = Work(reads=1)


class Order(NamedTuple):
    """One segment from each region in turn, which finds a burst sooner. One region: sequential."""

    regions: int = 1
    segment: int = 1


class Pass(Walk):
    """One reading of every row. A restart resynchronises an array with one, too."""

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
            if self.device.health() is not Health.OK:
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
        return self.device.quiet_rows(_READ) if self.device.health() is Health.OK else 0

    def count_rows(self, rows: int) -> None:
        self.check.log.counts["rows_checked"] += rows
        self.device.count_rows(rows, _READ)

    def finish(self) -> None:
        if self.done:
            self.done()


class Scrub(PlainLayer):
    counted = ("passes", "rows_checked", "detected", "masked", "mismatches", "disks_called_for")

    def __init__(
        self,
        below: Device,
        clock: Clock,
        hint: Hint,
        *,
        every: float,
        pass_time: float = 0.0,
        order: Order | None = None,
        mismatch: Literal["ignore", "report", "repair"] = "report",
        revector_limit: int | None = None,
        log: Log | None = None,
    ) -> None:
        super().__init__(below, log)
        self.clock = clock
        self.hint = hint
        self.every = every
        self.pass_time = pass_time
        self.order = order
        self.check = Check(self.log, mismatch)
        self.revector_limit = revector_limit
        self._began = clock.now
        self._pass: Pass | None = None
        self._schedule(1)
        # The clerk takes no part in reads and writes, so they need not even pass through.
        for name in ("get", "put", "put_many"):
            setattr(self, name, getattr(below, name))

    def start_pass(self) -> None:
        """Begin a pass now, unless one is under way."""
        if self._pass is None or not self._pass.running:
            self._pass = self._new_pass()
            self._pass.begin()
            if not self.pass_time:
                self._pass.run_to_end()

    def _new_pass(self) -> Pass:
        return Pass(
            self.below,
            self.check,
            self.hint,
            origin=self.clock.now,
            duration=self.pass_time,
            order=self.order,
            done=self._passed,
        )

    def _schedule(self, number: int) -> None:
        self._number = number
        self._timer = self.clock.at(self._start_of(number), self._on_time)

    def _on_time(self) -> None:
        skipped = self._skip_quiet_passes()
        self._schedule(self._number + max(1, skipped))
        if not skipped:
            self.start_pass()

    def _skip_quiet_passes(self) -> int:
        """Count at once all the passes that can meet nothing before the next event."""
        if self.hint.exhaustive or self.hint.suspects or self.hint.walks:
            return 0
        horizon, passes = self.clock.horizon, 0
        if horizon > self.clock.now + self.pass_time:
            passes = math.floor((horizon - self._began) / self.every) - self._number + 1
        while passes > 0 and self._start_of(self._number + passes - 1) + self.pass_time >= horizon:
            passes -= 1
        if passes < 1 or self._disks_are_wearing():
            return 0
        walk = self._new_pass()
        if not self.hint.calm:
            passes = min(passes, walk.quiet_rows() // walk.steps)
        walk.count_rows(passes * walk.steps)
        self.counts["passes"] += passes
        return passes

    def _start_of(self, number: int) -> float:
        return self._began + number * self.every

    def _disks_are_wearing(self) -> bool:
        """Whether the next look at the revectoring counts could find or change anything."""
        return self.revector_limit is not None and self.below.wearing()

    def _passed(self) -> None:
        self.counts["passes"] += 1
        if self.revector_limit is not None:
            self.below.call_for_new_disks(self.revector_limit, self.log)

    def halt(self) -> None:
        self._timer.cancel()
        if self._pass:
            self._pass.cancel()
        self.below.halt()

    def restart(self) -> None:
        self.below.restart()
        missed = math.ceil((self.clock.now - self._began) / self.every)
        self._schedule(max(self._number, missed))

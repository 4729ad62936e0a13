"""The scrub layer: the book's clerk, who reads every copy of every sector at intervals.

Tolerates, over an array: any number of decays in a stripe, provided that no more than the array
can bear fall between two passes. With two parities and `repair`, also one silently wrong member.
Detects: copies and parities that disagree.
Lets through: wrong bytes that are read before a pass has found them. With a single parity,
`repair` trusts the data, and so destroys the last good copy if the data was what was wrong.

This file decides when each row is read. The array mends what turns up, in `durable/rows.py`.
"""

import math
from collections.abc import Sequence
from typing import Literal

from storage_sim.layers.clock import Clock
from storage_sim.layers.device import Device, WriteThrough
from storage_sim.layers.hooks import Check
from storage_sim.layers.log import Log
from storage_sim.layers.passes import Order, Pass
from storage_sim.layers.walk import Hint


class Scrub(WriteThrough):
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
        self.began = clock.now
        self._pass: Pass | None = None
        self.schedule(1)

    def put_many(self, sector: int, blocks: Sequence[bytes]) -> None:
        self.below.put_many(sector, blocks)  # Together, so that an array can write full stripes.

    def on_schedule(self) -> None:
        self.schedule(self.next_pass + 1)
        self.start_pass()

    def start_pass(self) -> None:
        """Begin a pass now, unless one is under way."""
        if self._pass is None or not self._pass.running:
            self._pass = self.new_pass()
            self._pass.begin()
            if not self.pass_time:
                self._pass.run_to_end()

    def new_pass(self) -> Pass:
        return Pass(
            self.below,
            self.check,
            self.hint,
            origin=self.clock.now,
            duration=self.pass_time,
            order=self.order,
            done=self._passed,
        )

    def schedule(self, number: int) -> None:
        self.next_pass = number
        self._timer = self.clock.at(self.start_of(number), self.on_schedule)

    def start_of(self, number: int) -> float:
        return self.began + number * self.every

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
        missed = math.ceil((self.clock.now - self.began) / self.every)
        self.schedule(max(self.next_pass, missed))

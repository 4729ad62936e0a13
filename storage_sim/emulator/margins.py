"""The redundancy that is left over time, and the time for which the machine is down."""

from collections.abc import Sequence

from storage_sim.emulator.monitor import ArrayRecord
from storage_sim.emulator.power import Power
from storage_sim.emulator.service import Service
from storage_sim.emulator.stack import Stack
from storage_sim.layers.clock import Clock
from storage_sim.layers.device import Device, Health
from storage_sim.layers.durable.array import Durable, array_in

Span = tuple[int, float, float]
"""A reduced margin, with the times from and until which it held."""


class Margins:
    def __init__(self, clock: Clock, power: Power, stack: Stack, service: Service) -> None:
        self.service = service
        self.clock = clock
        self.power = power
        self.stack = stack
        # For each array of arrays, the failures that it takes to break each member.
        self._to_break: dict[Durable, list[int]] = {}
        self.most = self.least = self.tolerated = self._failures_tolerated(stack.top)
        self._since = self._down = 0.0
        self.past_spans: list[Span] = []
        self._down_since: float | None = None

    def _failures_tolerated(self, device: Device, changed: Sequence[ArrayRecord] = ()) -> int:
        """How many more disks could fail, however badly chosen, with the data still there."""
        array = device if isinstance(device, Durable) else array_in(device)
        if array is None:
            return 0 if device.health() is Health.OK else -1
        spare = array.membership.tolerated()
        if not array.parts[0].is_array:
            return spare if spare >= 0 else -1
        to_break = self._to_break.get(array)
        if to_break is None or array.membership.missing:
            to_break = [
                self._failures_tolerated(m.device, changed) + 1 for m in array.members if m.whole
            ]
            self._to_break.pop(array, None)
            if not array.membership.missing:
                self._to_break[array] = to_break
        else:
            first, width = array.disks.start, len(array.parts[0].disks)
            inner = [r.array.disks for r in changed if len(r.array.disks) <= width]
            for index in {(d.start - first) // width for d in inner if d.start in array.disks}:
                to_break[index] = self._failures_tolerated(array.parts[index], changed) + 1
        return sum(sorted(to_break)[: spare + 1]) - 1 if spare >= 0 else -1

    def note_margin(self, changed: Sequence[ArrayRecord] | None = None) -> None:
        """Without the arrays that may have `changed`, it looks at all."""
        if changed is None or (
            self._to_break and any(r.outages and not r.is_of_disks for r in changed)
        ):
            self._to_break.clear()
        tolerated = self._failures_tolerated(self.stack.outermost, changed or ())
        self.service.note_disks(tolerated)
        before = self.tolerated
        if tolerated == before:
            return
        now = self.clock.now
        if before != self.most:
            self.past_spans.append((before, self._since, now))
        self.tolerated, self._since = tolerated, now
        if tolerated < self.least:
            self.least = tolerated
        if tolerated < 0 or before < 0:
            self.note_service()

    def note_service(self) -> None:
        """The machine is down while it lacks either power or enough disks."""
        now = self.clock.now
        self.service.note_power()
        if self._down_since is not None:
            self._down += now - self._down_since
        self._down_since = None if self.power.on and self.tolerated >= 0 else now

    def reduced_spans(self) -> list[Span]:
        present = self.tolerated, self._since, self.clock.now
        return [*self.past_spans, present] if self.tolerated != self.most else self.past_spans

    @property
    def time_down(self) -> float:
        return self._down + (0.0 if self._down_since is None else self.clock.now - self._down_since)

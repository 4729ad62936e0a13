"""The redundancy that is left over time, and the time for which the machine is down."""

from storage_sim.emulator.power import Power
from storage_sim.emulator.stack import Stack
from storage_sim.layers.clock import Clock
from storage_sim.layers.device import Device, Health
from storage_sim.layers.durable.array import Durable, array_in


def failures_tolerated(device: Device) -> int:
    """How many more disks could fail, however badly chosen, with the data still there."""
    array = device if isinstance(device, Durable) else array_in(device)
    if array is None:
        return 0 if device.health() is Health.OK else -1
    spare = array.membership.tolerated()
    if spare < 0:
        return -1
    if not array.parts[0].is_array:
        return spare
    to_break = sorted(failures_tolerated(m.device) + 1 for m in array.members if m.whole)
    return sum(to_break[: spare + 1]) - 1


class Margins:
    def __init__(self, clock: Clock, power: Power, stack: Stack) -> None:
        self.clock = clock
        self.power = power
        self.stack = stack
        self.most = self.least = self.tolerated = failures_tolerated(stack.top)
        self._since = self._down = 0.0
        self._spans: list[tuple[int, float, float]] = []
        self._down_since: float | None = None

    def note_margin(self) -> None:
        tolerated, before = failures_tolerated(self.stack.outermost), self.tolerated
        if tolerated == before:
            return
        now = self.clock.now
        if before != self.most:
            self._spans.append((before, self._since, now))
        self.tolerated, self._since = tolerated, now
        if tolerated < self.least:
            self.least = tolerated
        if tolerated < 0 or before < 0:
            self.note_service()

    def note_service(self) -> None:
        """The machine is down while it lacks either power or enough disks."""
        now = self.clock.now
        if self._down_since is not None:
            self._down += now - self._down_since
        self._down_since = None if self.power.on and self.tolerated >= 0 else now

    def reduced_spans(self) -> list[tuple[int, float, float]]:
        """Each reduced margin, with the times from and until which it held."""
        present = self.tolerated, self._since, self.clock.now
        return [*self._spans, present] if self.tolerated != self.most else self._spans

    @property
    def time_down(self) -> float:
        return self._down + (0.0 if self._down_since is None else self.clock.now - self._down_since)

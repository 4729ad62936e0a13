"""A machine whose time follows the wall clock, and that several threads take turns to drive."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import TypeVar, TypeVarTuple

from storage_sim.emulator.machine import Machine
from storage_sim.layers.errors import PowerFailure

_Result = TypeVar("_Result")
_Arguments = TypeVarTuple("_Arguments")

# In seconds of real time:
_GRAIN = 0.001  # operations closer together than this share one emulated instant
_TURN = 0.02  # the longest that background work keeps the clients waiting, roughly


class LiveMachine:
    """Emulated time runs at `speed` times the wall clock's, or as near to that as it can."""

    def __init__(self, machine: Machine, speed: float) -> None:
        self.machine = machine
        self.speed = speed
        self.boot = machine.power.failures  # A connection lasts no longer than its boot.
        self.on_power_failure: Callable[[], None] = lambda: None
        self._lock = threading.Lock()
        self._began = monotonic()
        self._next_turn = 0.0
        self._stride = _GRAIN

    def start(self) -> None:
        self.machine.controls.start()
        self._began = monotonic()

    def operate(
        self, boot: int, operation: Callable[[*_Arguments], _Result], *arguments: *_Arguments
    ) -> _Result:
        """Do a client's operation, unless the power has failed since it connected in `boot`."""
        power = self.machine.power
        with self._lock:
            try:
                if monotonic() >= self._next_turn:
                    self._catch_up()
                if power.failures != boot:
                    raise PowerFailure("the power has failed since the client connected")
                return operation(*arguments)
            finally:
                if power.failures != self.boot:
                    self._power_has_failed()

    @contextmanager
    def held(self) -> Iterator[Machine]:
        """The machine at the present time, with nobody else using it."""
        with self._lock:
            try:
                if monotonic() >= self._next_turn:
                    self._catch_up()
                yield self.machine
            finally:
                if self.machine.power.failures != self.boot:
                    self._power_has_failed()

    def tick(self) -> None:
        """Let time pass although no client is busy."""
        with self.held():
            pass

    @property
    def lag(self) -> float:
        """The real seconds by which the emulation is behind."""
        due = monotonic() - self._began
        return max(0.0, due - self.machine.clock.now / self.speed) if self.speed else 0.0

    def _catch_up(self) -> None:
        """Go in strides that suit the work in them, so that no speed can lock the clients out."""
        machine = self.machine
        began = now = monotonic()
        target = (began - self._began) * self.speed
        while machine.clock.now < target and now - began < _TURN:
            stop = min(target, machine.clock.now + self._stride)
            machine.loop.run_until(stop)
            before, now = now, monotonic()
            if now - before > _TURN / 4:
                self._stride = max(self._stride / 2, _GRAIN)
            elif stop < target:
                self._stride *= 2
        self._next_turn = now + max(_GRAIN, now - began)

    def _power_has_failed(self) -> None:
        self.boot = self.machine.power.failures
        self.on_power_failure()

"""Finds the moments inside an operation at which the power could fail, and stops at one.

There are two kinds. One is the start of a write to a medium, a member's or a journal's. The other
is where a cache begins to write back. What follows that is not looked into, since the caller
tries every write-back that the cache could make from there, in any order.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from storage_sim.emulator.stack import Stack
from storage_sim.layers.cache import Cache
from storage_sim.layers.device import Device
from storage_sim.layers.durable.array import Durable
from storage_sim.layers.raw import Raw
from storage_sim.testing.crash.fates import EDGES, tear

Put = Callable[[int, bytes], None]

NO_LEVEL = -1


class Stopped(BaseException):
    """The power has failed. Not an `Exception`, so that no layer can handle it and go on."""


class Stop(NamedTuple):
    number: int  # of the moment, from 0
    cut: int = 0  # where the write is torn; 0 if it never starts


class DeviceWrite(NamedTuple):
    disk: int | None  # None for a journal
    sector: int
    torn: bool = False


class Tap:
    """Listens to one stack for the length of one action."""

    def __init__(self, stack: Stack, stop: Stop | None, cuts: int) -> None:
        self.stack = stack
        self.stop = stop
        self.cuts = cuts
        self.stops: list[Stop] = []  # all that the action has passed
        self.finished: list[DeviceWrite] = []
        self.written_back: set[tuple[Cache, int]] = set()
        self.cut_short: DeviceWrite | None = None
        self.has_stopped = False
        self.idle_level = NO_LEVEL  # after a stop, caches up to this level can still write back
        self.put_below: dict[Cache, Put] = {}  # writes back, with the moments inside it
        self._moments = 0
        self._in_write_back = False
        self._covered = len(stack.levels)  # write-backs up to this level are nothing new
        self._cached = self._writes_cached()
        self._wrapped: list[tuple[object, str, object]] = []  # and what the instance had there
        self._known: set[Device] = set()

    @contextmanager
    def listening(self) -> Iterator[None]:
        self._wrap_devices()
        self._wrap(self.stack, "branch", self._new_branch)
        try:
            yield
        except Stopped:
            pass
        finally:
            for owner, name, earlier in reversed(self._wrapped):
                if earlier is None:
                    delattr(owner, name)
                else:
                    setattr(owner, name, earlier)

    def _wrap(self, owner: object, name: str, wrapper: Callable[..., Any]) -> None:
        self._wrapped.append((owner, name, vars(owner).get(name)))
        setattr(owner, name, partial(wrapper, getattr(owner, name)))

    def _wrap_devices(self) -> None:
        for level, devices in enumerate(self.stack.devices):
            for disk, device in devices.items():
                if device not in self._known:
                    self._known.add(device)
                    self._wrap_device(level, disk, device)

    def _wrap_device(self, level: int, disk: int, device: Device) -> None:
        if isinstance(device, Raw):
            self._wrap(device, "put", partial(self._device_write, device, disk))
        elif isinstance(device, Cache):
            self.put_below[device] = device.below.put
            self._wrap(device.below, "put", partial(self._write_back, device, level))
        elif isinstance(device, Durable) and device.stripes.journal:
            journal = device.stripes.journal.device
            assert isinstance(journal, Raw)
            self._wrap(journal, "put", partial(self._device_write, journal, None))

    def _new_branch(self, branch: Callable[[int, int], Device], level: int, disk: int) -> Device:
        device = branch(level, disk)
        self._wrap_devices()
        return device

    def _writes_cached(self) -> int:
        return sum(cache.counts.get("writes", 0) for cache in self.stack.caches())

    def _pass_moment(self, cuts: int) -> Stop | None:
        number = self._moments
        self._moments += 1
        self.stops += [Stop(number, cut) for cut in range(cuts + 1)]
        self.has_stopped = self.stop is not None and self.stop.number == number
        return self.stop if self.has_stopped else None

    def _device_write(self, raw: Raw, disk: int | None, put: Put, sector: int, data: bytes) -> None:
        if self.has_stopped:  # A layer's `finally` has no power either.
            raise Stopped
        if not (raw.state or self._in_write_back):
            self._covered = NO_LEVEL
            if stop := self._pass_moment(self.cuts and self.cuts + EDGES):
                torn = tear(raw.medium[sector], data, stop.cut, self.cuts) if stop.cut else None
                if torn:
                    raw.medium[sector] = torn
                self.cut_short = DeviceWrite(disk, sector, bool(torn))
                raise Stopped
        put(sector, data)
        self.finished.append(DeviceWrite(disk, sector))

    def _write_back(self, cache: Cache, level: int, put: Put, sector: int, data: bytes) -> None:
        if self.has_stopped:
            raise Stopped
        if sector not in cache.dirty or cache.dirty[sector][-1] is not data:
            put(sector, data)
            return
        if self._in_write_back:
            put(sector, data)
        else:
            self._begin_write_back(level, put, sector, data)
        self.written_back.add((cache, sector))

    def _begin_write_back(self, level: int, put: Put, sector: int, data: bytes) -> None:
        if level > self._covered or self._writes_cached() != self._cached:
            self._covered = level
            if self._pass_moment(0):
                self.idle_level = level
                raise Stopped
        self._in_write_back = True
        try:
            put(sector, data)
        finally:
            self._in_write_back = False
            self._cached = self._writes_cached()

"""The one protocol of every layer.

A layer of your own needs `get` and `put`. Everything else has a default.
"""

import enum
from collections.abc import Callable, Sequence
from functools import cache
from typing import ClassVar

from storage_sim.layers.errors import DiskError
from storage_sim.layers.hooks import (
    AddressWatch,
    Maintenance,
    PassedDown,
    Probes,
    RowAccess,
    Shortcuts,
)
from storage_sim.layers.log import Log


@cache
def zeros(size: int) -> bytes:
    return bytes(size)


class Health(enum.IntEnum):
    OK = 0
    OFFLINE = 1  # may come back
    DEAD = 2


class Device(RowAccess, Maintenance, Probes, Shortcuts):
    """`sectors` sectors of `sector_size` bytes, kept on the devices in `parts`."""

    trailer: ClassVar[int] = 0
    """The bytes that the layer adds to each sector. The devices below are that much larger."""
    counted: ClassVar[tuple[str, ...]] = ()
    """The counts that a summary shows even when they are zero."""
    is_array = False
    has_pool = False
    _addresses: AddressWatch | None = None

    def __init__(self, parts: Sequence["Device"], log: Log | None = None) -> None:
        self.parts = list(parts)
        self.log = log or Log()
        self.counts = self.log.counts
        self.sectors: int = parts[0].sectors
        self.sector_size: int = parts[0].sector_size - self.trailer
        self.disks: range = parts[0].disks
        if len(parts) > 1:
            self.disks = range(self.disks.start, parts[-1].disks.stop)
        if type(self).force is Device.force and type(self).flush is Device.flush:
            self._addresses = AddressWatch(self)

    def get(self, sector: int) -> bytes:
        """The sector's content, or `DiskError`."""
        raise NotImplementedError

    def put(self, sector: int, data: bytes) -> None:
        """Store one sector, or raise `DiskError`."""
        raise NotImplementedError

    def put_many(self, sector: int, blocks: Sequence[bytes]) -> None:
        """Store consecutive sectors. After an error any of them may be old or new."""
        for number, data in enumerate(blocks, sector):
            self.put(number, data)

    def flush(self) -> None:
        """Make every finished write survive a power failure."""
        for part in self.parts:
            part.flush()

    def force(self, sector: int) -> None:
        """As `flush`, though only this sector has to survive.

        A layer with a `flush` of its own may hold writes back, and one that moves sectors keeps
        this one somewhere else. For those, only a whole flush is sure to do.
        """
        if self._addresses and self._addresses.are_kept:
            for part in self.parts:
                part.force(sector)
        else:
            self.flush()

    def restart(self) -> None:
        """Recover after a power failure, from the bottom up."""
        for part in self.parts:
            part.restart()

    def format(self, blank: Callable[[int], bytes]) -> None:
        """Say what each sector holds before its first write, if that is not zeros."""
        raise NotImplementedError(f"{type(self).__name__} cannot format the disks below it")

    def seek(self, sector: int) -> int:
        """Move the head, and return the address that it finds there."""
        return sector

    def revector(self, sector: int, data: bytes) -> None:
        """Move a sector that does not keep its data to a spare."""
        raise DiskError("no layer below can revector")

    def health(self) -> Health:
        return Health.OK


class Layer(PassedDown, Device):
    """A device on top of one other. It passes down whatever it does not override."""

    def __init__(self, below: Device, log: Log | None = None) -> None:
        super().__init__([below], log)
        self.below = below
        self.is_array, self.has_pool = below.is_array, below.has_pool

    def get(self, sector: int) -> bytes:
        return self.below.get(sector)

    def put(self, sector: int, data: bytes) -> None:
        self.below.put(sector, data)

    def format(self, blank: Callable[[int], bytes]) -> None:
        self.below.format(blank)

    def seek(self, sector: int) -> int:
        return self.below.seek(sector)

    def health(self) -> Health:
        return self.below.health()


class WriteThrough(Layer):
    """Keeps no writes back, so that one sector can be forced without flushing the others."""

    def force(self, sector: int) -> None:
        self.below.force(sector)

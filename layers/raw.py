"""The raw layer: tracks of sectors on a medium.

It tolerates nothing and detects nothing. Whatever goes wrong reaches the caller as wrong bytes,
except that a disk which is dead or offline does not answer.
"""

from collections.abc import Callable, Mapping
from functools import cache
from types import MappingProxyType
from typing import Protocol

from storage_sim.layers.device import Device, Health, zeros
from storage_sim.layers.hooks import Work
from storage_sim.layers.log import Log

_NOTHING: Mapping[int, bytes] = MappingProxyType({})


@cache
def _unformatted(sector_size: int) -> Callable[[int], bytes]:
    return lambda sector: zeros(sector_size)


class Medium(dict[int, bytes]):
    """The sectors that were written. Any other is produced on demand, in its formatted form."""

    __slots__ = ("base", "blank")

    def __init__(self, sector_size: int) -> None:
        self.blank = _unformatted(sector_size)
        self.base: Mapping[int, bytes] = _NOTHING  # earlier content, shared with other media

    def __missing__(self, sector: int) -> bytes:
        return self.base.get(sector) or self.blank(sector)

    def written(self) -> set[int]:
        return {*self, *self.base}


class Interposer(Protocol):
    """The physical world, which stands between the head and the medium of an imperfect disk."""

    def seek(self, sector: int) -> int: ...
    def read(self, sector: int) -> bytes: ...
    def write(self, sector: int, data: bytes) -> None: ...
    def quiet_rows(self, work: Work) -> int: ...
    def count_rows(self, rows: int, work: Work) -> None: ...


class Raw(Device):
    counted = ("reads", "writes")

    def __init__(
        self, sectors: int, sector_size: int, *, disk: int = 0, log: Log | None = None
    ) -> None:
        self.parts = []
        self.log = log or Log()
        self.counts = self.log.counts
        self.sectors = sectors
        self.sector_size = sector_size
        self.disks = range(disk, disk + 1)
        self.medium = Medium(sector_size)
        self.state = Health.OK
        self.interposer: Interposer | None = None

    def seek(self, sector: int) -> int:
        return sector if self.interposer is None else self.interposer.seek(sector)

    def get(self, sector: int) -> bytes:
        self.counts["reads"] += 1
        return self.medium[sector] if self.interposer is None else self.interposer.read(sector)

    def put(self, sector: int, data: bytes) -> None:
        self.counts["writes"] += 1
        if self.interposer is None:
            self.medium[sector] = data
        else:
            self.interposer.write(sector, data)

    def format(self, blank: Callable[[int], bytes]) -> None:
        self.medium.blank = blank

    def health(self) -> Health:
        return self.state

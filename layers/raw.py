"""The raw layer: tracks of sectors on a medium.

It tolerates nothing and detects nothing. Whatever goes wrong reaches the caller as wrong bytes,
except that a disk which is dead or offline does not answer.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from functools import cache
from types import MappingProxyType
from typing import Protocol

from storage_sim.layers.device import UNLIMITED, Device, Health, Place, Work, zeros
from storage_sim.layers.log import Log

_READ = Work(reads=1)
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

    def renew(self) -> bool:
        self.medium.clear()
        self.medium.base = _NOTHING
        self.state = Health.OK
        return True

    def health(self) -> Health:
        return self.state

    def locate(self, sector: int) -> list[Place]:
        return [Place(self.disks.start, sector, "data")]

    def versions(self, sector: int) -> Iterator[bytes]:
        if self.survives():
            yield self.medium[sector]

    def survives(self) -> bool:
        return self.state is not Health.DEAD

    def quiet_rows(self, work: Work) -> int:
        return UNLIMITED if self.interposer is None else self.interposer.quiet_rows(work)

    def count_rows(self, rows: int, work: Work) -> None:
        self.counts["reads"] += rows * (work.reads + work.read_backs)
        self.counts["writes"] += rows * work.writes
        if self.interposer is not None:
            self.interposer.count_rows(rows, work)

    def peek(self, sectors: Sequence[int], avoid: Set[int]) -> list[bytes] | None:
        if self.quiet_rows(_READ) < len(sectors) or (avoid and not avoid.isdisjoint(sectors)):
            return None
        medium = self.medium
        return [medium[sector] for sector in sectors]

    def count_reads(self, sectors: Sequence[int]) -> None:
        self.count_rows(len(sectors), _READ)

"""The one protocol of every layer.

A layer of your own needs `get` and `put`; everything else has a default.

A *row* is one sector number across all the physical disks. Scrubs and rebuilds go row by row, so
that each disk does the same work for each row however deeply arrays are nested.
"""

import enum
import sys
from collections.abc import Callable, Iterator, Sequence, Set
from functools import cache
from typing import ClassVar, Literal, NamedTuple

from storage_sim.layers.errors import DiskError, DiskGone
from storage_sim.layers.log import Log

Block = bytes | None
"""A sector's content, or None if it could not be had."""

UNLIMITED = sys.maxsize


@cache
def zeros(size: int) -> bytes:
    return bytes(size)


class Health(enum.IntEnum):
    OK = 0
    OFFLINE = 1  # may come back
    DEAD = 2


class Place(NamedTuple):
    """Where on a physical disk a sector's data, or a parity that protects it, is kept."""

    disk: int
    sector: int
    role: Literal["data", "parity"]


class Work(NamedTuple):
    """What a walk asks of a device for each row that it passes."""

    reads: int = 0
    writes: int = 0
    read_backs: int = 0


class Check(NamedTuple):
    """What a pass over the rows does beyond reading them, and whose log gets its findings."""

    log: Log
    mismatch: Literal["ignore", "report", "repair", "trust_data"]


class Device:
    """`sectors` sectors of `sector_size` bytes, kept on the devices in `parts`."""

    trailer: ClassVar[int] = 0
    """The bytes that the layer adds to each sector. The devices below are that much larger."""
    counted: ClassVar[tuple[str, ...]] = ()
    """The counts that a summary shows even when they are zero."""
    is_array = False

    def __init__(self, parts: Sequence["Device"], log: Log | None = None) -> None:
        self.parts = list(parts)
        self.log = log or Log()
        self.counts = self.log.counts
        self.sectors: int = parts[0].sectors
        self.sector_size: int = parts[0].sector_size - self.trailer
        self.disks: range = parts[0].disks
        if len(parts) > 1:
            self.disks = range(self.disks.start, parts[-1].disks.stop)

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
        """As `flush`, though only this sector has to survive."""
        self.flush()

    def halt(self) -> None:
        """Stop all background work: the power has failed, or the device was taken out."""
        for part in self.parts:
            part.halt()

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

    def renew(self) -> bool:
        """Become as a new disk would be, which is quicker than building one. False if it cannot."""
        return False

    def health(self) -> Health:
        return Health.OK

    def locate(self, sector: int) -> list[Place]:
        """The places that hold or protect a sector, data first."""
        return []

    def margin(self) -> dict[str, int]:
        """What the layer has left to mask errors with."""
        return {}

    def revectored(self) -> int:
        """How many spare sectors the disk has used."""
        return 0

    def wearing(self) -> bool:
        """Whether any disk of an array has revectored a sector in the last two scrub periods."""
        return any(part.wearing() for part in self.parts if part.is_array)

    def call_for_new_disks(self, limit: int, log: Log) -> None:
        """Ask for the replacement of each disk on which revectoring is speeding up."""
        for part in self.parts:
            if part.is_array:
                part.call_for_new_disks(limit, log)

    # What an observer may ask without leaving a trace. No layer decides anything by these.

    def versions(self, sector: int) -> Iterator[bytes]:
        """Every content that could still be recovered for a sector, from any copy or parity."""
        return iter(())

    def survives(self) -> bool:
        """Whether enough whole disks are left to hold all the data."""
        return True

    # Walking the rows.

    @property
    def rows(self) -> int:
        return self.sectors

    def row(self, row: int) -> Sequence[int]:
        """The sectors that lie in a row."""
        return (row,) if row < self.sectors else ()

    def row_of(self, sector: int) -> int:
        return sector

    def get_row(self, row: int) -> list[Block]:
        blocks: list[Block] = []
        for sector in self.row(row):
            try:
                blocks.append(self.get(sector))
            except DiskGone:
                raise
            except DiskError:
                blocks.append(None)
        return blocks

    def put_row(self, row: int, blocks: Sequence[bytes]) -> None:
        """Write a whole row through to the media."""
        for sector, data in zip(self.row(row), blocks, strict=True):
            self.put(sector, data)
            self.force(sector)

    def check_row(self, row: int, check: Check) -> tuple[list[Block], bool]:
        """Read and mend every copy in a row. Gives its sectors, and whether all copies agreed."""
        return self.get_row(row), True

    def quiet_rows(self, work: Work) -> int:
        """How many clean rows can pass before something happens to an operation."""
        return 0

    def count_rows(self, rows: int, work: Work) -> None:
        """Count the work for clean rows that a walk has skipped."""
        raise NotImplementedError(f"{type(self).__name__} needs every row to be walked")

    # Long reads of clean sectors. As with a walk, this only skips work.

    def peek(self, sectors: Sequence[int], avoid: Set[int]) -> list[bytes] | None:
        """The sectors as stored, each still with its trailers. It checks and counts nothing.

        None if one lies in a row to `avoid`, or if `get` might do more than pass it up.
        """
        return None

    def count_reads(self, sectors: Sequence[int]) -> None:
        """Count what `get` would have done for sectors that `peek` has given."""
        raise NotImplementedError(f"{type(self).__name__} needs every sector to be read")


class Layer(Device):
    """A device on top of one other. It passes down whatever it does not override."""

    def __init__(self, below: Device, log: Log | None = None) -> None:
        super().__init__([below], log)
        self.below = below
        self.is_array = below.is_array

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

    def locate(self, sector: int) -> list[Place]:
        return self.below.locate(sector)

    def revectored(self) -> int:
        return self.below.revectored()

    def versions(self, sector: int) -> Iterator[bytes]:
        return self.below.versions(sector)

    def survives(self) -> bool:
        return self.below.survives()

    @property
    def rows(self) -> int:
        return self.below.rows if self.is_array else self.sectors

    def row(self, row: int) -> Sequence[int]:
        return self.below.row(row) if self.is_array else super().row(row)

    def row_of(self, sector: int) -> int:
        return self.below.row_of(sector)

    def check_row(self, row: int, check: Check) -> tuple[list[Block], bool]:
        if self.is_array:
            return self.below.check_row(row, check)
        return super().check_row(row, check)


class PlainLayer(Layer):
    """Reads a clean sector with one read of the same sector below, and keeps no writes back."""

    def force(self, sector: int) -> None:
        self.below.force(sector)

    def peek(self, sectors: Sequence[int], avoid: Set[int]) -> list[bytes] | None:
        return self.below.peek(sectors, avoid)

    def count_reads(self, sectors: Sequence[int]) -> None:
        if "reads" in self.counted:
            self.counts["reads"] += len(sectors)
        self.below.count_reads(sectors)

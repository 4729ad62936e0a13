"""What arrays, the oracle and the emulator's shortcuts ask of a device, beyond `device.py`.

Every member has a default, so a layer needs none of them and a first reading can skip this file.
"""

import sys
from collections.abc import Callable, Iterator, Sequence, Set
from functools import partial
from typing import TYPE_CHECKING, Literal, NamedTuple

from storage_sim.layers.errors import DiskError, DiskGone
from storage_sim.layers.log import Log

if TYPE_CHECKING:
    from storage_sim.layers.device import Device

Block = bytes | None
"""A sector's content, or None if it could not be had."""

UNLIMITED = sys.maxsize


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
    route: "Route | None" = None
    """In a pool, where the rows lie on different disks."""


Route = Callable[[int, Callable[[int], int]], int]
"""How many of a walk's next so many rows are of some kind, given how many precede any row."""


class Check(NamedTuple):
    """What a pass over the rows does beyond reading them, and whose log gets its findings."""

    log: Log
    mismatch: Literal["ignore", "report", "repair", "trust_data"]


class RowAccess:
    """For scrubs and rebuilds. A *row* is one sector number across all the physical disks.

    They go row by row, so that each disk does the same work however deeply arrays are nested.
    In a pool a row is one stripe, wherever its blocks lie.
    """

    sectors: int

    if TYPE_CHECKING:

        def get(self, sector: int) -> bytes: ...
        def put(self, sector: int, data: bytes) -> None: ...
        def force(self, sector: int) -> None: ...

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


class Maintenance:
    """For stopping a device, and for replacing disks that wear out."""

    parts: "list[Device]"

    def halt(self) -> None:
        """Stop all background work: the power has failed, or the device was taken out."""
        for part in self.parts:
            part.halt()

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


class Probes:
    """For observers, and leaving no trace. The built-in layers' answers are in `probes.py`."""

    def locate(self, sector: int) -> list[Place]:
        """The places that hold or protect a sector, data first."""
        return []

    def margin(self) -> dict[str, int]:
        """What the layer has left to mask errors with."""
        return {}

    def versions(self, sector: int) -> Iterator[bytes]:
        """Every content that could still be recovered for a sector, from any copy or parity."""
        return iter(())

    def survives(self) -> bool:
        """Whether enough whole disks are left to hold all the data."""
        return True


class Shortcuts:
    """These only save time. The built-in layers' answers are in `shortcuts.py`."""

    def renew(self) -> bool:
        """Become as a new disk would be, which is quicker than building one. False if it cannot."""
        return False

    def quiet_rows(self, work: Work) -> int:
        """How many clean rows can pass before something happens to an operation."""
        return 0

    def count_rows(self, rows: int, work: Work) -> None:
        """Count the work for clean rows that a walk has skipped."""
        raise NotImplementedError(f"{type(self).__name__} needs every row to be walked")

    def peek(self, sectors: Sequence[int], avoid: Set[int]) -> list[bytes] | None:
        """The sectors as stored, each still with its trailers. It checks and counts nothing.

        None if one lies in a row to `avoid`, or if `get` might do more than pass it up.
        """
        return None

    def count_reads(self, sectors: Sequence[int]) -> None:
        """Count what `get` would have done for sectors that `peek` has given."""
        raise NotImplementedError(f"{type(self).__name__} needs every sector to be read")


class PassedDown(RowAccess, Maintenance, Probes):
    """The answers of a device that stands on one other."""

    below: "Device"
    is_array: bool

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

    def revectored(self) -> int:
        return self.below.revectored()

    def locate(self, sector: int) -> list[Place]:
        return self.below.locate(sector)

    def versions(self, sector: int) -> Iterator[bytes]:
        return self.below.versions(sector)

    def survives(self) -> bool:
        return self.below.survives()


class AddressWatch:
    """Sees whether a layer stores each sector under the same number below, and writes nothing else.

    Only then can the default `force` pass the number down. The layer's author need not say so.
    """

    def __init__(self, device: "Device") -> None:
        self.are_kept = True
        self._sector: int | None = None  # whose put is under way
        vars(device)["put"] = partial(self._put, device.put)
        for part in device.parts:
            vars(part)["put"] = partial(self._put_below, part.put)
            vars(part)["put_many"] = partial(self._put_many_below, part.put_many)

    def _put(self, put: Callable[..., None], sector: int, *data: object, **more: object) -> None:
        outer = self._sector
        self._sector = sector if outer is None else outer
        try:
            put(sector, *data, **more)
        finally:
            self._sector = outer

    def _put_below(self, put: Callable[[int, bytes], None], sector: int, data: bytes) -> None:
        self.are_kept &= sector == self._sector
        put(sector, data)

    def _put_many_below(
        self, put_many: Callable[[int, Sequence[bytes]], None], sector: int, blocks: Sequence[bytes]
    ) -> None:
        self.are_kept &= sector == self._sector and len(blocks) == 1
        put_many(sector, blocks)

"""Faults that upset one access to one disk."""

import math
from typing import ClassVar, Literal

from pydantic import Field

from storage_sim.faults.damage import garbled, off_track
from storage_sim.faults.fault import ANY, READ, SEEK, TRIGGERS, WRITE, Fault
from storage_sim.faults.injection import Injection
from storage_sim.faults.media import Bits
from storage_sim.faults.targets import Disk
from storage_sim.inputs.quantities import Count, Probability

Stored = tuple[int, bytes] | None


class Upset(Fault):
    rides = True


class SoftRead(Upset):
    """Noise spoils one read, and the stored bytes stay right. `careful` masks it."""

    fits = READ
    kind: Literal["soft_read"] = "soft_read"
    bits: Bits = None

    def upset_read(self, disk: Disk, sector: int, data: bytes, hit: Injection) -> bytes:
        return garbled(data, disk.sector_size, hit.rng, self.bits)


class SoftWrite(Upset):
    """Noise spoils one write.

    `careful` masks it if writes are verified, and otherwise `durable`.
    """

    fits = WRITE
    kind: Literal["soft_write"] = "soft_write"
    bits: Bits = None

    def upset_write(self, disk: Disk, sector: int, data: bytes, hit: Injection) -> Stored:
        return sector, garbled(data, disk.sector_size, hit.rng, self.bits)


class SeekError(Upset):
    """The head lands on a neighbouring track, and reads or writes there. `careful` masks it."""

    fits = ANY | SEEK
    kind: Literal["seek_error"] = "seek_error"

    def upset_read(self, disk: Disk, sector: int, data: bytes, hit: Injection) -> bytes:
        return disk.stored(off_track(sector, disk.track, disk.raw_sectors, hit.rng))

    def upset_write(self, disk: Disk, sector: int, data: bytes, hit: Injection) -> Stored:
        return off_track(sector, disk.track, disk.raw_sectors, hit.rng), data


class LostWrite(Upset):
    """The disk acknowledges a write and does not do it.

    `careful` masks it if writes are verified.
    """

    fits = WRITE
    kind: Literal["lost_write"] = "lost_write"

    def upset_write(self, disk: Disk, sector: int, data: bytes, hit: Injection) -> Stored:
        return None


class Misdirected(Upset):
    sector_keys = ("sector", "to")
    to: Count | None = Field(
        None, description="The access reaches this sector instead. By default it is any other."
    )

    def elsewhere(self, disk: Disk, sector: int, hit: Injection) -> int:
        if self.to is not None:
            return self.to
        return (sector + hit.rng.randrange(1, max(2, disk.sectors))) % disk.sectors


class MisdirectedWrite(Misdirected):
    """A write lands on another sector, so two are wrong. `careful` and `durable` mask one each."""

    fits = WRITE
    kind: Literal["misdirected_write"] = "misdirected_write"

    def upset_write(self, disk: Disk, sector: int, data: bytes, hit: Injection) -> Stored:
        return self.elsewhere(disk, sector, hit), data


class MisdirectedRead(Misdirected):
    """A read returns another sector's content. `careful` masks it."""

    fits = READ
    kind: Literal["misdirected_read"] = "misdirected_read"

    def upset_read(self, disk: Disk, sector: int, data: bytes, hit: Injection) -> bytes:
        return disk.stored(self.elsewhere(disk, sector, hit))


class UnrecoverableRead(Upset):
    """A read finds its sector spoiled, and it stays so until rewritten. `durable` masks it."""

    fits = READ
    triggers: ClassVar[tuple[str, ...]] = (*TRIGGERS, "bit_error_rate")
    kind: Literal["unrecoverable_read"] = "unrecoverable_read"
    bit_error_rate: Probability | None = Field(
        None,
        description="This trigger is a data sheet's chance of an error for each bit read, such as "
        "`1e-14`.",
    )

    def chance(self, sector_size: int) -> float | None:
        if self.bit_error_rate is None or self.bit_error_rate == 1:
            return self.bit_error_rate or self.probability
        return -math.expm1(8 * sector_size * math.log1p(-self.bit_error_rate))

    def upset_read(self, disk: Disk, sector: int, data: bytes, hit: Injection) -> bytes:
        disk.damage(sector, garbled(disk.stored(sector), disk.sector_size, hit.rng), hit)
        return disk.stored(sector)

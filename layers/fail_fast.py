"""The fail-fast layer: each sector carries its address and a checksum.

Tolerates: with `ecc`, one wrong bit in each 64-bit word.
Detects: soft errors, bad spots, decay, torn writes, seek errors and sectors that were written to
or read from the wrong place. With `verify_writes` it also detects a write that did not land.
Lets through: damage that the checksum happens to accept, data that was already wrong when it
arrived, and without `verify_writes` a lost write, since the old sector is still well formed.
"""

from collections.abc import Callable
from functools import cache
from typing import NoReturn

from storage_sim.coding.checksums import Crc, crc
from storage_sim.coding.sector_ecc import correct, ecc_size, protect
from storage_sim.layers.device import Device, WriteThrough, zeros
from storage_sim.layers.errors import DiskError, SeekError
from storage_sim.layers.log import Log
from storage_sim.layers.trailer import trailer

ADDRESS_SIZE = 8


def stored_size(sector_size: int, checksum: Crc, ecc: bool) -> int:
    """The size on the medium of data, address, checksum and any Hamming check bytes."""
    sealed = sector_size + ADDRESS_SIZE + checksum.size
    return sealed + ecc_size(sealed) if ecc else sealed


@cache
def _formatting(sector_size: int, checksum: Crc, ecc: bool) -> Callable[[int], bytes]:
    """What a sector holds until it is written: zeros, sealed like any data."""
    data = zeros(sector_size)
    value, (pack, _) = checksum.compute(data), trailer(sector_size, checksum.size, ADDRESS_SIZE)
    if ecc:
        return lambda sector: protect(data + pack(value, sector))
    return lambda sector: data + pack(value, sector)


class FailFast(WriteThrough):
    counted = ("reads", "writes", "detected", "masked", "corrected_bits")

    def __init__(
        self,
        below: Device,
        sector_size: int,
        *,
        checksum: Crc | None = None,
        verify_writes: bool = True,
        ecc: bool = False,
        log: Log | None = None,
    ) -> None:
        super().__init__(below, log)
        self.sector_size = sector_size
        checksum = checksum or crc("crc-32c")
        self.checksum = checksum.compute
        self._trailer, self.split = trailer(sector_size, checksum.size, ADDRESS_SIZE)
        self._sealed_size = sector_size + checksum.size + ADDRESS_SIZE
        self.verify_writes = verify_writes
        self.ecc = ecc
        below.format(_formatting(sector_size, checksum, ecc))

    def get(self, sector: int) -> bytes:
        self.counts["reads"] += 1
        if self.below.seek(sector) != sector:
            self._fail(sector, "the seek ended on the wrong track", SeekError)
        stored = self.below.get(sector)
        corrected = 0
        if self.ecc:
            stored, corrected = self.corrected(stored)
        data, checksum, address = self.split(stored)
        if checksum != self.checksum(data):
            self._fail(sector, "the checksum fails")
        if address != sector:
            self._fail(sector, "the sector carries another sector's address")
        if corrected:
            self._report_correction(sector, corrected)
        return data  # type: ignore[no-any-return]

    def put(self, sector: int, data: bytes) -> None:
        self.counts["writes"] += 1
        if self.below.seek(sector) != sector:
            self._fail(sector, "the seek ended on the wrong track", SeekError)
        stored = self.seal(sector, data)
        self.below.put(sector, stored)
        if self.verify_writes and self.below.get(sector) != stored:
            self._fail(sector, "the read-back differs from what was written")

    def seal(self, sector: int, data: bytes) -> bytes:
        """A sector as it lies on the medium."""
        sealed = data + self._trailer(self.checksum(data), sector)
        return protect(sealed) if self.ecc else sealed

    def corrected(self, stored: bytes) -> tuple[bytes, int]:
        # A word with two wrong bits stays wrong, and is left to the checksum.
        sealed, bits, _ = correct(stored, self._sealed_size)
        return sealed, bits

    def _report_correction(self, sector: int, bits: int) -> None:
        self.counts["corrected_bits"] += bits
        self.log.detected(self.below, sector, "the Hamming syndrome is not zero")
        self.log.masked(self.below, sector, f"corrected {bits} bit{'s' * (bits > 1)}")

    def _fail(self, sector: int, why: str, error: type[DiskError] = DiskError) -> NoReturn:
        self.log.detected(self.below, sector, why)
        raise error(f"sector {sector} of disk {self.disks.start}: {why}")

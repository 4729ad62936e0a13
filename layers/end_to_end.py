"""The end-to-end layer: the application's own checksum, over the data and its address.

Tolerates: nothing.
Detects: wrong bytes from any cause below it, such as a corrupted buffer or undetectable decay.
Lets through: an older version of the same sector, which includes the zeros of one never written.
"""

from collections.abc import Sequence

from storage_sim.coding.checksums import Crc, crc
from storage_sim.layers.device import Device, WriteThrough
from storage_sim.layers.errors import DiskError
from storage_sim.layers.hooks import Block
from storage_sim.layers.log import Log
from storage_sim.layers.trailer import trailer

_ODD = 0x2545F491  # Multiplying by an odd number, modulo a power of two, loses nothing.


class EndToEnd(WriteThrough):
    counted = ("reads", "writes", "detected", "masked")

    def __init__(
        self, below: Device, *, checksum: Crc | None = None, log: Log | None = None
    ) -> None:
        super().__init__(below, log)
        checksum = checksum or crc("crc-32c")
        self._checksum = checksum.compute
        self._mask, self._half = (1 << 8 * checksum.size) - 1, 4 * checksum.size
        self.sector_size = below.sector_size - checksum.size
        self._trailer, self._split = trailer(self.sector_size, checksum.size)
        # Valid as it is, so that stripes never written need no formatting to have right parity.
        self._never_written = bytes(below.sector_size)

    def get(self, sector: int) -> bytes:
        self.counts["reads"] += 1
        data = self.opened(sector, self.below.get(sector))
        if data is None:
            self.log.mismatch(self.below, sector, "the application's checksum fails")
            raise DiskError(f"sector {sector}: the end-to-end checksum fails")
        return data

    def put(self, sector: int, data: bytes) -> None:
        self.counts["writes"] += 1
        self.below.put(sector, data + self._trailer(self._tag(sector, data)))

    def put_many(self, sector: int, blocks: Sequence[bytes]) -> None:
        self.counts["writes"] += len(blocks)
        sealed = [data + self._trailer(self._tag(n, data)) for n, data in enumerate(blocks, sector)]
        self.below.put_many(sector, sealed)

    def opened(self, sector: int, stored: bytes) -> Block:
        data, tag = self._split(stored)
        return data if tag == self._tag(sector, data) or stored == self._never_written else None

    def _tag(self, sector: int, data: bytes) -> int:
        """The data's CRC, scrambled, plus the sector's address."""
        # The XOR of three sectors with valid CRCs has a valid CRC, and that is just what a stale
        # parity makes. Scrambling the CRC, one to one, keeps its strength and ends that.
        value = self._checksum(data) * _ODD & self._mask
        return (value ^ value >> self._half) * _ODD + sector & self._mask

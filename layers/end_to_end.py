"""The end-to-end layer: the application's own checksum, over the data and its address.

Tolerates: nothing.
Detects: wrong bytes from any cause below it, such as a corrupted buffer or undetectable decay.
Lets through: an older version of the same sector, which includes the zeros of one never written.
"""

from collections.abc import Iterator, Sequence

from storage_sim.coding.checksums import Crc, crc
from storage_sim.layers.device import Device, Layer
from storage_sim.layers.errors import DiskError
from storage_sim.layers.log import Log

_ODD = 0x2545F491


class EndToEnd(Layer):
    counted = ("reads", "writes", "detected", "masked")

    def __init__(
        self, below: Device, *, checksum: Crc | None = None, log: Log | None = None
    ) -> None:
        super().__init__(below, log)
        checksum = checksum or crc("crc-32c")
        self._checksum, self._size = checksum.compute, checksum.size
        self._mask, self._half = (1 << 8 * checksum.size) - 1, 4 * checksum.size
        self.sector_size = below.sector_size - checksum.size
        # Valid as it is, so that stripes never written need no formatting to have right parity.
        self._never_written = bytes(below.sector_size)

    def get(self, sector: int) -> bytes:
        self.counts["reads"] += 1
        stored = self.below.get(sector)
        data = stored[: self.sector_size]
        if stored.endswith(self._trailer(sector, data)) or stored == self._never_written:
            return data
        self.log.mismatch(self.below, sector, "the application's checksum fails")
        raise DiskError(f"sector {sector}: the end-to-end checksum fails")

    def put(self, sector: int, data: bytes) -> None:
        self.counts["writes"] += 1
        self.below.put(sector, data + self._trailer(sector, data))

    def put_many(self, sector: int, blocks: Sequence[bytes]) -> None:
        self.counts["writes"] += len(blocks)
        sealed = [data + self._trailer(n, data) for n, data in enumerate(blocks, sector)]
        self.below.put_many(sector, sealed)

    def get_batch(self, sectors: Sequence[int]) -> list[bytes] | None:
        stored = self.below.get_batch(sectors)
        if stored is None:
            return None
        self.counts["reads"] += len(sectors)
        blocks = [sealed[: self.sector_size] for sealed in stored]
        for sector, sealed, data in zip(sectors, stored, blocks, strict=True):
            if not sealed.endswith(self._trailer(sector, data)) and sealed != self._never_written:
                return None
        return blocks

    def _trailer(self, sector: int, data: bytes) -> bytes:
        # The XOR of three sectors with valid CRCs has a valid CRC, and that is just what a stale
        # parity makes. Scrambling the CRC, one to one, keeps its strength and ends that.
        value = self._checksum(data) * _ODD & self._mask
        return ((value ^ value >> self._half) * _ODD + sector & self._mask).to_bytes(self._size)

    def force(self, sector: int) -> None:
        self.below.force(sector)

    def versions(self, sector: int) -> Iterator[bytes]:
        for stored in self.below.versions(sector):
            data = stored[: self.sector_size]
            if stored.endswith(self._trailer(sector, data)) or stored == self._never_written:
                yield data

"""The top of a stack as a range of bytes, with any alignment."""

import struct
from collections.abc import Iterator, Sequence

from storage_sim.emulator.machine import Machine
from storage_sim.layers.device import Health
from storage_sim.layers.errors import DiskError
from storage_sim.nbd.protocol import MAX_PAYLOAD
from storage_sim.nbd.recording import LiveRecording
from storage_sim.nbd.touched import has_lost_whole_disks, touched_sectors

_LONGEST_RUN = 1024  # sectors of zeros in one put


class Disk:
    """Trusts its caller to stay within `size`. Raises `DiskError` and `PowerFailure`."""

    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self.host = machine.host
        self.sector_size = machine.sector_size
        self.size = machine.sectors * machine.sector_size
        self.recording: LiveRecording | None = None
        self._sector_format = f"{self.sector_size}s"

    def read(self, offset: int, length: int) -> list[bytes]:
        """Pieces that add up to the range."""
        size = self.sector_size
        first, before = divmod(offset, size)
        if length == size and not before:
            return [self.host.get(first)]
        if not length:
            return []
        after = -(offset + length) % size
        pieces = self.host.get_many(first, (before + length + after) // size)
        pieces[-1] = pieces[-1][: size - after]
        pieces[0] = pieces[0][before:]
        return pieces

    def write(self, offset: int, data: bytes | memoryview, *, force: bool = False) -> None:
        """To change part of a sector it reads the rest, as a drive does, and that can fail."""
        if not data:
            return
        size = self.sector_size
        first, before = divmod(offset, size)
        last, end = divmod(offset + len(data), size)
        if before or end:
            head = self.host.get(first) if before else b""
            tail = b"" if not end else head if head and last == first else self.host.get(last)
            data = head[:before] + data + tail[end:]
        self._put(first, struct.unpack(self._sector_format * (len(data) // size), data), force)

    def zero(self, offset: int, length: int, *, force: bool = False) -> None:
        """Costs time and memory only for the sectors that could hold something else."""
        size, end = self.sector_size, offset + length
        whole = range(-(-offset // size), end // size)
        if not whole:
            return self.write(offset, bytes(length), force=force)
        self.write(offset, bytes(whole.start * size - offset), force=force)
        for run in _runs(self._sectors_to_zero(whole)):
            self._put(run.start, [self.machine.oracle.zeros] * len(run), force)
        return self.write(whole.stop * size, bytes(end - whole.stop * size), force=force)

    def flush(self) -> None:
        self.host.flush()
        if self.recording:
            self.recording.flush()

    def _sectors_to_zero(self, whole: range) -> Sequence[int]:
        machine = self.machine
        if machine.stack.top.health() is Health.OK and not has_lost_whole_disks(
            machine.stack.top, machine.monitor
        ):
            return touched_sectors(machine.written, machine.monitor, whole)
        if len(whole) * self.sector_size > MAX_PAYLOAD:
            raise DiskError("whole disks are lost, so each of these many sectors needs a write")
        return whole

    def _put(self, sector: int, blocks: Sequence[bytes], force: bool) -> None:
        self.host.put(sector, blocks, force=force)
        if self.recording:
            self.recording.put(sector, blocks, force)


def _runs(sectors: Sequence[int]) -> Iterator[range]:
    start = 0
    for end in range(1, len(sectors) + 1):
        if end in (len(sectors), start + _LONGEST_RUN) or sectors[end] != sectors[end - 1] + 1:
            yield range(sectors[start], sectors[end - 1] + 1)
            start = end

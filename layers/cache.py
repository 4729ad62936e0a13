"""A volatile write cache: a write is acknowledged long before it reaches the layer below.

Tolerates and detects: nothing. It adds a way to fail. When the power goes, any of the writes
since the last flush may have been written back and any may not. A cache that `lies` acknowledges
a flush without doing it; it still honours forced writes.
"""

from collections.abc import Sequence

from storage_sim.layers.device import Device, Health, Layer
from storage_sim.layers.errors import DiskError, DiskGone
from storage_sim.layers.hooks import Block, Check
from storage_sim.layers.log import Log


class Cache(Layer):
    """Has room for `capacity` writes, and writes the oldest sector back to keep one place free."""

    counted = ("reads", "writes", "flushes", "written_back", "detected", "masked")

    def __init__(
        self,
        below: Device,
        *,
        capacity: int = 4096,
        lies: bool = False,
        failure_is_final: bool = False,
        log: Log | None = None,
    ) -> None:
        super().__init__(below, log)
        self.capacity = capacity
        self.lies = lies
        self.failure_is_final = failure_is_final
        self.dirty: dict[int, list[bytes]] = {}  # each sector's versions, oldest first
        self.held = 0  # all those versions
        self._dropped_writes = False

    def get(self, sector: int) -> bytes:
        self.counts["reads"] += 1
        if sector not in self.dirty:
            return self.below.get(sector)
        self._need_disk()
        return self.dirty[sector][-1]

    def put(self, sector: int, data: bytes) -> None:
        self.counts["writes"] += 1
        self._need_disk()
        self.dirty.setdefault(sector, []).append(data)
        self.held += 1
        if self.held >= self.capacity:
            self._make_room()

    def flush(self) -> None:
        self.counts["flushes"] += 1
        if self._dropped_writes:
            raise DiskError("an earlier flush lost writes, so none can succeed until a restart")
        if self.lies:
            return
        errors = [self._try_to_write_back(sector) for sector in list(self.dirty)]
        self.below.flush()
        if error := next(filter(None, errors), None):
            raise error

    def force(self, sector: int) -> None:
        if sector in self.dirty:
            self._write_back(sector)
        self.below.force(sector)

    def drop_failed_flush(self) -> dict[int, list[bytes]]:
        """React to a flush that broke down as Linux does: call the dirty sectors clean."""
        self.log.detected(self, None, f"a flush failed, and dropped {len(self.dirty)} sectors")
        self._dropped_writes = self.failure_is_final
        return self.empty()

    def empty(self) -> dict[int, list[bytes]]:
        """Forget every write that is held, and return them."""
        dirty, self.dirty, self.held = self.dirty, {}, 0
        return dirty

    def restart(self) -> None:
        self._dropped_writes = False
        self.below.restart()

    def _make_room(self) -> None:
        oldest = next(iter(self.dirty))
        if self._try_to_write_back(oldest):
            # It stays, at the back of the queue, for a flush to report.
            self.dirty[oldest] = self.dirty.pop(oldest)

    def _try_to_write_back(self, sector: int) -> DiskError | None:
        try:
            self._write_back(sector)
        except DiskError as error:
            return error
        return None

    def _write_back(self, sector: int) -> None:
        self.below.put(sector, self.dirty[sector][-1])
        self.held -= len(self.dirty.pop(sector))
        self.counts["written_back"] += 1

    def _need_disk(self) -> None:
        if not self.is_array and self.below.health() is not Health.OK:
            raise DiskGone(f"disk {self.disks.start} does not answer")

    def seek(self, sector: int) -> int:
        return sector  # The head moves later, unwatched.

    def revector(self, sector: int, data: bytes) -> None:
        self.below.revector(sector, data)
        self.held -= len(self.dirty.pop(sector, ()))

    # Walks go past the cache, so that they neither fill it nor mistake it for the medium.

    def get_row(self, row: int) -> list[Block]:
        return self._overlaid(row, self.below.get_row(row))

    def check_row(self, row: int, check: Check) -> tuple[list[Block], bool]:
        blocks, agreed = self.below.check_row(row, check)
        return self._overlaid(row, blocks), agreed

    def put_row(self, row: int, blocks: Sequence[bytes]) -> None:
        self.counts["writes"] += 1
        self.below.put_row(row, blocks)
        self.held -= sum(len(self.dirty.pop(sector, ())) for sector in self.row(row))
        self.counts["written_back"] += 1

    def _overlaid(self, row: int, blocks: list[Block]) -> list[Block]:
        self.counts["reads"] += 1
        pairs = zip(self.row(row), blocks, strict=True)
        return [self.dirty[sector][-1] if sector in self.dirty else old for sector, old in pairs]

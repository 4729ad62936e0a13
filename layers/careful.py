"""The careful layer: try again, and move a sector that cannot be written to a spare.

Tolerates: soft read, write and seek errors that pass within `tries` attempts, and bad spots under
a write for as long as good spares are left.
Detects: hard errors, which outlast the attempts: decay, torn writes, a bad spot with no spare.
Lets through: whatever the layer below lets through. If the power fails before a spoiled write is
tried again, the sector is as good as torn.

The table of revectored sectors is kept in memory that survives a power failure.
"""

from storage_sim.layers.device import Device, WriteThrough
from storage_sim.layers.errors import DiskError, DiskGone, SeekError
from storage_sim.layers.log import Log


class Careful(WriteThrough):
    """The last `spare_sectors` sectors of the device below are its spares."""

    counted = (
        "reads",
        "writes",
        "detected",
        "masked",
        "retries",
        "seek_retries",
        "revectored",
        "bad_spares",
    )

    def __init__(
        self, below: Device, *, tries: int = 3, spare_sectors: int = 0, log: Log | None = None
    ) -> None:
        super().__init__(below, log)
        self.sectors = below.sectors - spare_sectors
        self.attempts = range(1, tries + 1)
        self.next_spare = self.sectors
        self.moved: dict[int, int] = {}

    def get(self, sector: int) -> bytes:
        self.counts["reads"] += 1
        place = self.moved.get(sector, sector)
        for attempt in self.attempts:
            try:
                data = self.below.get(place)
            except DiskError as error:
                self._attempt_failed(place, attempt, error)
            else:
                if attempt > 1:
                    self._attempt_succeeded(place, attempt)
                return data
        raise self._give_up(place, "read")

    def put(self, sector: int, data: bytes) -> None:
        self.counts["writes"] += 1
        place = self.moved.get(sector, sector)
        error = self._try_to_put(place, data)
        if error is None:
            return
        if isinstance(error, SeekError):  # No fault of the sector's, so a spare would not help.
            raise self._give_up(place, "reach")
        self.revector(sector, data)

    def _try_to_put(self, place: int, data: bytes) -> DiskError | None:
        for attempt in self.attempts:
            try:
                self.below.put(place, data)
            except DiskError as error:
                self._attempt_failed(place, attempt, error)
                last_error = error
            else:
                if attempt > 1:
                    self._attempt_succeeded(place, attempt)
                return None
        return last_error

    def revector(self, sector: int, data: bytes) -> None:
        place = self.moved.get(sector, sector)
        while self.next_spare < self.below.sectors:
            spare = self.next_spare
            self.next_spare += 1
            if self._try_to_put(spare, data) is None:
                self.below.force(spare)  # The table must never point at data that is not there.
                self.moved[sector] = spare
                self.counts["revectored"] += 1
                self.log.masked(self.below, place, f"revectored to the spare sector {spare}")
                return
            self.counts["bad_spares"] += 1
        raise self._give_up(place, "write or revector")

    def _attempt_failed(self, place: int, attempt: int, error: DiskError) -> None:
        if isinstance(error, DiskGone):
            raise error
        if attempt == 1:
            self.log.detected(self.below, place, "the first attempt failed")
        if attempt < len(self.attempts):
            self.counts["retries"] += 1
            self.counts["seek_retries"] += isinstance(error, SeekError)

    def _attempt_succeeded(self, place: int, attempt: int) -> None:
        self.counts[f"succeeded_at_retry_{attempt - 1}"] += 1
        self.log.masked(self.below, place, f"attempt {attempt} succeeded")

    def _give_up(self, place: int, verb: str) -> DiskError:
        self.log.note(self.below, place, f"a hard error: cannot {verb} the sector")
        return DiskError(f"cannot {verb} sector {place} of disk {self.disks.start}")

    def force(self, sector: int) -> None:
        self.below.force(self.moved.get(sector, sector))

    def revectored(self) -> int:
        return self.next_spare - self.sectors

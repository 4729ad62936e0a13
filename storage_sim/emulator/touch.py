"""An operation's meeting with a fault, and what the layers made of it."""

from dataclasses import dataclass

from storage_sim.faults.injection import Injection
from storage_sim.layers.device import Device


@dataclass(slots=True)
class Touch:
    hit: Injection
    disk: int | None
    sector: int | None
    row: int | None
    is_read: bool = False  # so that whatever is written next may be made from its bytes
    is_accepted: bool = False  # by the layers of its disk, whose later errors are another matter
    caught_by: str | None = None
    by_comparison: bool = False  # it was caught only after its disk had given the bytes
    reported: bool = False  # to the operator, who is a caller too
    masked: bool = False

    @property
    def got_through(self) -> bool:
        """Whether its bytes may have been used."""
        return self.is_read and (not self.caught_by or (self.by_comparison and not self.masked))

    def lies_on(self, device: Device, sector: int | None, row: int | None) -> bool:
        if self.disk is not None and self.disk not in device.disks:
            return False
        if sector is None:
            return self.disk is not None and self.sector is None
        return self.row in (None, row) or self.sector == sector

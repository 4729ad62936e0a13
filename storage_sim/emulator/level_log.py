"""Passes the reports of one level of the stack on to the ledger and the timeline."""

from collections.abc import Callable

from storage_sim.emulator.ledger import Ledger
from storage_sim.layers.device import Device
from storage_sim.layers.durable.pool import Seat
from storage_sim.layers.log import Log
from storage_sim.outcomes.timeline import new_event


def _on_disk(device: Device, sector: int | None) -> tuple[Device, int | None]:
    """A pool names a member's sectors by their stripes, and faults name them as the disk does."""
    if type(device) is Seat and sector is not None:
        return device.below, device.place(sector)
    return device, sector


class LevelLog(Log):
    def __init__(self, ledger: Ledger, name: str) -> None:
        super().__init__()
        self.ledger = ledger
        self.name = name
        self.members_detected = self.members_masked = 0  # the part of `counts` for whole members
        self.on_masked: Callable[[Device], None] | None = None
        self._mends_members = name == "scrub" or name.startswith("durable")
        ledger.counts.append(self.counts)

    def detected(self, device: Device, sector: int | None, what: str) -> None:
        self.counts["detected"] += 1
        self.members_detected += sector is None
        self._tell("detected", device, sector, what)
        self.ledger.caught(self.name, *_on_disk(device, sector), hidden=False)

    def mismatch(self, device: Device, sector: int, what: str) -> None:
        self.counts["detected"] += 1
        self._tell("detected", device, sector, what)
        self.ledger.caught(self.name, *_on_disk(device, sector), hidden=True)

    def masked(self, device: Device, sector: int | None, what: str) -> None:
        ledger = self.ledger
        device, sector = _on_disk(device, sector)
        if self._mends_members and sector is not None and ledger.is_repair_wrong(device, sector):
            self.note(device, sector, f"{what}, with wrong bytes")
            return
        self.counts["masked"] += 1
        self.members_masked += sector is None
        if self.on_masked:
            self.on_masked(device)
        self._tell("masked", device, sector, what)
        self.ledger.masked(self.name, device, sector)

    def gave_up(self, device: Device, sector: int) -> None:
        super().gave_up(device, sector)
        self.ledger.given_up(device.row_of(sector))

    def note(self, device: Device, sector: int | None, what: str) -> None:
        self._tell("note", device, sector, what)

    def _tell(self, kind: str, device: Device, sector: int | None, what: str) -> None:
        ledger, disks = self.ledger, device.disks
        device, sector = _on_disk(device, sector)
        row = None if sector is None else device.row_of(sector)
        ledger.busy = True
        event = ledger.clock.now, kind, self.name, disks.start, len(disks), row, what
        ledger.timeline.events.append(new_event(event))

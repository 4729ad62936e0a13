"""How layers say what they found. They know nothing of who listens."""

from collections import defaultdict
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from storage_sim.layers.device import Device


class Log:
    """The counts of one level of a stack, shared by all its disks.

    Each report names the device on which the trouble lay and the sector of that device, or None
    for the whole device. A listener subclasses this.
    """

    def __init__(self) -> None:
        self.counts: dict[str, int] = defaultdict(int)

    def detected(self, device: "Device", sector: int | None, what: str) -> None:
        """The layer noticed an error."""
        self.counts["detected"] += 1

    def masked(self, device: "Device", sector: int | None, what: str) -> None:
        """The layer hid an error that it had noticed from the layers above."""
        self.counts["masked"] += 1

    def mismatch(self, device: "Device", sector: int, what: str) -> None:
        """The layer noticed wrong bytes that the device gave without an error."""
        self.counts["detected"] += 1

    def gave_up(self, device: "Device", sector: int) -> None:
        """The layer has declared a sector lost."""
        self.note(device, sector, "lost: it fails until rewritten")

    def note(self, device: "Device", sector: int | None, what: str) -> None:
        """A step worth telling in a timeline."""

"""The journal, which closes the write hole.

Before a stripe is touched, the images of all its new blocks, data and parity, go to a device of
their own and are flushed. A restart that finds a complete set writes it again, which is harmless
however often it is repeated. An incomplete set means that the stripe was not touched yet.
"""

import struct
from collections.abc import Mapping

from storage_sim.coding.checksums import crc
from storage_sim.layers.device import Device

_HEADER = struct.Struct(">QQHH")  # the update's number, its stripe, its images, this one's position
_CHECKSUM = crc("crc-32c")
OVERHEAD = _HEADER.size + _CHECKSUM.size


class Journal:
    """Holds one update. The device needs a sector for each member, larger by `OVERHEAD`."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self.updates = 0

    def record(self, stripe: int, blocks: Mapping[int, bytes]) -> None:
        self.updates += 1
        for slot, (position, data) in enumerate(blocks.items()):
            header = _HEADER.pack(self.updates, stripe, len(blocks), position)
            self.device.put(slot, _CHECKSUM.seal(header + data))
        self.device.flush()

    def retire(self) -> None:
        """The update is on the members' media, and must not be replayed over a later repair."""
        self.device.put(0, bytes(self.device.sector_size))
        self.device.flush()

    def unfinished(self) -> tuple[int, dict[int, bytes]] | None:
        """The stripe and the blocks of an update that was recorded whole and not retired."""
        first = self.device.get(0)
        if not _CHECKSUM.is_sealed(first):
            return None
        update, stripe, count, _ = _HEADER.unpack_from(first)
        blocks = {}
        for slot in range(count):
            image = self.device.get(slot)
            number, _, _, position = _HEADER.unpack_from(image)
            if not _CHECKSUM.is_sealed(image) or number != update:
                return None
            blocks[position] = image[_HEADER.size : -_CHECKSUM.size]
        return stripe, blocks

"""The memory through which a write passes on its way to the disks."""

from collections.abc import Sequence

from storage_sim.emulator.countdown import Countdowns
from storage_sim.emulator.ledger import Ledger
from storage_sim.faults import damage
from storage_sim.layers.device import Device
from storage_sim.layers.shortcuts import OneToOne


class WriteBuffer(OneToOne):
    """Faults spoil only the first `payload` bytes of a sector, which are the user's."""

    def __init__(self, below: Device, faults: Countdowns, ledger: Ledger, payload: int) -> None:
        super().__init__(below)
        self.faults = faults
        self.ledger = ledger
        self.payload = payload

    def put(self, sector: int, data: bytes) -> None:
        self.put_many(sector, [data])

    def put_many(self, sector: int, blocks: Sequence[bytes]) -> None:
        if self.faults:
            blocks = [self._passed(number, data) for number, data in enumerate(blocks, sector)]
        self.below.put_many(sector, blocks)

    def _passed(self, sector: int, data: bytes) -> bytes:
        for hit in self.faults.tick(sector=sector):
            hit.sector = sector
            self.ledger.took_effect(hit)
            self.ledger.tell("note", "is spoiled in the write buffer", sector=sector)
            data = damage.garbled(data, self.payload, hit.rng)
            self.ledger.spoiled(hit, self.row_of(sector), sector, data[: self.payload])
        return data

"""The fixture's emulator, whose timeline also has the first operations that went well."""

from storage_sim.campaign.load import Source
from storage_sim.faulty_disk import Emulator, machine_of

MOST_NARRATED = 50  # More would crowd a long test's faults out of the timeline.


class NarratedDisk(Emulator):
    def __init__(self, campaign: Source, *, seed: int | None = None, trial: int = 0) -> None:
        super().__init__(campaign, seed=seed, trial=trial)
        machine_of(self).host.narrate()
        self._begun = 0

    def get(self, sector: int, count: int = 1) -> bytes:
        self._count_operation()
        return super().get(sector, count)

    def put(
        self, sector: int, data: bytes | bytearray | memoryview, *, force: bool = False
    ) -> None:
        self._count_operation()
        super().put(sector, data, force=force)

    def flush(self) -> None:
        self._count_operation()
        super().flush()

    def _count_operation(self) -> None:
        self._begun += 1
        if self._begun == MOST_NARRATED + 1:
            machine = machine_of(self)
            machine.host.narrate(on=False)
            machine.ledger.tell("note", "from here on, uneventful operations are left out")
            machine.ledger.timeline.catch_up()

"""Builds a campaign's layers into a tree of devices, and new branches for replacements."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from storage_sim.campaign.layer_settings import Site
from storage_sim.emulator.ledger import LevelLog
from storage_sim.faults import damage
from storage_sim.faults.countdown import Countdowns
from storage_sim.layers.cache import Cache
from storage_sim.layers.device import Device, PlainLayer
from storage_sim.layers.durable.array import Durable, array_in
from storage_sim.layers.raw import Raw
from storage_sim.layers.scrub import Scrub

if TYPE_CHECKING:
    from storage_sim.emulator.machine import Machine
    from storage_sim.faults.bay import Bay


class Stack:
    def __init__(self, machine: "Machine") -> None:
        self.machine = machine
        self.levels = machine.settings.levels
        self.logs = [LevelLog(machine.ledger, level.name) for level in self.levels]
        self.devices: list[dict[int, Device]] = [{} for _ in self.levels]  # by first disk
        # A user's layer may change the bytes or their places, and need not say how.
        self.can_be_probed = not machine.settings.has_own_layer
        self.has_buffer = "end_to_end" in machine.settings.level_numbers
        self._sites = [
            Site(
                machine.settings, level.sector_size, log, machine.clock, machine.hint, self._journal
            )
            for level, log in zip(self.levels, self.logs, strict=True)
        ]
        self._numbers = machine.settings.level_numbers

    def assemble(self) -> None:
        self.top = self.branch(len(self.levels) - 1, 0)
        self.outermost = array_in(self.top) or self.top  # the array, if there is one

    def branch(self, number: int, disk: int) -> Device:
        """New devices for the levels up to `number`, on new disks from `disk` on."""
        disks = range(disk, disk + self.levels[number].disks)
        below: list[Device] = []
        for level in range(number + 1):
            below = self._build(level, disks, below)
        raws, bays = self._all("raw"), self.machine.bays
        checks, retries = self._all("fail_fast"), self._all("careful")
        for new in disks:
            bays[new].install(raws[new], checks.get(new), retries.get(new))
        return below[0]

    def replacement(self, number: int, old: Device) -> Device:
        if not old.renew():
            return self.branch(number, old.disks.start)
        bay = self.machine.bays[old.disks.start]
        bay.install(bay.raw, bay.fail_fast, bay.careful)
        return old

    def _build(self, number: int, disks: range, below: list[Device]) -> list[Device]:
        """One level's devices, on those of the level below."""
        level, site, built = self.levels[number], self._sites[number], self.devices[number]
        if number == self._numbers.get("end_to_end"):
            below = [WriteBuffer(part, self.machine) for part in below]
        build, size = level.settings.build, level.settings.members
        devices = []
        for index, disk in enumerate(disks[:: level.disks]):
            built[disk] = device = build(below[index * size : (index + 1) * size], disk, site)
            devices.append(device)
            if isinstance(device, Durable):
                self.machine.crew.adopt(device, number)
        return devices

    def fill(self, content: Mapping[int, bytes]) -> None:
        """Write a backup to new disks, out of reach of every fault and count."""
        machine = self.machine
        counts = [dict(log.counts) for log in self.logs]
        interposers = [bay.raw.interposer for bay in machine.bays]
        faults = machine.buffer_faults, machine.power.countdowns
        machine.buffer_faults, machine.power.countdowns = Countdowns(), Countdowns()
        for bay in machine.bays:
            bay.raw.interposer = None
        for sector, data in content.items():
            self.top.put(sector, data)
            self.top.force(sector)
        machine.buffer_faults, machine.power.countdowns = faults
        for bay, interposer in zip(machine.bays, interposers, strict=True):
            bay.raw.interposer = interposer
        for log, before in zip(self.logs, counts, strict=True):
            log.counts.clear()
            log.counts.update(before)

    def _journal(self, sectors: int, sector_size: int) -> Device:
        device = Raw(sectors, sector_size)
        device.interposer = self.machine.power.supply_for(device.medium)
        return device

    def _all(self, name: str) -> dict[int, Any]:
        return self.devices[self._numbers[name]] if name in self._numbers else {}

    @property
    def scrub(self) -> Scrub | None:
        scrub: Scrub | None = self._all("scrub").get(0)
        return scrub

    def caches(self) -> Iterator[Cache]:
        """From the top down."""
        for devices in reversed(self.devices) if "cache" in self._numbers else ():
            yield from (device for device in devices.values() if isinstance(device, Cache))

    def bays_around(self, sectors: Iterable[int]) -> "list[Bay]":
        """Those of the innermost arrays that hold or protect these sectors."""
        size = next((level.disks for level in self.levels if level.disks > 1), 1)
        groups = {place.disk // size for sector in sectors for place in self.top.locate(sector)}
        return [bay for bay in self.machine.bays if bay.disk // size in groups]

    def row_in(self, cache: Cache, sector: int) -> int | None:
        if cache.is_array:
            return cache.row_of(sector)
        return self.machine.bays[cache.disks.start].row_of(sector)


class WriteBuffer(PlainLayer):
    """The memory through which a write passes on its way to the disks."""

    def __init__(self, below: Device, machine: "Machine") -> None:
        super().__init__(below)
        self.machine = machine
        self.get = below.get  # type: ignore[method-assign]  # Reads have no business here.

    def put(self, sector: int, data: bytes) -> None:
        self.put_many(sector, [data])

    def put_many(self, sector: int, blocks: Sequence[bytes]) -> None:
        if self.machine.buffer_faults:
            blocks = [self._passed(number, data) for number, data in enumerate(blocks, sector)]
        self.below.put_many(sector, blocks)

    def _passed(self, sector: int, data: bytes) -> bytes:
        machine = self.machine
        for hit in machine.buffer_faults.tick(sector=sector):
            hit.sector = sector
            machine.ledger.took_effect(hit)
            machine.ledger.passed_through(hit, [self.row_of(sector)])
            machine.ledger.tell("note", "is spoiled in the write buffer", sector=sector)
            data = damage.garbled(data, machine.sector_size, hit.rng)
        return data

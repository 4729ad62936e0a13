"""Builds a campaign's layers into a tree of devices, and new branches for replacements."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from storage_sim.campaign.layer_settings import Site
from storage_sim.campaign.settings import Settings
from storage_sim.emulator.bay import Bays
from storage_sim.emulator.countdown import Countdowns
from storage_sim.emulator.ledger import Ledger
from storage_sim.emulator.level_log import LevelLog
from storage_sim.emulator.power import JournalSupply, Power
from storage_sim.emulator.write_buffer import WriteBuffer
from storage_sim.layers import probes
from storage_sim.layers.cache import Cache
from storage_sim.layers.clock import Clock
from storage_sim.layers.device import Device
from storage_sim.layers.durable.array import Durable, array_in
from storage_sim.layers.raw import Raw
from storage_sim.layers.shortcuts import Scrub
from storage_sim.layers.walk import Hint


class Stack:
    """`on_new_array` is told of each array that is built, and of its level."""

    def __init__(
        self, settings: Settings, clock: Clock, hint: Hint, ledger: Ledger, power: Power, bays: Bays
    ) -> None:
        self.ledger = ledger
        self.power = power
        self.bays = bays
        self.levels = settings.levels
        self.logs = [LevelLog(ledger, level.name) for level in self.levels]
        self.devices: list[dict[int, Device]] = [{} for _ in self.levels]  # by first disk
        # A user's layer may change the bytes or their places, and need not say how.
        self.can_be_probed = not settings.has_own_layer
        self.has_buffer = "end_to_end" in settings.level_numbers
        self.buffer_faults, self.flush_faults = Countdowns(), Countdowns()
        self.on_new_array: Callable[[Durable, int], None] = lambda array, level: None
        disk, spares = settings.disk, settings.spare_sectors
        self._sites = [
            Site(disk, spares, level.sector_size, log, clock, hint, self._journal)
            for level, log in zip(self.levels, self.logs, strict=True)
        ]
        self._numbers = settings.level_numbers
        self.pool = settings.pool_level
        if self.pool:
            ledger.row_at = self._row_in_pool
        self.on_assembled: Callable[[], None] = lambda: None

    def assemble(self) -> None:
        self.top = self.branch(len(self.levels) - 1, 0)
        self.outermost = array_in(self.top) or self.top  # the array, if there is one
        self.on_assembled()

    def branch(self, number: int, disk: int) -> Device:
        """New devices for the levels up to `number`, on new disks from `disk` on."""
        disks = range(disk, disk + self.levels[number].disks)
        below: list[Device] = []
        for level in range(number + 1):
            below = self._build(level, disks, below)
        raws, bays = self._all("raw"), self.bays
        checks, retries = self._all("fail_fast"), self._all("careful")
        for new in disks:
            bays[new].install(raws[new], checks.get(new), retries.get(new))
        return below[0]

    def replacement(self, number: int, old: Device) -> Device:
        if not old.renew():
            return self.branch(number, old.disks.start)
        bay = self.bays[old.disks.start]
        bay.install(bay.raw, bay.fail_fast, bay.careful)
        return old

    def _build(self, number: int, disks: range, below: list[Device]) -> list[Device]:
        """One level's devices, on those of the level below."""
        if number == self._numbers.get("end_to_end"):
            below = [self.buffered(part) for part in below]
        devices = self.levels[number].build(disks, below, self._sites[number])
        self.devices[number] |= devices
        for device in devices.values():
            if isinstance(device, Durable):
                self.on_new_array(device, number)
        return [*devices.values()]

    def buffered(self, device: Device) -> Device:
        return WriteBuffer(device, self.buffer_faults, self.ledger, self.levels[-1].sector_size)

    def fill(self, content: Mapping[int, bytes]) -> None:
        """Write a backup to new disks."""
        with self.unobserved():
            for sector, data in content.items():
                self.top.put(sector, data)
                self.top.force(sector)

    @contextmanager
    def unobserved(self) -> Iterator[None]:
        """Meanwhile, operations are out of reach of every fault and count."""
        counts = [dict(log.counts) for log in self.logs]
        interposers = [bay.raw.interposer for bay in self.bays]
        for bay in self.bays:
            bay.raw.interposer = None
        with self.buffer_faults.suspended(), self.power.countdowns.suspended():
            yield
        for bay, interposer in zip(self.bays, interposers, strict=True):
            bay.raw.interposer = interposer
        for log, before in zip(self.logs, counts, strict=True):
            log.counts.clear()
            log.counts.update(before)

    def _journal(self, sectors: int, sector_size: int) -> Device:
        device = Raw(sectors, sector_size)
        device.interposer = JournalSupply(self.power, device.medium)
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

    def disks_around(self, sectors: Iterable[int]) -> list[int]:
        """The disks of the innermost arrays that hold or protect these sectors."""
        if self.pool:
            rows = {(self.top.locate(s)[0].disk, self.top.row_of(s)) for s in sectors}
            return sorted({disk for near, row in rows for disk in self.group_at(row, near)})
        size = next((level.disks for level in self.levels if level.disks > 1), 1)
        groups = {place.disk // size for sector in sectors for place in self.top.locate(sector)}
        return [group * size + n for group in sorted(groups) for n in range(size)]

    def pools(self) -> list[probes.Durable]:
        devices = self.devices[self.levels.index(self.pool)].values() if self.pool else ()
        return [device for device in devices if isinstance(device, probes.Durable)]

    def group_at(self, row: int, near: int) -> list[int]:
        """The disks that hold a row, in the pool of the disk `near`."""
        assert self.pool
        assert self.pool.layout
        first, layout = near - near % self.pool.disks, self.pool.layout
        return [first + member for member in layout.groups[layout.group_of(row)]]

    def disks_with(self, row: int, disks: range) -> Sequence[int]:
        """Those of an array's disks on which a row lies."""
        if self.pool is None:
            return disks
        return [disk for first in disks[:: self.pool.disks] for disk in self.group_at(row, first)]

    def _row_in_pool(self, device: Device, sector: int) -> int | None:
        if device.is_array:
            return device.row_of(sector)
        return self.bays[device.disks.start].row_at_home(sector)

    def is_cached(self, row: int) -> bool:
        for cache in self.caches():
            bay = self.bays[cache.disks.start]
            sectors = cache.row(row if cache.is_array else bay.home_of(row))
            spare = () if self.pool and cache.is_array else (bay.sector_of(row),)
            if any(sector in cache.dirty for sector in (*sectors, *spare)):
                return True
        return False

    def row_in(self, cache: Cache, sector: int) -> int | None:
        if cache.is_array:
            return cache.row_of(sector)
        return self.bays[cache.disks.start].row_of(sector)

"""Faults of the medium. They change the bytes that lie on a disk, and stay until overwritten."""

import math
from typing import Annotated, Literal

from pydantic import Field

from storage_sim.faults.damage import garbled
from storage_sim.faults.fault import Fault
from storage_sim.faults.injection import Injection
from storage_sim.faults.targets import Disk, System
from storage_sim.inputs.quantities import PositiveCount, PositiveDuration, Probability
from storage_sim.inputs.variants import written

Burst = Annotated[
    PositiveCount, Field(le=65_536, description="The fault covers this many neighbouring sectors.")
]
Bits = Annotated[
    PositiveCount | None,
    Field(description="This many bits are flipped. By default 32 bytes are garbled."),
]


class MediaFault(Fault):
    burst: Burst = 1

    def strike(self, system: System, hit: Injection) -> None:
        assert hit.sector is not None
        disk = system.disk_of(hit)
        for sector in self.extent(disk, hit.sector):
            self.spoil(disk, sector, hit)

    def extent(self, disk: Disk, first: int) -> range:
        end = disk.sectors if first < disk.sectors else disk.raw_sectors
        return range(first, min(first + self.burst, end))

    def spoil(self, disk: Disk, sector: int, hit: Injection) -> None:
        disk.damage(sector, garbled(disk.stored(sector), disk.sector_size, hit.rng), hit)


class Decay(MediaFault):
    """A sector's bytes change, until it is written again. `durable` masks it."""

    kind: Literal["decay"] = "decay"
    bits: Bits = None

    def spoil(self, disk: Disk, sector: int, hit: Injection) -> None:
        disk.damage(sector, garbled(disk.stored(sector), disk.sector_size, hit.rng, self.bits), hit)


class UndetectableDecay(MediaFault):
    """A sector's bytes change and its checksum still fits. `end_to_end` or a scrub detects it."""

    kind: Literal["undetectable_decay"] = "undetectable_decay"

    def spoil(self, disk: Disk, sector: int, hit: Injection) -> None:
        data = garbled(disk.stored(sector), disk.sector_size, hit.rng)
        disk.damage(sector, disk.resealed(sector, data), hit)


class BadSpot(MediaFault):
    """A sector loses its data and spoils later writes.

    `durable` masks reads, and `careful` writes.
    """

    kind: Literal["bad_spot"] = "bad_spot"

    def spoil(self, disk: Disk, sector: int, hit: Injection) -> None:
        from_the_factory = hit.injected_at == 0 and not disk.is_written(sector)
        data = garbled(disk.stored(sector), disk.sector_size, hit.rng)
        disk.damage(sector, data, hit, may_lose_data=not from_the_factory)
        disk.add_bad_spot(sector, hit)


class HeadCrash(MediaFault):
    """A whole track decays at once, or `burst` sectors if that is given. `durable` masks it."""

    kind: Literal["head_crash"] = "head_crash"

    def extent(self, disk: Disk, first: int) -> range:
        if "burst" in self.model_fields_set:
            return super().extent(disk, first)
        start = first - first % disk.track
        return range(start, max(first + 1, min(start + disk.track, disk.sectors)))


class Intermittent(MediaFault):
    """A sector reads wrongly from time to time. `durable` masks it, and a retry may."""

    kind: Literal["intermittent"] = "intermittent"
    active_for: PositiveDuration = written(
        "1min", "The fault starts active, and stays so for this long on average."
    )
    benign_for: PositiveDuration = written(
        "1h", "Between active spells, it is harmless for this long on average."
    )
    error_probability: Probability = Field(
        1.0, description="While it is active, each read goes wrong with this chance."
    )

    def strike(self, system: System, hit: Injection) -> None:
        assert hit.sector is not None
        disk, activity = system.disk_of(hit), _Activity(self, hit)
        for sector in self.extent(disk, hit.sector):
            disk.add_intermittent(sector, hit, activity.strikes)


class _Activity:
    """An intermittent fault's state, drawn only when somebody looks."""

    def __init__(self, fault: Intermittent, hit: Injection) -> None:
        self.fault = fault
        self.hit = hit
        self.active = True
        self.seen_at = hit.injected_at

    def strikes(self, now: float) -> bool:
        if now > self.seen_at:
            waking, fading = 1 / self.fault.benign_for, 1 / self.fault.active_for
            settled = waking / (waking + fading)
            memory = math.exp(-(waking + fading) * (now - self.seen_at))
            self.active = self.hit.rng.random() < settled + (self.active - settled) * memory
            self.seen_at = now
        return self.active and self.hit.rng.random() < self.fault.error_probability

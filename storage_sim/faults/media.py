"""Faults of the medium. They change the bytes that lie on a disk, and stay until overwritten."""

import math
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from storage_sim.faults.fault import Fault
from storage_sim.inputs.quantities import PositiveCount, PositiveDuration, Probability
from storage_sim.inputs.variants import written

if TYPE_CHECKING:
    from storage_sim.emulator.ledger import Injection
    from storage_sim.emulator.machine import Machine
    from storage_sim.faults.bay import Bay

Burst = Annotated[PositiveCount, Field(le=65_536, description="How many neighbouring sectors.")]
Bits = Annotated[
    PositiveCount | None, Field(description="Flip this many bits, rather than a stretch.")
]


class MediaFault(Fault):
    burst: Burst = 1

    def strike(self, machine: "Machine", hit: "Injection") -> None:
        assert hit.disk is not None
        assert hit.sector is not None
        bay = machine.bays[hit.disk]
        for sector in self.extent(bay, hit.sector):
            self.spoil(bay, sector, hit)

    def extent(self, bay: "Bay", first: int) -> range:
        end = bay.sectors if first < bay.sectors else bay.raw.sectors
        return range(first, min(first + self.burst, end))

    def spoil(self, bay: "Bay", sector: int, hit: "Injection") -> None:
        bay.damage(sector, bay.garbled(bay.raw.medium[sector], hit), hit)


class Decay(MediaFault):
    """A sector's bytes change. Writing it again heals it."""

    kind: Literal["decay"] = "decay"
    bits: Bits = None

    def spoil(self, bay: "Bay", sector: int, hit: "Injection") -> None:
        bay.damage(sector, bay.garbled(bay.raw.medium[sector], hit, self.bits), hit)


class UndetectableDecay(MediaFault):
    """A sector's bytes change, and its checksum happens to fit them."""

    kind: Literal["undetectable_decay"] = "undetectable_decay"

    def spoil(self, bay: "Bay", sector: int, hit: "Injection") -> None:
        bay.damage(sector, bay.resealed(sector, bay.garbled(bay.raw.medium[sector], hit)), hit)


class BadSpot(MediaFault):
    """A sector loses what it holds, and spoils whatever is written to it from then on."""

    kind: Literal["bad_spot"] = "bad_spot"

    def spoil(self, bay: "Bay", sector: int, hit: "Injection") -> None:
        from_the_factory = hit.injected_at == 0 and sector not in bay.raw.medium
        data = bay.garbled(bay.raw.medium[sector], hit)
        bay.damage(sector, data, hit, may_lose_data=not from_the_factory)
        bay.bad_spots[sector] = hit


class HeadCrash(MediaFault):
    """A whole decay set decays at once: the sector's track, or `burst` sectors from it on."""

    kind: Literal["head_crash"] = "head_crash"

    def extent(self, bay: "Bay", first: int) -> range:
        if "burst" in self.model_fields_set:
            return super().extent(bay, first)
        start = first - first % bay.track
        return range(start, max(first + 1, min(start + bay.track, bay.sectors)))


class Intermittent(MediaFault):
    """A sector reads wrongly while the fault is active, and rightly while it is benign."""

    kind: Literal["intermittent"] = "intermittent"
    active_for: PositiveDuration = written("1min", "The mean; it starts active.")
    benign_for: PositiveDuration = written("1h", "The mean.")
    error_probability: Probability = Field(1.0, description="For each read while active.")

    def strike(self, machine: "Machine", hit: "Injection") -> None:
        assert hit.disk is not None
        assert hit.sector is not None
        flicker = Flicker(self, hit)
        for sector in self.extent(machine.bays[hit.disk], hit.sector):
            machine.bays[hit.disk].add_flicker(sector, flicker)
            machine.watch(hit.disk, sector)


class Flicker:
    """An intermittent fault's state, drawn only when somebody looks."""

    def __init__(self, fault: Intermittent, hit: "Injection") -> None:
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

"""A rough estimate of the real time and the memory that one trial of the bytes engine takes.

The constants were measured on one core, with sectors of 4 KiB. They can be out by a factor of 3.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from storage_sim.campaign.bulk import fewer_operations, is_bulk
from storage_sim.campaign.layer_settings import CacheSettings, DurableSettings, ScrubSettings
from storage_sim.campaign.settings import Settings
from storage_sim.campaign.work import Work, work_of
from storage_sim.faults.fault import Fault
from storage_sim.faults.media import MediaFault

_READ, _DEVICE_WRITE, _SECTOR_WALKED, _FAULT, _PASS = 5e-6, 14e-6, 17e-6, 250e-6, 2e-6  # seconds
_TRIAL, _DISK = 2e-4, 5e-5  # seconds to set up
_IN_BULK = 3  # times as long for a fault, whose row is brought up to date first
_PROGRAM, _BESIDE_A_SECTOR = 50e6, 150  # bytes
_BESIDE_A_FAULT = 1000  # bytes, beside those of its sector


class Part(NamedTuple):
    """One cause of cost, with the key that sets it."""

    path: tuple[str | int, ...]
    cause: str
    fix: str
    seconds: float = 0.0
    memory: float = 0.0


@dataclass(frozen=True)
class Cost:
    parts: list[Part]

    @property
    def seconds(self) -> float:
        return sum(part.seconds for part in self.parts)

    @property
    def memory(self) -> float:
        return _PROGRAM + sum(part.memory for part in self.parts)

    @property
    def slowest(self) -> Part:
        return max(self.parts, key=lambda part: part.seconds)

    @property
    def largest(self) -> Part:
        return max(self.parts, key=lambda part: part.memory)


def cost_of(settings: Settings, share: float = 1.0) -> Cost:
    """Of a trial that runs to its end, or of its first `share`."""
    return Cost(list(_parts(settings, work_of(settings), share)))


def share_within_limit(settings: Settings) -> float:
    """How much of a trial its `time_limit` leaves room for."""
    return min(settings.time_limit / cost_of(settings).seconds, 1.0) if settings.time_limit else 1.0


def about(count: float) -> str:
    return f"{count:,.0f}" if count < 1e15 else f"{count:.1e}"


def _parts(settings: Settings, work: Work, share: float) -> Iterator[Part]:
    disks, put = settings.disk_count, _DEVICE_WRITE * settings.writes_per_put
    yield Part(("stack",), f"{disks:,} disks", "Use fewer", _TRIAL + _DISK * disks)
    operations = share * work.operations
    workload = settings.workload
    in_bulk, writes, written = is_bulk(settings), 0.0, 0.0
    if workload and not in_bulk:
        writes, written = workload.expected_writes(settings, operations)
    fix = fewer_operations(settings)
    width = settings.pool.array.pieces if settings.pool else disks
    rows_each = written / 2 * width / disks
    rebuilt = share * work.rebuilds * min(rows_each, settings.disk.sector_count) * width
    seconds = operations * _READ + writes * put + rebuilt * _SECTOR_WALKED
    yield Part(("workload",), f"{about(operations)} operations", fix, seconds)
    cause = f"the {about(written)} sectors that are written"
    yield Part(("workload",), cause, f"{fix}, write fewer sectors", 0.0, _held(settings, written))
    passes, rows, swaps = (share * n for n in (work.scrub_passes, work.rows, work.replacements))
    yield Part(("stack",), f"{about(passes)} scrub passes", "Scrub less often", passes * _PASS)
    seconds = rows * disks * _SECTOR_WALKED
    yield Part(("disk",), f"{about(rows)} rows to walk", "Use smaller disks", seconds)
    yield Part(("stack",), f"{about(swaps)} replacements", "Raise replace_at_age", swaps * _FAULT)

    scrub, time = settings.layer(ScrubSettings), share * settings.expected_length()
    latent = min(scrub.every / time, 1.0) if scrub and time else 1.0
    cached = sum(cache.size for cache in settings.layers(CacheSettings)) / settings.sector_size
    for number, (fault, whole) in enumerate(work.faults):
        count, each, memory = share * whole, _FAULT, 0.0
        if in_bulk:
            each = _IN_BULK * _FAULT + (cached * put if fault.kind == "power_failure" else 0.0)
        if isinstance(fault, MediaFault):
            memory = count * latent * (settings.sector_size + _BESIDE_A_FAULT)
        path = ("faults", number) if number < len(settings.faults) else ("workload",)
        cause = f"{about(count)} faults of the kind {fault.kind}"
        yield Part(path, cause, "Make them rarer", count * each, memory)
        if in_bulk and (meetings := count * _meetings(settings, fault, time)):
            cause = f"{about(meetings)} operations on {fault.kind} that the stack does not mend"
            yield Part(path, cause, "Use a larger working set", seconds=meetings * _FAULT)


def _meetings(settings: Settings, fault: Fault, time: float) -> float:
    """How often a workload comes back to damage that stays. Even in bulk, each of those runs."""
    arrays = settings.layers(DurableSettings)
    is_redundant = any(array.parities for array in arrays)
    stays = fault.kind == "intermittent" or (
        fault.kind == "bad_spot" and not settings.spare_sectors
    )
    is_unseen = fault.kind == "undetectable_decay" or "fail_fast" not in settings.layer_names
    ends_trial = not is_redundant and settings.on_data_loss != "continue"
    if not isinstance(fault, MediaFault) or ends_trial or not settings.workload:
        return 0.0
    if is_redundant and not (stays or is_unseen):
        return 0.0
    row, counts = math.prod(array.data_disks for array in arrays), [0.0]
    for region in settings.workload.regions(settings) or ():
        life = time if stays or not region.writes else min(time, 1 / region.writes)
        chance = 1.0 if fault.sector is not None else len(region.sectors) / settings.sectors
        counts.append(chance * row * (region.reads + region.writes) * life)
    return max(counts)


def _held(settings: Settings, written: float) -> float:
    """The bytes of the sectors with their parities and copies, and of the oracle's own."""
    stored = written * math.prod(1 + array.parities for array in settings.layers(DurableSettings))
    stored = min(stored, settings.disk_count * settings.disk.sector_count)
    is_shared = len(settings.stack) == 1  # A bare disk keeps the very bytes that the oracle does.
    return (stored + (0 if is_shared else written)) * (settings.sector_size + _BESIDE_A_SECTOR)

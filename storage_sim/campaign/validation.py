"""Combinations of settings that cannot work, though each is well formed."""

import math
import re
from collections.abc import Iterator

from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.placement import Topology
from storage_sim.campaign import bulk
from storage_sim.campaign.layer_settings import (
    BOTTOM_TO_TOP,
    DurableSettings,
    RawSettings,
)
from storage_sim.campaign.pool import Pool
from storage_sim.campaign.settings import Settings
from storage_sim.errors import Finding
from storage_sim.inputs.names import sentence

MOST_DISKS = {"bytes": 4096, "lifetime": 1_000_000}
_OF_DISKS = ("heartbeat", "replace_at_age", "width", "local_groups", "domain", "write_quorum")


def mistakes(settings: Settings) -> Iterator[Finding]:
    for check in (_stack_mistakes, _topology_mistakes, _pool_mistakes, _array_mistakes):
        if found := list(check(settings)):
            yield from found  # Nothing else can be judged without a stack.
            return
    ages, disks = len(settings.disk.age), settings.disk_count
    if ages not in (1, disks):
        yield ("disk", "age"), f"There are {ages} ages for {disks} disks. Give one, or {disks}."
    for number, fault in enumerate(settings.faults):
        if not fault.given_triggers():
            message = f"This fault has no trigger. Add one of {', '.join(fault.triggers)}."
            yield ("faults", number), message
        for key, message in fault.mistakes(settings):
            yield ("faults", number, *key), message
    if settings.workload:
        for key, message in settings.workload.mistakes(settings):
            yield ("workload", settings.workload.name, *key), message
    yield from bulk.mistakes(settings)
    if settings.precision and (why := _why_nothing_is_lost(settings)):
        message = f"No precision can be reached, since no data can be lost: {why}."
        yield ("precision",), f"{message} Add a fault, or use 'trials'."


def _why_nothing_is_lost(settings: Settings) -> str | None:
    """Only where that is plain from the settings."""
    arrays, workload = settings.layers(DurableSettings), settings.workload
    if settings.has_own_layer or (workload and (workload.injected() or workload.name == "script")):
        return None
    if any(array.replace_at_age for array in arrays):
        return None
    if not settings.faults:
        return "there are no faults"
    if not workload and all(fault.kind == "offline" for fault in settings.faults):
        is_covered = all(factor == 1 for array in arrays for factor in array.coverage)
        return "disks that go offline come back with their data" if is_covered else None
    if any(fault.kind != "disk_failure" or fault.disk is None for fault in settings.faults):
        return None
    if any(factor < 1 for array in arrays for factor in array.coverage):
        return None
    failing = len({disk for fault in settings.faults for disk in fault.disk or ()})
    tolerated = math.prod(array.tolerated + 1 for array in arrays) - 1
    if failing > tolerated:
        return None
    return f"only {failing} of the disks can fail, and the array survives {tolerated}"


def _topology_mistakes(settings: Settings) -> Iterator[Finding]:
    if settings.topology is None:
        return
    try:
        disks = Topology(settings.topology).disks
    except ModelError as error:
        yield ("topology",), sentence(error.message)
        return
    if disks != settings.disk_count:
        message = f"This has {disks:,} disks, and the stack has {settings.disk_count:,}."
        yield ("topology",), f"{message} Change it, or the 'disks' of 'durable'."


def _stack_mistakes(settings: Settings) -> Iterator[Finding]:
    if not isinstance(settings.stack[0], RawSettings):
        fix = "Move it first." if settings.layers(RawSettings) else "Add it."
        yield ("stack", 0), f"A stack is listed from the bottom, and begins with 'raw'. {fix}"
        return
    highest = 0
    for number, layer in enumerate(settings.stack[1:], 1):
        if type(layer) not in BOTTOM_TO_TOP:
            continue
        rank = BOTTOM_TO_TOP.index(type(layer))
        if rank < highest or rank == 0:
            order = ", ".join(kind.name for kind in BOTTOM_TO_TOP)
            message = f"'{layer.name}' cannot stand above '{BOTTOM_TO_TOP[highest].name}'."
            yield ("stack", number), f"{message} From the bottom, the order is {order}."
            return
        if rank == highest and not isinstance(layer, DurableSettings):
            yield ("stack", number), f"'{layer.name}' is in the stack twice. Keep one."
        highest = max(highest, rank)
    if settings.disk_count > (most := MOST_DISKS[settings.engine]):
        fix = "Use fewer" + ", or 'engine: lifetime'" * (settings.engine == "bytes")
        message = f"This makes {settings.disk_count:,} disks; the limit is {most:,}."
        yield ("stack", settings.level_numbers["durable"]), f"{message} {fix}."


def _pool_mistakes(settings: Settings) -> Iterator[Finding]:
    arrays = [(n, a) for n, a in enumerate(settings.stack) if isinstance(a, DurableSettings)]
    for number, array in arrays[:1]:
        try:
            Pool.of(array, settings.topology, settings.seed)
        except ModelError as error:
            path = [int(s) if s.isdigit() else s for s in re.findall(r"\w+", error.input)]
            yield ("stack", number, "durable", *path), sentence(error.message)
    for number, array in arrays[1:]:
        keys = [key for key in _OF_DISKS if getattr(array, key)]
        keys += ["placement"] * (array.placement != "fixed")
        for key in keys + ["rebuild_onto"] * (array.rebuild_onto != "replacement"):
            message = "This concerns single disks. Move it to the lowest 'durable'."
            yield ("stack", number, "durable", key), message


def _array_mistakes(settings: Settings) -> Iterator[Finding]:
    for number, level in enumerate(settings.levels):
        if not isinstance(level.settings, DurableSettings) or level.sectors:
            continue
        if settings.pool and level.settings.is_pool:
            pieces = f"{settings.pool.most_pieces:,} groups"
            message = f"One disk is in {pieces}, and has no room for a chunk of each."
            yield ("stack", number, "durable"), f"{message} Use larger disks, or fewer groups."
        else:
            message = "A chunk is larger than a member. Use a smaller chunk or larger disks."
            yield ("stack", number, "durable", "chunk"), message
        return

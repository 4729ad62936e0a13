"""Tells crash states apart by all that outlives the power: media and the layers' own tables."""

import struct
from collections.abc import Hashable, Mapping

from storage_sim.emulator.bay import Bays
from storage_sim.emulator.stack import Stack
from storage_sim.layers.careful import Careful
from storage_sim.layers.device import Device
from storage_sim.layers.durable.array import Durable
from storage_sim.layers.hooks import AddressWatch
from storage_sim.layers.log import Log
from storage_sim.layers.raw import Raw

_PAIR = struct.Struct("qq")
_DEEPEST = 6  # into the attributes of a user's layer


def digest(sector: int, data: bytes) -> int:
    """A term of a sum that stands for a disk's content. Tuples' hashes would collide in sums."""
    return hash(_PAIR.pack(sector, hash(data)))


def media_digest(bays: Bays) -> int:
    """Stands for what has changed on the media since they were given their base."""
    total = 0
    for bay in bays:
        medium = bay.raw.medium
        for sector, data in medium.items():
            place = sector * len(bays) + bay.disk
            old = medium.base.get(sector) or medium.blank(sector)
            total += digest(place, data) - digest(place, old)
    return total


def fingerprint(stack: Stack, base_digest: int) -> Hashable:
    kept = [
        _own(device) if level.settings.name == "own" else _kept(device)
        for level, devices in zip(stack.levels, stack.devices, strict=True)
        for device in devices.values()
    ]
    return base_digest + media_digest(stack.bays), len(stack.ledger.injections), *kept


def _kept(device: Device) -> Hashable:
    if isinstance(device, Raw):
        return device.state
    if isinstance(device, Careful):
        return frozenset(device.moved.items())
    if isinstance(device, Durable):
        # A record that is incomplete or retired is never read again.
        journal = device.stripes.journal
        members = [
            (m.state, m.mark, *map(frozenset, (m.kept.items(), m.missed, m.bad, m.lost)))
            for m in device.members
        ]
        return *members, journal and _frozen(journal.unfinished(), _DEEPEST)
    return None


def _own(device: Device) -> Hashable:
    """A user's layer keeps its attributes through a power failure, unless it resets them."""
    return _frozen({k: v for k, v in vars(device).items() if v is not device.counts}, _DEEPEST)


def _frozen(value: object, depth: int) -> Hashable:
    if isinstance(value, int | float | str | bytes):
        return value
    if isinstance(value, Device | Log | AddressWatch) or not depth:
        return None
    if isinstance(value, bytearray):
        return bytes(value)
    if isinstance(value, Mapping):
        return frozenset(_frozen(item, depth) for item in value.items())
    if isinstance(value, set | frozenset):
        return frozenset(_frozen(item, depth - 1) for item in value)
    if isinstance(value, list | tuple):
        return tuple(_frozen(item, depth - 1) for item in value)
    return _frozen(vars(value), depth - 1) if hasattr(value, "__dict__") else repr(value)

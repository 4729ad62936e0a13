"""Small emulated disks for tests."""

from storage_sim import Emulator

SIZE = 32


def block(tag):
    """A sector that differs from every other tag's in all its 4-byte words."""
    return (tag + 1).to_bytes(4, "big") * (SIZE // 4)


def blocks(tags):
    return b"".join(map(block, tags))


def make(*layers, sectors=16, spare_sectors=4, **campaign):
    disk = {"sectors": sectors, "sector_size": SIZE, "spare_sectors": spare_sectors}
    return Emulator({"disk": disk, "stack": ["raw", *layers], **campaign})


def array(*above, sectors=16, **durable):
    """A filled array in which sector n holds `block(n)`."""
    durable = {"replace_after": "1h", "rebuild_time": "16h"} | durable
    disk = make("fail_fast", "careful", {"durable": durable}, *above, sectors=sectors)
    disk.put(0, blocks(range(disk.sectors)))
    return disk


def strike(disk, kind, sector, copy=0, **settings):
    place = disk.locate(sector)[copy]
    disk.inject(kind, disk=place.disk, sector=place.sector, **settings)


def counts(disk, layer):
    return disk.summary()["layers"][layer]


def fates(disk, kind):
    """The fates that some fault of this kind has, with how many have each."""
    found = disk.summary()["faults"][kind]
    return {fate: count for fate, count in found.items() if count and fate != "injected"}


def lost(disk):
    return bool(disk.summary()["data_loss"]["trials"])


def medium(disk, number):
    return disk._machine.bays[number].raw.medium

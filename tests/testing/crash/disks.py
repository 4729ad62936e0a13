"""Small disks and workloads for the tests of crash states."""

from storage_sim import DiskError, Emulator
from storage_sim.layers.device import Layer

SIZE = 16


def campaign(*layers, sectors=8, size=SIZE, **more):
    return {"disk": {"sectors": sectors, "sector_size": size}, "stack": ["raw", *layers], **more}


def raid(level, disks, **options):
    return {"durable": {"raid": level, "disks": disks, **options}}


def block(value):
    return bytes([value]) * SIZE


def run(steps, disk):
    """Steps are ("put" or "force", first sector, values), ("flush",) and ("mark", name)."""
    for name, *arguments in steps:
        if name in ("put", "force"):
            sector, values = arguments
            disk.put(sector, b"".join(map(block, values)), force=name == "force")
        else:
            getattr(disk, name)(*arguments)


def read(disk: Emulator, sector):
    """A whole block's value, other bytes as they are, or None for an error."""
    try:
        data = disk.get(sector)
    except DiskError:
        return None
    return data[0] if data == block(data[0]) else data


def content(disk, count=4):
    return tuple(read(disk, sector) for sector in range(count))


def seen(states, count=4):
    return [(tuple(state.marks), content(state.disk, count)) for state in states]


class PassThrough(Layer):
    """Changes nothing, but takes a stack off the quick path."""

"""Records each get and put on its way down the layers, with the reply that came back."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from storage_sim.emulator.stack import Stack
from storage_sim.layers.device import Device
from storage_sim.layers.errors import DiskError


@dataclass
class Call:
    layer: str
    device: Device
    verb: str
    sector: int
    data: bytes | None = None  # that was read or written
    error: str | None = None
    has_ended: bool = False  # False if the power failed during it
    calls: list["Call"] = field(default_factory=list)  # that it made

    def __str__(self) -> str:
        disks = self.device.disks
        where = f" on disk {disks.start}" if len(disks) == 1 else ""
        return f"{self.layer}.{self.verb}({self.sector}){where}"


@contextmanager
def traced(stack: Stack) -> Iterator[list[Call]]:
    """Gives a list, which fills with the outermost calls that are made meanwhile."""
    outermost: list[Call] = []
    open_lists = [outermost]

    def watched(layer: str, device: Device, verb: str) -> Callable[..., bytes | None]:
        real: Callable[..., bytes | None] = getattr(device, verb)

        def tap(sector: int, *data: bytes) -> bytes | None:
            call = Call(layer, device, verb, sector, data[0] if data else None)
            open_lists[-1].append(call)
            open_lists.append(call.calls)
            try:
                reply = real(sector, *data)
            except DiskError as error:
                call.error, call.has_ended = str(error.strerror).rpartition(": ")[2], True
                raise
            finally:
                open_lists.pop()
            call.data, call.has_ended = reply or call.data, True
            return reply

        return tap

    taps = [
        (vars(device), verb, vars(device).get(verb), watched(level.name, device, verb))
        for level, devices in zip(stack.levels, stack.devices, strict=True)
        for device in devices.values()
        for verb in ("get", "put")
    ]
    for attributes, verb, _, tap in taps:
        attributes[verb] = tap
    try:
        yield outermost
    finally:
        for attributes, verb, own, _ in taps:
            del attributes[verb]
            if own:  # A layer of the user's has a watch on its puts.
                attributes[verb] = own

"""A faulty disk to put under your own code."""

import operator
import warnings
from typing import Any

from storage_sim.campaign.load import Source, load_single
from storage_sim.campaign.warnings import blind_verification
from storage_sim.emulator.machine import Machine
from storage_sim.errors import InputError
from storage_sim.inputs.units import parse_duration
from storage_sim.layers.hooks import Place
from storage_sim.picture.drawing import picture
from storage_sim.picture.grid import grid_of
from storage_sim.results.summary import summarise_by_hand


class Emulator:
    """The stack of a campaign (a mapping, a path or a bundled name), driven by the caller.

    The campaign's faults strike as time and operations pass. Its workload does not run, and
    the emulator goes on after data is lost. `seed`, by default the campaign's, and `trial` pick
    the random streams.
    """

    def __init__(
        self, campaign: Source | Machine, *, seed: int | None = None, trial: int = 0
    ) -> None:
        if isinstance(campaign, Machine):  # The testing tools prepare their own.
            machine = campaign
        else:
            settings = load_single(campaign, seed=seed)
            for _, warning in blind_verification(settings):
                warnings.warn(warning, stacklevel=2)
            machine = Machine(settings, trial)
            machine.controls.start()
        self._machine = machine
        self._host = machine.host
        self.sectors: int = machine.sectors
        self.sector_size: int = machine.sector_size

    def get(self, sector: int, count: int = 1) -> bytes:
        """`count` sectors, or `DiskError`. Silent damage is returned, as a real disk would."""
        if count == 1 and type(sector) is int and 0 <= sector < self.sectors:
            return self._host.get(sector)
        return b"".join(self._host.get_many(*span_on(self, sector, count)))

    def put(
        self, sector: int, data: bytes | bytearray | memoryview, *, force: bool = False
    ) -> None:
        """Write whole sectors, or raise `DiskError`. A forced write needs no flush."""
        size = self.sector_size
        if type(data) is not bytes:
            data = bytes(memoryview(data))
        if len(data) == size and type(sector) is int and 0 <= sector < self.sectors:
            return self._host.put(sector, (data,), force=force)
        if len(data) % size or not data:
            raise ValueError(f"put takes whole sectors of {size} bytes, not {len(data)} bytes")
        first, _ = span_on(self, sector, len(data) // size)
        blocks = [data[start : start + size] for start in range(0, len(data), size)]
        return self._host.put(first, blocks, force=force)

    def flush(self) -> None:
        """Make every acknowledged write survive a power failure, or raise `DiskError`."""
        self._host.flush()

    def wait(self, time: str) -> None:
        """Let emulated time pass, such as "2w". Scrubs, rebuilds and faults happen meanwhile."""
        try:
            seconds = parse_duration(time)
        except ValueError as error:
            raise InputError(f"wait: {error}") from None
        self._machine.loop.run_until(self._machine.clock.now + seconds)

    def inject(self, kind: str, **settings: object) -> None:
        """Add a fault, with the keys of a campaign file. Without a trigger it strikes now."""
        self._machine.controls.inject(self._machine.settings.read_fault({"kind": kind, **settings}))

    def restart(self) -> None:
        """Power up after a power failure. One that is still waiting for a write strikes first."""
        power, caches = self._machine.power, self._machine.stack.caches()
        if power.on and not power.countdowns and any(cache.dirty for cache in caches):
            message = "The power is on, so restart() loses nothing. inject('power_failure') first."
            warnings.warn(message, stacklevel=2)
        self._machine.controls.restart()

    def scrub(self) -> None:
        """Start a pass of the scrub layer now."""
        self._machine.controls.scrub()

    def replace(self, disk: int) -> None:
        """Put a new disk in this one's place now, and start its rebuild."""
        self._machine.controls.replace(disk)

    def locate(self, sector: int) -> list[Place]:
        """Where a sector's copies lie, and then the parities that protect it."""
        return self._host.locate(span_on(self, sector, 1)[0])

    def mark(self, name: object) -> None:
        """Record that the workload has come this far, for the timeline and for crash states."""
        self._machine.controls.mark(name)

    @property
    def now(self) -> float:
        """The emulated time, in seconds."""
        return self._machine.clock.now

    def timeline(self) -> list[str]:
        """What has happened, a line for each event."""
        return self._machine.ledger.timeline.lines()

    def summary(self) -> dict[str, Any]:
        """The counts so far, shaped like one point of a campaign's results."""
        return summarise_by_hand(self._machine.settings, self._machine.total())

    def _repr_html_(self) -> str:
        """A notebook shows the disks and their stripes. Looking changes nothing."""
        return picture(grid_of(self._machine))


class OutOfRange(IndexError, ValueError):
    """A sector that the disk does not have."""


def machine_of(disk: Emulator) -> Machine:
    """For this package's own tools. It is no method, so that it is not offered to users."""
    return disk._machine


def span_on(disk: Emulator, sector: int, count: int) -> tuple[int, int]:
    """The first sector and the count, if the disk has them all."""
    sector, count = operator.index(sector), operator.index(count)
    if count < 1:
        raise ValueError(f"the count must be at least 1, not {count}")
    if sector < 0 or sector + count > disk.sectors:
        which = f"sector {sector}" if count == 1 else f"sectors {sector} to {sector + count - 1}"
        raise OutOfRange(f"cannot reach {which}: the disk has sectors 0 to {disk.sectors - 1}")
    return sector, count

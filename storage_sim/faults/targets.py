"""What a fault acts on, and is checked against. The emulator and a campaign provide these."""

from collections.abc import Callable, Mapping
from typing import Protocol

from storage_sim.analysis.distributions import Distribution
from storage_sim.faults.injection import Injection


class Disk(Protocol):
    """One physical disk, below its raw layer."""

    sectors: int  # without the spares
    raw_sectors: int  # with them
    sector_size: int  # the user's part of a sector
    track: int  # in sectors

    def stored(self, sector: int) -> bytes:
        """What lies on the medium."""

    def is_written(self, sector: int) -> bool: ...

    def resealed(self, sector: int, stored: bytes) -> bytes:
        """The same data, with a checksum that fits it."""

    def damage(
        self, sector: int, data: bytes, hit: Injection, *, may_lose_data: bool = True
    ) -> None:
        """Change what lies on the medium."""

    def add_bad_spot(self, sector: int, hit: Injection) -> None:
        """Spoil every later write."""

    def add_intermittent(
        self, sector: int, hit: Injection, strikes: Callable[[float], bool]
    ) -> None:
        """Spoil each later read at whose time `strikes` says so."""

    def fail(self, hit: Injection) -> None: ...

    def go_offline(self, duration: float, hit: Injection) -> None: ...

    def slow_down(self, until: float, factor: float, hit: Injection) -> None: ...


class System(Protocol):
    def disk_of(self, hit: Injection) -> Disk: ...

    def duration_of(self, hit: Injection, time: Distribution) -> float:
        """A draw, which is the same for all the disks that a fault strikes as one."""

    def await_operation(self, hit: Injection) -> None:
        """Have the fault upset the next operation that it fits."""

    def cut_power(self, hit: Injection) -> None: ...

    def pull_wrong_disk(self, hit: Injection) -> bool:
        """False if no array is waiting for a replacement."""


class Geometry(Protocol):
    @property
    def layer_names(self) -> list[str]:
        """From the bottom up."""

    @property
    def disk_count(self) -> int: ...

    @property
    def domain_sizes(self) -> Mapping[str, int]:
        """The disks in one unit of each level of the topology."""

    @property
    def raw_sectors(self) -> int:
        """On each disk, with the spares."""

    @property
    def sectors(self) -> int:
        """At the top of the stack."""


def no_such_disk(geometry: Geometry, disk: object) -> str:
    last = geometry.disk_count - 1
    return f"There is no disk {disk}. " + (f"Use one from 0 to {last}." if last else "Use disk 0.")

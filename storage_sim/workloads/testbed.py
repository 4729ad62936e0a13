"""What a workload acts on, and is checked against. The emulator and a campaign provide these."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from storage_sim.faults.fault import Fault
from storage_sim.faults.targets import Geometry, no_such_disk
from storage_sim.layers.hooks import Place
from storage_sim.outcomes.tally import Tally


class TrialOver(Exception):
    """The trial's time is up, or it has lost data and is to stop there."""


class Storage(Protocol):
    """The top of the stack. Its operations raise `DiskError` and `PowerFailure`."""

    def get(self, sector: int) -> bytes: ...
    def get_many(self, sector: int, count: int) -> list[bytes]: ...
    def put(self, sector: int, blocks: Sequence[bytes], *, force: bool = False) -> None: ...
    def flush(self) -> None: ...
    def locate(self, sector: int) -> list[Place]: ...


class Time(Protocol):
    end: float

    @property
    def now(self) -> float: ...

    def run_until(self, time: float, *, stop_if_power_fails: bool = False) -> bool:
        """Let time pass. False if it stopped early for the power. Raises `TrialOver` at the end."""

    def catch_up(self) -> None:
        """Let all that is due at this moment happen."""

    def run_now(self, action: Callable[[], None]) -> None:
        """Do background work, which a power failure may cut short."""


class Operator(Protocol):
    """What somebody at the machine can see and do."""

    @property
    def has_power(self) -> bool: ...
    @property
    def has_lost_data(self) -> bool: ...
    def count(self, layer: str, name: str) -> int: ...
    def faults_fired(self) -> list[Fault]: ...
    def inject(self, fault: Fault) -> None: ...
    def restart(self) -> None: ...
    def scrub(self) -> None: ...
    def replace(self, disk: int) -> None: ...
    def revector(self, sector: int, data: bytes) -> None: ...
    def note(self, text: str, kind: str = "note") -> None: ...


class Setup(Geometry, Protocol):
    """The rest of the campaign."""

    @property
    def sector_size(self) -> int: ...
    @property
    def spare_sectors(self) -> int: ...
    @property
    def tries(self) -> int: ...
    @property
    def writes_per_put(self) -> int: ...
    @property
    def duration(self) -> float | None: ...
    @property
    def on_data_loss(self) -> str: ...
    @property
    def faults(self) -> Sequence[Fault]: ...


@dataclass(frozen=True, slots=True)
class Testbed:
    __test__ = False  # pytest would take it for a class of tests.

    setup: Setup
    trial: int
    disk: Storage
    time: Time
    operator: Operator
    tally: Tally
    content: Mapping[int, bytes]  # what the disk held at the start


def scrub_mistake(geometry: Geometry) -> str | None:
    if "scrub" in geometry.layer_names:
        return None
    return "This stack cannot scrub. Add a 'scrub' layer to it."


def replacement_mistake(geometry: Geometry, disk: int) -> str | None:
    if "durable" not in geometry.layer_names:
        return "Only an array's disks can be replaced. Add a 'durable' layer."
    return None if disk in range(geometry.disk_count) else no_such_disk(geometry, disk)

"""What the settings of every layer have in common."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

from storage_sim.campaign.disk_settings import DiskSettings
from storage_sim.inputs.schema import Section
from storage_sim.layers.clock import Clock
from storage_sim.layers.device import Device
from storage_sim.layers.durable.pool import PoolLayout
from storage_sim.layers.log import Log
from storage_sim.layers.raw import Raw
from storage_sim.layers.walk import Hint


@dataclass(slots=True)
class Site:
    """What a level of the stack is built with. By default nobody listens, and time stands still."""

    disk: DiskSettings
    spare_sectors: int
    sector_size: int  # what the level offers to the one above
    log: Log = field(default_factory=Log)
    clock: Clock = field(default_factory=lambda: Clock([]))
    hint: Hint = field(default_factory=Hint)
    new_journal_device: Callable[[int, int], Device] = Raw
    pool: PoolLayout | None = None  # for a `durable` that is one


class LayerSettings(Section):
    name: ClassVar[str]
    counted: ClassVar[tuple[str, ...]]

    @property
    def members(self) -> int:
        """How many of the devices below it needs."""
        return 1

    def size_below(self, sector_size: int) -> int:
        """The sector size that it needs below, trailer included, to offer this one."""
        return sector_size

    def capacity(self, sectors_below: int) -> int:
        return sectors_below

    def build(self, parts: list[Device], disk: int, site: Site) -> Device:
        raise NotImplementedError

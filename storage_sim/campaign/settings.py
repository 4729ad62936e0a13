"""One point of a campaign: the file's settings once the sweep has been applied."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, ValidationInfo, field_validator

from storage_sim.analysis.placement import Topology
from storage_sim.campaign.checkpoint_settings import CheckpointSettings
from storage_sim.campaign.disk_settings import DiskSettings, TimingSettings
from storage_sim.campaign.expect import Condition
from storage_sim.campaign.layer_settings import (
    AnyLayer,
    CacheSettings,
    CarefulSettings,
    DurableSettings,
    LayerSettings,
    OwnLayer,
    Site,
)
from storage_sim.campaign.layer_settings.array import with_all_disks
from storage_sim.campaign.pool import Pool
from storage_sim.errors import InputError
from storage_sim.faults.fault import Fault
from storage_sim.faults.kinds import AnyFault
from storage_sim.inputs.document import Document
from storage_sim.inputs.quantities import (
    Count,
    Flag,
    Name,
    Number,
    Positive,
    PositiveCount,
    PositiveDuration,
    Probability,
    known_format,
)
from storage_sim.inputs.schema import Section, validate
from storage_sim.inputs.units import YEAR
from storage_sim.layers.device import Device
from storage_sim.layers.durable.pool import PoolLayout
from storage_sim.workloads.kinds import AnyWorkload

FORMAT = 1

_L = TypeVar("_L", bound=LayerSettings)


@dataclass(frozen=True)
class Level:
    """One entry of the stack, with what follows from its place there."""

    settings: LayerSettings
    name: str  # in the results; a second `durable` is `durable_2`
    disks: int  # under each of its devices
    sector_size: int
    sectors: int
    pool: Pool | None = None  # if it is one

    @cached_property
    def layout(self) -> PoolLayout | None:
        """Where a pool keeps its bytes."""
        if self.pool is None:
            return None
        array = self.pool.array
        return PoolLayout(
            self.pool.groups, array.disks, array.parities, array.chunk, array.rotation
        )

    def build(self, disks: range, below: list[Device], site: Site) -> dict[int, Device]:
        """Its devices by their first disks, on those of the level below."""
        build, size, devices = self.settings.build, self.settings.members, {}
        if self.pool:
            site = replace(site, pool=self.layout)
        for index, disk in enumerate(disks[:: self.disks]):
            devices[disk] = build(below[index * size : (index + 1) * size], disk, site)
        return devices


class Settings(Section):
    """A campaign describes disks, their layers, the faults that strike and how long to watch."""

    format: Annotated[PositiveCount, known_format(FORMAT)] = Field(
        FORMAT, description="This is the version of the file format, which is always 1."
    )
    name: str | None = Field(
        None,
        max_length=200,
        description="This names the run and its results folder. By default it is the file's name.",
        coerce_numbers_to_str=True,
    )
    question: str | None = Field(
        None,
        max_length=500,
        description="The question that the report opens with. By default it is the first "
        "paragraph of the file's opening comment.",
        coerce_numbers_to_str=True,
    )
    seed: Count = Field(
        0, description="Every random choice follows from this number, so a run can be repeated."
    )
    trials: PositiveCount = Field(
        1, description="The system's life is simulated this many times at each point of the sweep."
    )
    duration: PositiveDuration | None = Field(
        None,
        le=1e9 * YEAR,
        description="Each trial covers this much emulated time. By default a script or trace runs "
        "to its end, and anything else for a year.",
    )
    precision: Annotated[Probability, Positive] | None = Field(
        None,
        description="In place of `trials`, run until both ends of the loss probability's 95% "
        "interval lie within this share of it, such as `10%`.",
    )
    time_limit: PositiveDuration | None = Field(
        None,
        description="The whole run stops after this much real time. With `precision`, the default "
        "is 5 minutes.",
    )
    engine: Literal["bytes", "lifetime"] = Field(
        "bytes",
        description="The `bytes` engine keeps real data. The `lifetime` engine follows only "
        "failures, repairs and bad sectors, and is far faster.",
    )
    exhaustive: Flag = Field(
        False,
        description="Scrubs and rebuilds read every sector, even where no fault is near. This is "
        "slow, and changes no result.",
    )
    on_data_loss: Literal["stop", "continue", "restore"] = Field(
        "stop",
        description="After a loss, `stop` ends the trial, `continue` goes on without the lost "
        "sectors, and `restore` fills a new array at once from a backup.",
    )
    tolerance: Number = Field(
        2.0,
        gt=1,
        description="A model can be said to agree only if it is within this factor of the "
        "measurement.",
    )
    disk: DiskSettings
    topology: dict[Name, PositiveCount] | None = Field(
        None,
        description="This groups the disks into failure domains, from the top down. With `{host: "
        "5, disk: 12}`, disks 0 to 11 are the first host. You choose the names above "
        "`disk`.",
    )
    stack: list[AnyLayer] = Field(
        min_length=1,
        max_length=32,
        description="This lists the layers from the bottom up: `raw`, `fail_fast`, `careful`, "
        "`durable`, `scrub`, `end_to_end`. Only `raw` is required, and a `cache` may "
        "stand anywhere above it.",
    )
    timing: TimingSettings | None = None
    workload: AnyWorkload | None = Field(
        None,
        description="This names one workload, as in `random: {rate: 10/s}`. Without one the disks "
        "hold zeros, and faults, scrubs and rebuilds still happen.",
    )
    faults: list[AnyFault] = Field(
        [],
        max_length=10_000,
        description="This lists the faults. Each has a `kind` and one trigger, as in `{kind: "
        "decay, rate: 1/y}`.",
    )
    checkpoints: CheckpointSettings | None = None
    expect: dict[str, Condition] = Field(
        {},
        description="This maps results to conditions, as in `operations.silent: 0`. A condition "
        "is a number, a percentage, a time or a model's verdict. It may follow `<`, "
        '`<=`, `>`, `>=`, `=` or `!=`, in quotes, as in `"< 1%"`. If one fails at any '
        "point, the run's exit status is 1.",
    )

    @field_validator("stack", mode="before")
    @classmethod
    def _fills_the_topology(cls, stack: Any, info: ValidationInfo) -> Any:
        topology = info.data.get("topology")
        return with_all_disks(stack, math.prod(topology.values())) if topology else stack

    def layers(self, kind: type[_L]) -> list[_L]:
        return [layer for layer in self.stack if isinstance(layer, kind)]

    def layer(self, kind: type[_L]) -> _L | None:
        """The lowest layer of a kind."""
        return next(iter(self.layers(kind)), None)

    @cached_property
    def levels(self) -> list[Level]:
        sizes = [self.disk.sector_size]
        for layer in reversed(self.stack[1:]):
            sizes.insert(0, layer.size_below(sizes[0]))
        levels = []
        disks, sectors = 1, self.disk.sector_count
        seen: Counter[str] = Counter()
        for layer, size in zip(self.stack, sizes, strict=True):
            disks *= layer.members
            pool = self.pool if self.pool and layer is self.pool.array else None
            if pool:
                stripes = pool.stripes(sectors, has_bytes=self.engine == "bytes")
                sectors = stripes * pool.array.data_disks
            else:
                sectors = layer.capacity(sectors)
            name = _snake(layer.layer.__name__) if isinstance(layer, OwnLayer) else layer.name
            seen[name] += 1
            name += f"_{seen[name]}" if seen[name] > 1 else ""
            levels.append(Level(layer, name, disks, size, sectors, pool))
        return levels

    @cached_property
    def pool(self) -> Pool | None:
        """The lowest `durable`, unless it is a plain array."""
        array = self.layer(DurableSettings)
        return Pool.of(array, self.topology, self.seed) if array and array.is_pool else None

    @cached_property
    def pool_level(self) -> Level | None:
        return next((level for level in self.levels if level.pool), None)

    @property
    def all_faults(self) -> list[Fault]:
        """With those that the workload injects."""
        return [*self.faults, *(self.workload.injected() if self.workload else ())]

    @property
    def layer_names(self) -> list[str]:
        return [layer.name for layer in self.stack]

    @cached_property
    def level_numbers(self) -> dict[str, int]:
        """Where each kind of layer stands; of two, the higher."""
        return {layer.name: number for number, layer in enumerate(self.stack)}

    @cached_property
    def disk_count(self) -> int:
        return math.prod(layer.members for layer in self.stack)

    @cached_property
    def domain_sizes(self) -> dict[str, int]:
        return Topology(self.topology or {"disk": self.disk_count}).sizes

    @cached_property
    def sectors(self) -> int:
        """What the top of the stack offers."""
        if not self.has_own_layer or (self.pool and not self.pool.groups):
            return self.levels[-1].sectors
        devices: list[Device] = []  # Only building it can tell.
        for level in self.levels:
            site = Site(self.disk, self.spare_sectors, level.sector_size)
            devices = [*level.build(range(self.disk_count), devices, site).values()]
        return devices[0].sectors

    @property
    def sector_size(self) -> int:
        return self.disk.sector_size

    @property
    def tries(self) -> int:
        careful = self.layer(CarefulSettings)
        return careful.tries if careful else 1

    @cached_property
    def spare_sectors(self) -> int:
        careful = self.layer(CarefulSettings)
        return self.disk.spare_sectors if careful and careful.revector else 0

    @cached_property
    def raw_sectors(self) -> int:
        return self.disk.sector_count + self.spare_sectors

    @cached_property
    def has_cache(self) -> bool:
        return bool(self.layers(CacheSettings))

    @cached_property
    def has_own_layer(self) -> bool:
        return bool(self.layers(OwnLayer))

    @cached_property
    def notices_at_once(self) -> bool:
        """Whether the stack knows of a disk's failure the moment that it happens."""
        arrays = self.layers(DurableSettings)
        return not (self.has_own_layer or any(array.heartbeat for array in arrays))

    @cached_property
    def walks_through_a_cache(self) -> bool:
        """Whether scrubs and rebuilds are served by a cache, which they otherwise go past."""
        names = self.layer_names
        above = set(names[names.index("cache") :]) if self.has_cache else set()
        return bool(above & {"fail_fast", "careful"} and above & {"durable", "scrub"})

    @cached_property
    def writes_per_put(self) -> int:
        """The device writes that one sector takes when nothing is wrong."""
        writes = 1
        for array in self.layers(DurableSettings):
            writes = (writes + array.journal) * (1 + array.parities) + array.journal
        return writes

    @property
    def mission(self) -> float:
        """A trial's time. Without a `duration`, a workload that ends sets it, or it is a year."""
        if self.duration is not None:
            return self.duration
        return float("inf") if self.workload and self.workload.ends else YEAR

    def expected_length(self) -> float:
        """The `mission`, or where a workload sets that, as much of it as is known beforehand."""
        if math.isinf(self.mission):
            return self.workload.length() if self.workload else 0.0
        return self.mission

    @property
    def walks_every_row(self) -> bool:
        """A layer of the user's need not say how to skip."""
        return self.exhaustive or self.has_own_layer

    def with_values(self, **values: Any) -> "Settings":
        """A copy that is not checked again, and has none of what was worked out from this one."""
        fields = {name: getattr(self, name) for name in Settings.model_fields}
        return Settings.model_construct(self.model_fields_set, **(fields | values))

    def with_cache(self, cache: CacheSettings) -> "Settings":
        """With `cache` on top if there is none, since a missing flush would otherwise pass."""
        return self if self.has_cache else self.with_values(stack=[*self.stack, cache])

    def read_fault(self, fault: Mapping[str, Any]) -> Fault:
        """A fault to inject into a running machine of these settings."""
        document = Document.from_mapping({"inject": fault})
        read = validate(_Injected, document).inject
        mistakes = list(read.mistakes(self))
        if mistakes:
            raise InputError(*(document.problem(("inject", *key), text) for key, text in mistakes))
        return read


class _Injected(Section):
    inject: AnyFault


def _snake(name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name).lower()

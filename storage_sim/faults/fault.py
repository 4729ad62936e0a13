"""What every fault has: a trigger, the disks that it strikes and the place."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from storage_sim.analysis.distributions import Distribution, Exponential
from storage_sim.errors import Finding
from storage_sim.faults.injection import Injection
from storage_sim.faults.targets import Disk, Geometry, System, no_such_disk
from storage_sim.inputs.distributions import TimeDistribution
from storage_sim.inputs.names import quoted, suggestion
from storage_sim.inputs.quantities import (
    Count,
    Duration,
    Flag,
    Name,
    PositiveCount,
    PositiveDuration,
    Probability,
    Rate,
)
from storage_sim.inputs.schema import Mistake, Section
from storage_sim.inputs.units import YEAR, format_duration, parse_number
from storage_sim.inputs.variants import one_or_many

READ, WRITE, SEEK = 1, 2, 4
ANY = READ | WRITE

CountedAt = Literal["disk", "power supply", "write buffer", "flush", "replacement"]

TRIGGERS = ("at", "on_operation", "probability", "rate", "lifetime", "mttf", "afr")


if TYPE_CHECKING:
    Disks = tuple[int, ...]
else:
    Disks = one_or_many(Count, {"type": "integer", "minimum": 0})


def _percent_or_number(value: object) -> float:
    text = str(value).strip()
    if text.endswith("%"):
        return parse_number(text[:-1]) / 100
    if (number := parse_number(value)) > 1:
        raise ValueError(
            f"Did you mean {number:g}%? For {number:g} failures a year, write {100 * number:g}%."
        )
    return number


# Above 1 only as a percentage: a bare 1.5 was surely meant as 1.5%.
AnnualRate = Annotated[
    float,
    Field(ge=0),
    BeforeValidator(_percent_or_number),
    WithJsonSchema({"type": ["number", "string"], "examples": ["1.5%"]}),
]


class Fault(Section):
    """A fault as a campaign describes it. A subclass with a `kind` is picked up by itself."""

    kinds: ClassVar[dict[str, type["Fault"]]] = {}
    triggers: ClassVar[tuple[str, ...]] = TRIGGERS
    per_disk: ClassVar[bool] = True
    """If not, there is one of it for the whole machine."""
    has_place: ClassVar[bool] = True
    fits: ClassVar[int] = ANY
    """The operations that `probability` and `on_operation` count."""
    counted_at: ClassVar[CountedAt] = "disk"
    """Where those operations pass."""
    sector_keys: ClassVar[tuple[str, ...]] = ("sector",)
    rides: ClassVar[bool] = False
    """Whether it upsets an operation, rather than acting by itself."""

    kind: str
    at: Duration | None = Field(
        None, description="The fault strikes once, this long after the start of the trial."
    )
    on_operation: PositiveCount | None = Field(
        None, description="It strikes once, at the nth operation that it can affect."
    )
    probability: Probability | None = Field(
        None, description="It strikes each operation that it can affect with this chance."
    )
    rate: Rate | None = Field(
        None, description="It strikes at random times at this rate, such as `2/y`."
    )
    lifetime: TimeDistribution | None = Field(
        None,
        description="It strikes when a life of this length ends, which may be random. A new life "
        "begins then, and on each new disk.",
    )
    mttf: PositiveDuration | None = Field(
        None, description="This is short for an exponential `lifetime` with this mean."
    )
    afr: AnnualRate | None = Field(
        None, description="This gives the same as failures per disk-year, such as `1.5%`."
    )
    disk: Disks | None = Field(
        None,
        description="It strikes only this disk or list of disks, counted from 0. By default it "
        "strikes every disk independently.",
    )
    together: Flag = Field(
        False,
        description="It strikes all its disks at the same moment. Each draws its own `duration`.",
    )
    each: Name | None = Field(
        None,
        description="It strikes each unit of this `topology` level independently, taking all the "
        "unit's disks at once and for the same `duration`.",
    )
    count: PositiveCount | None = Field(
        None,
        description="It strikes this many disks, or units of `each`, at once. They are drawn at "
        "random.",
    )
    sector: Count | Literal["written"] | None = Field(
        None,
        description="It strikes this sector of the disk. `written` picks one with the workload's "
        "data. By default it picks any but the spares.",
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        if isinstance(kind := cls.model_fields["kind"].default, str):
            Fault.kinds[kind] = cls

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        given = self.given_triggers()
        if len(given) > 1:
            raise Mistake(f"A fault has one trigger. Keep '{given[0]}' or '{given[1]}'.", given[1])
        if self.sector is not None and not self.has_place:
            raise Mistake(f"A {self.kind} has no sector. Remove this key.", "sector")
        if self.disk is not None and len(set(self.disk)) < len(self.disk):
            raise Mistake("A disk is named twice. Name each once.", "disk")
        for key in ("together", "each", "count"):
            if getattr(self, key) and (self.counts_operations or not self.per_disk):
                message = "Only faults of disks that are triggered by time can strike together."
                raise Mistake(f"{message} Remove this key.", key)
        if self.each and self.disk:
            raise Mistake("'each' strikes every unit of its level. Give it or 'disk'.", "disk")
        if self.together and (self.each or self.count):
            raise Mistake(
                "'each' and 'count' say what is struck together. Remove this.", "together"
            )
        if self.rides and self.counts_operations and self.sector == "written":
            raise Mistake("Name one sector, or remove this key to count every operation.", "sector")
        return self

    def given_triggers(self) -> list[str]:
        return [name for name in self.triggers if getattr(self, name) is not None]

    @cached_property
    def counts_operations(self) -> bool:
        return self.on_operation is not None or self.chance(1) is not None

    def chance(self, sector_size: int) -> float | None:
        """The probability of striking each operation that it fits."""
        return self.probability

    @cached_property
    def life(self) -> Distribution | None:
        """The `lifetime`, in whichever of its three forms it was given."""
        if self.mttf is not None:
            return Exponential(self.mttf)
        return Exponential(YEAR / self.afr) if self.afr else self.lifetime

    @property
    def keeps_its_age(self) -> bool:
        """Whether its `lifetime` goes on after it has struck, rather than starting afresh."""
        return False

    @property
    def is_shared(self) -> bool:
        """Whether a trigger belongs to several disks, and so is no younger for a new one."""
        return self.together or self.strikes_as_one

    @property
    def strikes_as_one(self) -> bool:
        """Whether the disks of a strike share its `duration`. With `together` they do not."""
        return bool(self.count) or self.each not in (None, "disk")

    def units(self, geometry: Geometry) -> list[Sequence[int]]:
        """The sets of disks that it strikes at one moment."""
        disks = self.disk or range(geometry.disk_count)
        size = self.unit_size(geometry)
        return [disks[first : first + size] for first in range(0, len(disks), size)]

    def unit_size(self, geometry: Geometry) -> int:
        if self.together:
            return len(self.disk or range(geometry.disk_count))
        return geometry.domain_sizes[self.each or "disk"]

    def share_struck(self, geometry: Geometry) -> float:
        """The share of its disks that one pull of each trigger strikes."""
        return self.count / len(self.units(geometry)) if self.count else 1.0

    def mistakes(self, geometry: Geometry) -> Iterator[Finding]:
        if self.each and self.each not in (levels := geometry.domain_sizes):
            fix = suggestion(self.each, levels) if len(levels) > 1 else "Add a 'topology' with it."
            yield ("each",), f"There is no level {quoted(self.each)}. {fix}"
        elif self.count and self.count > (units := len(self.units(geometry))):
            yield ("count",), f"There are only {units:,} to choose from. Use that many or fewer."
        for disk in self.disk or ():
            if disk >= geometry.disk_count:
                yield ("disk",), no_such_disk(geometry, disk)
        sectors = geometry.raw_sectors if self.per_disk else geometry.sectors
        for key in self.sector_keys:
            sector = getattr(self, key)
            if isinstance(sector, int) and sector >= sectors:
                yield (key,), f"There is no sector {sector}. Use one from 0 to {sectors - 1}."
        if self.life is not None and not self.life.mean:
            message = "A lifetime of zero would strike without end. Use 'at' for a time."
            yield ("lifetime",), message

    def lateness(self, now: float) -> str | None:
        """Why it is too late to inject it, if it is."""
        if self.at is None or self.at >= now * (1 - 1e-12):
            return None
        return (
            f"That time has passed: it is {format_duration(now)} since the start. "
            "Give a later one, or leave 'at' out to strike now."
        )

    def strike(self, system: System, hit: Injection) -> None:
        """Act now. One that rides on an operation waits for the next that it fits."""
        system.await_operation(hit)

    def upset_read(self, disk: Disk, sector: int, data: bytes, hit: Injection) -> bytes:
        """What a read gives instead of `data`."""
        return data

    def upset_write(
        self, disk: Disk, sector: int, data: bytes, hit: Injection
    ) -> tuple[int, bytes] | None:
        """What a write stores instead, and where, if it stores anything."""
        return sector, data

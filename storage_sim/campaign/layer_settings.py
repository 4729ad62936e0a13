"""How each layer is written in a campaign's `stack`, and how it is built. One class each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from storage_sim.analysis.distributions import Distribution, Fixed
from storage_sim.campaign.disk_settings import DiskSettings
from storage_sim.coding.crc import crc
from storage_sim.errors import InputError
from storage_sim.inputs.distributions import TimeDistribution
from storage_sim.inputs.names import sentence
from storage_sim.inputs.quantities import (
    Count,
    Duration,
    Flag,
    PositiveCount,
    PositiveDuration,
    Probability,
    Size,
    Throughput,
)
from storage_sim.inputs.schema import Mistake, Section
from storage_sim.inputs.variants import ByName, one_or_many, written
from storage_sim.layers import fail_fast
from storage_sim.layers.cache import Cache
from storage_sim.layers.careful import Careful
from storage_sim.layers.clock import Clock
from storage_sim.layers.device import Device, Layer
from storage_sim.layers.durable import journal
from storage_sim.layers.durable.array import Durable
from storage_sim.layers.durable.layout import Rotation, layout
from storage_sim.layers.durable.voting import Vote
from storage_sim.layers.end_to_end import EndToEnd
from storage_sim.layers.log import Log
from storage_sim.layers.raw import Raw
from storage_sim.layers.scrub import Order, Scrub
from storage_sim.layers.walk import Hint

if TYPE_CHECKING:
    from storage_sim.campaign.settings import Settings

    Coverages = tuple[float, ...]
else:
    Coverages = one_or_many(Probability, {"type": ["number", "string"]})


def _known_checksum(name: str) -> str:
    try:
        return crc(name).name
    except ValueError as error:
        raise ValueError(sentence(str(error))) from None


Checksum = Annotated[
    str,
    BeforeValidator(lambda value: hex(value) if type(value) is int else value),
    AfterValidator(_known_checksum),
    WithJsonSchema({"type": ["string", "integer"], "examples": ["crc-32c", "0x11021"]}),
]


@dataclass(frozen=True, slots=True)
class Site:
    """What a level of the stack is built with."""

    settings: "Settings"
    sector_size: int  # what the level offers to the one above
    log: Log
    clock: Clock
    hint: Hint
    new_journal_device: Callable[[int, int], Device]


class LayerSettings(Section):
    name: ClassVar[str]
    counted: ClassVar[tuple[str, ...]]

    @property
    def members(self) -> int:
        """How many of the devices below it needs."""
        return 1

    def size_below(self, sector_size: int) -> int:
        return sector_size

    def capacity(self, sectors_below: int) -> int:
        return sectors_below

    def build(self, parts: list[Device], disk: int, site: Site) -> Device:
        raise NotImplementedError


class RawSettings(LayerSettings):
    """Tracks of sectors. It tolerates nothing."""

    name = "raw"
    counted = Raw.counted

    def build(self, parts: list[Device], disk: int, site: Site) -> Device:
        sectors = site.settings.disk.sector_count + site.settings.spare_sectors
        return Raw(sectors, site.sector_size, disk=disk, log=site.log)


class FailFastSettings(LayerSettings):
    """A checksum and the address in each sector."""

    name = "fail_fast"
    counted = fail_fast.FailFast.counted
    checksum: Checksum = written("crc-32c", "A CRC of 8 to 64 bits, by name or polynomial.")
    verify_writes: Flag = Field(True, description="Read each write back.")
    ecc: Flag = Field(False, description="A (72,64) SECDED code under the checksum.")

    def size_below(self, sector_size: int) -> int:
        return fail_fast.stored_size(sector_size, crc(self.checksum), self.ecc)

    def build(self, parts: list[Device], disk: int, site: Site) -> Device:
        return fail_fast.FailFast(
            parts[0],
            site.sector_size,
            checksum=crc(self.checksum),
            verify_writes=self.verify_writes,
            ecc=self.ecc,
            log=site.log,
        )


class CarefulSettings(LayerSettings):
    """Retries and revectoring."""

    name = "careful"
    counted = Careful.counted
    tries: PositiveCount = Field(3, le=1000, description="Attempts in all, the first included.")
    revector: Flag = Field(True, description="Use the disk's `spare_sectors`.")

    def build(self, parts: list[Device], disk: int, site: Site) -> Device:
        spares = site.settings.spare_sectors
        return Careful(parts[0], tries=self.tries, spare_sectors=spares, log=site.log)


class CacheSettings(LayerSettings):
    """A volatile write cache."""

    name = "cache"
    counted = Cache.counted
    size: Size = written("16MiB", "When it is full, the oldest sector is written back.", gt=0)
    lies: Flag = Field(False, description="Acknowledge flushes without doing them.")
    on_flush_failure: Literal["forget", "final"] = Field(
        "forget", description="With `final`, no flush succeeds again until a restart."
    )

    def build(self, parts: list[Device], disk: int, site: Site) -> Device:
        return Cache(
            parts[0],
            capacity=self.size // site.settings.disk.sector_size + 1,
            lies=self.lies,
            failure_is_final=self.on_flush_failure == "final",
            log=site.log,
        )


_FEWEST_DISKS = {0: 2, 1: 2, 4: 3, 5: 3, 6: 4}


class DurableSettings(LayerSettings):
    """An array of the devices below."""

    name = "durable"
    counted = Durable.counted
    raid: Count | None = Field(None, description="0, 1, 4, 5 or 6.")
    parity: Count | None = Field(None, description="In place of `raid`: the m of any k+m.")
    disks: PositiveCount = Field(2, le=256, description="Members: disks, or the arrays below.")
    chunk: PositiveCount = Field(1, description="In sectors.")
    layout: Rotation = Field(
        "left-symmetric", description="As in Linux md. RAID 0, 1 and 4 do not rotate."
    )
    journal: Flag = Field(False, description="Closes the write hole.")
    resync: Flag = Field(True, description="Make copies and parities agree at a restart.")
    spares: Count | None = Field(None, description="For each array; by default unlimited.")
    restock_after: TimeDistribution | None = Field(
        None, description="A spare that was taken comes back after this."
    )
    replace_after: TimeDistribution | Literal["never"] = written(
        "24h", "From noticing a failure to the new disk, or `never`."
    )
    rebuild_time: TimeDistribution | None = Field(
        None, description="From the new disk to a whole array."
    )
    rebuild_rate: Throughput = written(
        "100MB/s", "Sets the time if `rebuild_time` is not given.", gt=0
    )
    heartbeat: PositiveDuration | None = Field(
        None, description="Notice failures only this often, or at an access."
    )
    replace_at_age: PositiveDuration | None = Field(
        None, description="Replace old disks, one at a time."
    )
    coverage: Coverages = written(
        1, "The chance that a reconfiguration works; a list goes by the members already down."
    )
    vote: Vote | None = Field(None, description="Mirrors compare all copies on each read.")
    check_before_update: Flag = Field(
        False, description="Check a stripe's parity before a small write."
    )
    generations: Flag = Field(True, description="Rebuild a member that returns out of date.")
    rebuild_mark: Flag = Field(True, description="Keep reads off what is not rebuilt yet.")

    @model_validator(mode="after")
    def _is_an_array(self) -> Self:
        if (self.raid is None) == (self.parity is None):
            raise Mistake("Give either 'raid' (0, 1, 4, 5 or 6) or 'parity' (the m of k+m).")
        if self.raid is not None and self.raid not in _FEWEST_DISKS:
            raise Mistake(
                f"There is no RAID {self.raid} here. Use 0, 1, 4, 5 or 6. For RAID 10, 50 or 60, "
                "put a second 'durable' with raid: 0 above the first.",
                "raid",
            )
        fewest = max(2, self.parities + 1) if self.raid is None else _FEWEST_DISKS[self.raid]
        if self.disks < fewest:
            what = f"{self.parity} parities" if self.raid is None else f"RAID {self.raid}"
            message = f"An array with {what} needs at least {fewest} disks, not {self.disks}."
            raise Mistake(f"{message} Set 'disks' to {fewest} or more.", "disks")
        if self.rebuild_time and "rebuild_rate" in self.model_fields_set:
            raise Mistake("Give 'rebuild_time' or 'rebuild_rate', not both.", "rebuild_rate")
        if self.vote and self.data_disks > 1:
            raise Mistake("Only mirrors can vote. Use raid: 1, or remove this key.", "vote")
        if self.replace_at_age and not self.parities:
            message = "Without redundancy, taking a disk out loses its data. Remove this key."
            raise Mistake(message, "replace_at_age")
        return self

    @property
    def members(self) -> int:
        return self.disks

    @cached_property
    def parities(self) -> int:
        if self.raid is None:
            return self.parity or 0
        return {0: 0, 1: self.disks - 1, 4: 1, 5: 1, 6: 2}[self.raid]

    @property
    def data_disks(self) -> int:
        return self.disks - self.parities

    @property
    def needed(self) -> int:
        """The members without which the array has lost data."""
        return self.disks // 2 + 1 if self.vote == "fail-vote" else self.data_disks

    def capacity(self, sectors_below: int) -> int:
        return sectors_below // self.chunk * self.chunk * self.data_disks

    def coverage_with(self, down: int) -> float:
        return self.coverage[min(down, len(self.coverage) - 1)]

    def rebuild_duration(self, disk: DiskSettings) -> Distribution:
        return self.rebuild_time or Fixed(disk.sector_count * disk.sector_size / self.rebuild_rate)

    def build(self, parts: list[Device], disk: int, site: Site) -> Device:
        rotation = None if self.raid in (1, 4) else self.layout
        images = None
        if self.journal:
            size = site.sector_size + journal.OVERHEAD
            images = journal.Journal(site.new_journal_device(self.disks, size))
        return Durable(
            parts,
            layout(self.disks, self.parities, self.chunk, rotation),
            site.clock,
            site.hint,
            journal=images,
            resync=self.resync,
            vote=self.vote,
            check_before_update=self.check_before_update,
            generations=self.generations,
            rebuild_mark=self.rebuild_mark,
            log=site.log,
        )


class ScrubSettings(LayerSettings):
    """The clerk, who reads every copy."""

    name = "scrub"
    counted = Scrub.counted
    every: PositiveDuration = written("2w", "The first pass begins at this time.")
    pass_time: Duration = written("0s", "How long a pass takes.")
    order: Literal["sequential", "staggered"] = Field(
        "sequential", description="Staggered finds bursts sooner."
    )
    regions: PositiveCount = Field(128, description="Of a staggered pass.")
    segment: PositiveCount = Field(256, description="Sectors read from a region at a time.")
    on_mismatch: Literal["report", "repair", "ignore"] = Field(
        "report", description="When copies or parities disagree."
    )
    revector_limit: PositiveCount | Literal["never"] = Field(
        8, description="Replace a disk that uses this many spares in a period, and more than last."
    )

    @model_validator(mode="after")
    def _has_time_to_finish(self) -> Self:
        if self.pass_time > self.every:
            message = "A pass must end before the next begins. Make this no longer than 'every'."
            raise Mistake(message, "pass_time")
        return self

    def order_for(self, rows: int) -> Order:
        """On a small disk the regions and segments shrink to fit."""
        if self.order == "sequential":
            return Order()
        regions = min(self.regions, max(1, rows // 8))
        return Order(regions, min(self.segment, max(1, rows // regions // 8)))

    def build(self, parts: list[Device], disk: int, site: Site) -> Device:
        return Scrub(
            parts[0],
            site.clock,
            site.hint,
            every=self.every,
            pass_time=self.pass_time,
            order=self.order_for(parts[0].rows),
            mismatch=self.on_mismatch,
            revector_limit=None if self.revector_limit == "never" else self.revector_limit,
            log=site.log,
        )


class EndToEndSettings(LayerSettings):
    """The application's checksum."""

    name = "end_to_end"
    counted = EndToEnd.counted
    checksum: Checksum = written("crc-32c", "A CRC of 8 to 64 bits, by name or polynomial.")

    def size_below(self, sector_size: int) -> int:
        return sector_size + crc(self.checksum).size

    def build(self, parts: list[Device], disk: int, site: Site) -> Device:
        return EndToEnd(parts[0], checksum=crc(self.checksum), log=site.log)


class OwnLayer(LayerSettings):
    """A user's class. A `Layer` gets the device below; any other `Device`, a list of `disks`."""

    name = "own"
    counted = ()
    layer: type[Any]
    options: dict[str, Any]
    disks: PositiveCount = Field(le=256)

    @property
    def members(self) -> int:
        return self.disks

    def size_below(self, sector_size: int) -> int:
        return sector_size + int(self.layer.trailer)

    def build(self, parts: list[Device], disk: int, site: Site) -> Device:
        device: Device = self.layer(
            parts[0] if issubclass(self.layer, Layer) else parts, **self.options
        )
        if not hasattr(device, "parts"):
            raise InputError(f"{self.layer.__name__}.__init__ must call super().__init__().")
        device.log, device.counts = site.log, site.log.counts
        return device


def _own_layer(value: object) -> OwnLayer | None:
    layer, options = (
        next(iter(value.items())) if isinstance(value, dict) and len(value) == 1 else (value, None)
    )
    if isinstance(layer, LayerSettings | Device):
        raise Mistake("Give the layer's class, not an instance: each disk needs one of its own.")
    if not isinstance(layer, type):
        return None
    if not issubclass(layer, Device) or layer.get is Device.get or layer.put is Device.put:
        raise Mistake(
            f"{layer.__name__} is not a layer. Derive it from storage_sim.layers.Layer, or for an "
            "array from storage_sim.layers.Device, and give it 'get' and 'put'."
        )
    options = dict(options or {})
    disks = 1 if issubclass(layer, Layer) else options.pop("disks", 2)
    return OwnLayer(layer=layer, options=options, disks=disks)


BOTTOM_TO_TOP = (
    RawSettings,
    FailFastSettings,
    CarefulSettings,
    DurableSettings,
    ScrubSettings,
    EndToEndSettings,
)
LAYERS = {settings.name: settings for settings in (*BOTTOM_TO_TOP, CacheSettings)}
AnyLayer = Annotated[LayerSettings, ByName("layer", LAYERS, _own_layer)]

"""The settings of the layers that stand on one device."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from storage_sim.campaign.layer_settings.base import LayerSettings, Site
from storage_sim.coding.checksums import crc
from storage_sim.inputs.names import sentence
from storage_sim.inputs.quantities import (
    Duration,
    Flag,
    PositiveCount,
    PositiveDuration,
    Size,
)
from storage_sim.inputs.schema import Mistake
from storage_sim.inputs.variants import written
from storage_sim.layers.device import Device
from storage_sim.layers.fail_fast import stored_size
from storage_sim.layers.passes import Order
from storage_sim.layers.shortcuts import Cache, Careful, EndToEnd, FailFast, Raw, Scrub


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


class RawSettings(LayerSettings):
    """This is the bare disk, which neither notices nor mends any damage."""

    name = "raw"
    counted = Raw.counted

    def build(self, parts: list[Device], disk: int, site: Site) -> Device:
        sectors = site.disk.sector_count + site.spare_sectors
        return Raw(sectors, site.sector_size, disk=disk, log=site.log)


class FailFastSettings(LayerSettings):
    """This layer keeps a checksum and the address in each sector, so damage gives an error."""

    name = "fail_fast"
    counted = FailFast.counted
    checksum: Checksum = written(
        "crc-32c",
        "This is a CRC of 8 to 64 bits, given by name or as a polynomial such as `0x11021`.",
    )
    verify_writes: Flag = Field(True, description="Each write is read back and checked.")
    ecc: Flag = Field(
        False,
        description="A Hamming code corrects one flipped bit in every 8 bytes before the checksum "
        "is tested.",
    )

    def size_below(self, sector_size: int) -> int:
        return stored_size(sector_size, crc(self.checksum), self.ecc)

    def build(self, parts: list[Device], disk: int, site: Site) -> Device:
        return FailFast(
            parts[0],
            site.sector_size,
            checksum=crc(self.checksum),
            verify_writes=self.verify_writes,
            ecc=self.ecc,
            log=site.log,
        )


class CarefulSettings(LayerSettings):
    """This layer retries a read or write that fails."""

    name = "careful"
    counted = Careful.counted
    tries: PositiveCount = Field(
        3, le=1000, description="It makes this many attempts, including the first."
    )
    revector: Flag = Field(
        True, description="A sector that cannot be written is moved to a spare sector."
    )

    def build(self, parts: list[Device], disk: int, site: Site) -> Device:
        return Careful(parts[0], tries=self.tries, spare_sectors=site.spare_sectors, log=site.log)


class CacheSettings(LayerSettings):
    """This write cache acknowledges writes before they are safe from a power failure."""

    name = "cache"
    counted = Cache.counted
    size: Size = written(
        "16MiB", "It holds this much. When it is full, the oldest sector is written back.", gt=0
    )
    lies: Flag = Field(
        False,
        description="It acknowledges flushes without doing them. Forced writes still go through.",
    )
    on_flush_failure: Literal["forget", "final"] = Field(
        "forget",
        description="After a failed flush, `forget` lets the next one succeed without the dropped "
        "writes. With `final`, all fail until a restart.",
    )

    def build(self, parts: list[Device], disk: int, site: Site) -> Device:
        return Cache(
            parts[0],
            capacity=self.size // site.disk.sector_size + 1,
            lies=self.lies,
            failure_is_final=self.on_flush_failure == "final",
            log=site.log,
        )


class ScrubSettings(LayerSettings):
    """This layer reads every copy of every sector at intervals, and mends what it finds."""

    name = "scrub"
    counted = Scrub.counted
    every: PositiveDuration = written("2w", "A pass begins at each multiple of this time.")
    pass_time: Duration = written("0s", "A pass takes this long.")
    order: Literal["sequential", "staggered"] = Field(
        "sequential",
        description="A `sequential` pass reads from start to end. A `staggered` pass visits "
        "regions in turn, which finds bursts of bad sectors sooner.",
    )
    regions: PositiveCount = Field(
        128, description="A staggered pass divides the disk into this many regions."
    )
    segment: PositiveCount = Field(
        256, description="A staggered pass reads this many sectors of a region at a time."
    )
    on_mismatch: Literal["report", "repair", "ignore"] = Field(
        "report",
        description="When readable copies or parities disagree, `report` only counts it and "
        "`repair` rewrites one of them. With `ignore` they are not compared.",
    )
    revector_limit: PositiveCount | Literal["never"] = Field(
        8,
        description="A disk is replaced if it used at least this many spare sectors since the "
        "last pass, and more than in the period before that. Write `never` to keep "
        "it.",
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
    """This layer is the application's own checksum of each sector's data and address."""

    name = "end_to_end"
    counted = EndToEnd.counted
    checksum: Checksum = written(
        "crc-32c",
        "This is a CRC of 8 to 64 bits, given by name or as a polynomial such as `0x11021`.",
    )

    def size_below(self, sector_size: int) -> int:
        return sector_size + crc(self.checksum).size

    def build(self, parts: list[Device], disk: int, site: Site) -> Device:
        return EndToEnd(parts[0], checksum=crc(self.checksum), log=site.log)

"""The `disk` and `timing` sections of a campaign."""

from functools import cached_property
from typing import TYPE_CHECKING, Self

from pydantic import Field, model_validator

from storage_sim.inputs.quantities import (
    Count,
    Duration,
    PositiveCount,
    PositiveNumber,
    Size,
    Throughput,
)
from storage_sim.inputs.schema import Mistake, Section
from storage_sim.inputs.variants import one_or_many, written

MOST_SECTORS = 2**48

if TYPE_CHECKING:
    Ages = tuple[float, ...]
else:
    Ages = one_or_many(Duration, {"type": ["string", "integer"]})


class DiskSettings(Section):
    """This required section describes each of the disks."""

    size: Size | None = Field(None, description="Each disk holds this much, such as `4TB`.")
    sectors: PositiveCount | None = Field(
        None, description="In place of `size`, each disk has this many sectors."
    )
    sector_size: Size = Field(
        4096,
        ge=8,
        le=2**20,
        description="A sector holds this many bytes of your data. Checksums are stored in "
        "addition.",
    )
    spare_sectors: Count = Field(
        64,
        le=2**32,
        description="Each disk has this many spare sectors, numbered on from its last sector.",
    )
    sectors_per_track: PositiveCount | None = Field(
        None,
        le=65_536,
        description="A track holds this many sectors. The default is 256, or an eighth of a small "
        "disk.",
    )
    age: Ages = written(
        "0s", "The disks are this old at the start. A list gives each disk its own age."
    )

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if self.size is None and self.sectors is None:
            raise Mistake("Give the disk a 'size', such as 4TB, or a number of 'sectors'.")
        if self.size is not None and self.sectors is not None:
            raise Mistake("Give 'size' or 'sectors', not both.", "sectors")
        key = "sectors" if self.size is None else "size"
        if self.sector_count < 1:
            raise Mistake(f"This is less than one sector of {self.sector_size} bytes.", key)
        if self.sector_count > MOST_SECTORS:
            raise Mistake(f"The limit is {MOST_SECTORS:,} sectors. Use a smaller disk.", key)
        return self

    @cached_property
    def sector_count(self) -> int:
        return self.sectors or (self.size or 0) // self.sector_size

    @cached_property
    def track(self) -> int:
        """The sectors on a track. A small disk gets enough tracks for a seek to miss."""
        return self.sectors_per_track or max(1, min(256, self.sector_count // 8))

    def age_of(self, disk: int) -> float:
        return self.age[disk % len(self.age)]


class TimingSettings(Section):
    """With this section, the latency of each operation is measured."""

    seek: Duration = written("8ms", "Moving to any other track takes this long.")
    rpm: PositiveNumber = Field(
        7200,
        description="The disk turns this often in a minute. An access waits half a turn, and a "
        "retry a whole one.",
    )
    transfer: Throughput = written("200MB/s", "The disk reads and writes at this speed.", gt=0)

"""The settings of the durable layer."""

import re
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from storage_sim.analysis.distributions import Distribution, Fixed
from storage_sim.campaign.disk_settings import DiskSettings
from storage_sim.campaign.layer_settings.base import LayerSettings, Site
from storage_sim.inputs.distributions import TimeDistribution
from storage_sim.inputs.names import quoted
from storage_sim.inputs.quantities import (
    Count,
    Flag,
    PositiveCount,
    PositiveDuration,
    Probability,
    Throughput,
)
from storage_sim.inputs.schema import Mistake
from storage_sim.inputs.units import parse_count
from storage_sim.inputs.variants import one_or_many, written
from storage_sim.layers.device import Device
from storage_sim.layers.durable import journal
from storage_sim.layers.durable.layout import Rotation, layout
from storage_sim.layers.durable.voting import Vote
from storage_sim.layers.shortcuts import Durable

if TYPE_CHECKING:
    Coverages = tuple[float, ...]
else:
    Coverages = one_or_many(Probability, {"type": ["number", "string"]})


def _level(value: object) -> int:
    try:
        return parse_count(
            re.sub(r"(?i)^raid[ _-]?", "", value) if isinstance(value, str) else value
        )
    except ValueError:
        raise ValueError(f"Expected 0, 1, 4, 5 or 6, not {quoted(value)}.") from None


Level = Annotated[int, BeforeValidator(_level), WithJsonSchema({"type": ["integer", "string"]})]

_MOST_MEMBERS = 256  # as many as Reed-Solomon over GF(256) has room for
_FEWEST_DISKS = {0: 2, 1: 2, 4: 3, 5: 3, 6: 4}


class DurableSettings(LayerSettings):
    """An array of the devices below."""

    name = "durable"
    counted = Durable.counted
    raid: Level | None = Field(None, description="0, 1, 4, 5 or 6.")
    parity: Count | None = Field(None, description="In place of `raid`: the m of any k+m.")
    disks: PositiveCount = Field(2, description="Members: disks, or the arrays below.")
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
        if self.disks > _MOST_MEMBERS:
            message = f"One array has at most {_MOST_MEMBERS} members, not {self.disks:,}."
            raise Mistake(f"{message} Use fewer, with a second 'durable' above.", "disks")
        if self.rebuild_time and "rebuild_rate" in self.model_fields_set:
            raise Mistake("Give 'rebuild_time' or 'rebuild_rate', not both.", "rebuild_rate")
        if self.vote and self.data_disks > 1:
            raise Mistake("Only mirrors can vote. Use raid: 1, or remove this key.", "vote")
        if self.replace_at_age and self.needed == self.disks:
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

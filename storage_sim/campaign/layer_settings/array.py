"""The settings of the durable layer."""

import re
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from storage_sim.analysis.distributions import Distribution, Fixed
from storage_sim.analysis.placement import WIDEST_STRIPE
from storage_sim.campaign.disk_settings import DiskSettings
from storage_sim.campaign.layer_settings.base import LayerSettings, Site
from storage_sim.coding.erasure import ErasureCode, erasure_code
from storage_sim.coding.local import LocalCode, local_code
from storage_sim.inputs.distributions import TimeDistribution
from storage_sim.inputs.keys import child, find_key, item_name, label
from storage_sim.inputs.names import quoted
from storage_sim.inputs.quantities import (
    Count,
    Flag,
    Name,
    PositiveCount,
    PositiveDuration,
    Probability,
    Throughput,
)
from storage_sim.inputs.schema import Mistake
from storage_sim.inputs.shapes import PlacementRule
from storage_sim.inputs.units import parse_count
from storage_sim.inputs.variants import one_or_many, written
from storage_sim.inputs.vocabulary import array_hint, scheme_named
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
    scheme = scheme_named(value)
    if scheme and scheme.level is not None and not (scheme.is_striped or scheme.is_zfs):
        return scheme.level
    if fix := array_hint(value):
        raise ValueError(f"Cannot use {quoted(value)} here. {fix}")
    try:
        return parse_count(
            re.sub(r"(?i)^raid[ _-]?", "", value) if isinstance(value, str) else value
        )
    except ValueError:
        raise ValueError(f"Expected 0, 1, 4, 5 or 6, not {quoted(value)}.") from None


Level = Annotated[int, BeforeValidator(_level), WithJsonSchema({"type": ["integer", "string"]})]

_FEWEST_DISKS = {0: 2, 1: 2, 4: 3, 5: 3, 6: 4}


class DurableSettings(LayerSettings):
    """This layer joins disks into an array. A second `durable` joins such arrays, as in RAID 10."""

    name = "durable"
    counted = Durable.counted
    raid: Level | None = Field(None, description="The array has this RAID level: 0, 1, 4, 5 or 6.")
    parity: Count | None = Field(
        None,
        description="In place of `raid`, each stripe has this many Reed-Solomon parities. So 8+3 "
        "is `{parity: 3, disks: 11}`.",
    )
    local_groups: Count = Field(
        0,
        description="The data pieces form this many groups with one more parity each, as a "
        "locally repairable code. `parity` then counts only the global parities.",
    )
    disks: PositiveCount = Field(
        2,
        description="The array has this many members. If there is a `topology` or a `width`, the "
        "default comes from that.",
    )
    width: PositiveCount | None = Field(
        None,
        description="A stripe has this many pieces, including parities. By default it spans all "
        "the `disks`.",
    )
    placement: PlacementRule = Field(
        "fixed",
        description="This chooses the groups of disks that share stripes. With `fixed`, each disk "
        "is in one group. `{random: 100}` draws 100 groups, `{copysets: 5}` cuts 5 "
        "shuffles of the disks into groups, and `spread` uses every possible group. "
        "You can also list groups, data pieces first: `[[0, 1, 3], [1, 2, 4]]`.",
    )
    domain: Name | None = Field(
        None,
        description="Each stripe is spread over the units of this `topology` level, such as "
        "`host`.",
    )
    per_domain: PositiveCount | None = Field(
        None,
        description="One such unit holds at most this many pieces of a stripe. The default is 1.",
    )
    write_quorum: PositiveCount | None = Field(
        None,
        description="A stripe with fewer working pieces than this refuses writes. By default it "
        "takes them while it can be read.",
    )
    chunk: PositiveCount = Field(
        1,
        description="This many consecutive sectors go to one member before the next member's turn.",
    )
    layout: Rotation = Field(
        "left-symmetric",
        description="Parity rotates in this pattern, as in Linux md. RAID 0, 1 and 4 do not "
        "rotate.",
    )
    journal: Flag = Field(
        False,
        description="Writes go to a journal first, so a power failure cannot leave a parity out "
        "of date.",
    )
    resync: Flag = Field(
        True,
        description="After a power failure, copies and parities are made to agree with the data.",
    )
    spares: Count | None = Field(
        None, description="Each array has this many spare disks. By default they never run out."
    )
    restock_after: TimeDistribution | None = Field(
        None,
        description="A spare disk that was used is restocked after this time, which may be "
        "random. By default it never is.",
    )
    replace_after: TimeDistribution | Literal["never"] = written(
        "24h",
        "A repair starts this long after a failure is noticed. The time may be random, or `never`.",
    )
    rebuild_onto: Literal["replacement", "survivors"] = Field(
        "replacement",
        description="A failed disk's pieces are rebuilt onto its `replacement`, or onto the "
        "`survivors` in the pool.",
    )
    rebuild_time: TimeDistribution | None = Field(
        None, description="Filling a new disk takes this time, which may be random."
    )
    rebuild_rate: Throughput = written(
        "100MB/s",
        "Without a `rebuild_time`, each disk reads or writes at this speed in a repair.",
        gt=0,
    )
    heartbeat: PositiveDuration | None = Field(
        None,
        description="The array notices a dead disk only at this interval, or when it uses the "
        "disk. By default it notices at once.",
    )
    replace_at_age: PositiveDuration | None = Field(
        None, description="Working disks are replaced at this age, one at a time."
    )
    coverage: Coverages = written(
        1,
        "This is the chance that the array survives switching over from a failed "
        "member. A list gives it for 0, 1, 2... members already down.",
    )
    vote: Vote | None = Field(
        None,
        description="Each read compares all mirrors. `fail-vote` needs a majority of them all, "
        "and `purging` a majority of those that answer.",
    )
    check_before_update: Flag = Field(
        False, description="A stripe's parity is checked before a small write updates it."
    )
    generations: Flag = Field(
        True,
        description="The array notices that a returning disk has missed writes, and rebuilds it.",
    )
    rebuild_mark: Flag = Field(
        True, description="Reads avoid the part of a new disk that is not rebuilt yet."
    )

    @model_validator(mode="before")
    @classmethod
    def _has_the_disks_of_a_stripe(cls, data: Any) -> Any:
        width = child(data, find_key(data, "width"))
        is_open = width is not None and find_key(data, "disks") is None
        return {**data, "disks": width} if is_open else data

    @model_validator(mode="after")
    def _is_an_array(self) -> Self:
        if (self.raid is None) == (self.parity is None):
            raise Mistake("Give either 'raid' (0, 1, 4, 5 or 6) or 'parity' (the m of k+m).")
        if self.raid is not None and self.raid not in _FEWEST_DISKS:
            raise Mistake(
                f"There is no RAID {self.raid} here. Use 0, 1, 4, 5 or 6, or give 'parity'. "
                "For an array of arrays, put a second 'durable' above the first.",
                "raid",
            )
        self._check_sizes()
        self._check_pool()
        if self.rebuild_time and "rebuild_rate" in self.model_fields_set:
            raise Mistake("Give 'rebuild_time' or 'rebuild_rate', not both.", "rebuild_rate")
        if self.vote and self.data_disks > 1:
            raise Mistake("Only mirrors can vote. Use raid: 1, or remove this key.", "vote")
        if self.replace_at_age and self.needed == self.pieces:
            message = "Without redundancy, taking a disk out loses its data. Remove this key."
            raise Mistake(message, "replace_at_age")
        return self

    def _check_sizes(self) -> None:
        key = "disks" if self.width is None else "width"
        fewest = max(2, self.parities + 1) if self.raid is None else _FEWEST_DISKS[self.raid]
        if self.pieces < fewest:
            what = f"{self.parities} parities" if self.raid is None else f"RAID {self.raid}"
            message = f"An array with {what} needs at least {fewest} disks, not {self.pieces}."
            raise Mistake(f"{message} Set '{key}' to {fewest} or more.", key)
        if self.pieces > WIDEST_STRIPE and self.parities:
            message = f"A stripe has at most {WIDEST_STRIPE} pieces, not {self.pieces:,}."
            raise Mistake(f"{message} Set a smaller 'width', or use fewer disks.", key)
        if self.local_groups and self.raid is not None:
            raise Mistake(
                "Give 'parity' in place of 'raid': it counts the global parities.", "raid"
            )
        if self.local_groups and self.data_disks % self.local_groups:
            raise Mistake(
                f"This must divide the {self.data_disks} data pieces. The width counts the data, "
                "a parity for each local group, and the global parities.",
                "local_groups",
            )
        if self.write_quorum and not self.needed <= self.write_quorum <= self.pieces:
            raise Mistake(
                f"A stripe has {self.pieces} pieces, and needs {self.needed} to be read. "
                f"Use a quorum from {self.needed} to {self.pieces}.",
                "write_quorum",
            )

    def _check_pool(self) -> None:
        if self.is_pool and not self.parities:
            raise Mistake("Stripes without parities gain nothing from a pool. Add a 'parity'.")
        if self.vote and (self.is_pool or self.local_groups):
            raise Mistake("Only the mirrors of a plain array can vote. Remove this key.", "vote")
        for key in ("rebuild_time", "spares") if self.rebuild_onto == "survivors" else ():
            if getattr(self, key) is not None:
                raise Mistake(
                    "A repair onto the survivors needs no new disk, and takes the time that "
                    "'rebuild_rate' gives it. Remove this key, or rebuild onto the replacement.",
                    key,
                )

    @property
    def pieces(self) -> int:
        """Of a stripe."""
        return self.width or self.disks

    @property
    def is_pool(self) -> bool:
        """Whether it is more than one stripe's width of disks that are replaced one for one."""
        is_plain = self.placement == "fixed" and self.rebuild_onto == "replacement"
        return self.pieces != self.disks or not is_plain

    @property
    def members(self) -> int:
        return self.disks

    @cached_property
    def parities(self) -> int:
        """Of a stripe, local ones included."""
        if self.raid is None:
            return (self.parity or 0) + self.local_groups
        return {0: 0, 1: self.pieces - 1, 4: 1, 5: 1, 6: 2}[self.raid]

    @property
    def data_disks(self) -> int:
        return self.pieces - self.parities

    @property
    def code(self) -> ErasureCode:
        if self.local_groups:
            return local_code(self.data_disks, self.local_groups, self.parity or 0)
        return erasure_code(self.data_disks, self.parities)

    @property
    def needed(self) -> int:
        """The fewest pieces from which a stripe can be read."""
        return self.pieces // 2 + 1 if self.vote == "fail-vote" else self.data_disks

    @property
    def tolerated(self) -> int:
        """How many members may fail, however badly chosen."""
        return (self.parity or 0) + 1 if self.local_groups else self.pieces - self.needed

    @property
    def has_quorum(self) -> bool:
        """Whether a stripe that can be read may still refuse a write."""
        return (self.write_quorum or 0) > self.needed

    @property
    def repair_reads(self) -> list[int]:
        """By position: the pieces that are read to repair one, when it alone is missing."""
        if not self.parities:
            return [0] * self.pieces
        code = self.code
        return [code.repair_reads(piece) for piece in range(self.pieces)]

    def capacity(self, sectors_below: int) -> int:
        return sectors_below // self.chunk * self.chunk * self.data_disks

    def coverage_with(self, down: int) -> float:
        return self.coverage[min(down, len(self.coverage) - 1)]

    def rebuild_duration(self, disk: DiskSettings) -> Distribution:
        return self.rebuild_time or Fixed(disk.sector_count * disk.sector_size / self.rebuild_rate)

    @property
    def rotation(self) -> Rotation | None:
        return None if self.raid in (1, 4) or self.local_groups else self.layout

    def build(self, parts: list[Device], disk: int, site: Site) -> Device:
        assert site.pool or not self.is_pool
        code = self.code if self.local_groups and self.data_disks > 1 else None
        images = None
        if self.journal:
            size = site.sector_size + journal.OVERHEAD
            images = journal.Journal(site.new_journal_device(self.pieces, size))
        return Durable(
            parts,
            site.pool or layout(self.disks, self.parities, self.chunk, self.rotation),
            site.clock,
            site.hint,
            local_code=code if isinstance(code, LocalCode) else None,
            write_quorum=self.write_quorum,
            journal=images,
            resync=self.resync,
            vote=self.vote,
            check_before_update=self.check_before_update,
            generations=self.generations,
            rebuild_mark=self.rebuild_mark,
            payload=site.disk.sector_size,
            log=site.log,
        )


def with_all_disks(stack: Any, disks: int) -> Any:
    """A stack as it was typed, in which the one `durable` without `disks` gets those left over."""
    entries = enumerate(stack if isinstance(stack, list) else ())
    arrays = {
        n: child(entry, item_name(entry)) for n, entry in entries if label(entry) == "durable"
    }
    open_ended = None
    for number, array in arrays.items():
        if not isinstance(array, dict):
            return stack
        if (key := find_key(array, "disks")) is None:
            open_ended = number if open_ended is None else -1
            continue
        try:
            disks //= parse_count(array[key])
        except (ValueError, ZeroDivisionError):
            return stack
    if open_ended is None or open_ended < 0 or not disks:
        return stack
    filled = {item_name(stack[open_ended]): {**arrays[open_ended], "disks": disks}}
    return [*stack[:open_ended], filled, *stack[open_ended + 1 :]]

"""In an array of arrays, narrows a suspect row down to the groups that a fault has come near.

A *group* is an innermost array. In any other group the row is as clean as a row that is not
suspect at all, so neither a scrub nor a probe need look there. It only ever skips work.

An outer array with parities reads all its groups only if one of them fails to give the right bytes.
When a disk comes or goes, only the arrays concerned are looked at, and a row with one bad copy is
not probed again while a disk is to spare.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.campaign.settings import Settings
from storage_sim.emulator.margins import Margins
from storage_sim.emulator.monitor import ArrayMonitor, ArrayRecord
from storage_sim.emulator.stack import Stack
from storage_sim.emulator.suspects import SuspectRows


def groups_for(
    settings: Settings, hint: SuspectRows, stack: Stack, monitor: ArrayMonitor, margins: Margins
) -> "Groups | None":
    """None for a stack in which rows cannot be narrowed down."""
    if settings.walks_every_row or settings.has_cache or settings.pool or len(monitor.records) < 2:
        return None
    inner, *outer = settings.layers(DurableSettings)
    is_striped = not any(array.parities for array in outer)
    if is_striped or (len(outer) == 1 and outer[0].data_disks > 1 and settings.notices_at_once):
        return Groups(hint, stack, monitor, margins, inner.disks, is_striped)
    return None


@dataclass(eq=False)
class Groups:
    hint: SuspectRows
    stack: Stack
    monitor: ArrayMonitor
    margins: Margins
    width: int  # a group's disks
    is_striped: bool  # Otherwise one outer array keeps parities, which tie the groups together.
    broken: set[int] = field(default_factory=set)  # by first disk: any row of theirs may be lost

    def are_all_in_use(self) -> bool:
        """Whether no outer array lacks a member."""
        return all(r.is_of_disks or not r.array.membership.missing for r in self.monitor.active)

    def at(self, disk: int) -> ArrayRecord:
        return self.monitor.around(disk)[0]

    def near(self, row: int) -> list[ArrayRecord] | None:
        """In order, the groups in which a suspect row may not be clean. None if it may be any."""
        disks = self.hint.disks_of(row)
        if disks is None or not self.are_all_in_use():
            return None
        groups = {disk - disk % self.width for disk in disks}
        if not self.is_striped:
            if self.hint.has_broken or self.margins.tolerated < 0 or row in self.hint.unsound:
                return None
        elif self.hint.has_broken or self.margins.tolerated < 0:
            short = (r.array for r in self.monitor.active if r.array.membership.tolerated() < 0)
            groups.update(self.broken, (array.disks.start for array in short))
        return [self.at(first) for first in sorted(groups)]

    def note_broken(self) -> None:
        groups = (record.array for record in self.monitor.records if record.is_of_disks)
        self.broken.update(array.disks.start for array in groups if not array.survives())

    def sectors(self, row: int, groups: list[ArrayRecord]) -> Sequence[int]:
        """The part of `top.row(row)` whose data lies on these groups, in the same order."""
        found: list[tuple[tuple[int, ...], int]] = []
        for group in groups:
            first = group.array.disks.start
            part: list[tuple[tuple[int, ...], int]]
            part = [((place,), sector) for place, sector in enumerate(group.array.row(row))]
            for outer in self.monitor.around(first)[1:]:
                layout, index = outer.array.layout, outer.index_of(first)
                part = [
                    ((*places, position), layout.sector(stripe, position))
                    for places, stripe in part
                    if stripe < outer.array.row_work.stripe_count
                    and (position := layout.order(stripe).index(index)) < layout.data
                ]
            found += part
        return [sector for _, sector in sorted(found)]

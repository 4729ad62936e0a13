"""What a scrub of an array of arrays walks over, so that a row costs only the groups near a fault.

Every other group is *idle*. The layers' counts take its reads at once, all groups in one sum. The
faults that count its disks' operations learn of them when the group is next used or changed.
"""

import heapq
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from storage_sim.emulator.bay import Bay
from storage_sim.emulator.groups import Groups
from storage_sim.emulator.monitor import ArrayRecord
from storage_sim.layers.device import Device, Health, WriteThrough
from storage_sim.layers.errors import PowerFailure
from storage_sim.layers.hooks import UNLIMITED, Block, Check, Work
from storage_sim.layers.shortcuts import Durable

_READ = Work(reads=1)


def serve_scrub(groups: Groups) -> None:
    """Give the stack's scrub its stand-in, now and after each restore."""
    stack = groups.stack

    def stand_in() -> None:
        assert stack.scrub
        stack.scrub.stand_in = view = GroupScrub(stack.scrub.below, groups)
        groups.monitor.on_alert = lambda record: view.wake(record.array.disks.start)

    stack.on_assembled = stand_in
    stand_in()


class _Idle(NamedTuple):
    bays: list[Bay]  # those that a scrub reads
    since: int  # in rows passed, like the next
    until: int  # when a fault is due


class GroupScrub(WriteThrough):
    """Stands for the outermost array. Groups go by their first disks."""

    def __init__(self, below: Device, groups: Groups) -> None:
        super().__init__(below)
        self.groups = groups
        self._stack = stack = groups.stack
        self._disk_counts = [log.counts for log in stack.logs[: groups.at(0).level]]
        self._passed = 0
        self._busy = set(below.disks[:: groups.width])
        self._idle: dict[int, _Idle] = {}
        self._idle_disks = 0
        self._due: list[tuple[int, int]] = []  # a heap of `until` and group, some out of date

    def wake(self, group: int) -> None:
        """Bring a group's disks up to date, and treat it by itself until the next look."""
        if idle := self._idle.pop(group, None):
            self._busy.add(group)
            self._idle_disks -= len(idle.bays)
            for bay in idle.bays:
                bay.on_use = None
                bay.countdowns.count_rows(self._passed - idle.since, _READ)

    def _look(self) -> list[Device]:
        """Make idle each group that reads like its disks, and give the others."""
        for group in [*self._busy]:
            array = self.groups.at(group).array
            bays = [self._stack.bays[m.device.disks.start] for m in array.members if m.whole]
            if not bays or array.health() or any(bay.raw.state for bay in bays):
                continue
            quiet = min([bay.countdowns.quiet_rows(_READ) for bay in bays])
            self._idle[group] = _Idle(bays, self._passed, self._passed + quiet)
            self._idle_disks += len(bays)
            self._busy.remove(group)
            wake = partial(self.wake, group)
            for bay in bays:
                bay.on_use = wake
            if quiet < UNLIMITED:
                heapq.heappush(self._due, (self._passed + quiet, group))
        if len(self._due) > 4 * len(self.disks):
            self._due = sorted((idle.until, group) for group, idle in self._idle.items())
        return [self.groups.at(group).array for group in self._busy]

    def _next_due(self) -> int:
        while self._due:
            until, group = self._due[0]
            if group in self._idle and self._idle[group].until == until:
                return min(until - self._passed, UNLIMITED)
            heapq.heappop(self._due)
        return UNLIMITED

    def health(self) -> Health:
        if not (self.groups.is_striped and self.groups.are_all_in_use()):
            return self.below.health()
        return max([self.groups.at(g).array.health() for g in self._busy], default=Health.OK)

    def quiet_rows(self, work: Work) -> int:
        if not self.groups.are_all_in_use():
            return self.below.quiet_rows(work)
        return min([*(array.quiet_rows(work) for array in self._look()), self._next_due()])

    def count_rows(self, rows: int, work: Work) -> None:
        if not self.groups.are_all_in_use():
            return self.below.count_rows(rows, work)
        for array in self._look():
            array.count_rows(rows, work)
        return self._pass_idle(rows)

    def _pass_idle(self, rows: int) -> None:
        self._passed += rows
        for counts in self._disk_counts:
            counts["reads"] += rows * self._idle_disks

    def check_row(self, row: int, check: Check) -> tuple[list[Block], bool]:
        """It gives no blocks, since a scrub of an array has no use for them."""
        near = self.groups.near(row) if row in self.groups.hint.suspects else []
        if near is None or not self.groups.are_all_in_use():
            return self.below.check_row(row, check)
        self._look()
        for record in near:
            self.wake(record.array.disks.start)
        while not self._next_due():
            self.wake(self._due[0][1])
        return [], self._check_groups(row, check, sorted(self._busy))

    def _check_groups(self, row: int, check: Check, groups: list[int]) -> bool:
        checked: dict[Durable, tuple[list[Block], bool]] = {}
        agreed = True
        for record in map(self.groups.at, groups):
            array = record.array
            assert isinstance(array, Durable)
            try:
                blocks, is_in_order = checked[array] = array.check_row(row, check)
            except PowerFailure:
                self._count_others(range(0, array.disks.start, self.groups.width), groups)
                raise
            if self._concerns_outer_array(record, row, blocks):
                return self._check_all(row, check, checked)
            agreed &= is_in_order and None not in blocks
        self._pass_idle(1)
        return agreed

    def _count_others(self, groups: Iterable[int], checked: list[int]) -> None:
        for group in {*groups}.difference(checked):
            self.groups.at(group).array.count_rows(1, _READ)

    def _concerns_outer_array(self, group: ArrayRecord, row: int, blocks: list[Block]) -> bool:
        """Whether the other groups' blocks are needed after all, to be compared or mended from."""
        if self.groups.is_striped:  # It ignores the sectors beyond its last whole chunk.
            return None in blocks and len(self.groups.sectors(row, [group])) < len(blocks)
        first = group.array.disks.start
        outer = self.groups.monitor.around(first)[1]
        return bool(
            None in blocks
            or self._stack.ledger.has_let_through
            or not outer.array.members[outer.index_of(first)].bad.isdisjoint(group.array.row(row))
            or not outer.array.stripes.disputed.isdisjoint(group.array.row(row))
        )

    def _check_all(
        self, row: int, check: Check, checked: dict[Durable, tuple[list[Block], bool]]
    ) -> bool:
        """Go the long way, on which the groups that were checked already answer as they did."""
        for array, answer in checked.items():
            array.checked = answer
        try:
            return self.below.check_row(row, check)[1]
        finally:
            for array in checked:
                array.checked = None

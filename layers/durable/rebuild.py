"""Filling a new member from the others, row by row, while the array stays in use."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from storage_sim.layers.durable.member import Member
from storage_sim.layers.durable.rows import Rows, Sources
from storage_sim.layers.hooks import UNLIMITED, Work
from storage_sim.layers.walk import Walk, steps_within


class Rebuild(Walk):
    """Moves the member's mark forward. It is paused, never surprised, by a change of members.

    In a pool it passes over the rows of other groups. With `only` it fills just that group.
    """

    def __init__(
        self,
        rows: Rows,
        target: Member,
        disks: range,
        *,
        now: float,
        duration: float,
        done: Callable[[Member], None],
        only: int | None = None,
    ) -> None:
        super().__init__(rows.hint, disks, target.rows, now, duration)
        self.rows = rows
        self.layout = rows.layout
        self.target = target
        self.done = done
        self.only = only
        self.groups = target.groups if only is None else [only]
        self.paused_at = now
        self._block_bytes = rows.payload * len(target.device.row(0))

    def resume(self, now: float) -> None:
        self.origin += now - self.paused_at
        self.position = self.target.mark if self.only is None else self.target.mark_in(self.only)
        rows = [*self.hint.written(self.disks)]
        if self.layout.is_pool:
            groups = {*self.groups}
            rows = [row for row in rows if self.layout.group_of(row) in groups]
        # When too few members are whole, the sources change at each one's mark.
        for member in self.rows.stripes.missing:
            rows += [mark for mark in {member.mark, *member.kept.values()} if mark > self.position]
        self.begin(rows)

    def pause(self, now: float) -> None:
        if self.running:
            self.paused_at = now
            self.cancel()

    def _to_fill(self) -> Sequence[int]:
        """The groups in which the target lacks the present row."""
        kept = self.target.kept
        return [g for g in self.groups if kept.get(g, 0) <= self.position] if kept else self.groups

    def _sources(self, group: int) -> Sources:
        return self.rows.sources(self.position, group, self.target)

    def visit(self, row: int) -> bool:
        if (group := self.layout.group_of(row)) in self._to_fill():
            sources = self._sources(group)
            read, _ = self.rows.read(row, sources.members, narrow=sources.are_few)
            if self.running:  # Otherwise a source has just gone away, and may be back.
                self.rows.rebuild(row, self.target, read, sources)
            if not self.running:  # Or the target has, and the row is to be done again.
                return False
            self._count(1, sources)
        self._advance(1)
        return False

    def _readers(self) -> dict[Member, list[int]]:
        """Each source, with the groups for which it is read."""
        readers = defaultdict(list)
        for group in self._to_fill():
            for member in self._sources(group).members:
                readers[member].append(group)
        return readers

    def quiet_rows(self) -> int:
        return self.rows.quiet(self._sources(0).members, [self.target])

    def quiet_steps(self, walks: int) -> int:
        if not self.layout.is_pool:
            return super().quiet_steps(walks)
        loads = [(m, groups, Work(reads=walks)) for m, groups in self._readers().items()]
        steps = UNLIMITED
        for member, groups, work in [*loads, (self.target, self._to_fill(), Work(writes=walks))]:
            most = member.device.quiet_rows(work)
            steps = steps_within(most, self._blocks_in, groups, steps)
        return steps

    def _blocks_in(self, steps: int, groups: Sequence[int]) -> int:
        """How many of the next steps come to a row of these groups."""
        before = self.layout.stripes_before
        return before(self.position + steps, groups) - before(self.position, groups)

    def count_rows(self, rows: int) -> None:
        for group in self._to_fill():
            if blocks := self._blocks_in(rows, (group,)):
                sources = self._sources(group)
                self.rows.count(blocks, sources.members, [self.target])
                self._count(blocks, sources)
        self._advance(rows)

    def _count(self, rows: int, sources: Sources) -> None:
        counts = self.rows.stripes.counts
        counts["rows_rebuilt"] += rows
        if sources.needed:
            counts["repair_bytes_read"] += rows * self._block_bytes * sources.needed
            counts["repair_bytes_written"] += rows * self._block_bytes

    def _advance(self, rows: int) -> None:
        if self.only is None:
            self.target.mark += rows
        else:
            self.target.kept[self.only] = self.position + rows

    def share_of(self, disk: int) -> float:
        if not self.layout.is_pool and self.rows.stripes.goes_by_count:
            return 1.0
        for member, groups in [*self._readers().items(), (self.target, self._to_fill())]:
            if groups and disk in member.device.disks:
                return len(groups) / len(member.groups)
        return 0.0

    def finish(self) -> None:
        self.done(self.target)

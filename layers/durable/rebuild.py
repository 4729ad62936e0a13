"""Filling a new member from the others, row by row, while the array stays in use."""

from collections.abc import Callable

from storage_sim.layers.durable.member import Member
from storage_sim.layers.durable.rows import Rows
from storage_sim.layers.walk import Hint, Walk


class Rebuild(Walk):
    """Moves the member's mark forward. It is paused, never surprised, by a change of members."""

    def __init__(
        self,
        rows: Rows,
        target: Member,
        hint: Hint,
        disks: range,
        *,
        now: float,
        duration: float,
        done: Callable[[Member], None],
    ) -> None:
        super().__init__(hint, disks, target.rows, now, duration)
        self.rows = rows
        self.target = target
        self.done = done
        self.paused_at = now

    def resume(self, now: float) -> None:
        self.origin += now - self.paused_at
        self.position = self.target.mark
        rows = [*self.hint.written(self.disks)]
        # When too few members are whole, the sources change at each one's mark.
        for member in self.rows.stripes.missing:
            if member.mark > self.position:
                rows.append(member.mark)
        self.begin(rows)

    def pause(self, now: float) -> None:
        if self.running:
            self.paused_at = now
            self.cancel()

    def _sources(self) -> list[Member]:
        return self.rows.sources(self.position)  # Never the target, whose mark is this row.

    def visit(self, row: int) -> bool:
        read, _ = self.rows.read(row, self._sources())
        if self.running:  # Otherwise a source has just gone away, and may be back.
            self.rows.rebuild(row, self.target, read)
        if self.running:  # Or the target has, and the row is to be done again.
            self._advance(1)
        return False

    def quiet_rows(self) -> int:
        return self.rows.quiet(self._sources(), [self.target])

    def count_rows(self, rows: int) -> None:
        self.rows.count(rows, self._sources(), [self.target])
        self._advance(rows)

    def _advance(self, rows: int) -> None:
        self.target.mark += rows
        self.rows.stripes.counts["rows_rebuilt"] += rows

    def finish(self) -> None:
        self.done(self.target)

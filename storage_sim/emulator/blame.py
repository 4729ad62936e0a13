"""Which faults are behind wrong bytes that lie where no fault put them.

A bay marks the sectors that a fault has damaged itself. But wrong bytes travel: into a parity, onto
a rebuilt disk, through a cache. Here the blame travels with them, and ends when they are gone.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from storage_sim.faults.injection import Injection

Culprits = dict[Injection, None]
"""A set that keeps its order, so that a trial replays exactly."""


class Copy(NamedTuple):
    """What one disk or cache would give for a sector of the stack, without an error."""

    sector: int
    disk: int | None
    content: int  # a hash
    is_right: bool
    marks: list[Injection]  # the faults that damaged it where it lies


class RowState(NamedTuple):
    copies: list[Copy]
    is_sound: bool  # every copy is right, and every parity agrees


@dataclass(slots=True)
class RowBlame:
    """The faults behind each wrong copy, by sector and content, and behind the row's parities."""

    copies: dict[tuple[int, int], Culprits] = field(default_factory=dict)
    parities: Culprits = field(default_factory=dict)
    readable: set[int] = field(default_factory=set)  # the sectors that need no parity

    def everyone(self) -> Culprits:
        return self.parities | {hit: None for hits in self.copies.values() for hit in hits}

    def of_sector(self, sector: int) -> Culprits:
        return {hit: None for (s, _), hits in self.copies.items() if s == sector for hit in hits}

    def of_read(self, sector: int, data: bytes) -> Culprits:
        if known := self.copies.get((sector, hash(data))):
            return known
        return self.of_sector(sector) if sector in self.readable else self.everyone()


class Blame(dict[int, RowBlame]):
    """By row, for as long as the row is unsound. Without `inspect`, nothing can be told apart."""

    inspect: Callable[[int], RowState] | None = None

    def add(self, row: int, hits: Iterable[Injection]) -> None:
        """These faults may have reached anything in a row. A `review` narrows that down."""
        blame, culprits = self.setdefault(row, RowBlame()), dict.fromkeys(hits)
        if self.inspect:
            blame.parities |= culprits
        elif culprits:  # No review will ever let go of the earlier ones.
            blame.parities = culprits

    def add_copy(self, row: int, sector: int, data: bytes, hit: Injection) -> None:
        self.add(row, [hit])
        if self.inspect:
            self[row].copies.setdefault((sector, hash(data)), {})[hit] = None

    def review(self, row: int, *, may_forget: bool = True) -> bool:
        """Give each wrong copy its culprits, and forget what has healed. True if all has."""
        if not self.inspect:
            return False
        state, old = self.inspect(row), self.get(row) or RowBlame()
        if state.is_sound and may_forget:
            self.pop(row, None)
            return True
        readable = {copy.sector for copy in state.copies}
        kept = {k: hits for k, hits in old.copies.items() if not (may_forget and k[0] in readable)}
        for copy in state.copies:
            if not copy.is_right:
                key = copy.sector, copy.content
                culprits = old.copies.get(key) or ({} if copy.marks else old.everyone())
                kept[key] = kept.get(key, {}) | culprits | dict.fromkeys(copy.marks)
        self[row] = RowBlame(kept, old.parities, readable)
        return state.is_sound

    def is_wrong_on(self, row: int, disks: range) -> bool:
        copies = self.inspect(row).copies if self.inspect else ()
        return any(copy.disk in disks and not copy.is_right for copy in copies)

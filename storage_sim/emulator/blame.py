"""Which faults are behind wrong bytes that lie where no fault put them.

A bay marks the sectors that a fault has damaged itself. But wrong bytes travel: into a parity, onto
a rebuilt disk, through a cache. Here the blame travels with them, and ends when they are gone.

If an operation reads a marked sector, no layer objects, and something is then written to the same
stripe, the blame passes to the stripe's parities and to each copy that has become wrong. A wrong
read is blamed on the faults whose damage it read, and on those behind the copy or parity that it
used. A fault elsewhere in the stripe takes no blame for a read that did not need its sector.

Every run with a silent read has a silent fault, with one exception: under `rebuild_mark: false`,
replacing a healthy disk gives wrong bytes without any fault.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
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
    is_up: bool  # rather than on a member that is away
    in_doubt: bool  # a write to its sector was cut off or undone
    marks: list[Injection]  # the faults that damaged it where it lies


class RowState(NamedTuple):
    copies: list[Copy]
    is_sound: bool  # every copy is right, and every parity agrees


@dataclass(slots=True)
class RowBlame:
    """The faults behind each wrong copy, by sector and content, and behind the row's parities."""

    copies: dict[tuple[int, int], Culprits] = field(default_factory=dict)
    parities: Culprits = field(default_factory=dict)
    dropped: Culprits = field(default_factory=dict)  # have undone writes since the last review
    readable: set[int] = field(default_factory=set)  # the sectors that need no parity

    def everyone(self) -> Culprits:
        return self.parities | {hit: None for hits in self.copies.values() for hit in hits}

    def of_sector(self, sector: int) -> Culprits:
        return {hit: None for (s, _), hits in self.copies.items() if s == sector for hit in hits}

    def of_copy(self, copy: Copy) -> Culprits:
        marks = dict.fromkeys(copy.marks)
        if known := self.copies.get((copy.sector, copy.content)):
            # But for these, it would have been written over.
            stale = [
                hit
                for hit in self.dropped
                if (copy.in_doubt if hit.disk is None else hit.disk == copy.disk)
            ]
            return known | marks | dict.fromkeys(stale)
        return marks | self.dropped if marks else self.everyone()

    def of_read(self, sector: int, data: bytes) -> Culprits:
        if known := self.copies.get((sector, hash(data))):
            return known
        return self.of_sector(sector) if sector in self.readable else self.everyone()


class Blame(dict[int, RowBlame]):
    """By row, for as long as the row is unsound. Without `inspect`, nothing can be told apart."""

    def __init__(self) -> None:
        self.inspect: Callable[[int], RowState] | None = None
        self.released: list[Injection] = []  # faults of which the last trace here has just gone

    def add(self, row: int, hits: Iterable[Injection]) -> None:
        """These faults may have reached anything in a row. A `review` narrows that down."""
        old, culprits = self.setdefault(row, RowBlame()), dict.fromkeys(hits)
        if not culprits:
            return
        if self.inspect:
            self._replace(row, replace(old, parities=old.parities | culprits))
        else:  # No review will ever let go of the earlier ones.
            old.parities = culprits

    def _replace(self, row: int, new: RowBlame | None) -> None:
        old = self.pop(row, None)
        if new:
            self[row] = new
            for hit in new.everyone():
                hit.rows += 1
        for hit in old.everyone() if old else ():
            hit.rows -= 1
            if not hit.rows:
                self.released.append(hit)

    def forget_all(self) -> None:
        for row in list(self) if self.inspect else ():
            self._replace(row, None)
        self.clear()

    def add_dropped(self, row: int, hit: Injection) -> None:
        """A fault has undone writes to a row, so that older bytes may come to light."""
        self.add(row, [hit])
        if self.inspect:
            self[row].dropped[hit] = None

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
            self._replace(row, None)
            return True
        readable = {copy.sector for copy in state.copies if copy.is_up}
        kept = {k: hits for k, hits in old.copies.items() if not (may_forget and k[0] in readable)}
        for copy in state.copies:
            if not copy.is_right:
                key = copy.sector, copy.content
                kept[key] = kept.get(key, {}) | old.of_copy(copy)
        self._replace(row, RowBlame(kept, old.parities, readable=readable))
        return state.is_sound

    def is_wrong_on(self, row: int, disks: range) -> bool:
        copies = self.inspect(row).copies if self.inspect else ()
        return any(copy.disk in disks and not copy.is_right for copy in copies)

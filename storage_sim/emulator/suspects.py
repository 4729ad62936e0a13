"""Which rows a fault has come near, and on which disks. It only ever skips work."""

from array import array
from collections.abc import Collection, Container, Iterable

from storage_sim.layers.hooks import UNLIMITED
from storage_sim.layers.walk import Hint

_MOST_REMEMBERED = 4000
_ANYWHERE = -1


class SuspectRows(Hint):
    """A row is suspect from when a fault comes near it until a walk finds it clean.

    Where no walk can, for want of a scrub or of a disk, a row that is sound again is *set aside*:
    it costs no visit and next to no memory, until something happens that could tell it from a
    clean one.
    """

    def __init__(self, *, exhaustive: bool) -> None:
        super().__init__(exhaustive=exhaustive)
        self.rows = UNLIMITED
        # Copies that agree again may agree on wrong bytes. None if there are too many to keep.
        self.ever_suspect: set[int] | None = set()
        self.unsound: Container[int] = ()  # the rows with wrong bytes, even if found clean
        self.has_broken = False  # whether the array has had too few disks, so any row may be lost
        self.unprobed: set[int] = set()  # the suspects that no probe has looked at since
        self.aside = array("q")  # a row, a disk, a row, a disk ...
        # Each suspect is in one of these. An entangled row's disks are None if they may be any.
        self._on_one_disk: dict[int, int] = {}
        self.entangled: dict[int, set[int] | None] = {}

    def suspect(self, row: int, disks: range | None = None) -> None:
        if row >= self.rows:  # A part of a chunk at the end of a disk is never used.
            return
        if row in self.suspects:
            self.widen(row, disks)
        elif disks is None or row in self.unsound:
            self.entangled[row] = disks = None
        elif len(disks) == 1:
            self._on_one_disk[row] = disks.start
        else:
            self.entangled[row] = {*disks}
        super().suspect(row, disks)
        self.unprobed.add(row)
        if self.ever_suspect is not None:
            self.ever_suspect.add(row)
            if len(self.ever_suspect) > _MOST_REMEMBERED:
                self.ever_suspect = None

    def widen(self, row: int, disks: range | None) -> None:
        """If a row is suspect, it is so on these disks too."""
        if disks and len(disks) == 1 and self._on_one_disk.get(row) == disks.start:
            return
        self.entangle(row)
        if (known := self.entangled.get(row)) is not None:
            self.entangled[row] = None if disks is None else known.union(disks)

    def entangle(self, row: int) -> None:
        """There is more to a row than one bad copy, which a disk to spare would make up for."""
        if row in self._on_one_disk:
            self.entangled[row] = {self._on_one_disk.pop(row)}

    def disks_of(self, row: int) -> Collection[int] | None:
        """Where a suspect row met faults. None if that is not known."""
        disk = self._on_one_disk.get(row)
        return self.entangled.get(row) if disk is None else (disk,)

    def alone_on(self, disks: Container[int]) -> list[int]:
        """The suspects that met faults on just one disk, which is among these."""
        return [row for row, disk in self._on_one_disk.items() if disk in disks]

    def entangled_on(self, disks: Container[int]) -> list[int]:
        """The other suspects that may have met faults on any of these disks."""
        rows = self.entangled.items()
        return [row for row, near in rows if near is None or any(disk in disks for disk in near)]

    def suspects_on(self, disks: range) -> Iterable[int]:
        return self.alone_on(disks) + self.entangled_on(disks) if self.suspects else ()

    def clear(self, row: int) -> None:
        self.suspects.remove(row)
        self.unprobed.discard(row)
        self._on_one_disk.pop(row, None)
        self.entangled.pop(row, None)

    def set_aside(self, row: int) -> None:
        for disk in self.disks_of(row) or (_ANYWHERE,):
            self.aside.extend((row, disk))
        self.clear(row)

    def recall(self) -> None:
        """Suspect again all that was set aside."""
        aside, self.aside = self.aside, array("q")
        for row, disk in zip(aside[::2], aside[1::2], strict=True):
            was_probed = row not in self.unprobed
            self.suspect(row, None if disk == _ANYWHERE else range(disk, disk + 1))
            if was_probed:
                self.unprobed.remove(row)

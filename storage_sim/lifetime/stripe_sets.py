"""The sets of disks that share stripes, as tables: a pool's placement groups, or plain arrays."""

import math
from functools import cached_property

import numpy as np

from storage_sim.lifetime.vectors import Floats, Ints, turns


class StripeSets:
    def __init__(self, members: Ints, disks: int) -> None:
        self.members = members
        """By set, its disks in the order of the code's pieces."""
        self.count, self.width = members.shape
        self.disks = disks
        self.loads = np.bincount(members.ravel(), minlength=disks)
        """By disk, how many sets it is in."""

    @cached_property
    def _pieces(self) -> Ints:
        """By disk, the numbers of its pieces, counted through all sets; then one past the last."""
        disk = self.members.ravel()
        order = disk.argsort(kind="stable")
        table = np.full((self.disks, self.loads.max()), len(disk), np.int32)
        table[disk[order], turns(disk[order])] = order
        return table

    def sets_of(self, disk: Ints) -> Ints:
        """A row for each disk, filled up with the number `count`."""
        sets: Ints = self._pieces[disk] // self.width
        return sets

    def pieces_on(self, disk: Ints) -> tuple[Ints, Ints, Ints]:
        """For each piece on these disks: the index of its disk, its set, and its position."""
        pieces = self._pieces[disk]
        sets, positions = np.divmod(pieces[pieces < self.members.size], self.width)
        return np.arange(len(disk)).repeat(self.loads[disk]), sets, positions

    def partners(self, *, exactly: bool) -> Ints:
        """By disk, how many others share a set with it, or else how many could."""
        if not exactly:
            return np.minimum(self.loads * (self.width - 1), self.disks - 1)
        pairs = np.unique(self.members[:, :, None].astype(int) * self.disks + self.members[:, None])
        others: Ints = np.bincount(pairs // self.disks, minlength=self.disks) - (self.loads > 0)
        return others

    def overlaps(self, row: Ints, disk: Ints) -> tuple[Ints, Ints, Ints]:
        """Each row has some disks. Gives the row, set and count wherever they have pieces."""
        index, sets, _ = self.pieces_on(disk)
        keys, counts = counted(row[index] * self.count + sets)
        return keys // self.count, keys % self.count, counts


def counted(keys: Ints) -> tuple[Ints, Ints]:
    """The distinct keys in order, and how often each comes."""
    if keys.max(initial=0) > 8 * len(keys):
        return np.unique(keys, return_counts=True)
    counts = np.bincount(keys)
    distinct = np.flatnonzero(counts)
    return distinct, counts[distinct]


def choices(counts: Ints, chosen: int) -> Floats:
    """The ways to choose so many of each count."""
    table = [math.comb(n, chosen) for n in range(counts.max(initial=0) + 1)]
    return np.array(table, float)[counts]

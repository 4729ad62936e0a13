"""The degrees of damage that a stripe can have while a pool is rebuilt onto its survivors."""

import math

import numpy as np

from storage_sim.campaign.pool import Pool
from storage_sim.lifetime.vectors import Floats, Ints


class Cells:
    """A *cell* holds the stripes that lack so many pieces that are due for repair, and so many
    whose disks are still within `replace_after`. Lost stripes go by their total alone.
    """

    def __init__(self, pool: Pool) -> None:
        array = pool.array
        # Under `spread` every pattern is there, so the first fatal one loses data.
        self.most = array.parities if pool.placement.group_count else array.tolerated
        """The erasures that a stripe can have and live."""
        pairs = [(due, total - due) for total in range(self.most + 1) for due in range(total + 1)]
        pairs += [(0, total) for total in range(self.most + 1, array.pieces + 1)]
        number = {pair: cell for cell, pair in enumerate(pairs)}
        self.none = len(pairs)
        """For the filling in a disk's row of sets."""
        self.count = len(pairs) + 1
        self.due = np.array([due for due, _ in pairs] + [0])
        self.waiting = np.array([waiting for _, waiting in pairs] + [0])
        self._identity = np.eye(self.count)
        self.total = self.due + self.waiting

        def moved(more_due: int, more_waiting: int) -> Ints:
            cells = []
            for cell, (due, waiting) in enumerate(pairs):
                due, waiting = due + more_due, waiting + more_waiting
                pair = (due, waiting) if due + waiting <= self.most else (0, due + waiting)
                cells.append(number.get(pair, cell))
            return np.array([*cells, self.none], np.min_scalar_type(self.none))

        self.after_failure, self.after_wait = moved(0, 1), moved(1, -1)
        self.after_repair = moved(-1, 0)
        self.in_order = np.lexsort((-self.due, -self.total))
        self.in_order = self.in_order[self.due[self.in_order] > 0]
        """Those with something to repair, the most exposed first."""
        alone = np.mean(array.repair_reads)
        self.reads = np.where(self.total[self.in_order] == 1, alone, array.data_disks)
        """For each of those, the pieces that are read to repair one."""
        places = pool.placement
        self.most_targets = places.group_count * places.width / array.disks or math.inf
        """The disks that can take one disk's pieces. Each piece goes to one."""
        if not places.spare_places:
            self.most_targets = min(self.most_targets, max(places.domain_size - 1, 1))

    def worst(self, stripes: Floats) -> Ints:
        """For each row of amounts by cell, the most pieces that a stripe lacks."""
        lacking: Ints = ((stripes > 0) * self.total).max(axis=1)
        return lacking

    def carried(self, amounts: Floats, target: Ints) -> Floats:
        """Rows of amounts by cell, after each has gone to its target."""
        moved: Floats = amounts @ self._identity[target]
        return moved

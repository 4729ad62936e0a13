"""A workload, as the rates at which it finds and overwrites a decayed sector.

The rates go by the sector's place: hot or cold, data or parity, in the working set or not. The
reads include those that a write makes to update a parity. They are the rates of a whole array, and
each sector is treated by itself. That leaves out the extra reads of a degraded array, and one
operation that ends two errors in a stripe. Both would shorten the life of decay a little.
"""

import numpy as np

from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.stripes import data_index
from storage_sim.lifetime.sums import Sums
from storage_sim.lifetime.tiers import Tier
from storage_sim.lifetime.vectors import Floats, Ints
from storage_sim.workloads.synthetic import Synthetic

_MOST_POISSON = 1e18  # numpy draws none with a mean much beyond this


class Accesses:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        regions = plan.regions
        self._stops = np.array([region.sectors.stop for region, _ in regions])
        # By region, with a last one for the sectors beyond: for data, and for parity.
        self._rates = np.zeros((len(regions) + 1, 2, 2))
        for number, (_, parts) in enumerate(regions):
            self._rates[number] = [(part.found, part.overwritten) for part in parts]

    def rates(self, group: Ints, disk: Ints, row: Ints) -> Floats:
        """For each sector of a disk: how often it is read, and how often overwritten unread."""
        inner = self.plan.tiers[0]
        sectors = _above(inner, row[:, None], np.arange(inner.array.data_disks))
        array = ((group * self.plan.disks + disk) // inner.width)[:, None]
        for tier in (*self.plan.tiers[1:], *self.plan.striping):
            array, member = np.divmod(array, tier.width)
            sectors = _above(tier, sectors, data_index(tier.array, sectors, member))
        in_stripe = self._rates[self._stops.searchsorted(sectors, side="right")]
        index = data_index(inner.array, row, disk % inner.width)
        of_data = in_stripe[np.arange(len(row)), index.clip(0), 0]
        rates: Floats = np.where(index[:, None] >= 0, of_data, in_stripe[:, :, 1].mean(axis=1))
        return rates


def _above(tier: Tier, stripe: Ints, index: Ints) -> Ints:
    """The array's number for a stripe's data sector."""
    turn, offset = np.divmod(stripe, tier.array.chunk)
    sector: Ints = (turn * tier.array.data_disks + index) * tier.array.chunk + offset
    return sector


def add_operations(plan: Plan, rng: np.random.Generator, sums: Sums, ended_at: Floats) -> None:
    workload = plan.settings.workload
    if not isinstance(workload, Synthetic):
        return
    for name, share in (("reads", workload.reads), ("writes", 1 - workload.reads)):
        counts = rng.poisson((workload.rate * share * ended_at).clip(max=_MOST_POISSON))
        sums.add(f"operations.{name}", int(counts.sum(dtype=float)))
    if workload.flush_every:
        sums.add("operations.flushes", int((counts // workload.flush_every).sum(dtype=float)))

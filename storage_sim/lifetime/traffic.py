"""The bytes that repairs read and write."""

from contextlib import suppress

import numpy as np

from storage_sim.coding.erasure import TooManyErasures
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.state import WHOLE, State
from storage_sim.lifetime.sums import Sums
from storage_sim.lifetime.tiers import Tier
from storage_sim.lifetime.vectors import Floats, Ints


def add_traffic(sums: Sums, tier: Tier, read: float, written: float) -> None:
    sums.add(f"layers.{tier.name}.repair_bytes_read", read)
    sums.add(f"layers.{tier.name}.repair_bytes_written", written)


def rebuild_pieces(plan: Plan, tier: Tier, member: Ints) -> tuple[Floats, Floats]:
    """What the rebuild of each member reads and writes, in an average member's data."""
    if not plan.pool:
        reads = tier.repair_reads[member % tier.width].astype(float)
        return reads, np.sign(reads)
    held = plan.sets.loads[member] / plan.sets.loads.mean() if plan.sets else np.ones(len(member))
    return held * tier.repair_reads.mean(), held


def add_rebuilds(
    sums: Sums,
    plan: Plan,
    state: State,
    tier: Tier,
    trials: Ints,
    member: Ints,
    share: Floats | float,
) -> None:
    """A `share` of the rebuild of each of these members onto its replacement."""
    reads, pieces = rebuild_pieces(plan, tier, state.disk_in(trials, member))
    if tier.array.local_groups and not plan.pool:
        erased = state.by_array(tier)[trials, member // tier.width] != WHOLE
        for n in np.flatnonzero(erased.sum(axis=1) > 1).tolist():
            others = np.flatnonzero(erased[n]).tolist()
            with suppress(TooManyErasures):
                reads[n] = tier.array.code.repair_reads(int(member[n]) % tier.width, others)
    size = share * tier.member_bytes
    add_traffic(sums, tier, (reads * size).sum(), (pieces * size).sum())

"""How long a pool keeps its data, in fixed groups or with its stripes spread over all its disks.

These are the leading terms for repairs that are short beside the time between failures, after
Venkatesan and Iliadis: only the direct path counts, on which each failure raises the erasures of
the most exposed stripes.
"""

import math
from dataclasses import dataclass
from typing import Literal

from storage_sim.analysis.checks import non_negative, one_of, positive, whole
from storage_sim.analysis.errors import ModelError, ToleranceError
from storage_sim.analysis.models.erasure_patterns import Patterns
from storage_sim.analysis.placement import DISK, Placement, Topology

Layout = Literal["fixed", "spread"]

_LAYOUTS: tuple[Layout, ...] = ("fixed", "spread")
_MOST_OVERLAP = 0.25


@dataclass(frozen=True)
class PoolResult:
    """`pool` describes each field."""

    mttf: float
    loss_probability: float | None
    repair_time: float
    overlap: float


def pool(
    *,
    disks: int,
    width: int,
    parity: int,
    mttf: float,
    rebuild_time: float,
    placement: Layout = "fixed",
    replace_after: float = 0.0,
    local_groups: int = 0,
    domains: int | None = None,
    pools: int = 1,
    mission: float | None = None,
) -> PoolResult:
    """Is one wide pool safer than narrow groups, when disks fail one by one?

    The formulas hold while repairs are short beside the time between failures. The model refuses an
    `overlap` above 0.25, a mission of under four repairs, and a local code in a spread pool.

    With n disks that fail at the rate L, stripes of w = k+m pieces, a `rebuild_time` R and a
    `replace_after` d, the MTTF is 1 / (n L p), where p is the chance that a failure leads to a
    loss. In fixed groups, p = C(w-1, m) (L(d+R))^m; for a local code, its smallest fatal patterns
    are counted instead. In a spread pool, j of the further failures come during the wait, and p is
    the sum over j = 0..m of a(1)...a(j) / j! times x(j+1)...x(m) / (m-j)!. There a(e) = (n-e) L d,
    and x(e) is (k+1) L R times the product over 0 < i < e of (w-i)/(n-i).

    Args:
        disks: One pool has this many disks.
        width: A stripe has this many pieces.
        parity: This many of them are parity. With `local_groups` it counts the global parities.
        mttf: One disk fails after this time, on average.
        rebuild_time: Filling one disk takes this long, which is its size over its bandwidth.
        placement: `fixed` groups rebuild onto a replacement disk. In a `spread` pool all survivors
            share the repair, and mend the most exposed stripes first.
        replace_after: This time passes from a failure to the start of its repair.
        local_groups: The code is locally repairable, with this many groups.
        domains: The disks lie in this many equal domains, such as hosts, and a stripe has at most
            one piece in each.
        pools: The data is striped over this many pools.
        mission: `loss_probability` is given for this time.

    Returns:
        mttf: The first loss of data comes after this time, on average.
        loss_probability: Data is lost within the `mission` with this chance.
        repair_time: It takes this long from a lone failure until its stripes are whole.
        overlap: In that time this many more disks that share its stripes fail, on average. The
            model's relative error is of this order.
    """
    disks, pools = whole("disks", disks, 2), whole("pools", pools, 1)
    domains = disks if domains is None else whole("domains", domains, 1, disks)
    patterns = Patterns(whole("width", width, 2, disks), parity, local_groups)
    if disks % domains or domains < width:
        message = f"must divide the {disks:,} disks, and be at least the width of {width}"
        raise ModelError("domains", message)
    if patterns.fewest_fatal < 2:
        raise ModelError("parity", "must be 1 or more, or there is nothing to repair from")
    Placement.of(
        Topology({DISK: disks}), width, one_of("placement", placement, _LAYOUTS), None, None
    )
    rate, delay = 1 / positive("mttf", mttf), non_negative("replace_after", replace_after)
    rebuild = non_negative("rebuild_time", rebuild_time)
    if not delay + rebuild:
        raise ModelError("rebuild_time", "must be above 0, unless there is a replace_after")
    if placement == "spread" and disks == width:
        raise ModelError("disks", "leaves no survivor to rebuild onto. Use more than the width")
    if placement == "spread":
        repair = delay + rebuild / _pace(patterns, disks, disks // domains, 1)
    else:
        repair = delay + rebuild
    overlap = ((disks if placement == "spread" else width) - 1) * rate * repair
    _need_short(repair, overlap, mission)
    if placement == "spread":
        fatal = _spread(patterns, disks, disks // domains, rate * rebuild, rate * delay)
    else:
        fatal = _fixed(patterns, rate * repair)
    losses = pools * disks * rate * fatal
    if losses < 1e-300:
        raise ToleranceError("parity", "makes a loss too rare for a number. Use fewer parities")
    lost = None if mission is None else -math.expm1(-losses * mission)
    return PoolResult(1 / losses, lost, repair, overlap)


def _need_short(repair: float, overlap: float, mission: float | None) -> None:
    if overlap > _MOST_OVERLAP:
        raise ToleranceError(
            "mttf",
            f"{overlap:.2g} more disks fail during a repair on average, and the formula holds only "
            f"up to {_MOST_OVERLAP}. Go by a campaign's measurement",
        )
    if mission is not None and non_negative("mission", mission) * _MOST_OVERLAP < repair:
        message = f"must last {1 / _MOST_OVERLAP:g} repairs or more for the formula to hold"
        raise ToleranceError("mission", message)


def _fixed(patterns: Patterns, down: float) -> float:
    """The chance that a failure is fatal, if each other disk is `down` for that share of the time.

    Only the mean of the repair time counts. For any k of k+m this is C(w-1, m) down^m.
    """
    others = patterns.fewest_fatal - 1
    return patterns.lost_shares[others + 1] * math.comb(patterns.width - 1, others) * down**others


def _spread(patterns: Patterns, disks: int, domain: int, rebuild: float, delay: float) -> float:
    """The chance that a failure leads to a loss. The two times are in lifetimes of a disk.

    Some of the m further failures come during the delay, when nothing is repaired. Each of the
    rest must come before the most exposed stripes have been mended, and takes a share of those
    that are left, which gives the factorial.
    """
    if patterns.local_groups:
        message = "there is no formula for a local code in a spread pool. Use fixed groups"
        raise ToleranceError("local_groups", message)
    in_delay, in_repair, exposed = [], [], 1.0
    for erased in range(1, patterns.parity + 1):
        sharing = disks - erased * domain  # the disks that hold other pieces of those stripes
        in_delay.append(sharing * delay)
        in_repair.append(sharing * exposed * rebuild / _pace(patterns, disks, domain, erased))
        exposed *= (patterns.width - erased) / sharing
    return math.fsum(
        _in_order(in_delay[:early]) * _in_order(in_repair[early:])
        for early in range(patterns.parity + 1)
    )


def _pace(patterns: Patterns, disks: int, domain: int, dead: int) -> float:
    """Of a repair, in one disk's bandwidth. With no domain to spare, a piece stays in its own."""
    shared = (disks - dead) / (patterns.data + 1)
    return min(shared, dead * (domain - 1)) if disks == patterns.width * domain else shared


def _in_order(means: list[float]) -> float:
    """Their product over the factorial of their number."""
    return math.prod(mean / number for number, mean in enumerate(means, 1))

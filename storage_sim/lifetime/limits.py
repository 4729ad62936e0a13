"""Trials that the lifetime engine could represent, but not finish or not time."""

import math
from collections import defaultdict
from collections.abc import Iterator

from storage_sim.errors import Finding
from storage_sim.lifetime import effort
from storage_sim.lifetime.plan import Plan

MOST_FAULTS = 50_000  # in one group, where they come one after another
MOST_FAULTS_IN_ALL = 2_000_000
MOST_LATENT = 1000
_FEWEST_TICKS = 1000  # of the clock, in the shortest time for which a stripe is at risk


def _is_too_brief(plan: Plan) -> bool:
    """Under `spread`, each further failure exposes only a sliver of the damaged stripes."""
    tier = plan.tiers[0]
    if not plan.cells or plan.sets or tier.wait is None:
        return False
    width, disks = tier.array.pieces, plan.disks
    share = math.prod((width - gone) / (disks - gone) for gone in range(1, plan.cells.most))
    return tier.wait.mean + share * tier.rebuild.mean < _FEWEST_TICKS * math.ulp(plan.mission)


def excesses(plan: Plan) -> Iterator[Finding]:
    counts: dict[int, float] = defaultdict(float)
    in_all = 0.0
    for source in plan.sources:
        strikes = effort.strikes(plan, source)
        counts[source.number] += strikes
        in_all += strikes * int(source.runs.any(axis=1).sum())
    total = sum(counts.values())
    if total > MOST_FAULTS or in_all > MOST_FAULTS_IN_ALL:
        what, most = "A trial" if plan.groups == 1 else "One group of a trial", MOST_FAULTS
        if total <= most:
            what, total, most = "A trial", in_all, MOST_FAULTS_IN_ALL
        message = f"{what} would have about {total:.3g} faults; the limit is {most:,}."
        commonest = max(counts, key=lambda number: counts[number])
        yield ("faults", commonest), f"{message} Make this one rarer, or shorten the trial."
    elif plan.settings.precision and _is_too_brief(plan):
        yield (
            ("precision",),
            "The most exposed stripes would be repaired in less time than the clock can tell "
            "apart. Set 'replace_after' to a second or more, or use a smaller pool.",
        )
    elif (latent := effort.latent_decays(plan)) > MOST_LATENT:
        message = f"About {latent:,.0f} decayed sectors would lie in wait at once"
        fix = "Scrub more often, make decay rarer, or use 'engine: bytes'."
        yield ("faults",), f"{message}; the limit is {MOST_LATENT:,}. {fix}"

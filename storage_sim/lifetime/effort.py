"""Rough estimates of the work in one group of a trial, for limits and for the size of a block."""

import math

import numpy as np

from storage_sim.campaign.access_rates import Access, access_rates
from storage_sim.lifetime.plan import Plan
from storage_sim.lifetime.sources import Source


def strikes(plan: Plan, source: Source) -> float:
    """About how often a fault strikes the group that it strikes most."""
    at_once = 1 if source.fault.kind == "offline" else source.at_once  # Those come back together.
    disks = int(source.runs.sum(axis=1).max()) * at_once
    if not source.repeats:
        return disks
    median = source.life.inverse_cumulative_hazard(math.log(2))
    # Times beyond the mission would only inflate the mean of a long tail.
    grid = np.linspace(0, plan.mission, 33)[1:]
    within = float(np.mean(source.life.reliability(grid))) * plan.mission
    cycle = max(within, min(median, plan.mission) / 2, 1e-300)
    if source.fault.kind == "disk_failure" and source.follows_disks:
        cycle += min(tier.wait.mean if tier.wait else plan.mission for tier in plan.tiers)
    chance = source.life.unreliability(plan.mission + float(plan.ages.max()))
    return disks * chance * max(1.0, plan.mission / cycle)


def events(plan: Plan) -> float:
    """Each fault is followed by up to two more events: a replacement and a rebuild."""
    return 1 + 3 * sum(strikes(plan, source) for source in plan.sources)


def latent_decays(plan: Plan) -> float:
    """About how many decayed sectors lie in wait at one time."""
    wait = min(plan.mission, plan.scrub.every) if plan.scrub else plan.mission
    accesses = access_rates(plan.settings) or [Access(1.0, 0.0, 0.0)]
    share = sum(part * wait / max(1, wait * sum(rates)) for part, *rates in accesses) / plan.mission
    return share * sum(strikes(plan, s) for s in plan.sources if s.fault.kind == "decay")


def width(plan: Plan) -> float:
    """About how many numbers make up a group's state."""
    more = int(plan.tiers[-1].spares.stop) + 10 * latent_decays(plan) + plan.has_outages * plan.end
    if plan.cells and plan.pool:
        more += plan.cells.count + plan.pool.placement.group_count / 128
    return 20 + plan.end + more

"""Rough estimates of the work in one trial, for limits and for the size of a block."""

import math

import numpy as np

from storage_sim.lifetime.plan import Plan, Source


def strikes(plan: Plan, source: Source) -> float:
    """About how often a fault strikes in a trial that runs to its end."""
    if not source.repeats:
        return len(source.disks)
    median = source.life.inverse_cumulative_hazard(math.log(2))
    # Times beyond the mission would only inflate the mean of a long tail.
    grid = np.linspace(0, plan.mission, 33)[1:]
    within = float(np.mean(source.life.reliability(grid))) * plan.mission
    cycle = max(within, min(median, plan.mission) / 2, 1e-300)
    if source.fault.kind == "disk_failure" and source.follows_disks:
        cycle += min(tier.wait.mean if tier.wait else plan.mission for tier in plan.tiers)
    chance = source.life.unreliability(plan.mission + float(plan.ages.max()))
    return len(source.disks) * chance * max(1.0, plan.mission / cycle)


def events(plan: Plan) -> float:
    """Each fault is followed by up to two more events: a replacement and a rebuild."""
    return 1 + 3 * sum(strikes(plan, source) for source in plan.sources)


def latent_decays(plan: Plan) -> float:
    """About how many decayed sectors lie in wait at one time."""
    share = min(1.0, plan.scrub.every / plan.mission) if plan.scrub else 1.0
    return share * sum(strikes(plan, s) for s in plan.sources if s.fault.kind == "decay")


def width(plan: Plan) -> float:
    """About how many numbers make up a trial's state."""
    return 20 + plan.end + int(plan.tiers[-1].spares.stop) + 10 * latent_decays(plan)

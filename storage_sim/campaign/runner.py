"""Runs a campaign's trials."""

from storage_sim.campaign.engine import run_block
from storage_sim.campaign.load import Source, load_campaign
from storage_sim.campaign.results import Measured, Results, conclude


def run_campaign(campaign: Source) -> Results:
    """Run every trial of every point, in this process."""
    campaign = load_campaign(campaign)
    measured = []
    for point in campaign._points:
        block = run_block(point.settings, range(point.settings.trials))
        stories = [story for story in block.stories if story.lost_at is not None or story.silent]
        measured.append(Measured(point.parameters, point.settings, block.tally, stories))
    return conclude(campaign, measured)

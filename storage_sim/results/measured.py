"""All that a run keeps of one point."""

from dataclasses import dataclass
from typing import Literal

from storage_sim.campaign.settings import Settings
from storage_sim.outcomes.story import Story
from storage_sim.outcomes.tally import Tally

StoppedBy = Literal["trials", "precision", "time limit", "withheld interval"]


@dataclass(frozen=True)
class Measured:
    """`stories` are the first trials that lost data or misled."""

    parameters: dict[str, object]
    settings: Settings
    tally: Tally
    stories: list[Story]
    stopped_by: StoppedBy = "trials"

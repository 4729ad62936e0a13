"""From the ledger to estimates, to the models' predictions, to a verdict."""

from collections.abc import Sequence
from typing import Any

from storage_sim.campaign.settings import Settings
from storage_sim.emulator.tally import Tally


def compare(points: Sequence[tuple[Settings, Tally]]) -> list[dict[str, Any]]:
    """For each point of a run, the keys to add to its results."""
    return [{"comparisons": []} for _ in points]

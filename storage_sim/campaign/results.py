"""The results of a run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from storage_sim.campaign.engine import Story
from storage_sim.campaign.expect import judged
from storage_sim.campaign.load import Campaign
from storage_sim.campaign.settings import Settings
from storage_sim.campaign.summary import summarise
from storage_sim.comparison import compare
from storage_sim.emulator.tally import Tally

FORMAT = 1


@dataclass(frozen=True)
class Measured:
    """All that was kept of one point. `stories` are those of trials that lost data or misled."""

    parameters: dict[str, object]
    settings: Settings
    tally: Tally
    stories: list[Story]


class Results(dict[str, Any]):
    """What `summary.json` holds. It displays itself in a notebook."""

    def __init__(self, summary: dict[str, Any], measured: Sequence[Measured]) -> None:
        super().__init__(summary)
        self._measured = list(measured)

    @property
    def points(self) -> list[dict[str, Any]]:
        points: list[dict[str, Any]] = self["points"]
        return points

    @property
    def passed(self) -> bool:
        """Whether every `expect` held at every point."""
        return all(check["met"] for point in self.points for check in point["expect"])


def conclude(campaign: Campaign, measured: Sequence[Measured]) -> Results:
    points = [summarise(m.settings, m.tally, m.parameters) for m in measured]
    findings = compare([(m.settings, m.tally) for m in measured])
    for point, found, each in zip(points, findings, measured, strict=True):
        point |= found
        point["expect"] = list(judged(each.settings.expect, point))
    summary = {
        "format": FORMAT,
        "name": campaign.name,
        "seed": measured[0].settings.seed,
        "warnings": [*campaign.warnings, *_never_fired(campaign, measured)],
        "points": points,
    }
    return Results(summary, measured)


def _never_fired(campaign: Campaign, measured: Sequence[Measured]) -> Iterator[str]:
    kinds = {n: fault.kind for m in measured for n, fault in enumerate(m.settings.faults)}
    for number, kind in kinds.items():
        if not any(m.tally[f"fired.{number}"] for m in measured):
            message = (
                f"This {kind} never fired, so the results say nothing about it. "
                "Make it more likely, run longer, or add a workload that it can strike."
            )
            yield str(campaign._document.problem(("faults", number), message))

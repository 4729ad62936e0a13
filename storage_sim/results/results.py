"""The results of a run."""

import textwrap
from collections.abc import Sequence
from typing import Any

from storage_sim.campaign.load import Campaign
from storage_sim.comparison import compare
from storage_sim.results.caveats import caveats
from storage_sim.results.expectations import judged
from storage_sim.results.labels import with_short_labels
from storage_sim.results.measured import Measured
from storage_sim.results.summary import summarise

FORMAT = 1
_LONGEST_QUESTION = 500


class Results(dict[str, Any]):
    """What `summary.json` holds."""

    def __init__(self, summary: dict[str, Any], measured: Sequence[Measured]) -> None:
        super().__init__(summary)
        self.measured = list(measured)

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
        point["stopped_by"] = each.stopped_by
        if each.settings.precision:
            point["precision"] = {"asked": each.settings.precision, "reached": _precision(point)}
        point["expect"] = list(judged(each.settings.expect, point))
    warnings = [*campaign.warnings, *caveats(campaign, measured, with_short_labels(points))]
    summary = {
        "format": FORMAT,
        "name": campaign.name,
        "question": measured[0].settings.question or _question(campaign.document.comment),
        "seed": measured[0].settings.seed,
        "warnings": list(dict.fromkeys(warnings)),
        "notes": [],
        "points": points,
    }
    return Results(summary, measured)


def _question(comment: str) -> str | None:
    """The comment up to its last question mark, or else its first sentence."""
    before, mark, _ = comment[:_LONGEST_QUESTION].rpartition("?")
    first = textwrap.shorten(comment.split(". ")[0], _LONGEST_QUESTION, placeholder="...")
    return before + mark or first or None


def _precision(point: dict[str, Any]) -> float | None:
    """How far the interval reaches from the loss probability, as a share of it."""
    if point["data_loss"]["interval_withheld"]:
        return None
    value, (low, high) = point["data_loss"]["probability"], point["data_loss"]["interval"]
    return max(value - low, high - value) / value if value and high is not None else None

"""The results of a run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from storage_sim.campaign.engine import Story
from storage_sim.campaign.expect import judged, unknown_key
from storage_sim.campaign.load import Campaign
from storage_sim.campaign.loss_estimate import PLAIN, sampling_method
from storage_sim.campaign.settings import Settings
from storage_sim.campaign.summary import summarise
from storage_sim.comparison import compare
from storage_sim.emulator.tally import Tally
from storage_sim.inputs.names import normal_name

FORMAT = 1

StoppedBy = Literal["trials", "precision", "time limit"]


@dataclass(frozen=True)
class Measured:
    """All that was kept of one point. `stories` are the first trials that lost data or misled."""

    parameters: dict[str, object]
    settings: Settings
    tally: Tally
    stories: list[Story]
    stopped_by: StoppedBy = "trials"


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

    def _repr_html_(self) -> str:
        from storage_sim.report.html import render_fragment

        return render_fragment(self)


def conclude(campaign: Campaign, measured: Sequence[Measured]) -> Results:
    points = [summarise(m.settings, m.tally, m.parameters) for m in measured]
    findings = compare([(m.settings, m.tally) for m in measured])
    for point, found, each in zip(points, findings, measured, strict=True):
        point |= found
        point["stopped_by"] = each.stopped_by
        if each.settings.precision:
            point["precision"] = {"asked": each.settings.precision, "reached": _precision(point)}
        point["expect"] = list(judged(each.settings.expect, point))
    warnings = [*campaign.warnings, *_never_fired(campaign, measured), *_cut_short(points)]
    warnings += [*_misgivings(campaign, measured), *_unanswered(campaign, points)]
    warnings += _untested(campaign, measured)
    summary = {
        "format": FORMAT,
        "name": campaign.name,
        "seed": measured[0].settings.seed,
        "warnings": list(dict.fromkeys(warnings)),
        "notes": [],
        "points": points,
    }
    return Results(summary, measured)


def point_label(parameters: dict[str, object]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in parameters.items())


def _precision(point: dict[str, Any]) -> float | None:
    """How far the interval reaches from the loss probability, as a share of it."""
    value, (low, high) = point["data_loss"]["probability"], point["data_loss"]["interval"]
    return max(value - low, high - value) / value if value and high is not None else None


def _cut_short(points: list[dict[str, Any]]) -> Iterator[str]:
    for point in points:
        if point["stopped_by"] != "time limit":
            continue
        where = f" at {point_label(point['parameters'])}" if point["parameters"] else ""
        state = ""
        if precision := point.get("precision"):
            reached, asked = precision["reached"], precision["asked"]
            state = ", with no loss to give a precision"
            if reached is not None:
                state = f", at a precision of {reached:.1%} and not the {100 * asked:g}% asked for"
        yield (
            f"The time limit ended the run{where} after {point['trials']:,} trials{state}. "
            "Set a longer `time_limit` to go further."
        )


def _never_fired(campaign: Campaign, measured: Sequence[Measured]) -> Iterator[str]:
    kinds = {n: fault.kind for m in measured for n, fault in enumerate(m.settings.faults)}
    for number, kind in kinds.items():
        if not any(_had_a_part(m.tally, number, kind) for m in measured):
            message = (
                f"This {kind} never fired, so the results say nothing about it. "
                "Make it more likely, run longer, or add a workload that it can strike."
            )
            yield str(campaign._document.problem(("faults", number), message))


def _had_a_part(tally: Tally, number: int, kind: str) -> bool:
    """Splitting forces faults that no trial met, and scores read errors without drawing them."""
    misread = kind == "unrecoverable_read" and any(kind in c for c in tally.under("rare.cause"))
    return bool(tally[f"fired.{number}"] or tally[f"rare.forced.{number}"] or misread)


def _untested(campaign: Campaign, measured: Sequence[Measured]) -> Iterator[str]:
    for each in measured:
        for key in each.settings.expect if each.settings.engine == "lifetime" else ():
            if why := _why_untested(key, is_split=sampling_method(each.tally) != PLAIN):
                yield str(campaign._document.problem(("expect", key), why))


def _why_untested(key: str, *, is_split: bool) -> str | None:
    """Why the lifetime engine can meet an expectation without having tested it."""
    match [normal_name(word) for word in key.split(".")]:
        case ["operations", _] | ["data_loss", "unnoticed"] | ["faults", _, "silent"]:
            return (
                "The lifetime engine moves no bytes, so this is always 0 and tests nothing. "
                "Use 'engine: bytes', or remove it."
            )
        case ["data_loss", "trials" | "arrays" | "bytes" | "causes", *_] if is_split:
            return (
                "Under splitting this counts only the unforced trials, which seldom lose data, so "
                "it tests next to nothing. Use 'data_loss.probability'."
            )
    return None


def _misgivings(campaign: Campaign, measured: Sequence[Measured]) -> Iterator[str]:
    for each in measured:
        if workload := each.settings.workload:
            for path, message in workload.misgivings(each.tally):
                yield str(campaign._document.problem(("workload", workload.name, *path), message))


def _unanswered(campaign: Campaign, points: list[dict[str, Any]]) -> Iterator[str]:
    for point in points:
        for check in point["expect"]:
            if why := unknown_key(point, check["key"]):
                yield str(campaign._document.problem(("expect", check["key"]), why))

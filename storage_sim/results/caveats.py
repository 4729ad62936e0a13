"""Warnings that only a run can give: where its results say less than they seem to."""

from collections.abc import Iterator, Sequence
from typing import Any

from storage_sim.analysis.placement import DISK
from storage_sim.campaign.load import Campaign
from storage_sim.inputs.names import normal_name
from storage_sim.inputs.sweep import point_label
from storage_sim.outcomes.loss_estimate import is_split, why_withheld
from storage_sim.outcomes.tally import Tally
from storage_sim.phrases import counted
from storage_sim.results.expectations import unknown_key
from storage_sim.results.measured import Measured

_FEW_TRIALS = 30


def caveats(
    campaign: Campaign, measured: Sequence[Measured], points: list[dict[str, Any]]
) -> Iterator[str]:
    yield from _never_fired(campaign, measured)
    yield from _cut_short(points)
    yield from _of_the_workload(campaign, measured)
    yield from _not_as_set(points)
    yield from _nowhere_to_rebuild(measured, points)
    if lost := int(sum(each.tally["bulk.lost_arrays"] for each in measured)):
        yield (
            f"Whole arrays were lost in {lost:,} trials. In bulk, most later reads of their lost "
            "sectors are not counted as failed, so `operations.failed` is too low."
        )
    yield from _unanswered(campaign, points)
    yield from _untested(campaign, measured)
    yield from _withheld(points)


def _cut_short(points: list[dict[str, Any]]) -> Iterator[str]:
    for point in points:
        if point["stopped_by"] != "time limit":
            continue
        state = ""
        if (precision := point.get("precision")) and not point["data_loss"]["interval_withheld"]:
            reached, asked = precision["reached"], precision["asked"]
            state = ", with no loss to give a precision"
            if reached is not None:
                state = f", at a precision of {reached:.1%} and not the {100 * asked:g}% asked for"
        bias = ""
        if point["trials"] < _FEW_TRIALS and point["data_loss"]["trials"]:
            bias = (
                "A trial that had not finished is not counted, and one that loses data may finish "
                "sooner, so these few can overstate the chance of a loss. "
            )
        yield (
            f"The time limit ended the run{_where(point)} after {point['trials']:,} trials{state}. "
            f"{bias}Set a longer `time_limit` to go further."
        )


def _not_as_set(points: list[dict[str, Any]]) -> Iterator[str]:
    """A model that is fed what happened can agree, though the wrong thing happened."""
    for point in points:
        for each in point["assumptions"]:
            if each["name"].endswith("_as_set") and each["contradicted"]:
                where = f" at {point_label(point['parameters'])}" if point["parameters"] else ""
                yield f"This does not hold{where}: {each['statement']} {each['evidence']}"


def _nowhere_to_rebuild(
    measured: Sequence[Measured], points: list[dict[str, Any]]
) -> Iterator[str]:
    for each, point in zip(measured, points, strict=True):
        count, pool = sum(r["nowhere"] for r in point["repairs"].values()), each.settings.pool
        if not (count and pool):
            continue
        places = pool.placement
        fix = f"Add {places.domain}s, use a narrower stripe"
        fix += ", raise 'per_domain'" * (places.domain != DISK and places.kind != "spread")
        yield (
            f"In {counted(count, 'case')}{_where(point)} a pool had nowhere to rebuild, so pieces "
            f"stayed missing: each stripe has {places.width} pieces, and at most "
            f"{places.per_domain} may lie in one {places.domain}. {fix}, or set "
            "'rebuild_onto: replacement'."
        )


def _never_fired(campaign: Campaign, measured: Sequence[Measured]) -> Iterator[str]:
    kinds = {n: fault.kind for m in measured for n, fault in enumerate(m.settings.faults)}
    for number, kind in kinds.items():
        if not any(_had_a_part(m.tally, number, kind) for m in measured):
            message = (
                f"This {kind} never fired, so the results say nothing about it. "
                "Make it more likely, run longer, or add a workload that it can strike."
            )
            yield str(campaign.document.problem(("faults", number), message))


def _had_a_part(tally: Tally, number: int, kind: str) -> bool:
    """Splitting forces faults that no trial met, and scores read errors without drawing them."""
    misread = kind == "unrecoverable_read" and any(kind in c for c in tally.under("rare.cause"))
    return bool(tally[f"fired.{number}"] or tally[f"rare.forced.{number}"] or misread)


def _untested(campaign: Campaign, measured: Sequence[Measured]) -> Iterator[str]:
    for each in measured:
        for key in each.settings.expect if each.settings.engine == "lifetime" else ():
            if why := _why_untested(key, each.tally):
                yield str(campaign.document.problem(("expect", key), why))


def _why_untested(key: str, tally: Tally) -> str | None:
    """Why the lifetime engine can meet an expectation without having tested it."""
    match [normal_name(word) for word in key.split(".")]:
        case ["operations", "reads" | "writes" | "flushes" as name] if tally[f"operations.{name}"]:
            return None
        case ["operations", _] | ["data_loss", "unnoticed"] | ["faults", _, "silent"]:
            return (
                "The lifetime engine moves no bytes, so this is always 0 and tests nothing. "
                "Use 'engine: bytes', or remove it."
            )
        case ["data_loss", "trials" | "arrays" | "bytes" | "causes", *_] if is_split(tally):
            return (
                "Under splitting this counts only the unforced trials, which seldom lose data, so "
                "it tests next to nothing. Use 'data_loss.probability'."
            )
        case ["data_loss", "probability"] if why_withheld(tally):
            return (
                "This tests an estimate that may be too low, since its interval is withheld. "
                "Use 'data_loss.interval.1' to test an upper bound that holds."
            )
    return None


def _withheld(points: list[dict[str, Any]]) -> Iterator[str]:
    for point in points:
        if why := point["data_loss"]["interval_withheld"]:
            yield (
                f"The loss probability{_where(point)} has no interval of the usual kind, only wide "
                f"bounds that hold regardless, and the precision is not met. {why}"
            )


def _where(point: dict[str, Any]) -> str:
    return f" at {point_label(point['parameters'])}" if point["parameters"] else ""


def _of_the_workload(campaign: Campaign, measured: Sequence[Measured]) -> Iterator[str]:
    for each in measured:
        if workload := each.settings.workload:
            for path, message in workload.caveats(each.tally):
                yield str(campaign.document.problem(("workload", workload.name, *path), message))


def _unanswered(campaign: Campaign, points: list[dict[str, Any]]) -> Iterator[str]:
    for point in points:
        for check in point["expect"]:
            if why := unknown_key(point, check["key"]):
                yield str(campaign.document.problem(("expect", check["key"]), why))

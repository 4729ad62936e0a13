"""What was lost, what was out of reach for a time, and what the repairs moved."""

from collections.abc import Iterator, Mapping
from typing import Any

from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.campaign.settings import Settings
from storage_sim.inputs.units import YEAR, format_duration, format_size
from storage_sim.report.selection import Selection
from storage_sim.report.tables import Table, whose_view
from storage_sim.report.wording import NOTHING, Point, interval, number, percent, shown
from storage_sim.results.losses import data_loss
from storage_sim.results.results import Results

_OUTAGES = ("unreadable", "unwritable")


def tables(selection: Selection, results: Results) -> Iterator[Table]:
    """Each is empty where it would say nothing."""
    losses = [
        (names, point, _loss_of(results, index))
        for (names, point), index in zip(selection, selection.numbers, strict=True)
    ]
    if not whose_view(results.points):  # Sectors that a workload mends are no loss to it.
        yield _amounts(selection, losses)
        yield _nines(selection, losses)
    yield _outages(selection)
    points = results.measured
    if len(points) == 1 or any(_has_a_choice_of_repair(each.settings) for each in points):
        yield _repairs(selection)


def _has_a_choice_of_repair(settings: Settings) -> bool:
    """A plain array's traffic just follows its rebuilds, and is not worth a row for each point."""
    array = settings.layer(DurableSettings)
    return bool(settings.topology or settings.pool or (array and array.local_groups))


_Losses = list[tuple[list[str], Point, Mapping[str, Any]]]


def _loss_of(results: Results, index: int) -> Mapping[str, Any]:
    """Results that were stored before there were these keys have the tallies for them."""
    loss: Mapping[str, Any] = results.points[index]["data_loss"]
    measured = results.measured[index]
    return loss if "whole_array" in loss else data_loss(measured.settings, measured.tally)


def _amounts(selection: Selection, losses: _Losses) -> Table:
    """The whole array has columns only if some losses were less."""
    lost = [(names, point, loss) for names, point, loss in losses if loss["probability"]]
    differs = any(loss["whole_array"] < loss["probability"] for *_, loss in lost)
    rows = []
    for names, point, loss in lost:
        is_sample = point["is_sample"]
        whole = _share(loss["whole_array"], *loss["whole_array_interval"])
        cells = [
            *(cell * (differs and is_sample) for cell in whole),
            shown(loss["bytes_given_loss"], format_size),
            shown(loss["mean_bytes"], format_size) * is_sample,
        ]
        rows.append([*names, *(cell or NOTHING for cell in cells)])
    headings = ["whole array", "95% interval", "in a loss", "mean of all trials"]
    samples = [loss for _, point, loss in lost if point["is_sample"]]
    notes = [loss[key] for key in ("whole_array_note", "bytes_note") for loss in samples]
    table = Table("Amount lost", [*selection.headings, *headings], rows, len(selection.headings))
    table.notes = list(dict.fromkeys(filter(None, notes)))
    table = table.without_empty_columns()
    if "whole array" in table.headings:
        table.notes.insert(0, "'whole array' is the chance of losing more than scattered sectors.")
    return table if len(table.headings) > table.labels else Table(table.title, [], [])


def _share(value: float, low: float, high: float) -> tuple[str, str]:
    """With its interval, all in percent or none."""
    show = percent if all("%" in percent(each) for each in (value, low, high)) else number
    return show(value), interval(low, high, show)


def _nines(selection: Selection, losses: _Losses) -> Table:
    """Under one nine they say less than the probability does."""
    rows = [
        [
            *names,
            shown(loss["nines"], _hundredths) if loss["probability"] else _at_least(loss),
            _between(loss) if loss["probability"] else NOTHING,
            shown(loss["byte_nines"], _hundredths),
        ]
        for names, point, loss in losses
        if point["is_sample"] and (loss["nines"] or loss["nines_interval"][0] or 0) >= 1
    ]
    headings = [*selection.headings, "of any loss", "95% interval", "of bytes lost"]
    title = "Nines, for the whole system in a year"
    notes = ["Three nines mean a loss of one in a thousand each year."] * bool(rows)
    return Table(title, headings, rows, len(selection.headings), 0, notes).without_empty_columns()


def _hundredths(nines: float) -> str:
    return f"{nines:.2f}"


def _between(loss: Mapping[str, Any]) -> str:
    low, high = loss["nines_interval"]
    return interval(low, high, _hundredths)


def _at_least(loss: Mapping[str, Any]) -> str:
    return f"at least {int(10 * loss['nines_interval'][0]) / 10}"


def _outages(selection: Selection) -> Table:
    rows = []
    for names, point in selection:
        leaves = {key: point.get("estimates", {}).get(key) for key in _OUTAGES}
        if all(leaves.values()) and len({leaf["value"] for leaf in leaves.values()}) == 1:
            leaves = {"read or written": leaves["unreadable"]}
        for key, leaf in leaves.items():
            if leaf and leaf["interval"][1] and (leaf["events"] or point["is_sample"]):
                label = {"unreadable": "read", "unwritable": "written"}.get(key, key)
                rows.append([*names, label, *_outage_cells(point, leaf)])
    headings = [*selection.headings, "could not be", "of the time", "95% interval", "in a year"]
    table = Table("Unreadable or unwritable for a time", headings, rows, len(headings) - 3)
    return table.without_empty_columns()


def _outage_cells(point: Point, leaf: Mapping[str, Any]) -> list[str]:
    share = leaf["value"]
    value, ends = _share(share or 0.0, *leaf["interval"])
    is_sample = point["is_sample"]
    has_year = (
        share
        and is_sample
        and not point["is_scripted"]
        and point["data_loss"]["nines_interval"][0] is not None
    )
    return [
        value if share else "not seen",
        ends if is_sample else NOTHING,
        format_duration(share * YEAR) if has_year else NOTHING,
    ]


def _repairs(selection: Selection) -> Table:
    rows = [
        [
            *names,
            layer,
            format_size(traffic["bytes_read"]),
            format_size(traffic["bytes_written"]),
            number(traffic["reads_per_byte"]),
        ]
        for names, point in selection
        for layer, traffic in point.get("repairs", {}).items()
        if traffic["bytes_written"]
    ]
    headings = [*selection.headings, "layer", "read", "written", "reads per byte"]
    return Table("Repair traffic in a trial", headings, rows, len(selection.headings) + 1)

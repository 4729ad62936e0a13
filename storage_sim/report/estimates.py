"""What a run estimated, and what the models were fed, as tables of text."""

from collections.abc import Iterator, Mapping
from typing import Any

from storage_sim.inputs.units import format_duration
from storage_sim.report.selection import Selection
from storage_sim.report.tables import Table
from storage_sim.report.verdicts import name_of
from storage_sim.report.wording import NOTHING, Point, interval, number, percent, show_in, shown

_RATES = {
    "mttf": "disk MTTF",
    "mttr": "repair time",
    "repair_time": "repair time",
    "decay_rate": "latent error rate",
}
# A workload has an availability and an error latency of its own, which are other quantities.
_NAMES = {
    "availability": "share of time with the stack up",
    "fault_latency": "mean time to a fault's first effect",
    "error_latency": "mean time until the stack noticed",
    "unreadable": "share of time unreadable",
    "unwritable": "share of time unwritable",
    "masking": "share of errors masked",
    "recovery": "share of disk failures recovered from",
}


def inputs(point: Point) -> Table:
    """What each model was fed, so that a prediction can be checked by hand."""
    rows = {
        (
            found["model"],
            name_of(name),
            *_estimate(given),
            shown(given.get("injected"), show_in(given["unit"])),
            given["source"],
        ): None
        for found in point["comparisons"]
        for name, given in found["inputs"].items()
    }
    headings = ["model", "input", "value", "95% interval", "injected", "from"]
    table = Table("What the models were fed", headings, list(map(list, rows)), 2, 1)
    return table.without_empty_columns() if rows else table


def from_masked_errors(selection: Selection) -> Table:
    """The rates that the layers' counts gave the models of data loss, beside the true ones."""
    rows = {
        (*names, _RATES[name], *_estimate(given), show_in(given["unit"])(given["injected"])): None
        for names, point in selection
        for found in point["comparisons"]
        for name, given in found["inputs"].items()
        if given.get("injected") and name in _RATES
    }
    headings = [*selection.headings, "quantity", "estimate", "95% interval", "injected"]
    labels = len(selection.headings) + 1
    return Table("Estimated from masked errors", headings, list(map(list, rows)), labels)


def checkpoints(selection: Selection) -> Table:
    rows = []
    notes: list[str] = []
    for names, point in selection:
        plan = point.get("checkpoints")
        cases = {f"without {name}": case for name, case in plan["without"].items()} if plan else {}
        for name, case in ({"as it is": plan} | cases if plan else {}).items():
            low, high = case["bounds"]["mttf"]
            mttf = [shown(case["mttf"], format_duration), interval(low, high, format_duration)]
            best = [shown(case["interval"], format_duration), shown(case["availability"], percent)]
            rows.append([*names, name, *mttf, *best])
            notes += filter(None, [case["note"]])
    headings = ["stack", "interrupted every", "95% interval", "checkpoint every", "job available"]
    labels = len(selection.headings) + 1
    table = Table("Checkpoints", [*selection.headings, *headings], rows, labels)
    table.notes = list(dict.fromkeys(notes))
    return table.without_empty_columns()


def estimates(point: Point) -> Table:
    """Empty where nothing was left to chance, since the other tables say what happened."""
    every = _leaves(point["estimates"]) if point["is_sample"] or point["is_random"] else ()
    leaves = [(name, leaf) for name, leaf in every if set(_estimate(leaf)) != {NOTHING}]
    rows = [[name, *_estimate(leaf), number(leaf["events"])] for name, leaf in leaves]
    notes = [f"{name.capitalize()}: {leaf['note']}" for name, leaf in leaves if "note" in leaf]
    if point["is_scripted"] and rows:
        notes.append("No rate or lifetime is estimated from faults that were scripted.")
    table = Table("Estimates", ["quantity", "value", "95% interval", "events"], rows, notes=notes)
    return table.without_empty_columns()


def _estimate(leaf: Mapping[str, Any]) -> tuple[str, str]:
    show = show_in(leaf["unit"])
    low, high = leaf["interval"] or (None, None)
    if (low, high, leaf["unit"]) == (0, 1, "probability"):
        high = None  # That says nothing.
    return shown(leaf["value"], show), interval(low, high, show)


def _leaves(branch: Mapping[str, Any], path: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    if "interval" not in branch:
        for key, below in branch.items():
            yield from _leaves(below, (*path, key))
        return
    first, *rest = path
    if first == "disk_lifetime":
        rest = [name_of(key).replace("weibull", "Weibull") for key in rest]
    elif first == "retry_success":
        rest = [f"retry {key}" for key in rest]
    elif first == "coverage":
        rest[-1] += " already down"
    yield ": ".join(filter(None, [_NAMES.get(first) or name_of(first), ", ".join(rest)])), branch

"""Estimates, and the models' predictions beside the measurements, as tables of text."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from storage_sim.report import wording
from storage_sim.report.selection import Selection
from storage_sim.report.tables import Table
from storage_sim.report.wording import Point, interval, number, show_in, shown, spaced

Found = Mapping[str, Any]
"""One comparison."""
_Group = list[tuple[list[str], Found]]

_MOST_NAMED = 4


def name_of(quantity: str) -> str:
    """Such as "loss probability", or "disk lifetime MTTF"."""
    words = spaced(quantity).split()
    return " ".join(w.upper() if w in ("mttf", "mtbf", "mttdl", "mttr") else w for w in words)


def comparisons(selection: Selection, *, in_full: bool = False) -> Iterator[Table]:
    """A table for each model, or in a sweep for each of its quantities.

    `in_full` adds the predictions' own intervals, and the models' notes.
    """
    groups: dict[str, _Group] = defaultdict(list)
    for names, point in selection:
        for found in point["comparisons"]:
            title, quantity = f"Model {found['model']}", name_of(found["quantity"])
            key = f"{title}: {quantity}" if names else title
            groups[key].append((names or [quantity], found))
    labels = selection.headings or ["quantity"]
    headings = [*labels, "predicted", *["95% interval"] * in_full, "measured", "95% interval"]
    told: set[tuple[str, str]] = set()
    for title, group in groups.items():
        rows = [[*names, *_figures(found, in_full), found["verdict"]] for names, found in group]
        model = group[0][1]["model"]
        remarks = [
            note for note in _remarks(selection, group, in_full) if (model, note) not in told
        ]
        told.update((model, note) for note in remarks)
        notes = _trials_needed(selection, group) + _near_miss(selection, group) + remarks
        table = Table(title, [*headings, "verdict"], rows, len(labels), 1, notes)
        yield table.without_empty_columns() if in_full else table
    yield _not_compared(selection)


def _figures(found: Found, in_full: bool) -> list[str]:
    show = show_in(found["unit"])
    pair = (found["predicted"], found["measured"])
    if found["unit"] == "probability" and len({"%" in show(p) for p in pair if p}) > 1:
        show = number  # so that the two can be compared
    low, high = found["predicted_interval"]
    return [
        shown(found["predicted"], show),
        *[interval(low, high, show)] * in_full,
        shown(found["measured"], show),
        interval(found["interval"][0], found["interval"][1], show),
    ]


def _where(selection: Selection, names: list[str]) -> str:
    if not selection.headings:
        return f"for {names[0]}"
    by_number = selection.with_numbers
    return f"at point {names[0]}" if by_number else f"at {', '.join(names)}"


def _trials_needed(selection: Selection, group: _Group) -> list[str]:
    needs = [
        f"{number(found['trials_needed'])} {_where(selection, names)}"
        for names, found in group
        if found["trials_needed"]
    ]
    more = ", ..." if len(needs) > _MOST_NAMED else "."
    return [f"Trials that would do: {', '.join(needs[:_MOST_NAMED])}{more}"] if needs else []


def _near_miss(selection: Selection, group: _Group) -> list[str]:
    near = [names for names, f in group if f["verdict"] == "agrees" and f["p_value"] < 0.05]
    return [
        f"It is a near miss {_where(selection, names)}, which chance can explain "
        "in a run with this many comparisons."
        for names in near[:1]
    ]


def _gap(found: Found) -> float:
    """By what factor the prediction misses, as far as that can be said."""
    low, high = sorted([found["predicted"] or 0.0, found["measured"] or 0.0])
    return float(high / low) if low else 0.0


def _remarks(selection: Selection, group: _Group, in_full: bool) -> list[str]:
    """In a sweep these differ only in their figures, so one point's stand for all."""
    remarks = []
    if blamed := [(names, found) for names, found in group if found["contradicted"]]:
        names, found = max(blamed, key=lambda pair: _gap(pair[1]))
        where = f" {_where(selection, names)}" if selection.headings else ""
        remarks.append(f"Contradicted{where}: {found['contradicted']}")
    missed = [names for names, f in group if f["verdict"] == "disagrees" and not f["contradicted"]]
    if missed:
        places = ", ".join(_where(selection, names) for names in missed[:_MOST_NAMED])
        more = ", ..." if len(missed) > _MOST_NAMED else "."
        remarks.append(f"No tested assumption explains the miss {places}{more}")
    notes = {found["note"]: names for names, found in reversed(group) if in_full and found["note"]}
    if selection.headings and len(notes) > 1:
        note = next(found["note"] for _, found in group if found["note"])
        return [*remarks, f"Note {_where(selection, notes[note])}: {note}"]
    return [*remarks, *reversed(notes)]


def _not_compared(selection: Selection) -> Table:
    rows = [
        [*names, each["model"], wording.printable(each["reason"])]
        for names, point in selection
        for each in point["not_compared"]
    ]
    labels = len(selection.headings) + 1
    return Table("Not compared", [*selection.headings, "model", "reason"], rows, labels, 1)


def inputs(point: Point) -> Table:
    """What each model was fed, so that a prediction can be checked by hand."""
    rows = {
        (found["model"], name_of(name), *_estimate(given), given["source"]): None
        for found in point["comparisons"]
        for name, given in found["inputs"].items()
    }
    headings = ["model", "input", "value", "95% interval", "from"]
    return Table("What the models were fed", headings, list(map(list, rows)), 2, 1)


def estimates(point: Point) -> Table:
    rows = [
        [name, *_estimate(leaf), number(leaf["events"])]
        for name, leaf in _leaves(point.get("estimates", {}))
    ]
    return Table("Estimates", ["quantity", "estimate", "95% interval", "events"], rows)


def _estimate(leaf: Mapping[str, Any]) -> tuple[str, str]:
    show = show_in(leaf["unit"])
    low, high = leaf["interval"] or (None, None)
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
    yield ": ".join(filter(None, [name_of(first), ", ".join(rest)])), branch

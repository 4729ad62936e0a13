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

_MOST_NAMED = 4


def name_of(quantity: str) -> str:
    """Such as "loss probability", or "disk lifetime MTTF"."""
    words = spaced(quantity).split()
    return " ".join(w.upper() if w in ("mttf", "mtbf", "mttdl", "mttr") else w for w in words)


def comparisons(selection: Selection, *, in_full: bool = False) -> Iterator[Table]:
    """A table for each model, or in a sweep for each of its quantities.

    `in_full` adds the predictions' own intervals, and the models' notes.
    """
    groups: dict[str, list[tuple[list[str], Found]]] = defaultdict(list)
    for names, point in selection:
        for found in point["comparisons"]:
            title, quantity = f"Model {found['model']}", name_of(found["quantity"])
            key = f"{title}: {quantity}" if names else title
            groups[key].append((names or [quantity], found))
    labels = selection.headings or ["quantity"]
    headings = [*labels, "predicted", *["95% interval"] * in_full, "measured", "95% interval"]
    told: set[str] = set()
    for title, group in groups.items():
        rows = [[*names, *_figures(found, in_full), found["verdict"]] for names, found in group]
        notes = [note for note in _notes(selection, group, in_full) if note not in told]
        told.update(note for note in notes if not note.startswith("Trials"))
        table = Table(title, [*headings, "verdict"], rows, len(labels), 1, notes)
        yield table.without_empty_columns() if in_full else table
    yield _not_compared(selection)


def _figures(found: Found, in_full: bool) -> list[str]:
    show = show_in(found["unit"])
    low, high = found["predicted_interval"]
    spread = wording.NOTHING if low == high else interval(low, high, show)
    return [
        shown(found["predicted"], show),
        *[spread] * in_full,
        shown(found["measured"], show),
        interval(found["interval"][0], found["interval"][1], show),
    ]


def _notes(selection: Selection, group: list[tuple[list[str], Found]], in_full: bool) -> list[str]:
    def where(names: list[str]) -> str:
        if not selection.headings:
            return f"for {names[0]}"
        return f"at point {names[0]}" if selection.with_numbers else f"at {', '.join(names)}"

    needs = [
        f"{number(found['trials_needed'])} {where(names)}"
        for names, found in group
        if found["trials_needed"]
    ]
    more = ", ..." if len(needs) > _MOST_NAMED else "."
    notes = [f"Trials that would do: {', '.join(needs[:_MOST_NAMED])}{more}"] if needs else []
    blamed = [(names, found["contradicted"]) for names, found in group if found["contradicted"]]
    notes += [
        f"Contradicted{f' {where(names)}' if selection.headings else ''}: {text}"
        for names, text in blamed[: _MOST_NAMED if in_full else 1]
    ]
    notes += [found["note"] for _, found in group if in_full and found["note"]]
    return list(dict.fromkeys(notes))


def _not_compared(selection: Selection) -> Table:
    rows = [
        [*names, each["model"], wording.printable(each["reason"])]
        for names, point in selection
        for each in point["not_compared"]
    ]
    labels = len(selection.headings) + 1
    return Table("Not compared", [*selection.headings, "model", "reason"], rows, labels, 1)


def assumptions(point: Point) -> Table:
    rows = [
        [
            each["statement"],
            "contradicted" if each["contradicted"] else "not contradicted",
            each["evidence"],
        ]
        for each in point["assumptions"]
    ]
    return Table("The models' assumptions", ["assumption", "finding", "evidence"], rows, 0, 3)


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
        for name, leaf in _leaves(point["estimates"])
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

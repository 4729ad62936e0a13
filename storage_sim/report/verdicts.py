"""Estimates, and the models' predictions beside the measurements, as tables of text."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from storage_sim.phrases import printable
from storage_sim.report.selection import Selection
from storage_sim.report.tables import Table
from storage_sim.report.wording import Point, interval, number, show_in, shown, spaced

Found = Mapping[str, Any]
"""One comparison."""
_Group = list[tuple[list[str], Found]]

SLIGHTLY = "off by only"
_MOST_NAMED = 4
_HALVED = (
    "Where half of the run fed a model, only the held-out half judges it, so that figure differs "
    "from the whole run's."
)
_ODDS = "A ratio of two probabilities is that of their odds, p / (1 - p)."
_FIGURES = ("predicted", "95% interval", "measured", "95% interval", "ratio", "95% interval")


def name_of(quantity: str) -> str:
    """Such as "loss probability", or "disk lifetime MTTF"."""
    words = spaced(quantity).split()
    return " ".join(w.upper() if w in ("mttf", "mtbf", "mttdl", "mttr") else w for w in words)


def is_small(found: Found) -> bool:
    """Whether it disagrees, but surely by less than the tolerance."""
    low, high = found.get("ratio_interval") or (0, None)
    if found["verdict"] != "disagrees" or high is None:
        return False
    return bool(1 / found["tolerance"] <= low and high <= found["tolerance"])


def is_held_out(point: Point, found: Found) -> bool:
    """Whether its model was fed by half of the run, and so is held against only the other half."""
    whole = {**point.get("workload", {}), "loss_probability": point["data_loss"]["probability"]}
    return any(
        not math.isclose(each["measured"] or 0.0, whole[each["quantity"]], rel_tol=1e-6)
        for each in point["comparisons"]
        if each["model"] == found["model"] and whole.get(each["quantity"]) is not None
    )


def gap_of(found: Found) -> str:
    """Such as "6%", or "a factor of 4.7"."""
    factor = _gap(found)
    return f"a factor of {number(factor)}" if factor >= 2 else f"{100 * (factor - 1):.2g}%"


def comparisons(selection: Selection, *, in_full: bool = False) -> Iterator[Table]:
    """A table for each model, or in a sweep for each of its quantities.

    `in_full` adds the intervals of both sides, and the models' notes.
    """
    groups: dict[str, _Group] = defaultdict(list)
    halved: set[str] = set()
    for names, point in selection:
        for found in point["comparisons"]:
            title, quantity = f"Model {found['model']}", name_of(found["quantity"])
            title += " (a consistency check)" * found.get("consistency_check", False)
            key = f"{title}: {quantity}" if names else title
            halved.update([key] * is_held_out(point, found))
            groups[key].append((names or [quantity], found))
    labels = selection.headings or ["quantity"]
    told: set[tuple[str, str]] = set()
    for title, group in groups.items():
        # Results that were stored before there were ratios have none.
        has_ratio = "ratio" in group[0][1]
        shown_columns = [0, 1, 2, 3, 4, 5] if in_full else [0, 2, 4, 5] if has_ratio else [0, 2, 3]
        rows = [
            [*names, *(_figures(found)[n] for n in shown_columns), _verdict(found)]
            for names, found in group
        ]
        model = group[0][1]["model"]
        remarks = [
            note for note in _remarks(selection, group, in_full) if (model, note) not in told
        ]
        told.update((model, note) for note in remarks)
        headings = [*labels, *(_FIGURES[n] for n in shown_columns), "verdict"]
        if title in halved:
            headings[headings.index("measured", len(labels))] = "held-out half"
            remarks += [_HALVED] * (("", _HALVED) not in told)
            told.add(("", _HALVED))
        if any(_is_plainly_odds(found) for _, found in group) and ("", _ODDS) not in told:
            remarks.append(_ODDS)
            told.add(("", _ODDS))
        table = Table(title, headings, rows, len(labels), 1)
        table.notes = _trials_needed(selection, group) + remarks
        yield table.without_empty_columns() if in_full else table
    yield _not_compared(selection)


def _is_plainly_odds(found: Found) -> bool:
    """Whether a reader who divides the two figures would not get the ratio."""
    ratio, predicted, measured = found.get("ratio"), found["predicted"], found["measured"]
    if found["unit"] != "probability" or not (ratio and predicted and measured):
        return False
    return not math.isclose(ratio, measured / predicted, rel_tol=0.01)


def _verdict(found: Found) -> str:
    return f"{SLIGHTLY} {gap_of(found)}" if is_small(found) else str(found["verdict"])


def _figures(found: Found) -> list[str]:
    show = show_in(found["unit"])
    pair = (found["predicted"], found["measured"])
    if found["unit"] == "probability" and len({"%" in show(p) for p in pair if p}) > 1:
        show = number  # so that the two can be compared
    low, high = found["predicted_interval"]
    least, most = found.get("ratio_interval") or (None, None)
    return [
        shown(found["predicted"], show),
        interval(low, high, show),
        shown(found["measured"], show),
        interval(found["interval"][0], found["interval"][1], show),
        shown(found.get("ratio"), _ratio),
        interval(least, most, _ratio),
    ]


def _ratio(ratio: float) -> str:
    if 0.1 <= ratio < 1e4:
        return f"{ratio:.2f}" if ratio < 10 else f"{ratio:,.0f}"
    return f"{ratio:.2g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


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
    return [f"Trials that would settle it: {', '.join(needs[:_MOST_NAMED])}{more}"] if needs else []


def _gap(found: Found) -> float:
    """By what factor the prediction misses, or at least misses if there is only a bound."""
    low, high = found.get("ratio_interval") or (0, None)
    ratio = found.get("ratio") or (low if low and low > 1 else high) or 1.0
    return float(max(ratio, 1 / ratio))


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
        [*names, each["model"], printable(each["reason"])]
        for names, point in selection
        for each in point["not_compared"]
    ]
    labels = len(selection.headings) + 1
    return Table("Not compared", [*selection.headings, "model", "reason"], rows, labels, 1)

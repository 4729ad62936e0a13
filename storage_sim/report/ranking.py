"""One quantity across a sweep: where it is best, or that the run cannot tell."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from storage_sim.inputs.units import format_duration
from storage_sim.phrases import counted
from storage_sim.report import wording
from storage_sim.report.measures import LOSS, Measure, Reading, readings
from storage_sim.report.tables import Table
from storage_sim.report.wording import Point, Show
from storage_sim.results.results import Results

_MOST_NAMED = 4
_MOST_ROWS = 6
_NEAR = 0.1  # Figures without an interval are not told apart within this share.
_NO_INTERVAL = "This run gives no interval for that, so try another 'seed' to see how it varies."


class Finding(NamedTuple):
    """An answer in a sentence, what qualifies it, and the figures behind it."""

    headline: str
    detail: str = ""
    is_settled: bool = True
    table: Table | None = None


def label_of(point: Point) -> str:
    """For use in a sentence, where the commas between settings need brackets."""
    label = wording.settings_of(point)
    return f"({label})" if len(point["parameters"]) > 1 else label


def some(names: Sequence[str], joiner: str = "and") -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1:,} more"]
    return f" {joiner} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def ranked(measure: Measure, results: Results) -> Finding:
    finding = _ranked(measure, results)
    remark = _whole_array(results) if measure is LOSS else ""
    return finding._replace(detail=f"{finding.detail} {remark}".strip())


def _whole_array(results: Results) -> str:
    """Where most losses are of a few sectors, which a reader would take for the whole array."""
    losses = [point["data_loss"] for point in results.points]
    if any(not loss.get("whole_array") or loss["whole_array_note"] for loss in losses):
        return ""
    if all(2 * loss["whole_array"] > loss["probability"] for loss in losses):
        return ""
    chances = [loss["whole_array"] for loss in losses]
    if not all(loss["whole_array_interval"][1] < 2 * loss["whole_array"] for loss in losses):
        return "That counts even one lost sector. 'Amount lost' has the chance for the whole array."
    show = wording.number if min(chances) < 1e-5 else wording.percent
    figure = show(chances[0])
    if len(chances) > 1:
        low, high = (chances.index(pick(chances)) for pick in (min, max))
        least, most = (
            f"{show(chances[n])} with {label_of(results.points[n])}" for n in (low, high)
        )
        figure = figure if low == high else f"from {least} to {most}"
    return f"That counts even one lost sector. The chance of losing the whole array is {figure}."


def _ranked(measure: Measure, results: Results) -> Finding:
    found, name = readings(measure, results), _name(measure, results)
    if not any(point["is_sample"] for point in results.points) and not wording.is_random(results):
        found = {n: r if r.low == r.high else Reading(r.value) for n, r in found.items()}
    show = measure.show
    if show is wording.percent and any(0 < r.value < 1e-5 for r in found.values()):
        show = wording.number  # A percentage beside a plain number is easily misread.
    if len(results.points) == 1:
        return _single(measure, name, found[0], results, show)
    order = sorted(found, key=lambda n: found[n].value, reverse=measure.more_is_better)
    finding = _best(measure, name, {n: found[n] for n in order}, results, show)
    told = order if len(order) <= _MOST_ROWS else [*order[: _MOST_ROWS - 1], order[-1]]
    rows = [
        [wording.settings_of(results.points[n]), show(value), wording.interval(low, high, show)]
        for n in told
        for value, low, high in [found[n]]
    ]
    table = Table("", ["setting", "value", "95% interval"], rows).without_empty_columns()
    if told != order:
        table.notes.append(f"These are the best {len(told) - 1} of {len(order):,}, and the worst.")
    if missing := len(results.points) - len(found):
        table.notes.append(f"It was not measured at {counted(missing, 'point')}.")
    return finding._replace(table=table)


def _best(
    measure: Measure, name: str, found: dict[int, Reading], results: Results, show: Show
) -> Finding:
    """`found` runs from best to worst. The best must be clear of every other's interval."""
    (index, best), *others = found.items()
    top = "highest" if measure.more_is_better else "lowest"
    where = label_of(results.points[index])
    if not others:
        detail = f"It was measured only with {where}, where it is {_figure(best, show)}."
        return Finding(f"This run cannot tell where {name} is {top}.", detail, False)
    last, worst = others[-1]
    if best.value == worst.value and best.low == best.high:
        return Finding(f"{_capital(name)} was {show(best.value)} with every setting.")
    if measure is LOSS and not worst.value:
        bound = show(max(reading.high or 1.0 for reading in found.values()))
        detail = f"{_capital(name)} is below {bound} with each. {_to_see_a_loss(results)}"
        return Finding("No data was lost, so this run cannot tell which is best.", detail, False)
    rivals = [n for n, other in others if _overlap(best, other)]
    advice = _NO_INTERVAL * (best.low is None)
    if rivals and not advice:
        advice = _to_settle(best, found[rivals[0]], results, index)
    if len(rivals) == len(others):
        detail = f"It ranged from {_figure(best, show)} with {where} to {_figure(worst, show)} "
        detail += f"with {label_of(results.points[last])}. "
        headline = f"This run cannot tell which setting makes {name} {top}."
        return Finding(headline, detail * (best.value != worst.value) + advice, False)
    verb = "was" if best.low is None else "is"
    headline = f"{_capital(name)} {verb} {top} with {where}, where it {verb} {_figure(best, show)}."
    if rivals:
        close = some([label_of(results.points[n]) for n in (index, *rivals)], "or")
        headline = f"{_capital(name)} {verb} {top} with {close}, but this run cannot tell which."
    factor = worst.value / best.value if best.value and not rivals else 0.0
    times = f", or about {wording.number(float(f'{factor:.2g}'))} times as much" * (factor >= 2)
    against = f"With {label_of(results.points[last])} it {verb} {_figure(worst, show)}{times}."
    if len(others) == 2 and not rivals:
        middle, reading = others[0]
        figure = _figure(reading, show)
        against = f"With {label_of(results.points[middle])} it {verb} {figure}. {against}"
    return Finding(headline, f"{against} {advice}".strip(), not rivals)


def _name(measure: Measure, results: Results) -> str:
    if measure is not LOSS:
        return measure.name
    missions = {measured.settings.mission for measured in results.measured}
    is_one = len(missions) == 1 and math.inf not in missions
    name = f"{measure.name} in {format_duration(min(missions)) if is_one else 'a trial'}"
    return name + " (given the scripted faults)" * all(p["is_scripted"] for p in results.points)


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _figure(reading: Reading, show: Show) -> str:
    """If nothing was seen, only the bound."""
    return f"below {show(reading.high)}" if reading.high and not reading.value else show(reading[0])


def _single(measure: Measure, name: str, found: Reading, results: Results, show: Show) -> Finding:
    figure = _figure(found, show)
    if found.low is None:
        return Finding(f"{_capital(name)} was {figure}.", _NO_INTERVAL * bool(found.value))
    if measure is LOSS and not found.value:
        headline = f"No data was lost, so this run can only say that {name} is {figure}."
        return Finding(headline, _to_see_a_loss(results), False)
    nines = results.points[0]["data_loss"].get("nines") or 0
    if measure is LOSS and nines >= 1 and not results.points[0]["is_scripted"]:
        figure += f", which is {nines:.2f} nines a year"
    ends = wording.interval(found.low, found.high, show)
    detail = f"Its 95% interval is {ends}." * (ends != wording.NOTHING and bool(found.value))
    return Finding(f"{_capital(name)} is {figure}.", detail)


def _overlap(a: Reading, b: Reading) -> bool:
    if a.low is None or b.low is None:
        return math.isclose(a.value, b.value, rel_tol=_NEAR)
    return all(x.high is None or (y.low or 0.0) <= x.high for x, y in ((a, b), (b, a)))


def _to_see_a_loss(results: Results) -> str:
    if any(measured.settings.precision for measured in results.measured):
        return "Allow a longer 'time_limit', or check that these faults can lose data at all."
    if not wording.is_random(results):
        return "Add faults that come at random, or more trials."
    in_bytes = any(measured.settings.engine == "bytes" for measured in results.measured)
    keys = "'engine: lifetime' and " * in_bytes + "'precision: 10%'"
    return f"Raise 'trials', or set {keys} to measure rare losses."


def _to_settle(a: Reading, b: Reading, results: Results, index: int) -> str:
    """Intervals shrink with the root of the trials, and must shrink until they no longer touch."""
    lower, upper = sorted((a, b), key=lambda reading: reading.value)
    asked, gap = results.measured[index].settings.precision, upper.value - lower.value
    more = "a smaller 'precision'" if asked else "more trials"
    if is_cut_short := any(each.stopped_by == "time limit" for each in results.measured):
        more = "a longer 'time_limit'"
    if not gap or lower.high is None or upper.low is None:
        return f"The intervals overlap: if there is a difference, {more} would show it."
    shrink = 1.2 * (lower.high - lower.value + upper.value - upper.low) / gap
    if not (asked or is_cut_short):
        trials = float(f"{results.points[index]['trials'] * shrink**2:.2g}")
        more = f"about {max(trials, results.points[index]['trials'] + 1):,.0f} trials"
    return f"The intervals overlap: if the gap is real, {more} would show it."

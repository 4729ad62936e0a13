"""A quantity along the longest axis of a sweep, measured and predicted."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

from storage_sim.phrases import printable
from storage_sim.report.drawing import (
    COLOURS,
    INK,
    MODEL_LINES,
    Chart,
    Key,
    Line,
    image_of,
    label_y,
    new_axes,
    time_unit,
)
from storage_sim.report.selection import spread
from storage_sim.report.tables import whose_view
from storage_sim.report.verdicts import is_held_out, name_of
from storage_sim.report.wording import Point, Show, number, settings_of, show_in, typed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CHARTS = 4
_MOST_STEPS = 60
_LABEL_CHARACTERS = 48  # that fit along the axis
_Found = Mapping[str, Any]
_Lines = dict[str, dict[int, Point]]
"""By the values of the other axes: the points by their step along this one."""


def sweep_charts(points: Sequence[Point]) -> list[Chart]:
    """Of points that `wording.for_display` has prepared."""
    if len(points) < 2:
        return []
    values = {
        key: list(dict.fromkeys(typed(point["parameters"][key]) for point in points))
        for key in points[0]["parameters"]
    }
    axis = max(values, key=lambda key: len(values[key]))
    labels = [values[axis][n] for n in spread(range(len(values[axis])), _MOST_STEPS)]
    steps = {label: step for step, label in enumerate(labels)}
    every: _Lines = defaultdict(dict)
    for point in points:
        others = dict(point["parameters"])
        if (step := steps.get(typed(others.pop(axis)))) is not None:
            every[settings_of({"parameters": others})][step] = point
    names = list(every)
    lines = {names[n]: every[names[n]] for n in spread(range(len(names)), len(COLOURS))}
    caption = "Bars are 95% intervals."
    if (drawn := sum(map(len, lines.values()))) < len(points):
        caption += f" {drawn:,} of {len(points):,} points are drawn."
    return [
        _chart(quantity, lines, axis, labels, caption)
        for quantity in islice(_quantities(lines), _MOST_CHARTS)
    ]


def _quantities(lines: _Lines) -> Iterator[str]:
    """Those that were measured somewhere."""
    points = [point for line in lines.values() for point in line.values()]
    sampled = [point for point in points if point["is_sample"]]
    measured = {"loss_probability": any(point["data_loss"]["probability"] for point in sampled)}
    for found in (found for point in points for found in point["comparisons"]):
        quantity = found["quantity"]
        measured[quantity] = measured.get(quantity, False) or bool(found["measured"])
    if whose_view(points):
        del measured["loss_probability"]
    return (quantity for quantity, seen in measured.items() if seen)


def _found(point: Point, quantity: str) -> _Found | None:
    """The measurement as the first model has it, and under `models` what each one predicts."""
    every = [found for found in point["comparisons"] if found["quantity"] == quantity]
    models = {found["model"]: found["predicted"] for found in every}
    if quantity != "loss_probability":
        return (
            {**every[0], "models": models, "half": is_held_out(point, every[0])} if every else None
        )
    loss = point["data_loss"]
    measured = {"measured": loss["probability"], "interval": loss["interval"]}
    return {**measured, "unit": "probability", "models": models, "half": False}


def _chart(quantity: str, lines: _Lines, axis: str, labels: list[str], caption: str) -> Chart:
    series = {
        name: {step: found for step, p in line.items() if (found := _found(p, quantity))}
        for name, line in lines.items()
    }
    every = [found for line in series.values() for found in line.values()]
    values = [v for found in every for v in (found["measured"], *found["models"].values()) if v]
    names = dict.fromkeys(model for found in every for model in found["models"])
    models = dict(zip(names, MODEL_LINES, strict=False))
    scale, show = _units(every[0]["unit"], max(values))
    axes = new_axes(_cut(axis, _LABEL_CHARACTERS))
    is_log = max(values) > 30 * min(values) > 0
    keys = []
    for index, ((name, line), colour) in enumerate(zip(series.items(), COLOURS, strict=False)):
        _draw(axes, line, models, colour, 0.07 * (index - (len(series) - 1) / 2), scale)
        keys.append(Key(name or "measured", colour))
    keys += [Key(f"model {model}", INK, style) for model, style in models.items()]
    if is_log:
        axes.set_yscale("log")
    _label_x(axes, labels)
    label_y(axes, show)
    if any(found["interval"][1] is None for found in every):
        caption += " A triangle is a lower bound."
    title = name_of(quantity) + ", in the held-out half" * any(found["half"] for found in every)
    return Chart(title[0].upper() + title[1:], image_of(axes), keys, caption)


def _units(unit: str, largest: float) -> tuple[float, Show]:
    """Times are drawn in a unit of their own size, so that the ticks fall on round numbers."""
    if unit == "probability" and largest >= 1e-4:
        return 1.0, lambda share: f"{100 * share:.6g}%"
    if unit != "s":
        return 1.0, show_in("" if unit == "probability" else unit)
    name, seconds = time_unit(largest)
    return seconds, lambda count: f"{number(count) if count < 1e5 else f'{count:.2g}'} {name}"


def _draw(
    axes: "Axes",
    line: dict[int, _Found],
    models: dict[str, Line],
    colour: str,
    shift: float,
    scale: float,
) -> None:
    def scaled(value: float | None) -> float:
        return float("nan") if value is None else value / scale

    places = [step + shift for step in line]
    lows, highs = ([scaled(found["interval"][end]) for found in line.values()] for end in (0, 1))
    axes.vlines(places, lows, highs, color=colour, lw=1.4)
    axes.plot(places, [scaled(f["measured"]) for f in line.values()], "o", color=colour, ms=5)
    for model, style in models.items():
        predicted = [scaled(found["models"].get(model)) for found in line.values()]
        axes.plot(places, predicted, color=colour, lw=1.2, ls=style, marker="_", ms=9)
    bounds = [scaled(f["interval"][0] if f["interval"][1] is None else None) for f in line.values()]
    axes.plot(places, bounds, "^", color=colour, ms=6)


def _label_x(axes: "Axes", labels: list[str]) -> None:
    widest = min(max(map(len, labels)), _LABEL_CHARACTERS // min(len(labels), 4))
    steps = range(0, len(labels), -(-len(labels) // max(2, _LABEL_CHARACTERS // (widest + 1))))
    texts = [
        "\n".join(_cut(part, widest) for part in _parts(labels[step], widest)) for step in steps
    ]
    axes.set_xticks(steps, texts, parse_math=False)
    axes.set_xlim(-0.5, len(labels) - 0.5)


def _parts(label: str, width: int) -> list[str]:
    """A short mapping that is too wide gets a line for each key."""
    parts = label[1:-1].split(", ")
    return parts if label.startswith("{") and len(label) > width and len(parts) < 6 else [label]


def _cut(text: str, width: int) -> str:
    """Without its middle if it is too long, since values that are alike differ at either end."""
    if len(text) > width:
        text = text[: width // 2] + "…" + text[len(text) - (width - 1) // 2 :]
    return printable(text)

"""A model's curves as a picture."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from storage_sim.inputs.sweep import as_typed, point_label
from storage_sim.inputs.units import format_duration, parse_duration
from storage_sim.modelfile.definition import Curve
from storage_sim.modelfile.files import ModelFile
from storage_sim.phrases import printable
from storage_sim.report.model_results import rate_unit
from storage_sim.report.plot_file import save_figure

_MOST_POINTS = 8
_MOST_LABELS = 12
_DASHES = ("-", "--", ":", "-.")


def save_plot(file: ModelFile, results: Sequence[Any], path: Path) -> None:
    with matplotlib.rc_context({"svg.fonttype": "none", "axes.formatter.useoffset": False}):
        save_figure(model_figure(file, results), path)


def model_figure(file: ModelFile, results: Sequence[Any]) -> Figure:
    """The model's own curves, a colour for each point, and its main result against the sweep."""
    count = len(file.points)
    shown = np.linspace(0, count - 1, min(count, _MOST_POINTS)).round().astype(int)
    panels: dict[tuple[str, str], list[tuple[str, Curve]]] = {}
    for index in shown:
        point = file.points[index]
        for curve in point.curves(results[index]):
            panels.setdefault((curve.x, curve.y), []).append((point_label(point.parameters), curve))
    total = len(panels) + (count > 1)
    columns = total if total <= 3 else 2
    rows = math.ceil(total / columns)
    figure = Figure(figsize=(max(7.0, 5.5 * columns), 4.5 * rows), layout="constrained")
    figure.suptitle(
        file.name + (f" (curves for {len(shown)} of {count} points)" * (len(shown) < count))
    )
    axes = [figure.add_subplot(rows, columns, number + 1) for number in range(total)]
    for panel, curves in zip(axes, panels.values(), strict=False):
        _draw_curves(panel, file, curves)
    if count > 1:
        _draw_sweep(axes[-1], file, results)
    for panel in axes:
        panel.grid(alpha=0.3)
        if 0 < len(panel.get_legend_handles_labels()[1]) <= _MOST_LABELS:
            panel.legend(fontsize="small")
    return figure


def _draw_curves(panel: Axes, file: ModelFile, curves: list[tuple[str, Curve]]) -> None:
    first = curves[0][1]
    all_ys = [y for _, curve in curves for ys in curve.lines.values() for y in ys]
    x_unit, x_label = _axis(file, first.x, [x for _, curve in curves for x in curve.xs])
    y_unit, y_label = _axis(file, first.y, all_ys)
    alone = len(curves) == 1
    names = list(dict.fromkeys(name for _, curve in curves for name in curve.lines))
    for number, (point, curve) in enumerate(curves):
        for name, ys in curve.lines.items():
            index = names.index(name)
            if index >= len(_DASHES) and not alone:
                continue
            # Among several points, colours tell the points apart and dashes the lines.
            label = name if alone else "" if index else point
            panel.plot(
                np.divide(curve.xs, x_unit),
                np.divide(ys, y_unit),
                color=f"C{index if alone else number}",
                linestyle=_DASHES[0 if alone else index],
                label=_literal(label),
            )
        if curve.mark:
            x, y = curve.mark
            panel.plot(x / x_unit, y / y_unit, "o", color="black" if alone else f"C{number}")
    if not alone and len(names) > 1:
        for name, dashes in zip(names, _DASHES, strict=False):
            panel.plot([], [], color="black", linestyle=dashes, label=_literal(name))
    panel.set(xlabel=x_label, ylabel=y_label)
    if first.log_x:
        panel.set_xscale("log")
    elif all(isinstance(x, int) for x in first.xs):
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    if first.log_y and any(0 < y < math.inf for y in all_ys):
        panel.set_yscale("log", nonpositive="mask")


def _draw_sweep(panel: Axes, file: ModelFile, results: Sequence[Any]) -> None:
    """The main result against the axis with most values, a line for each setting of the others."""
    points = file.points
    values = {key: [as_typed(p.parameters[key]) for p in points] for key in points[0].parameters}
    key = max(reversed(values), key=lambda name: len(set(values[name])))
    names = points[0].model.headline
    name = next((n for n in names if any(getattr(r, n) is not None for r in results)), names[0])
    ys = np.array([getattr(result, name) for result in results], dtype=float)
    unit, label = _axis(file, name, ys.tolist())
    numeric = all(isinstance(point.parameters[key], int | float) for point in points)
    ticks = list(dict.fromkeys(values[key]))
    xs = np.array([float(text) if numeric else ticks.index(text) for text in values[key]])
    lines: dict[str, list[int]] = {}
    for index in np.argsort(xs, kind="stable"):
        others = {other: value for other, value in points[index].parameters.items() if other != key}
        lines.setdefault(point_label(others), []).append(int(index))
    style = "o-" if numeric else "o:"
    for others_text, indexes in lines.items():
        panel.plot(xs[indexes], ys[indexes] / unit, style, label=_literal(others_text))
    panel.set(xlabel=_literal(key), ylabel=label)
    if not numeric:
        step = math.ceil(len(ticks) / _MOST_LABELS)
        panel.set_xticks(range(0, len(ticks), step), [_literal(t) for t in ticks[::step]])
    elif _spans_decades(xs):
        panel.set_xscale("log")
    elif all(x.is_integer() for x in xs.astype(float)):
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    if _spans_decades(ys):
        panel.set_yscale("log")


def _spans_decades(values: Any) -> bool:
    finite = values[np.isfinite(values)]
    return bool(finite.size and finite.min() > 0 and finite.max() >= 100 * finite.min())


def _axis(file: ModelFile, name: str, values: Sequence[float]) -> tuple[float, str]:
    """What to divide an axis's values by, and its label."""
    model, label = file.points[0].model, name.replace("_", " ")
    if file.has_units and name in ("time", *model.time_names):
        unit = format_duration(max(filter(math.isfinite, values), default=1)).split()[-1]
        return parse_duration(f"1{unit}"), f"{label} ({unit})"
    if file.has_units and name in model.rate_names:
        unit = rate_unit(max(filter(math.isfinite, values), default=1))
        return 1 / parse_duration(f"1{unit}"), f"{label} (per {unit})"
    return 1.0, label


def _literal(text: str) -> str:
    """Users' text, kept from being read as a formula or, by its underscore, as a hidden label."""
    return " " * text.startswith("_") + printable(text).replace("$", r"\$")

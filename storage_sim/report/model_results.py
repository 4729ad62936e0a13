"""A model's results as strict JSON, and as text."""

import dataclasses
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from storage_sim.inputs.names import sentence
from storage_sim.inputs.sweep import as_typed, point_label
from storage_sim.inputs.units import format_duration, parse_duration
from storage_sim.modelfile.definition import FORMAT
from storage_sim.modelfile.files import ModelFile
from storage_sim.phrases import printable

_MOST_POINTS_IN_FULL = 6
_MOST_ROWS = 24
_MOST_ITEMS = 8
_MOST_COLUMNS = 8


def results_as_json(file: ModelFile, results: Sequence[Any]) -> dict[str, Any]:
    """JSON has no infinity and no NaN, so those become null."""
    return {
        "format": FORMAT,
        "model": file.name,
        "time_unit": "s" if file.has_units else None,
        "points": [
            {"parameters": point.parameters, **_plain(result, finite_only=True)}
            for point, result in zip(file.points, results, strict=True)
        ],
    }


def results_as_text(file: ModelFile, results: Sequence[Any]) -> str:
    """A list for one point, or a table for a sweep. Lists and tables of results follow."""
    writer = _Writer(file)
    points = [_plain(result, finite_only=False) for result in results]
    lines = [f"Model: {file.name}", ""]
    if not file.points[0].parameters:
        return "\n".join(lines + writer.block(points[0]))
    simple = [name for name in points[0] if any(_is_simple(point[name]) for point in points)]
    swept = file.points[0].parameters
    # A decision that is swept comes back as a result too.
    simple = [name for name in simple if name not in swept]
    rows = [
        [printable(as_typed(value)) for value in point.parameters.values()]
        + [writer.value(name, values[name]) for name in simple]
        for point, values in zip(file.points, points, strict=True)
    ]
    lines += _table([*swept, *simple], rows)
    details = [
        (point, writer.block({n: v for n, v in values.items() if not _is_simple(v)}))
        for point, values in zip(file.points, points, strict=True)
    ]
    if len(points) > _MOST_POINTS_IN_FULL and any(block for _, block in details):
        return "\n".join([*lines, "", "--json also gives each point's lists and tables."])
    for point, block in details:
        if block:
            lines += ["", f"At {printable(point_label(point.parameters))}:", *_indented(block)]
    return "\n".join(lines)


def rate_unit(per_second: float) -> str:
    """The unit of time in which a rate reads best."""
    return "s" if per_second >= 1e-3 or not per_second else "h" if per_second >= 1e-5 else "y"


def _plain(value: Any, *, finite_only: bool) -> Any:
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, finite_only=finite_only) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, finite_only=finite_only) for item in value]
    return None if finite_only and isinstance(value, float) and not math.isfinite(value) else value


def _is_simple(value: object) -> bool:
    return isinstance(value, str | int | float)


class _Writer:
    def __init__(self, file: ModelFile) -> None:
        model = file.points[0].model
        self._times = ("time", *model.time_names) if file.has_units else ()
        self._rates = model.rate_names if file.has_units else ()

    def block(self, results: dict[str, Any], *, users_names: bool = False) -> list[str]:
        """Short results in two columns, and then each long one under its name."""
        short: dict[str, str] = {}
        long: list[str] = []
        for name, value in results.items():
            if value is None or value in ([], {}):
                continue
            if isinstance(value, dict):
                long += ["", f"{name}:", *_indented(self.block(value, users_names=True))]
            elif isinstance(value, list) and isinstance(value[0], str):
                long += ["", f"{name}:", *_indented(textwrap.wrap(" ".join(map(sentence, value))))]
            elif isinstance(value, list) and isinstance(value[0], dict):
                long += ["", f"{name}:", *_indented(self._rows(value))]
            else:
                short[printable(name)] = self.value("" if users_names else name, value)
        width = max(map(len, short), default=0)
        lines = _abridged([f"{name:{width}}  {text}" for name, text in short.items()])
        return lines + long if lines else long[1:]

    def value(self, name: str, value: Any) -> str:
        if isinstance(value, list):
            items = [self.value(name, item) for item in value]
            if len(items) > _MOST_ITEMS:
                return f"{', '.join([*items[:3], '...', *items[-2:]])} ({len(items)} in all)"
            return ", ".join(items)
        if not isinstance(value, float):
            return "-" if value is None else printable(str(value))
        if not math.isfinite(value):
            return "undefined" if math.isnan(value) else "infinite"
        if name in self._times:
            return format_duration(value, figures=6)
        if name in self._rates:
            unit = rate_unit(value)
            return f"{value * parse_duration(f'1{unit}'):.7g}/{unit}"
        return _number(value)

    def _rows(self, records: list[dict[str, Any]]) -> list[str]:
        columns = {
            name: [self.value(name, record[name]) for record in records]
            for name, value in records[0].items()
            if _is_simple(value)
        }
        for name, value in records[0].items():
            if isinstance(value, dict) and len(value) <= _MOST_COLUMNS:
                for state in value:
                    columns[f"P({printable(state)})"] = [
                        self.value("", r[name][state]) for r in records
                    ]
        return _table(list(columns), list(zip(*columns.values(), strict=True)))


def _number(value: float) -> str:
    """Seven figures, and more where they would hide how far a probability is from 1."""
    nines = -math.log10(1 - value) if 0.999 < value < 1 else 0
    return f"{value:.{min(16, max(7, int(nines) + 4))}g}"


def _table(names: list[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """Right-aligned columns. A long name is broken after its underscores and dots."""
    headings = []
    for index, name in enumerate(names):
        width = max(12, *(len(row[index]) for row in rows))
        breakable = name.replace(" ", "\xa0").replace("_", "_ ").replace(".", ". ")
        parts = textwrap.wrap(breakable, width, break_long_words=False, break_on_hyphens=False)
        headings.append([part.replace(" ", "").replace("\xa0", " ") for part in parts])
    height = max(map(len, headings))
    cells = [
        *zip(*([""] * (height - len(parts)) + parts for parts in headings), strict=True),
        *rows,
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)).rstrip() for row in cells]


def _abridged(lines: list[str]) -> list[str]:
    if len(lines) <= _MOST_ROWS:
        return lines
    return [*lines[:_MOST_ROWS], f"... and {len(lines) - _MOST_ROWS:,} more, which --json gives"]


def _indented(lines: list[str]) -> list[str]:
    return [line and "  " + line for line in lines]

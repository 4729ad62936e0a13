"""A document's `sweep`: one point for each combination of the swept values."""

import itertools
import math
import numbers
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from storage_sim.errors import InputError, Problem
from storage_sim.inputs import units
from storage_sim.inputs.document import SET, Document
from storage_sim.inputs.keys import resolve, spelling
from storage_sim.inputs.names import normal_name, quoted
from storage_sim.inputs.syntax import Place
from storage_sim.inputs.vocabulary import scheme_named

MAX_POINTS = 10_000
MAX_VALUES_IN_ALL_POINTS = 5_000_000

_EXAMPLE = "such as 'key: [1, 2, 3]'"
_BOOLEANS = {"true": True, "false": False}
_READINGS = (
    units.parse_number,
    units.parse_probability,
    units.parse_flag,
    units.parse_duration,
    units.parse_size,
    units.parse_rate,
    units.parse_throughput,
)


def sweep_points(document: Document) -> list[tuple[dict[str, object], Document]]:
    """Each point's parameters, ready for JSON, and its document. The last axis varies fastest."""
    axes = _axes(document)
    base = document.without("sweep")
    points: list[tuple[dict[str, object], Document]] = [({}, base)]
    for key, values in axes.items():
        place = document.place_of(("sweep", key))
        choices = [(_for_json(value), value, place.child(n)) for n, value in enumerate(values)]
        points = [
            ({**parameters, key: typed}, point.with_value(key, value, at))
            for (parameters, point), (typed, value, at) in itertools.product(points, choices)
        ]
    return points


def hidden_settings(document: Document) -> Iterator[Problem]:
    """Warnings of values that the sweep replaces, so that changing them does nothing."""
    for key, values in _axes(document).items():
        path = resolve(document.content, key)
        if (given := document.get(*path)) in (None, [], {}):
            continue
        if _is_from_set(document.place_of(path)):
            message = f"The sweep of '{key}' replaces this. Remove one of the two."
            yield Problem(message, SET.source, None, key)
        elif _meaning(given) not in map(_meaning, values):
            what = "This" if isinstance(given, dict | list) else quoted(given)
            yield document.problem(
                path,
                f"{what} is never used, since the sweep of '{key}' replaces it. "
                "Add it to the sweep's values, or take that key out of the sweep.",
            )


def point_label(parameters: Mapping[str, object]) -> str:
    """Such as "stack.scrub.every = 2w"."""
    return ", ".join(f"{key} = {as_typed(value)}" for key, value in parameters.items())


def as_typed(value: object) -> str:
    """A parameter as it would be written in a file."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {as_typed(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_typed, value)) + "]"
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else repr(value)
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def _axes(document: Document) -> dict[str, list[Any]]:
    sweep = document.get("sweep") or {}
    if not isinstance(sweep, dict):
        message = f"Expected keys with lists of values, {_EXAMPLE}, not {quoted(sweep)}."
        raise InputError(*document.flaws, document.problem(("sweep",), message))
    if problems := _problems(document, sweep):
        raise InputError(*document.flaws, *problems)
    return sweep


def _problems(document: Document, sweep: dict[str, Any]) -> list[Problem]:
    problems = []
    if sum(normal_name(spelling(key)) == "sweep" for key in document.content) > 1:
        problems.append(document.problem(("sweep",), "This key is given twice. Keep only one."))
    seen: dict[tuple[str, ...], str] = {}
    for key, values in sweep.items():
        try:
            target = tuple(normal_name(spelling(s)) for s in resolve(document.content, str(key)))
            if not isinstance(key, str) or target[0] == "sweep":
                raise ValueError("This cannot be swept. Name a setting.")
            if not isinstance(values, list) or not values:
                raise ValueError(f"Expected a list of one or more values, {_EXAMPLE}.")
            if target in seen:
                raise ValueError(f"'{seen[target]}' sweeps the same setting. Keep only one.")
            if inner := next((seen[t] for t in seen if t[: len(target)] == target), None):
                raise ValueError(f"This would overwrite the sweep of '{inner}'. Put it first.")
            seen[target] = key
        except ValueError as error:
            problems.append(document.problem(("sweep", key), str(error)))
        if len(seen) + len(problems) > 100:
            return [document.problem(("sweep",), "A sweep has at most 100 keys. Remove some.")]
    count = math.prod(len(sweep[key]) for key in seen.values())
    if count > MAX_POINTS:
        message = f"The sweep has {count:,} points; the limit is {MAX_POINTS:,}. Use fewer values."
        problems.append(document.problem(("sweep",), message))
    elif (values := count * _size(document.without("sweep").content)) > MAX_VALUES_IN_ALL_POINTS:
        message = (
            f"The sweep's points hold {values:,} values in all; "
            f"the limit is {MAX_VALUES_IN_ALL_POINTS:,}. Use fewer points."
        )
        problems.append(document.problem(("sweep",), message))
    return problems


def _is_from_set(place: Place) -> bool:
    return place.source == SET.source or any(map(_is_from_set, place.children.values()))


def _meaning(value: object) -> object:
    """Equal for two ways to write one value, such as `2w` and `14 days`."""
    if isinstance(value, dict):
        if list(value.values()) in ([None], [{}]):  # A layer without settings, as its bare name.
            return _meaning(*value)
        return {normal_name(spelling(key)): _meaning(item) for key, item in value.items()}
    if isinstance(value, list):
        return _meaning(*value) if len(value) == 1 else list(map(_meaning, value))
    for read in _READINGS:
        with suppress(ValueError):
            return read(value)
    if (scheme := scheme_named(value)) and not scheme.is_striped:
        return scheme.level
    return normal_name(spelling(value))


def _size(data: object) -> int:
    if isinstance(data, dict):
        return _size(list(data.values()))
    return sum(map(_size, data)) if isinstance(data, list) else 1


def _for_json(value: object) -> object:
    if isinstance(value, dict):
        return {spelling(key): _for_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_for_json(item) for item in value]
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    text = spelling(value)
    if re.fullmatch(r"[+-]?[0-9]{1,30}", text):
        return int(text)
    try:
        return text if "/" in text else units.parse_number(text)
    except ValueError:
        return _BOOLEANS.get(text.lower(), text)

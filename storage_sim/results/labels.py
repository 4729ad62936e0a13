"""Names a sweep's points by what differs between them, where whole mappings are swept."""

from collections.abc import Mapping, Sequence
from typing import Any

from storage_sim.inputs.sweep import as_typed


def with_short_labels(points: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Copies for display, whose `parameters` leave out what all values of an axis share."""
    short = short_parameters([point["parameters"] for point in points])
    return [{**point, "parameters": each} for point, each in zip(points, short, strict=True)]


def short_parameters(sweep: Sequence[Mapping[str, object]]) -> list[dict[str, object]]:
    """Each point's parameters, without what all values of an axis share."""
    short: dict[str, dict[str, object]] = {}
    for key in sweep[0]:
        values = {as_typed(parameters[key]): parameters[key] for parameters in sweep}
        cut = _differences(list(values.values()))
        names = " or ".join(dict.fromkeys(name for value in cut for name in _names(value)))
        cut = [f"(no {names})" if value in ({}, []) and names else value for value in cut]
        is_clear = len(set(map(as_typed, cut))) == len(values) > 1
        short[key] = dict(zip(values, cut, strict=True)) if is_clear else values
    return [{k: short[k][as_typed(v)] for k, v in parameters.items()} for parameters in sweep]


def _differences(values: list[Any]) -> list[Any]:
    if all(isinstance(value, dict) for value in values):
        cut: list[dict[str, Any]] = [{} for _ in values]
        for key in dict.fromkeys(key for value in values for key in value):
            inner = [value.get(key) for value in values]
            if any(each != inner[0] for each in inner):
                for own, value, each in zip(cut, values, _differences(inner), strict=True):
                    own.update({key: each} if key in value else {})
        return cut
    are_lists = all(isinstance(value, list) for value in values)
    if are_lists and any(isinstance(item, dict) for value in values for item in value):
        shared = [item for item in values[0] if all(item in value for value in values)]
        rest = [[item for item in value if item not in shared] for value in values]
        if all(len(value) == 1 for value in rest):
            return [[each] for each in _differences([value[0] for value in rest])]
        return rest
    return values


def _names(value: object) -> list[str]:
    """A mapping's keys, or the layers or kinds of fault in a list."""
    if isinstance(value, list):
        return [name for item in value for name in _names(item) or [as_typed(item)]]
    if isinstance(value, dict):
        return [str(value["kind"])] if "kind" in value else list(value)
    return []

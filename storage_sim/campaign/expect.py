"""`expect`: conditions on each point's results."""

import operator
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema

from storage_sim.inputs.names import normal_name, suggestion
from storage_sim.inputs.units import parse_duration, parse_number

_COMPARISONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
_VERDICTS = ("agrees", "disagrees", "too little data")
_RETRY = re.compile(r"succeeded_at_retry_[1-9][0-9]*")
_FORM = re.compile(r"\s*(<=|>=|==|!=|<|>|=)?\s*(.*?)\s*", re.DOTALL)


@dataclass(frozen=True)
class Expectation:
    text: str
    comparison: str
    bound: float | str

    def holds(self, value: object) -> bool:
        if isinstance(self.bound, str):
            return value in _VERDICTS and (value == self.bound) == (self.comparison != "!=")
        return isinstance(value, int | float) and _COMPARISONS[self.comparison](value, self.bound)


def _read(value: object) -> Expectation:
    match = _FORM.fullmatch(str(value))
    assert match
    comparison, bound = match[1] or "=", match[2]
    if (word := bound.lower().replace("_", " ")) in _VERDICTS and comparison in ("=", "==", "!="):
        return Expectation(str(value), comparison, word)
    readers = (
        parse_number,
        lambda text: parse_number(text.removesuffix("%")) / 100,
        parse_duration,
    )
    for read in readers:
        try:
            return Expectation(str(value), comparison, read(bound))
        except ValueError:
            continue
    raise ValueError('Expected a number, a verdict, or a comparison in quotes, such as "< 1000".')


Condition = Annotated[
    Expectation, PlainValidator(_read), WithJsonSchema({"type": ["string", "number"]})
]


def look_up(point: Mapping[str, Any], dotted_key: str) -> Any:
    """A value in a point's results. Raises ValueError, with a suggestion, if there is none."""
    value: Any = point
    for word in dotted_key.split("."):
        if isinstance(value, list):
            value = {str(index): item for index, item in enumerate(value)}
        names = {normal_name(name): name for name in value} if isinstance(value, dict) else {}
        if normal_name(word) not in names:
            fix = suggestion(word, list(names.values())) if names else "Shorten the key."
            raise ValueError(f"The results have no '{word}' there. {fix}")
        value = value[names[normal_name(word)]]
    if isinstance(value, dict | list):
        inner = next(iter(value), "...") if isinstance(value, dict) else 0
        raise ValueError(f"This holds several values. Name one, such as {dotted_key}.{inner}.")
    return value


def _value(point: Mapping[str, Any], dotted_key: str) -> Any:
    """Results list only the causes, fates and retries that occurred. Any other is zero."""
    try:
        return look_up(point, dotted_key)
    except ValueError:
        if _is_a_count_of(point, [word.strip().lower() for word in dotted_key.split(".")]):
            return 0
        raise


def _is_a_count_of(point: Mapping[str, Any], words: list[str]) -> bool:
    match words:
        case ["data_loss", "causes" | "cause_shares", cause]:
            return all(kind in point["faults"] for kind in cause.split(" + "))
        case ["fates_by_layer", kind, layer, "masked" | "detected"]:
            return kind in point["faults"] and layer in point["layers"]
        case ["layers", "careful", count]:
            return "careful" in point["layers"] and bool(_RETRY.fullmatch(count))
    return False


def unknown_key(point: Mapping[str, Any], dotted_key: str) -> str | None:
    """Why the results have no such value, if they have none."""
    try:
        _value(point, dotted_key)
    except ValueError as error:
        return str(error)
    return None


def judged(expect: Mapping[str, Expectation], point: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """A value that is missing meets no expectation."""
    for key, expectation in expect.items():
        try:
            value = _value(point, key)
        except ValueError:
            value = None
        met = expectation.holds(value)
        yield {"key": key, "expected": expectation.text, "actual": value, "met": met}

"""`expect`: conditions on each point's results."""

import operator
import re
from dataclasses import dataclass
from typing import Annotated

from pydantic import PlainValidator, WithJsonSchema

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

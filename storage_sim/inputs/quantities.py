"""Field types for a `Section`: each reads a quantity as typed, and describes it to editors."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, WithJsonSchema

from storage_sim.inputs.names import normal_name
from storage_sim.inputs.units import (
    parse_count,
    parse_duration,
    parse_flag,
    parse_number,
    parse_probability,
    parse_rate,
    parse_size,
    parse_throughput,
)

_NUMBER = r"[+-]?[0-9.][0-9._]*([eE][+-]?[0-9]+)?"
_UNIT = r"\s*[A-Za-zµμ]+"
_PER_TIME = rf"\s*(/|[Pp][Ee][Rr])\s*({_NUMBER})?{_UNIT}"
_FRACTION = rf"{_NUMBER}(\s*/\s*{_NUMBER})?"
_ZERO = {"const": 0}


def _written_as(pattern: str, *others: dict[str, Any], examples: list[Any]) -> WithJsonSchema:
    # Even plain numbers need a text form: YAML 1.1 reads 1e-6 as text.
    text = {"type": "string", "pattern": f"^({pattern})$"}
    return WithJsonSchema({"anyOf": [text, *others], "examples": examples})


def _positive(number: float) -> float:
    if number <= 0:
        raise ValueError("This must be more than 0.")
    return number


Positive = AfterValidator(_positive)

Name = Annotated[str, AfterValidator(normal_name)]
"""One that the user chooses, in any letter case."""

Duration = Annotated[
    float,
    BeforeValidator(parse_duration),
    _written_as(rf"0|({_NUMBER}{_UNIT}\s*)+", _ZERO, examples=["12h", "2w", "10y"]),
]
Size = Annotated[
    int,
    BeforeValidator(parse_size),
    _written_as(f"{_NUMBER}({_UNIT})?", {"type": "integer", "minimum": 0}, examples=["4TB", 4096]),
]
Rate = Annotated[
    float,
    BeforeValidator(parse_rate),
    _written_as(rf"0|{_NUMBER}\s*%?{_PER_TIME}", _ZERO, examples=["2/y", "10/d"]),
]
Throughput = Annotated[
    float,
    BeforeValidator(parse_throughput),
    _written_as(f"{_NUMBER}{_UNIT}{_PER_TIME}", examples=["100MB/s"]),
]
Probability = Annotated[
    float,
    BeforeValidator(parse_probability),
    _written_as(
        rf"{_FRACTION}\s*%?", {"type": "number", "minimum": 0, "maximum": 1}, examples=[0.01, "1%"]
    ),
]
Number = Annotated[
    float, BeforeValidator(parse_number), _written_as(_FRACTION, {"type": "number"}, examples=[1.5])
]
Count = Annotated[
    int,
    BeforeValidator(parse_count),
    _written_as(f"{_NUMBER}|0[xX][0-9a-fA-F]+", {"type": "integer", "minimum": 0}, examples=[8]),
]
Flag = Annotated[
    bool,
    BeforeValidator(parse_flag),
    _written_as("[Yy]es|[Nn]o|[Oo]n|[Oo]ff", {"type": "boolean"}, examples=[True]),
]
PositiveDuration = Annotated[Duration, Positive]
PositiveNumber = Annotated[Number, Positive]
PositiveCount = Annotated[Count, Positive]


def known_format(newest: int) -> AfterValidator:
    """For a file's `format` key."""

    def check(version: int) -> int:
        if version > newest:
            raise ValueError(
                f"This file has format {version}, and this storage-sim reads formats up to "
                f"{newest}. Install a newer one."
            )
        return version

    return AfterValidator(check)

"""Times and rates in a model file: all bare numbers in one unit, or all with units."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
    model_validator,
)

from storage_sim.analysis.distributions import Distribution
from storage_sim.errors import warn
from storage_sim.faults.fault import AnnualRate
from storage_sim.inputs.distributions import WrittenWith
from storage_sim.inputs.names import quoted
from storage_sim.inputs.quantities import Duration, Number, Positive, Rate
from storage_sim.inputs.schema import Mistake, Section
from storage_sim.inputs.units import YEAR, parse_duration, parse_number, parse_rate

_LIKELY_A_PERCENTAGE = 0.2


@dataclass
class TimeStyle:
    """How the file's first time or rate was written. The rest must follow it."""

    has_units: bool = False
    example: str | None = None

    def follow(self, value: object, has_unit: bool) -> None:
        if self.example is None:
            self.has_units, self.example = has_unit, quoted(value)
        elif has_unit != self.has_units:
            first, this = (self.example, quoted(value))
            with_unit, without = (this, first) if has_unit else (first, this)
            raise ValueError(
                f"{with_unit} has a unit and {without} has none. "
                "Give units to all times and rates, or to none."
            )


_style: ContextVar[TimeStyle] = ContextVar("style")


@contextmanager
def one_time_style() -> Iterator[TimeStyle]:
    """Hold every time and rate that is validated in the block to one style."""
    style = TimeStyle()
    token = _style.set(style)
    try:
        yield style
    finally:
        _style.reset(token)


def _bare_or(parse: Callable[[object], float]) -> BeforeValidator:
    def read(value: object) -> float:
        try:
            number, has_unit = parse_number(value), False
        except ValueError:
            number, has_unit = parse(value), True
        if number < 0:
            raise ValueError(f"{quoted(value)} is negative. Give 0 or more.")
        if number:  # Zero is the same in every unit.
            _style.get(TimeStyle()).follow(value, has_unit)
        return number

    return BeforeValidator(read)


def _per_year(value: object, read: ValidatorFunctionWrapHandler) -> float:
    rate: float = read(value)
    style = _style.get(TimeStyle())
    if style.example is not None and not style.has_units:
        raise ValueError(f"This is per year, and {style.example} has no unit. Give all times one.")
    style.follow(f"{value} a year", has_unit=True)
    if rate > _LIKELY_A_PERCENTAGE and "%" not in str(value):
        fix = f"Write {rate:g}% or {100 * rate:g}%, as you mean."
        warn("afr", f"This is {100 * rate:g}% a year. {fix}")
    return rate


def _number_or(quantity: Any) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [TypeAdapter(t).json_schema() for t in (Number, quantity)]})


Time = Annotated[float, _bare_or(parse_duration), _number_or(Duration)]
PerTime = Annotated[float, _bare_or(parse_rate), _number_or(Rate)]
FailuresPerYear = Annotated[AnnualRate, Positive, WrapValidator(_per_year)]
PositiveTime = Annotated[Time, Positive]
RandomTime = Annotated[Distribution, WrittenWith(Time)]


class MeanLife(Section):
    """An exponential lifetime, by its mean or by its annual failure rate."""

    mttf: PositiveTime | None = None
    afr: FailuresPerYear | None = Field(
        default=None,
        description="An annual failure rate, such as 1.5%, can stand in place of `mttf`. "
        "The file's times then need units.",
    )

    @model_validator(mode="after")
    def _given_once(self) -> Self:
        if self.mttf is None and self.afr is None:
            raise Mistake("This key is missing. Add it, or 'afr'.", "mttf")
        if self.mttf is not None and self.afr is not None:
            raise Mistake("Give 'mttf' or 'afr', not both.", "afr")
        return self

    @property
    def mean_life(self) -> float:
        if self.afr:
            return YEAR / self.afr
        return self.mttf if isinstance(self.mttf, float) else math.inf  # `raid` takes "never".

"""Random times in a file: `12h`, `{exponential: 24h}`, `{weibull: {shape: 1.1, scale: 50y}}`."""

import math
from typing import Annotated, Any, Generic, Self, TypeVar

from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler, TypeAdapter, model_validator
from pydantic_core import CoreSchema, core_schema

from storage_sim.analysis.distributions import (
    Bathtub,
    Distribution,
    Exponential,
    Fixed,
    Gamma,
    Lognormal,
    Weibull,
)
from storage_sim.analysis.errors import ModelError
from storage_sim.inputs.names import sentence
from storage_sim.inputs.quantities import Duration, Positive, PositiveNumber
from storage_sim.inputs.schema import Mistake, Section

# How a time is written: with a unit in a campaign, perhaps without in a model file.
Time = TypeVar("Time", bound=float)


class _Parameters(Section):
    def build(self) -> Distribution:
        raise NotImplementedError

    @classmethod
    def model_parametrized_name(cls, params: tuple[Any, ...]) -> str:
        return cls.__name__

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        try:
            self.build()
        except ModelError as error:
            raise Mistake(sentence(error.message), error.input) from None
        return self


class WeibullParameters(_Parameters, Generic[Time]):
    """A hazard that falls with age if the shape is below 1, and rises if it is above."""

    shape: PositiveNumber
    scale: Annotated[Time, Positive]
    location: Time | None = None

    def build(self) -> Weibull:
        return Weibull(self.shape, self.scale, self.location or 0.0)


class GammaParameters(_Parameters, Generic[Time]):
    """For a whole shape, the sum of that many exponential stages."""

    shape: PositiveNumber
    mean: Annotated[Time, Positive]

    def build(self) -> Gamma:
        return Gamma(self.shape, self.mean)


class LognormalParameters(_Parameters, Generic[Time]):
    """A median or a mean, and the standard deviation of the time's logarithm."""

    median: Annotated[Time, Positive] | None = None
    mean: Annotated[Time, Positive] | None = None
    sigma: PositiveNumber

    def build(self) -> Lognormal:
        if self.median is not None and self.mean is None:
            return Lognormal(self.median, self.sigma)
        if self.mean is not None and self.median is None:
            Lognormal(self.mean, self.sigma)  # Refuses a sigma that would overflow below.
            return Lognormal(self.mean * math.exp(-(self.sigma**2) / 2), self.sigma)
        raise Mistake("Give either 'median' or 'mean'.")


class BathtubParameters(_Parameters, Generic[Time]):
    """Infant mortality, a constant hazard of 1 / mttf, and wear-out."""

    infant: WeibullParameters[Time]
    mttf: Annotated[Time, Positive]
    wear_out: WeibullParameters[Time]

    def build(self) -> Bathtub:
        return Bathtub(self.infant.build(), self.mttf, self.wear_out.build())


class NamedDistribution(_Parameters, Generic[Time]):
    """One distribution by name. `exponential` takes its mean."""

    fixed: Time | None = None
    exponential: Annotated[Time, Positive] | None = None
    weibull: WeibullParameters[Time] | None = None
    gamma: GammaParameters[Time] | None = None
    lognormal: LognormalParameters[Time] | None = None
    bathtub: BathtubParameters[Time] | None = None

    def build(self) -> Distribution:
        given = [value for _, value in self if value is not None]
        if len(given) != 1:
            raise Mistake("Give one distribution and its values, such as {exponential: 24h}.")
        if self.exponential is not None:
            return Exponential(self.exponential)
        return given[0].build() if isinstance(given[0], _Parameters) else Fixed(given[0])


class WrittenWith:
    """Metadata for `Annotated[Distribution, ...]`: read it with times of the type `time`."""

    def __init__(self, time: Any) -> None:
        self._plain: TypeAdapter[float] = TypeAdapter(time)
        self._time = time

    def __get_pydantic_core_schema__(self, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        named = handler.generate_schema(NamedDistribution.__class_getitem__(self._time))
        return core_schema.no_info_wrap_validator_function(self._read, named)

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        return {"anyOf": [self._plain.json_schema(), handler(schema)]}

    def _read(self, value: object, named: core_schema.ValidatorFunctionWrapHandler) -> object:
        if isinstance(value, Distribution):
            return value
        if isinstance(value, dict):
            return named(value).build()
        return Fixed(self._plain.validate_python(value))


TimeDistribution = Annotated[Distribution, WrittenWith(Duration)]

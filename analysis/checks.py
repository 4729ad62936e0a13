"""Checks of the models' inputs. Each returns the clean value, or raises `ModelError`."""

import math
from collections.abc import Collection, Iterable
from numbers import Real
from typing import TypeVar

from storage_sim.analysis.errors import ModelError

Choice = TypeVar("Choice")


def finite(name: str, value: object) -> float:
    """Any real number but NaN and infinity."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ModelError(name, f"must be a finite number, not {value!r}")
    return float(value)


def positive(name: str, value: object) -> float:
    """A finite number above 0."""
    number = finite(name, value)
    if number <= 0:
        raise ModelError(name, f"must be above 0, not {number:g}")
    return number


def non_negative(name: str, value: object) -> float:
    """A finite number from 0 up."""
    number = finite(name, value)
    if number < 0:
        raise ModelError(name, f"must be 0 or more, not {number:g}")
    return number


def probability(name: str, value: object) -> float:
    """A number from 0 to 1."""
    number = finite(name, value)
    if not 0 <= number <= 1:
        raise ModelError(name, f"must be a probability from 0 to 1, not {number!r}")
    return number


def whole(name: str, value: object, minimum: int = 0, maximum: int | None = None) -> int:
    """A whole number within the limits, which are included."""
    number = finite(name, value)
    if not number.is_integer() or number < minimum or (maximum is not None and number > maximum):
        limits = f"of {minimum} or more" if maximum is None else f"from {minimum} to {maximum}"
        raise ModelError(name, f"must be a whole number {limits}, not {value}")
    return int(number)


def one_of(name: str, value: Choice, choices: Collection[Choice]) -> Choice:
    """One of a few choices."""
    if value not in list(choices):
        raise ModelError(name, f"must be one of {', '.join(map(str, choices))}, not {value!r}")
    return value


def times(name: str, values: Iterable[float]) -> tuple[float, ...]:
    """A list of times from 0 up, in the order given."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ModelError(name, f"must be a list of times such as [10, 100], not {values!r}")
    return tuple(non_negative(name, value) for value in values)

"""What defines a model for files: its inputs, its function and its curves."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from storage_sim.analysis.errors import ModelError
from storage_sim.inputs.schema import Section

FORMAT = 1


@dataclass(frozen=True)
class Curve:
    """One panel of a plot. `x` and `y` name an input or a result, which also gives the unit."""

    x: str
    y: str
    xs: Sequence[float]
    lines: Mapping[str, Sequence[float]]
    """By label. A panel's only line has the empty label."""
    mark: tuple[float, float] | None = None
    """The point that the file asked for, or the best one."""
    log_x: bool = False
    log_y: bool = False

    @classmethod
    def over_time(
        cls, points: Sequence[Any], name: str, mark: tuple[float, float] | None = None
    ) -> "Curve":
        """One attribute of a result's points, against their `time`."""
        values = [math.nan if (y := getattr(point, name)) is None else y for point in points]
        return cls("time", name, [point.time for point in points], {"": values}, mark)


def evenly(end: float, count: int = 61) -> list[float]:
    return [end * step / (count - 1) for step in range(count)]


def geometrically(low: float, high: float, count: int = 41) -> list[float]:
    return [float(value) for value in np.geomspace(low, high, count)]


def counts_around(chosen: int) -> list[int]:
    """Whole numbers from 1 to well past `chosen`: all of them, unless they are many."""
    end = max(3 * chosen, 10)
    return sorted({*range(1, end + 1, math.ceil(end / 60)), chosen})


class Model(Section):
    """A model's inputs. A subclass's fields are the keywords of its `function`.

    An input that is left out is not passed, so defaults live only in the function. So do the
    descriptions: see `description.py`. A subclass's docstring is printed for users too, and says
    what is special to files and what `--plot` draws.
    """

    function: ClassVar[Callable[..., Any]]
    """Its name is the model's. It returns a dataclass, or raises `ModelError`."""
    headline: ClassVar[tuple[str, ...]]
    """The first of these results that has a value is drawn against a sweep."""
    time_names: ClassVar[tuple[str, ...]] = ()
    """The results and axes that are times, beside `time` itself."""
    rate_names: ClassVar[tuple[str, ...]] = ()

    def arguments(self) -> dict[str, Any]:
        """The function's keywords. Override this where a file's form differs from Python's."""
        return {name: value for name, value in self if value is not None}

    def solve(self, **changes: Any) -> Any:
        return type(self).function(**self.arguments() | changes)

    def vary(self, name: str, values: Iterable[Any], result: str, **changes: Any) -> list[float]:
        """One result for each value of one input. A value that the model refuses leaves a gap."""
        results = []
        for value in values:
            try:
                results.append(getattr(self.solve(**changes, **{name: value}), result))
            except ModelError:
                results.append(math.nan)
        return results

    def curves(self, result: Any) -> list[Curve]:
        """The curves that the model's paper draws, around the result of `solve`."""
        raise NotImplementedError

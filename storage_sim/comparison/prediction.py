"""A model's answer, with the uncertainty that it inherits from its inputs."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from storage_sim.analysis.estimators.intervals import Estimate

Z_95 = 1.959963984540054
_TINY, _HUGE = 1e-300, 1e300
_FEWEST_EVENTS = 5


@dataclass(frozen=True)
class Input:
    """A number that a model is fed. One that is not from the settings has a (95%) interval.

    Its source is "layers" if it rests on nothing but what they detected and masked.
    """

    value: float
    low: float
    high: float
    unit: str
    source: Literal["layers", "ledger", "settings"]
    injected: float | None = None


def from_settings(value: float, unit: str = "") -> Input:
    return Input(value, value, value, unit, "settings")


def from_layers(estimate: Estimate | None, unit: str = "", *, injected: float) -> Input:
    """The estimate; or the campaign's own figure, if the layers saw too little."""
    if not estimate or estimate.events < _FEWEST_EVENTS:
        return from_settings(injected, unit)
    if estimate.value is None or estimate.high is None:
        return from_settings(injected, unit)
    return Input(estimate.value, estimate.low, estimate.high, unit, "layers", injected)


@dataclass(frozen=True)
class Prediction:
    """`below` and `above` are one standard error, in the logarithm of the value or of its odds."""

    value: float
    inputs: Mapping[str, Input]
    is_probability: bool
    below: float
    above: float

    def interval(self, z: float = Z_95) -> tuple[float, float]:
        """From `z` standard errors below the value to as many above."""
        return self._moved(-z * self.below), self._moved(z * self.above)

    def _moved(self, step: float) -> float:
        if not step:
            return self.value
        raised = math.exp(min(_stretched(self.value, self.is_probability) + step, 690.0))
        return raised / (1 + raised) if self.is_probability else raised


def predict(
    function: Callable[[Mapping[str, float]], float],
    inputs: Mapping[str, Input],
    *,
    is_probability: bool = False,
) -> Prediction:
    """Evaluate a model, which gives a number from 0 up, at its inputs' values.

    Each estimated input is then moved alone to both ends of its interval, at the cost of two
    more calls. Their effects add as those of independent errors do.
    """
    values = {name: each.value for name, each in inputs.items()}
    value = float(function(values))
    centre = _stretched(value, is_probability)
    below = above = 0.0
    for name, each in inputs.items():
        moves = [
            _stretched(function(values | {name: end}), is_probability) - centre
            for end in {each.low, each.high} - {each.value}
        ]
        below = math.hypot(below, min([0.0, *moves]))
        above = math.hypot(above, max([0.0, *moves]))
    return Prediction(value, inputs, is_probability, below / Z_95, above / Z_95)


def _stretched(value: float, is_probability: bool) -> float:
    odds = value / max(1 - value, 1e-16) if is_probability else value
    return math.log(min(max(odds, _TINY), _HUGE))

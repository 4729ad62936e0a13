"""A Markov chain in a file."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from storage_sim.analysis.models.markov import MarkovResult, markov
from storage_sim.inputs.names import normal_name, quoted, suggestion
from storage_sim.inputs.quantities import Number, PositiveNumber, Probability
from storage_sim.inputs.schema import Mistake, Section
from storage_sim.inputs.shapes import OneOrMapping
from storage_sim.modelfile.definition import Curve, Model, evenly
from storage_sim.modelfile.timing import PerTime, Time

_STATES_DRAWN = 8

Name = Annotated[
    str,
    BeforeValidator(lambda value: str(value) if isinstance(value, int) else value),
    WithJsonSchema({"type": ["string", "number", "boolean"]}),
]


class Transition(Section):
    source: Name = Field(alias="from")
    to: Name
    rate: PerTime


class Markov(Model):
    """A state is any text, but two that differ only in letter case or hyphens are refused.

    `--plot` draws the eight likeliest states and the availability, over time.
    """

    function = markov
    headline = ("mean_time_to_absorption", "availability", "convergence_time")
    time_names = ("mean_time_to_absorption", "convergence_time")

    initial: OneOrMapping[Name, Probability]
    transitions: list[Transition] = Field(min_length=1)
    up: list[Name] | None = None
    times: list[Time] | None = None
    rewards: dict[str, Number] | None = None
    tolerance: PositiveNumber | None = None

    @model_validator(mode="after")
    def _states_are_known(self) -> Self:
        self.arguments()
        return self

    def arguments(self) -> dict[str, Any]:
        states = self._states()

        def spelt(state: str, *path: str | int) -> str:
            if normal_name(state) not in states:
                fix = suggestion(state, states.values())
                raise Mistake(f"No transition has the state {quoted(state)}. {fix}", path)
            return states[normal_name(state)]

        given = super().arguments()
        given["transitions"] = [(step.source, step.to, step.rate) for step in self.transitions]
        if isinstance(self.initial, str):
            given["initial"] = spelt(self.initial, "initial")
        if self.up is not None:
            given["up"] = [spelt(state, "up", index) for index, state in enumerate(self.up)]
        for key in ("initial", "rewards"):
            if isinstance(typed := given.get(key), dict):
                given[key] = {spelt(state, key, state): value for state, value in typed.items()}
                if len(given[key]) < len(typed):
                    raise Mistake("A state is given twice. Keep only one.", key)
        return given

    def _states(self) -> dict[str, str]:
        """Each state by its normal name. `S` and `s` might be one state or two, so are refused."""
        states: dict[str, str] = {}
        for index, step in enumerate(self.transitions):
            for key, state in (("from", step.source), ("to", step.to)):
                if (first := states.setdefault(normal_name(state), state)) != state:
                    raise Mistake(
                        f"{quoted(state)} and {quoted(first)} differ only in spelling. "
                        "Spell one state alike, or give two states different names.",
                        ("transitions", index, key),
                    )
        return states

    def curves(self, result: MarkovResult) -> list[Curve]:
        slowest = min((step.rate for step in self.transitions if step.rate), default=1.0)
        end = (
            max(self.times or [0])
            or 3 * (result.mean_time_to_absorption or 0)
            or result.convergence_time
            or 3 / slowest
        )
        times = evenly(end)
        points = self.solve(times=times).transient
        lines = {
            state: [p.probabilities[state] for p in points] for state in self._states().values()
        }
        likeliest = sorted(lines, key=lambda state: -max(lines[state]))[:_STATES_DRAWN]
        curves = [Curve("time", "probability", times, {state: lines[state] for state in likeliest})]
        if self.up is not None:
            curves.append(Curve.over_time(points, "availability"))
        return curves

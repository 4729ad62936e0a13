"""Nested groups with imperfect coverage, in a file."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator, Discriminator, Field, Tag

from storage_sim.analysis.distributions import Distribution, Exponential
from storage_sim.analysis.models.coverage import CoverageModel, CoverageResult, coverage
from storage_sim.inputs.distributions import NamedDistribution
from storage_sim.inputs.names import closest, quoted
from storage_sim.inputs.quantities import PositiveCount, Probability
from storage_sim.inputs.schema import Section
from storage_sim.inputs.shapes import OneOrList
from storage_sim.inputs.units import parse_duration
from storage_sim.modelfile.definition import Curve, Model, evenly
from storage_sim.modelfile.definitions.markov import Name
from storage_sim.modelfile.timing import MeanLife, Time

_GROUPS_DRAWN = 10


def _kind_of_member(value: object) -> str:
    if not isinstance(value, dict):
        return "[reliability]"
    if len(value) == 1 and closest(str(*value), ["mttf", "afr"]):
        return "[mttf]"
    named = len(value) == 1 and closest(str(*value), NamedDistribution.model_fields)
    return "[lifetime]" if named else "[group]"


def _not_a_time(value: object) -> object:
    try:
        is_time = parse_duration(value) > 0
    except ValueError:
        return value
    if is_time:
        raise ValueError(
            f"{quoted(value)} is a time, and a bare member is a reliability such as 0.99. "
            f"For a lifetime of this mean, write {{exponential: {value}}}."
        )
    return value


class ExponentialLife(MeanLife):
    """An exponential lifetime, by its mean or by its annual failure rate."""

    def build(self) -> Distribution:
        return Exponential(self.mean_life)


class Group(Section):
    """Members of which `needed` must work. Each is a reliability, a lifetime or a group."""

    name: Name | None = None
    needed: PositiveCount
    coverage: OneOrList[Probability, Probability] | None = None
    coverage_model: CoverageModel | None = None
    members: list[
        Annotated[
            Annotated[Probability, BeforeValidator(_not_a_time), Tag("[reliability]")]
            | Annotated[ExponentialLife, Tag("[mttf]")]
            | Annotated[NamedDistribution[Time], Tag("[lifetime]")]
            | Annotated["Group", Tag("[group]")],
            Discriminator(_kind_of_member),
        ]
    ] = Field(min_length=1)

    def build(self) -> dict[str, Any]:
        members: list[float | Distribution | dict[str, Any]] = [
            member.build() if isinstance(member, Section) else member for member in self.members
        ]
        return dict(self) | {"members": members}


class Coverage(Model):
    """A member's lifetime is written `{mttf: 10y}`, `{afr: 1.5%}` or as a named distribution.

    `--plot` draws the reliability by each group's first coverage.
    """

    function = coverage
    headline = ("reliability",)

    system: Group
    mission: Time | None = None

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"system": self.system.build()}

    def curves(self, result: CoverageResult) -> list[Curve]:
        """The reliability against each group's first coverage, all else as given."""
        system, chances = self.system.build(), evenly(1.0, 11)
        groups = dict(_groups(system, "system"))
        covered = [name for name, group in groups.items() if group["coverage"] not in (None, [])]
        covered.sort(key=lambda name: -result.sensitivity[name][0])
        lines: dict[str, list[float]] = {}
        for name in covered[:_GROUPS_DRAWN] or [next(iter(groups))]:
            given = groups[name]["coverage"]
            for chance in chances:
                listed = given and isinstance(given, list)
                groups[name]["coverage"] = [chance, *given[1:]] if listed else chance
                lines.setdefault(name, []).append(self.solve(system=system).reliability)
            groups[name]["coverage"] = given
        return [Curve("first_coverage_of_the_group", "reliability", chances, lines)]


def _groups(group: dict[str, Any], place: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Every group, under the name that the results give it."""
    yield place if group["name"] is None else group["name"], group
    for index, member in enumerate(group["members"]):
        if isinstance(member, dict):
            yield from _groups(member, f"{place}.members.{index}")

"""Nested k-out-of-n groups whose recovery can itself fail (Levitin and Amari)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from storage_sim.analysis import checks
from storage_sim.analysis.distributions import Distribution
from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.models.coverage_group import CoveredGroup
from storage_sim.analysis.numerics import Array

CoverageModel = Literal["fault_level", "element_level", "one_on_one"]

_GROUP_KEYS = ("name", "needed", "coverage", "coverage_model", "members")
_LARGEST_GROUP = 1000  # Where the search for the best size ends.


@dataclass(frozen=True)
class CoverageResult:
    """`coverage` describes each field."""

    reliability: float
    unreliability: float
    sensitivity: dict[str, list[float]]
    best_size: dict[str, int]


def coverage(*, system: Mapping[str, Any], mission: float | None = None) -> CoverageResult:
    """How reliable is a system of redundant groups, when recovery from a failure can itself fail?

    Members fail independently and are not repaired. A failure is covered if its group recovers from
    it. An uncovered one fails the whole group, however many spares are left, and the group above
    sees that as one failed member.

    Args:
        system: This is a group. Each of its `members` is a reliability (p), the distribution of a
            lifetime, or another group, and `needed` of them must work (m). Its `coverage` (c) is
            perfect by default, or else one chance or a list of them. Under the default
            `coverage_model`, `fault_level`, the list is for the first, second, ... failure, and its
            last value repeats. Under `element_level` it is for each member's own failure.
            `one_on_one` takes one chance, for the failure that leaves a single member. A group
            without a `name` goes by its place, such as `system.members.0`.
        mission: The lifetimes are judged at this time.

    Returns:
        reliability: The system works with this chance.
        unreliability: It has failed with this chance, which keeps its digits however small it is.
        sensitivity: For each group, this gives the exact slope of the system's reliability in each
            coverage value. The steepest is the one most worth improving.
        best_size: For each group of equally reliable members, this many make it most reliable. The
            search repeats the last coverage value, and tries up to 1,000 spares. A group for which
            more is always better is left out.
    """
    if mission is not None:
        checks.non_negative("mission", mission)
    root = _read(system, "system", mission, set())
    result = CoverageResult(*root.group.chances(), {}, {})
    _report(root, 1.0, result)
    return result


@dataclass(frozen=True)
class _Node:
    """A group as the user gave it."""

    name: str
    model: CoverageModel
    given: float | list[float] | None
    group: CoveredGroup
    subgroups: dict[int, "_Node"] = field(default_factory=dict)


def _read(spec: Mapping[str, Any], place: str, mission: float | None, names: set[str]) -> _Node:
    _check_keys(spec, place)
    name = place if spec.get("name") is None else str(spec["name"])
    if name in names:
        raise ModelError(f"{place}.name", f"another group is called {name!r}; rename one")
    names.add(name)
    subgroups, chances = {}, []
    for number, member in enumerate(spec["members"]):
        inner = f"{place}.members.{number}"
        if isinstance(member, Mapping):
            subgroups[number] = _read(member, inner, mission, names)
            chances.append(subgroups[number].group.chances())
        else:
            chances.append(_element(member, inner, mission))
    size = len(chances)
    spare = size - checks.whole(f"{place}.needed", spec.get("needed"), 1, size)
    model: CoverageModel = spec.get("coverage_model") or "fault_level"
    checks.one_of(f"{place}.coverage_model", model, get_args(CoverageModel))
    given = _read_coverage(spec.get("coverage"), f"{place}.coverage", model, size, spare)
    works, fails = np.array(chances).T
    group = CoveredGroup(works, fails, *_spread(model, given, size, spare))
    return _Node(name, model, given, group, subgroups)


def _check_keys(spec: object, place: str) -> None:
    if not isinstance(spec, Mapping):
        raise ModelError(place, "must be a group: a mapping with `needed` and `members`")
    for key in spec:
        if key not in _GROUP_KEYS:
            raise ModelError(f"{place}.{key}", f"is unknown; a group has {', '.join(_GROUP_KEYS)}")
    if not isinstance(spec.get("members"), list | tuple) or not spec["members"]:
        raise ModelError(f"{place}.members", "must list reliabilities, lifetimes or groups")


def _element(member: object, place: str, mission: float | None) -> tuple[float, float]:
    if not isinstance(member, Distribution):
        works = checks.probability(place, member)
        return works, 1 - works
    if mission is None:
        raise ModelError("mission", f"is needed, as {place} is a lifetime; give a time")
    return member.reliability(mission), member.unreliability(mission)


def _read_coverage(
    given: object, place: str, model: CoverageModel, size: int, spare: int
) -> float | list[float] | None:
    if given is None:
        return None
    if isinstance(given, str) or not isinstance(given, Iterable):
        return checks.probability(place, given)
    values = [checks.probability(place, value) for value in given]
    fits, wanted = {
        "fault_level": (bool(values) or not spare, "those of the first, second, ... failure"),
        "element_level": (len(values) == size, f"one for each of the {size} members"),
        "one_on_one": (len(values) == 1, "that of the failure that leaves one member"),
    }[model]
    if not fits:
        raise ModelError(place, f"has {len(values)} values; give {wanted}, or a single number")
    return values or None


def _spread(
    model: CoverageModel, given: float | Sequence[float] | None, size: int, spare: int
) -> tuple[Array, Array]:
    """The coverage of each member, and of each failure that is spared. The last value repeats."""
    values = np.atleast_1d(1.0 if given is None else given).astype(float)
    by_member, by_level = np.ones(size), np.ones(spare)
    if model == "element_level":
        by_member = values.take(np.arange(size), mode="clip")
    elif model == "fault_level":
        by_level = values.take(np.arange(spare), mode="clip")
    elif spare and spare == size - 1:
        by_level[-1] = values[0]
    return by_member, by_level


def _report(node: _Node, weight: float, result: CoverageResult) -> None:
    """Fill in the result's mappings. `weight` is the system's slope in this group's reliability."""
    in_reliability, in_coverage = node.group.member_slopes()
    slopes = in_coverage if node.model == "element_level" else node.group.level_slopes()
    if node.model == "one_on_one":
        slopes = slopes[node.group.size - 2 :] if node.group.size > 1 else slopes
    if isinstance(node.given, float) or node.model == "one_on_one":
        slopes = slopes.sum(keepdims=True)
    elif node.given:
        places = np.arange(len(slopes)).clip(max=len(node.given) - 1)
        slopes = np.bincount(places, slopes, len(node.given)).astype(float)
    result.sensitivity[node.name] = (weight * slopes).tolist()
    if size := _best_size(node):
        result.best_size[node.name] = size
    for number, subgroup in node.subgroups.items():
        _report(subgroup, weight * in_reliability[number], result)


def _best_size(node: _Node) -> int | None:
    group = node.group
    if node.given is None or node.model == "one_on_one" or not group.members_are_alike():
        return None
    needed = group.size - len(group.by_level)
    by_member, by_level = _spread(node.model, node.given, 1, _LARGEST_GROUP)
    works, fails = group.works[:1], group.fails[:1]
    extra = CoveredGroup(works, fails, by_member, by_level).best_spare_count(needed)
    return None if extra is None else needed + extra

"""What several disks, hosts or racks cost if they fail at one moment, before any repair.

Every answer is a count of the ways to choose the failures, and none is simulated.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, combinations

from storage_sim.analysis.checks import whole
from storage_sim.analysis.errors import ToleranceError
from storage_sim.analysis.models import burst_random
from storage_sim.analysis.models.erasure_patterns import Patterns, times
from storage_sim.analysis.placement import DISK, Placement, Rule, Topology

_Group = tuple[int, ...]  # for each piece, the unit that holds it
_MOST_TRIES = 3_000_000
_MOST_FAILURES = 500


@dataclass(frozen=True)
class BurstResult:
    """`burst` describes each field."""

    loss_probability: float
    groups_lost: float
    tolerated: dict[str, int]


def burst(
    *,
    topology: Mapping[str, int],
    parity: int,
    failures: int,
    width: int | None = None,
    level: str = DISK,
    local_groups: int = 0,
    placement: Rule = "fixed",
    domain: str | None = None,
    per_domain: int | None = None,
) -> BurstResult:
    """How many disks, hosts or racks may fail at one moment, and what does it cost if more do?

    Every set of `failures` units is equally likely, and nothing is repaired. The probabilities are
    exact, and are averaged over random placements.

    A placement that cannot exist is refused. So are the cases that cannot be counted: copysets with
    a domain, more than about 50 failures inside large domains or 500 otherwise, and listed groups
    that overlap in millions of ways.

    A locally repairable code is taken to decode every pattern that any of its shape could. Shapes
    for which ours is not known to do so are refused: several groups with three or more global
    parities, or with two and more than 17 groups or 15 data pieces in one. A campaign can run
    those.

    Args:
        topology: This names the levels from the top, each with its number within the one above:
            `{rack: 4, host: 5, disk: 10}` is 200 disks, numbered straight through from 0.
        parity: A stripe has this many parity pieces, so three copies are width 3 and parity 2. With
            `local_groups` it counts the global parities.
        failures: This many units fail.
        width: A stripe has this many pieces. By default it has one on every disk.
        level: The units that fail are of this level of the `topology`.
        local_groups: The code is locally repairable, with this many groups. LRC(12,2,2) has width
            16, 2 local groups and parity 2.
        placement: This says which disks share stripes, as in a campaign: `fixed`, `spread`,
            `{random: N}`, `{copysets: N}` or a list of groups.
        domain: A stripe has at most `per_domain` pieces in each unit of this level.
        per_domain: A domain may hold this many pieces of a stripe, by default one.

    Returns:
        loss_probability: The burst loses data with this chance.
        groups_lost: It destroys this many groups, on average over bursts with and without a loss.
        tolerated: For each level, this many units may fail without a loss, however badly they are
            chosen and however a random placement falls.
    """
    tree = Topology(topology)
    places = Placement.of(
        tree, tree.disks if width is None else width, placement, domain, per_domain
    )
    patterns = Patterns(places.width, parity, local_groups)
    failures = whole("failures", failures, 0, tree.count(level))
    is_known = places.kind in ("fixed", "listed")
    if is_known:
        loss, lost = _known(_in_units(places, level), tree.count(level), failures, patterns)
    elif places.kind == "copysets":
        loss, lost = _copysets(places, failures * tree.size(level), patterns)
    else:
        loss, lost = burst_random.loss(places, patterns, level, failures)
    tolerated = {
        name: min(
            _tolerated(group, patterns) for group in set(map(_shape, _in_units(places, name)))
        )
        if is_known
        else _tolerated_at_worst(places, name, patterns)
        for name in tree.sizes
    }
    return BurstResult(loss, lost, tolerated)


def _in_units(places: Placement, level: str) -> list[_Group]:
    size = places.topology.size(level)
    return [tuple(disk // size for disk in group) for group in places.groups()]


def _shape(group: _Group) -> _Group:
    return tuple(map(group.index, group))


def _is_lost(group: _Group, failed: Sequence[int], patterns: Patterns) -> bool:
    erased = [piece for piece, unit in enumerate(group) if unit in failed]
    return len(erased) > patterns.parity and patterns.is_lost(erased)


def _survivable(groups: Sequence[_Group], most: int, patterns: Patterns) -> list[int]:
    """How many sets of 0 to `most` of the groups' units can fail without a loss."""
    units = sorted({unit for group in groups for unit in group})
    if len(groups) == 1 and len(units) == patterns.width:
        return patterns.survivable[: most + 1]
    holding = {unit: [group for group in groups if unit in group] for unit in units}
    counts, tries = [0] * (most + 1), 0

    def extend(failed: tuple[int, ...], start: int) -> None:
        nonlocal tries
        counts[len(failed)] += 1
        for at in range(start, len(units)) if len(failed) < most else ():
            more, near = (*failed, units[at]), holding[units[at]]
            if (tries := tries + len(near)) > _MOST_TRIES:
                raise ToleranceError(
                    "failures",
                    "these groups overlap in too many ways to count. Use fewer failures, or a "
                    "random placement of as many groups",
                )
            if not any(_is_lost(group, more, patterns) for group in near):
                extend(more, at + 1)

    extend((), 0)
    return counts


def _components(groups: Sequence[_Group]) -> Iterator[tuple[_Group, ...]]:
    """Sets of groups that share no unit with the others, each with its units numbered anew."""
    holding: dict[int, list[_Group]] = {}
    for group in dict.fromkeys(groups):
        for unit in group:
            holding.setdefault(unit, []).append(group)
    while holding:
        units = [holding.popitem()]
        found: set[_Group] = set()
        for _, near in units:
            for group in near:
                found.add(group)
                units += [(unit, holding.pop(unit)) for unit in group if unit in holding]
        numbers = {unit: number for number, unit in enumerate(sorted(u for u, _ in units))}
        yield tuple(sorted(tuple(numbers[unit] for unit in group) for group in found))


def _known(
    groups: Sequence[_Group], units: int, failures: int, patterns: Patterns
) -> tuple[float, float]:
    if failures > _MOST_FAILURES:
        raise ToleranceError("failures", f"cannot be counted beyond {_MOST_FAILURES}. Use fewer")
    bursts = math.comb(units, failures)

    def fatal(parts: Mapping[tuple[_Group, ...], int]) -> int:
        safe, others = [1], units
        for part, copies in parts.items():
            safe = times(
                safe, _power(_survivable(part, failures, patterns), copies, failures), failures
            )
            others -= copies * len({unit for group in part for unit in group})
        return bursts - sum(ways * math.comb(others, failures - n) for n, ways in enumerate(safe))

    lost = sum(n * fatal({(shape,): 1}) for shape, n in Counter(map(_shape, groups)).items())
    return fatal(Counter(_components(groups))) / bursts, lost / bursts


def _power(base: list[int], exponent: int, degree: int) -> list[int]:
    if exponent == 1:
        return base
    half = _power(base, exponent // 2, degree)
    square = times(half, half, degree)
    return times(square, base, degree) if exponent % 2 else square


def _copysets(places: Placement, failed: int, patterns: Patterns) -> tuple[float, float]:
    """A random permutation sees any set of failed disks as a random one, independently."""
    disks, width = places.topology.disks, places.width
    if places.topology.size(places.domain) > places.per_domain:
        raise ToleranceError(
            "domain",
            "there is no exact answer for copysets that keep to a domain. Remove the domain, "
            f"list the groups, or use {{random: {places.count * (disks // width)}}}",
        )
    groups = [tuple(range(at, at + width)) for at in range(0, disks - width + 1, width)]
    loss, lost = _known(groups, disks, failed, patterns)
    return burst_random.any_of(loss, places.count), lost * places.count


def _tolerated(group: _Group, patterns: Patterns) -> int:
    least = _units_to_erase(list(Counter(group).values()), patterns.fewest_fatal)
    units = set(group)
    while patterns.local_groups and not any(
        _is_lost(group, failed, patterns) for failed in combinations(units, least)
    ):
        least += 1
    return least - 1


def _tolerated_at_worst(places: Placement, level: str, patterns: Patterns) -> int:
    size, domain = places.topology.size(level), places.topology.size(places.domain)
    if size >= domain:
        fullest = [size // domain * places.per_domain]
    else:
        whole_units, rest = divmod(places.per_domain, size)
        fullest = [size] * whole_units + [rest]
    domains = min(places.topology.disks // max(size, domain), places.width)
    return _units_to_erase(fullest * domains, patterns.fewest_fatal) - 1


def _units_to_erase(pieces: list[int], wanted: int) -> int:
    totals = enumerate(accumulate(sorted(pieces, reverse=True)), 1)
    return next(count for count, total in totals if total >= wanted)

"""Failure domains, and the ways to place stripes among them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from storage_sim.analysis.checks import one_of, whole
from storage_sim.analysis.errors import ModelError

DISK = "disk"

Rule = str | Mapping[str, int] | Sequence[Sequence[int]]
"""`fixed`, `spread`, `{random: groups}`, `{copysets: permutations}`, or the groups' disks."""

_WIDEST = 256  # as many as a code over GF(256) has room for
_FORMS = "fixed, spread, {random: GROUPS}, {copysets: PERMUTATIONS} or a list of lists of disks"


class Topology:
    """A tree of failure domains, such as 4 racks of 5 hosts of 12 disks.

    Disks are numbered straight through, and so are the units of every other level.
    """

    def __init__(self, levels: Mapping[str, int]) -> None:
        if list(levels)[-1:] != [DISK]:
            raise ModelError(
                "topology", "must go from the top down and end with disk, as {host: 5, disk: 12}"
            )
        counts = [whole(f"topology.{name}", count, 1) for name, count in levels.items()]
        self.disks = math.prod(counts)
        self.sizes = {name: math.prod(counts[at + 1 :]) for at, name in enumerate(levels)}
        """The disks in one unit of each level."""

    def size(self, level: str, input: str = "level") -> int:
        return self.sizes[one_of(input, level, self.sizes)]

    def count(self, level: str) -> int:
        return self.disks // self.size(level)


@dataclass(frozen=True)
class Placement:
    """Which disks share stripes. At most `per_domain` pieces of a stripe lie in one `domain`."""

    topology: Topology
    width: int
    domain: str
    per_domain: int
    kind: str
    count: int = 0  # of random groups, or of permutations
    listed: tuple[tuple[int, ...], ...] = ()

    @classmethod
    def of(
        cls, topology: Topology, width: int, rule: Rule, domain: str | None, per_domain: int | None
    ) -> "Placement":
        """Raises `ModelError` for a placement that cannot exist."""
        if domain is None and per_domain is not None:
            raise ModelError("per_domain", "needs a domain, such as host. Add one, or remove this")
        most = whole("per_domain", 1 if per_domain is None else per_domain, 1)
        most = min(most, topology.size(domain or DISK, "domain"))
        shared = topology, whole("width", width, 1, _WIDEST), domain or DISK, most
        if isinstance(rule, str) and rule in ("fixed", "spread"):
            placement = cls(*shared, rule)
        elif isinstance(rule, Mapping) and list(rule) in (["random"], ["copysets"]):
            ((kind, count),) = rule.items()
            placement = cls(*shared, kind, whole(f"placement.{kind}", count, 1))
        elif rule and not isinstance(rule, str | Mapping):
            placement = cls(*shared, "listed", listed=tuple(map(tuple, rule)))
        else:
            raise ModelError("placement", f"must be {_FORMS}")
        placement._check()
        return placement

    def _check(self) -> None:
        disks, domains = self.topology.disks, self.topology.count(self.domain)
        if self.width > disks:
            raise ModelError("width", f"is more than the {disks:,} disks. Use a narrower stripe")
        if self.width > domains * self.per_domain:
            raise ModelError(
                "domain",
                f"{self.width} pieces, at most {self.per_domain} to a {self.domain}, need "
                f"{-(-self.width // self.per_domain)} of those, and there are {domains}. Add more, "
                f"use a narrower stripe, or set per_domain to {-(-self.width // domains)}",
            )
        if self.kind == "fixed" and disks % self.width:
            raise ModelError(
                "width",
                f"does not divide the {disks:,} disks into fixed groups. Use a width that does, "
                "or another placement",
            )
        for number, group in enumerate(self.listed):
            self._check_group(f"placement[{number}]", group)

    def _check_group(self, name: str, group: tuple[int, ...]) -> None:
        for disk in group:
            whole(name, disk, 0, self.topology.disks - 1)
        if not len(group) == len(set(group)) == self.width:
            raise ModelError(name, f"must name {self.width} different disks, one for each piece")
        size = self.topology.size(self.domain)
        ((unit, pieces),) = Counter(disk // size for disk in group).most_common(1)
        if pieces > self.per_domain:
            raise ModelError(
                name,
                f"has {pieces} pieces in {self.domain} {unit}, and at most {self.per_domain} are "
                "allowed. Move a piece, or raise per_domain",
            )

    def groups(self) -> Sequence[tuple[int, ...]]:
        """Those of a fixed or listed placement. Fixed groups take from the domains in turn."""
        if self.listed:
            return self.listed
        disks, size = self.topology.disks, self.topology.size(self.domain)
        order = [first + slot for slot in range(size) for first in range(0, disks, size)]
        return [tuple(order[at : at + self.width]) for at in range(0, disks, self.width)]

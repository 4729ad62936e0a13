"""Failure domains, and the ways to place stripes among them."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate
from random import Random
from typing import TYPE_CHECKING

from storage_sim.analysis.checks import one_of, whole
from storage_sim.analysis.errors import ModelError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

DISK = "disk"

Rule = str | Mapping[str, int] | Sequence[Sequence[int]]
"""`fixed`, `spread`, `{random: groups}`, `{copysets: permutations}`, or the groups' disks."""

Group = tuple[int, ...]

WIDEST_STRIPE = 256  # as many as a code over GF(256) has room for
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

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Topology) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.disks, *self.sizes.items()))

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
    listed: tuple[Group, ...] = ()

    @classmethod
    def of(
        cls, topology: Topology, width: int, rule: Rule, domain: str | None, per_domain: int | None
    ) -> "Placement":
        """Raises `ModelError` for a placement that cannot exist."""
        if domain is None and per_domain is not None:
            raise ModelError("per_domain", "needs a domain, such as host. Add one, or remove this")
        most = whole("per_domain", 1 if per_domain is None else per_domain, 1)
        most = min(most, topology.size(domain or DISK, "domain"))
        shared = topology, whole("width", width, 1, WIDEST_STRIPE), domain or DISK, most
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
        disks, domains = self.topology.disks, self.domains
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

    def _check_group(self, name: str, group: Group) -> None:
        for disk in group:
            whole(name, disk, 0, self.topology.disks - 1)
        if not len(group) == len(set(group)) == self.width:
            raise ModelError(name, f"must name {self.width} different disks, one for each piece")
        ((unit, pieces),) = Counter(disk // self.domain_size for disk in group).most_common(1)
        if pieces > self.per_domain:
            raise ModelError(
                name,
                f"has {pieces} pieces in {self.domain} {unit}, and at most {self.per_domain} are "
                "allowed. Move a piece, or raise per_domain",
            )

    @cached_property
    def domain_size(self) -> int:
        return self.topology.size(self.domain)

    @cached_property
    def domains(self) -> int:
        return self.topology.count(self.domain)

    @property
    def spare_places(self) -> int:
        """How many more pieces than a stripe has the domain rule would allow."""
        return self.domains * self.per_domain - self.width

    @property
    def group_count(self) -> int:
        """0 for `spread`, in which every allowed set of disks is a group."""
        side_by_side = self.topology.disks // self.width
        counts = {"fixed": side_by_side, "copysets": self.count * side_by_side}
        return counts.get(self.kind, self.count or len(self.listed))

    def groups(self, seed: int = 0) -> Sequence[Group]:
        """Each has its disks in the order of the code's pieces. The seed draws the random kinds."""
        return self.listed or _groups(self, seed)

    def in_turn(self, rng: Random | None = None) -> Iterator[Group]:
        """Disjoint groups that take from the domains in turn. `rng` shuffles both orders."""
        disks, size = self.topology.disks, self.domain_size
        domains = [list(range(first, first + size)) for first in range(0, disks, size)]
        if rng:
            for domain in domains:
                rng.shuffle(domain)
            rng.shuffle(domains)
        order = [domain[slot] for slot in range(size) for domain in domains]
        for first in range(0, disks - self.width + 1, self.width):
            yield tuple(order[first : first + self.width])

    def table(self, seed: int = 0) -> "NDArray[np.int32]":
        """The `groups` as rows. A million random ones take a second this way."""
        import numpy as np

        if self.kind != "random" or self.per_domain > 1:
            return np.array(self.groups(seed), np.int32).reshape(-1, self.width)
        rng = Random(f"{seed} placement")  # Its stream is the same with any numpy.

        def below(limit: int) -> "NDArray[np.int32]":
            bits = np.frombuffer(rng.randbytes(8 * self.count), "<u8")
            return np.asarray(bits % np.uint64(limit), np.int32)

        pieces = np.empty((self.width, self.count), np.int32)
        for piece in range(self.width):  # Each takes the nth domain of those that are left.
            pieces[piece] = below(self.domains - piece)
        for piece in reversed(range(self.width - 1)):
            pieces[piece + 1 :] += pieces[piece + 1 :] >= pieces[piece]
        slots = [below(self.domain_size) for _ in range(self.width)]
        return np.ascontiguousarray((pieces * self.domain_size + slots).T, np.int32)

    def at_random(self, rng: Random) -> Iterator[Group]:
        """Independent groups, with every allowed set of disks equally likely."""
        size, domains = self.domain_size, self.domains
        shares = _Shares(self.width, size, domains, self.per_domain)
        for _ in range(self.count):
            pieces = shares.draw(rng)
            group = [
                domain * size + slot
                for domain, count in zip(
                    rng.sample(range(domains), len(pieces)), pieces, strict=True
                )
                for slot in rng.sample(range(size), count)
            ]
            rng.shuffle(group)
            yield tuple(group)


@lru_cache(maxsize=4)
def _groups(placement: Placement, seed: int) -> list[Group]:
    rng = Random(f"{seed} placement")
    if placement.kind == "random" and placement.per_domain == 1:
        return list(map(tuple, placement.table(seed).tolist()))
    if placement.kind == "random":
        return list(placement.at_random(rng))
    if placement.kind == "copysets":
        return [group for _ in range(placement.count) for group in placement.in_turn(rng)]
    return list(placement.in_turn()) if placement.kind == "fixed" else []


class _Shares:
    """How many of a random group's pieces lie in each of the domains that it uses."""

    def __init__(self, width: int, size: int, domains: int, most: int) -> None:
        self.width = width
        self.within = [0, *(math.comb(size, pieces) for pieces in range(1, min(most, width) + 1))]
        self.ways = [[1] + [0] * width]  # by domains used, and then by pieces in them
        for _ in range(min(width, domains)):
            self.ways.append([sum(self._next(self.ways[-1], n)) for n in range(width + 1)])
        self.used = [math.comb(domains, n) * ways[width] for n, ways in enumerate(self.ways)]

    def _next(self, others: list[int], pieces: int) -> list[int]:
        """The ways to put 0, 1, 2... of the pieces in one domain, and the rest in the others."""
        return [ways * others[pieces - n] for n, ways in enumerate(self.within[: pieces + 1])]

    def draw(self, rng: Random) -> list[int]:
        shares: list[int] = []
        for others in reversed(self.ways[: _weighted(rng, self.used)]):
            shares.append(_weighted(rng, self._next(others, self.width - sum(shares))))
        return shares


def _weighted(rng: Random, weights: list[int]) -> int:
    """An index. The weights can be too large for floats."""
    point = rng.randrange(sum(weights))
    return next(index for index, total in enumerate(accumulate(weights)) if point < total)

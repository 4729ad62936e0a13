"""The lowest array of a stack, with its stripes placed on the topology."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from storage_sim.analysis.errors import ModelError
from storage_sim.analysis.placement import DISK, Group, Placement, Topology
from storage_sim.campaign.layer_settings import DurableSettings

MOST_PIECES = 20_000_000
"""Of all groups together."""


@dataclass(frozen=True)
class Pool:
    """A plain array is a pool with one group. Its disks are numbered from 0.

    Where a second `durable` stands above, each of its members is such a pool.
    """

    array: DurableSettings
    placement: Placement
    seed: int

    @classmethod
    def of(cls, array: DurableSettings, topology: Mapping[str, int] | None, seed: int) -> "Pool":
        """Raises `ModelError` for a placement that cannot exist."""
        levels = {DISK: array.disks}
        if array.domain not in (None, DISK):
            levels = _domains(array, topology)
        # Striping may be wider than any code, and has nothing to place.
        width = array.pieces if array.parities else 1
        rule = array.placement, array.domain, array.per_domain
        placement = Placement.of(Topology(levels), width, *rule)
        if placement.group_count * width > MOST_PIECES:
            message = f"gives more than {MOST_PIECES:,} pieces. Use fewer groups, or `spread`"
            raise ModelError("placement", message)
        return cls(array, placement, seed)

    @property
    def groups(self) -> Sequence[Group]:
        """Empty for `spread`. Random ones are drawn once for a campaign, from its seed."""
        return self.placement.groups(self.seed)

    @cached_property
    def most_pieces(self) -> int:
        """How many groups the fullest disk is in."""
        return max(Counter(disk for group in self.groups for disk in group).values(), default=1)

    def stripes(self, sectors: int, *, has_bytes: bool) -> int:
        """How many it holds on disks of so many sectors.

        Real bytes must fit on the fullest disk. Without them, random groups fill the disks on
        average, so that the amount of data does not depend on the seed.
        """
        kind, chunk = self.placement.kind, self.array.chunk
        if kind == "spread" or (kind == "random" and not has_bytes):
            return self.array.disks * sectors // self.array.pieces
        return self.placement.group_count * (sectors // self.most_pieces // chunk * chunk)

    def mean_fill(self, sectors: int) -> float:
        """The sectors in use on an average disk of so many, in the lifetime engine."""
        return self.stripes(sectors, has_bytes=False) * self.array.pieces / self.array.disks


def _domains(array: DurableSettings, topology: Mapping[str, int] | None) -> dict[str, int]:
    assert array.domain
    if topology is None:
        example = f"{{{array.domain}: 10, disk: 12}}"
        raise ModelError("domain", f"needs a 'topology' with that level, such as {example}")
    size = min(Topology(topology).size(array.domain, "domain"), array.disks)
    if array.disks % size:
        message = f"must divide the {array.disks:,} disks into whole units of {size:,} each"
        raise ModelError("domain", f"{message}. Change 'disks', or the 'topology'")
    return {array.domain: array.disks // size, DISK: size}

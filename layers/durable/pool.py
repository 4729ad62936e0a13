"""A pool: more members than a stripe has blocks, in groups that may overlap.

The groups take the stripes in turn, a chunk's worth at a time. Each member keeps the chunks of its
own groups side by side, and leaves room for as many as the fullest member has.

A rebuild goes through its member's groups in turn, and takes the whole rebuild time however many
there are. It pauses while one of them waits for members that are away. A member that missed writes
is rebuilt only in the groups that were written to.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

from storage_sim.layers.device import Device, WriteThrough
from storage_sim.layers.durable.layout import Layout, Rotation
from storage_sim.layers.hooks import Block, Check, Place, Work

NOWHERE = -1
"""In place of a sector, on a member that has no part in a stripe."""


class PoolLayout(Layout):
    """`groups` lists the members of each group. Parities rotate within a group."""

    is_pool = True

    def __init__(
        self,
        groups: Sequence[Sequence[int]],
        members: int,
        parity: int,
        chunk: int,
        rotation: Rotation | None,
    ) -> None:
        super().__init__(len(groups[0]), parity, chunk, rotation)
        self.groups = groups
        self._groups_of: list[list[int]] = [[] for _ in range(members)]
        for number, group in enumerate(groups):
            for member in group:
                self._groups_of[member].append(number)
        self._slots = max(map(len, self._groups_of))

    def group_of(self, stripe: int) -> int:
        return stripe // self.chunk % len(self.groups)

    def groups_of(self, member: int) -> Sequence[int]:
        return self._groups_of[member]

    def stripe_count(self, sectors: int) -> int:
        return len(self.groups) * super().stripe_count(sectors // self._slots)

    def stripes_before(self, stripe: int, groups: Sequence[int]) -> int:
        turn, offset = divmod(stripe, self.chunk)
        rounds, group = divmod(turn, len(self.groups))
        earlier = bisect_left(groups, group)
        is_among = earlier < len(groups) and groups[earlier] == group
        return (rounds * len(groups) + earlier) * self.chunk + offset * is_among

    def rotation_of(self, turn: int) -> int:
        return super().rotation_of(turn // len(self.groups))

    def order_number(self, stripe: int) -> int:
        return super().order_number(stripe) * len(self.groups) + self.group_of(stripe)

    def order(self, stripe: int) -> tuple[int, ...]:
        group = self.groups[self.group_of(stripe)]
        return tuple([group[index] for index in super().order(stripe)])

    def find(self, sector: int) -> tuple[int, int, tuple[int, ...]]:
        turn, index = divmod(sector // self.chunk, self.data)
        stripe = turn * self.chunk + sector % self.chunk
        return stripe, self.positions[self.rotation_of(turn)][index], self.order(stripe)

    def place(self, member: int, stripe: int) -> int:
        """The sector at which a member keeps its block of a stripe."""
        turn, offset = divmod(stripe, self.chunk)
        rounds, group = divmod(turn, len(self.groups))
        groups = self._groups_of[member]
        slot = bisect_left(groups, group)
        if slot == len(groups) or groups[slot] != group:
            return NOWHERE
        return (rounds * self._slots + slot) * self.chunk + offset

    def stripe_at(self, member: int, sector: int, sectors: int) -> int | None:
        """The stripe that one of a member's so many sectors is in, if any group uses it."""
        rounds, slot = divmod(sector // self.chunk, self._slots)
        groups = self._groups_of[member]
        if slot >= len(groups):
            return None
        stripe = (rounds * len(self.groups) + groups[slot]) * self.chunk + sector % self.chunk
        return stripe if stripe < self.stripe_count(sectors) else None

    def seat(self, member: int, device: Device) -> Device:
        return device if isinstance(device, Seat) else Seat(device, self, member)


class Seat(WriteThrough):
    """A disk as its pool addresses it: by the numbers of the stripes, as an array does."""

    def __init__(self, below: Device, layout: PoolLayout, member: int) -> None:
        super().__init__(below)
        self.layout, self.member = layout, member
        self.sectors = layout.stripe_count(below.sectors)

    def place(self, stripe: int) -> int:
        sector = self.layout.place(self.member, stripe)
        assert sector != NOWHERE
        return sector

    def get(self, sector: int) -> bytes:
        return self.below.get(self.place(sector))

    def put(self, sector: int, data: bytes) -> None:
        self.below.put(self.place(sector), data)

    def flush(self) -> None:
        self.below.flush()

    def force(self, sector: int) -> None:
        self.below.force(self.place(sector))

    def revector(self, sector: int, data: bytes) -> None:
        self.below.revector(self.place(sector), data)

    def get_row(self, row: int) -> list[Block]:
        return self.below.get_row(self.place(row))

    def check_row(self, row: int, check: Check) -> tuple[list[Block], bool]:
        return self.below.check_row(self.place(row), check)

    def put_row(self, row: int, blocks: Sequence[bytes]) -> None:
        self.below.put_row(self.place(row), blocks)

    def locate(self, sector: int) -> list[Place]:
        return self.below.locate(self.place(sector))

    def versions(self, sector: int) -> Iterator[bytes]:
        return self.below.versions(self.place(sector))

    def renew(self) -> bool:
        return self.below.renew()

    def quiet_rows(self, work: Work) -> int:
        return self.below.quiet_rows(work)

    def count_rows(self, rows: int, work: Work) -> None:
        self.below.count_rows(rows, work)

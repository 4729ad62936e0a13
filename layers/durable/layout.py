"""Where an array keeps each sector, with Linux md's arithmetic.

A *stripe* is one sector number across the members. Its *positions* number the blocks as the code
sees them: the data, starting from the member after the last parity, and then the parities.
"""

from collections.abc import Sequence
from functools import cache
from typing import Literal

from storage_sim.layers.device import Device

Rotation = Literal["left-symmetric", "left-asymmetric", "right-symmetric", "right-asymmetric"]


class Layout:
    """With no `rotation` the parities stay on the last members, as in RAID 1 and 4."""

    is_pool = False

    def __init__(self, members: int, parity: int, chunk: int, rotation: Rotation | None) -> None:
        self.members = members
        self.parity = parity
        self.data = members - parity
        self.chunk = chunk
        self.rotations = members if rotation else 1
        self.groups: Sequence[Sequence[int]] = [range(members)]
        turns = [self._turn(number, rotation) for number in range(self.rotations)]
        self._orders = [order for order, _ in turns]
        self.positions = [positions for _, positions in turns]

    def _turn(self, number: int, rotation: Rotation | None) -> tuple[tuple[int, ...], list[int]]:
        if rotation is None:
            first_parity = self.data
        else:
            first_parity = self.members - 1 - number if rotation.startswith("left") else number
        start = first_parity + self.parity
        order = tuple((start + position) % self.members for position in range(self.members))
        positions = list(range(self.data))
        if rotation is not None and rotation.endswith("-asymmetric"):
            positions.sort(key=lambda position: order[position])  # Data fills from member 0.
        return order, positions

    def find(self, sector: int) -> tuple[int, int, tuple[int, ...]]:
        """A sector's stripe, its position there, and the member at each position."""
        chunk = sector // self.chunk
        turn = chunk // self.data
        stripe, rotated = turn * self.chunk + sector % self.chunk, turn % self.rotations
        return stripe, self.positions[rotated][chunk % self.data], self._orders[rotated]

    def order(self, stripe: int) -> tuple[int, ...]:
        """The member at each position of a stripe."""
        return self._orders[self.rotation_of(stripe // self.chunk)]

    def order_number(self, stripe: int) -> int:
        """Stripes with the same number have the same `order`."""
        return self.rotation_of(stripe // self.chunk)

    def rotation_of(self, turn: int) -> int:
        return turn % self.rotations

    def sector(self, stripe: int, position: int) -> int:
        """The sector at one data position of a stripe."""
        turn, offset = divmod(stripe, self.chunk)
        index = self.positions[self.rotation_of(turn)].index(position)
        return (turn * self.data + index) * self.chunk + offset

    def sectors(self, stripe: int) -> list[int]:
        """The sector at each data position of a stripe."""
        turn, offset = divmod(stripe, self.chunk)
        sectors = [0] * self.data
        for index, position in enumerate(self.positions[self.rotation_of(turn)]):
            sectors[position] = (turn * self.data + index) * self.chunk + offset
        return sectors

    def stripe_count(self, sectors: int) -> int:
        """On members of so many sectors."""
        return sectors // self.chunk * self.chunk

    # An array has one group. A pool has other answers to these.

    def group_of(self, stripe: int) -> int:
        return 0

    def groups_of(self, member: int) -> Sequence[int]:
        return (0,)

    def stripes_before(self, stripe: int, groups: Sequence[int]) -> int:
        """How many of the stripes before this one belong to these groups, given in order."""
        return stripe * len(groups)

    def seat(self, member: int, device: Device) -> Device:
        """A member's device, addressed by the numbers of the stripes."""
        return device


@cache
def layout(members: int, parity: int, chunk: int = 1, rotation: Rotation | None = None) -> Layout:
    return Layout(members, parity, chunk, rotation if parity else None)

"""Where an array keeps each sector, with Linux md's arithmetic.

A *stripe* is one sector number across the members. Its *positions* number the blocks as the code
sees them: the data, starting from the member after the last parity, and then the parities.
"""

from functools import cache
from typing import Literal

Rotation = Literal["left-symmetric", "left-asymmetric", "right-symmetric", "right-asymmetric"]


class Layout:
    """With no `rotation` the parities stay on the last members, as in RAID 1 and 4."""

    def __init__(self, members: int, parity: int, chunk: int, rotation: Rotation | None) -> None:
        self.members = members
        self.parity = parity
        self.data = members - parity
        self.chunk = chunk
        turns = [self._turn(number, rotation) for number in range(members)]
        self._orders = [order for order, _ in turns]
        self._positions = [positions for _, positions in turns]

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
        stripe, rotated = turn * self.chunk + sector % self.chunk, turn % self.members
        return stripe, self._positions[rotated][chunk % self.data], self._orders[rotated]

    def order(self, stripe: int) -> tuple[int, ...]:
        """The member at each position of a stripe."""
        return self._orders[stripe // self.chunk % self.members]

    def sector(self, stripe: int, position: int) -> int:
        """The sector at one data position of a stripe."""
        turn, offset = divmod(stripe, self.chunk)
        index = self._positions[turn % self.members].index(position)
        return (turn * self.data + index) * self.chunk + offset

    def sectors(self, stripe: int) -> list[int]:
        """The sector at each data position of a stripe."""
        turn, offset = divmod(stripe, self.chunk)
        sectors = [0] * self.data
        for index, position in enumerate(self._positions[turn % self.members]):
            sectors[position] = (turn * self.data + index) * self.chunk + offset
        return sectors


@cache
def layout(members: int, parity: int, chunk: int = 1, rotation: Rotation | None = None) -> Layout:
    return Layout(members, parity, chunk, rotation if parity else None)

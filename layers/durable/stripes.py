"""Reading and recovering one stripe of k data blocks and m parities. Mirrors are the case k = 1."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import combinations, islice

from storage_sim.coding.erasure import ErasureCode
from storage_sim.layers.device import Device, zeros
from storage_sim.layers.durable.journal import Journal
from storage_sim.layers.durable.layout import Layout
from storage_sim.layers.durable.member import Member
from storage_sim.layers.errors import BeyondRepair, DiskError
from storage_sim.layers.hooks import Block
from storage_sim.layers.log import Log

MOST_RECONSTRUCTIONS = 2000


def erasures(blocks: Sequence[Block]) -> list[int]:
    return [position for position, block in enumerate(blocks) if block is None]


class Stripes:
    goes_by_count = True
    """Whether it only matters how many blocks are missing, and not which."""

    def __init__(
        self,
        array: Device,
        members: list[Member],
        layout: Layout,
        code: ErasureCode,
        *,
        journal: Journal | None,
        on_skipped: Callable[[Member, int], None],
    ) -> None:
        self.members = members
        self.layout = layout
        self.array = array
        self.log = array.log
        self.counts = array.counts
        self.journal = journal
        self.on_skipped = on_skipped
        self.code = code
        self.data = layout.data
        self.needed = layout.data
        self.parities = range(layout.data, layout.members)
        self.zeros = zeros(members[0].device.sector_size)
        self.missing: list[Member] = []  # the members that are not whole
        self.disputed: set[int] = set()  # stripes that were found to disagree, and left so
        self._by_order: dict[int, list[Member]] = {}
        self._groups: dict[int, list[Member]] = {}
        self.interrupted: tuple[int, int] | None = None  # a stripe in mid-write; its first position

    def members_of(self, stripe: int) -> list[Member]:
        """By position."""
        number = self.layout.order_number(stripe)
        if number not in self._by_order:
            self._by_order[number] = [self.members[index] for index in self.layout.order(stripe)]
        return self._by_order[number]

    def group(self, number: int) -> list[Member]:
        """By position too, unless the parities rotate."""
        if number not in self._groups:
            self._groups[number] = [self.members[index] for index in self.layout.groups[number]]
        return self._groups[number]

    def tolerated(self, erased: Collection[int]) -> int:
        """How many more blocks could go, with those at these positions gone. Negative: too many."""
        return self.layout.members - self.needed - len(erased)

    def are_enough(self, present: Iterable[object]) -> bool:
        """Whether the blocks that are there, told by position, give all the others."""
        return self.tolerated([p for p, is_there in enumerate(present) if not is_there]) >= 0

    def determines(self, position: int, erased: Collection[int]) -> bool:
        """Whether one of the `erased` blocks can be worked out."""
        return self.tolerated(erased) >= 0

    def fewest_sources(self, position: int, erased: Collection[int]) -> list[int] | None:
        """The positions from which to work out a block, if the code has a choice to make."""
        return None

    def covering(self, positions: Collection[int]) -> Sequence[int]:
        """The parities that depend on any of these data blocks."""
        return self.parities

    def lost_from(self, marks: Sequence[int], rows: int) -> list[int]:
        """If each position has just the rows before its mark: from which row on each is lost."""
        lost = [rows] * len(marks)
        for row in sorted({*marks} - {rows}, reverse=True):
            erased = [position for position, mark in enumerate(marks) if mark <= row]
            for position in erased:
                if not self.determines(position, erased):
                    lost[position] = row
        return [min(lost)] * len(marks) if self.data == 1 else lost

    def decode(self, blocks: Sequence[Block]) -> list[bytes] | None:
        """The whole stripe, trusting every block that is there."""
        if None not in blocks:
            return [block for block in blocks if block is not None]
        return self.code.decode(blocks) if blocks.count(None) <= len(self.parities) else None

    def solve(self, blocks: Sequence[Block]) -> list[bytes] | None:
        """The whole stripe from what could be read of it."""
        return self.decode(blocks)

    def work_out(self, position: int, blocks: Sequence[Block]) -> Block:
        """One block of a stripe that cannot be solved whole."""
        return None

    def data_left(self, blocks: Sequence[Block]) -> list[Block]:
        """The data of a stripe that cannot be solved, as far as it can be had."""
        if self.data == 1:
            return [None]
        return [blocks[p] or self.work_out(p, blocks) for p in range(self.data)]

    def reconstructions(self, position: int, blocks: Sequence[Block]) -> Iterator[bytes]:
        """What each choice of the other blocks would make of one."""
        others = [p for p, block in enumerate(blocks) if p != position and block is not None]
        for chosen in islice(combinations(others, self.data), MOST_RECONSTRUCTIONS):
            known = [block if p in chosen else None for p, block in enumerate(blocks)]
            yield self.code.decode(known)[position]

    def agrees(self, whole: Sequence[bytes]) -> bool:
        return self.code.encode(whole[: self.data]) == whole[self.data :]

    def recover(self, stripe: int, position: int) -> bytes:
        """Work out a block that its own member could not give, and repair what was unreadable."""
        members = self.members_of(stripe)
        blocks: list[Block] = [None] * len(members)
        unreadable = [position]
        found = 0
        for other, member in enumerate(members):
            if other != position and found < self.needed:
                blocks[other] = member.read(stripe)
                if blocks[other] is None:
                    unreadable.append(other)
                else:
                    found += 1
        whole = self.solve(blocks)
        if whole is None:
            raise self.unrecoverable(stripe)
        self.counts["degraded_reads"] += 1
        self.repair(stripe, whole, unreadable)
        return whole[position]

    def repair(
        self, stripe: int, whole: Sequence[bytes] | Mapping[int, bytes], positions: Iterable[int]
    ) -> None:
        if stripe in self.disputed:  # `whole` is a guess, and writing it would end the evidence.
            return
        members = self.members_of(stripe)
        for position in positions:
            member = members[position]
            if member.accepts(stripe):
                self.counts["repaired"] += member.write(stripe, whole[position], force=True)
                self.log.masked(member.device, stripe, "recovered from the other members")

    def unrecoverable(self, stripe: int) -> DiskError:
        self.counts["unrecoverable"] += 1
        return BeyondRepair(f"too few members can give their part of stripe {stripe}")

    def report_mismatch(self, stripe: int, guilty: int | None, log: Log) -> None:
        log.counts["mismatches"] += 1
        if guilty is None:
            log.mismatch(self.array, self.layout.sectors(stripe)[0], "the members disagree")
        else:
            log.mismatch(self.members_of(stripe)[guilty].device, stripe, "this copy is wrong")

    def force(self, stripe: int) -> None:
        for member in self.group(self.layout.group_of(stripe)):
            if member.holds(stripe):
                try:
                    member.device.force(stripe)
                except DiskError:
                    member.distrust([stripe])
                    self.log.detected(member.device, stripe, "cannot write this copy")

    def puncture(self, stripe: int, blocks: Sequence[Block]) -> list[bytes]:
        """Declare the unknown data lost, and give the stripe with zeros in its place."""
        members = self.members_of(stripe)
        data = []
        for position, block in enumerate(self.data_left(blocks)):
            if block is None and not members[position].is_lost(stripe):
                members[position].lose(stripe)
                self.log.gave_up(members[position].device, stripe)
            data.append(block or self.zeros)
        return data + self.code.encode(data)

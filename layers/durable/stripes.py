"""Reading and recovering one stripe of k data blocks and m parities. Mirrors are the case k = 1."""

from collections.abc import Callable, Iterable, Sequence

from storage_sim.coding.erasure import erasure_code
from storage_sim.layers.device import Device, zeros
from storage_sim.layers.durable.journal import Journal
from storage_sim.layers.durable.layout import Layout
from storage_sim.layers.durable.member import Member
from storage_sim.layers.errors import BeyondRepair, DiskError
from storage_sim.layers.hooks import Block
from storage_sim.layers.log import Log


class Stripes:
    def __init__(
        self,
        array: Device,
        members: list[Member],
        layout: Layout,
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
        self.code = erasure_code(layout.data, layout.parity)
        self.data = layout.data
        self.needed = layout.data
        self.parities = range(layout.data, layout.members)
        self.zeros = zeros(members[0].device.sector_size)
        self.missing: list[Member] = []  # the members that are not whole
        self.disputed: set[int] = set()  # stripes that were found to disagree, and left so
        self._by_order: dict[tuple[int, ...], list[Member]] = {}
        self.interrupted: tuple[int, int] | None = None  # a stripe in mid-write; its first position

    def members_of(self, stripe: int) -> list[Member]:
        order = self.layout.order(stripe)
        if order not in self._by_order:
            self._by_order[order] = [self.members[index] for index in order]
        return self._by_order[order]

    def solve(self, blocks: Sequence[Block]) -> list[bytes] | None:
        """The whole stripe from what could be read of it."""
        return self.code.decode(blocks) if blocks.count(None) <= len(self.parities) else None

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

    def repair(self, stripe: int, whole: Sequence[bytes], positions: Iterable[int]) -> None:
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
        for member in self.members:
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
        for position in range(self.data):
            block = blocks[position] if self.data > 1 else None
            if block is None and not members[position].is_lost(stripe):
                members[position].lose(stripe)
                self.log.gave_up(members[position].device, stripe)
            data.append(block or self.zeros)
        return data + self.code.encode(data)

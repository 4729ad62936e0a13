"""Reading and writing one stripe of k data blocks and m parities. Mirrors are the case k = 1."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import combinations, islice

from storage_sim.coding.erasure import erasure_code
from storage_sim.coding.parity import XorBuffer
from storage_sim.layers.device import Block, Device
from storage_sim.layers.durable.journal import Journal
from storage_sim.layers.durable.layout import Layout
from storage_sim.layers.durable.member import Member
from storage_sim.layers.errors import DiskError
from storage_sim.layers.log import Log

_MOST_RECONSTRUCTIONS = 2000


class Stripes:
    def __init__(
        self,
        array: Device,
        members: list[Member],
        layout: Layout,
        *,
        journal: Journal | None,
        check_before_update: bool,
        on_skipped: Callable[[Member, int], None],
    ) -> None:
        self.members = members
        self.layout = layout
        self.array = array
        self.log = array.log
        self.counts = array.counts
        self.journal = journal
        self.check_before_update = check_before_update
        self.on_skipped = on_skipped
        self.code = erasure_code(layout.data, layout.parity)
        self.data = layout.data
        self.needed = layout.data
        self.parities = range(layout.data, layout.members)
        self.zeros = bytes(members[0].device.sector_size)
        self.missing: list[Member] = []  # the members that are not whole
        self._by_order: dict[tuple[int, ...], list[Member]] = {}
        self.interrupted: tuple[int, int] | None = None  # a stripe in mid-write; its first position

    def members_of(self, stripe: int) -> list[Member]:
        order = self.layout.order(stripe)
        if order not in self._by_order:
            self._by_order[order] = [self.members[index] for index in order]
        return self._by_order[order]

    @cached_property
    def _xor(self) -> Callable[..., bytes]:
        return XorBuffer(len(self.zeros)).xor

    def solve(self, blocks: Sequence[Block]) -> list[bytes] | None:
        """The whole stripe from what could be read of it."""
        return self.code.decode(blocks) if blocks.count(None) <= len(self.parities) else None

    def agrees(self, whole: Sequence[bytes]) -> bool:
        return self.code.encode(whole[: self.data]) == whole[self.data :]

    # Reading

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
        members = self.members_of(stripe)
        for position in positions:
            member = members[position]
            if member.accepts(stripe):
                self.counts["repaired"] += member.write(stripe, whole[position], force=True)
                self.log.masked(member.device, stripe, "recovered from the other members")

    def unrecoverable(self, stripe: int) -> DiskError:
        self.counts["unrecoverable"] += 1
        return DiskError(f"too few members can give their part of stripe {stripe}")

    # Writing

    def small_write(self, stripe: int, position: int, order: tuple[int, ...], data: bytes) -> None:
        """What `write` comes to for one sector of a whole array with a single parity.

        It is RAID 5's famous four accesses, spelt out because most writes take this path.
        """
        member, parity = self.members[order[position]], self.members[order[-1]]
        old_data, old_parity = member.read(stripe), parity.read(stripe)
        if old_data is None or old_parity is None:
            return self.write(stripe, {position: data}, {position: old_data, self.data: old_parity})
        self.counts["read_modify_writes"] += 1
        self.interrupted = stripe, position
        wrote_data = member.write(stripe, data)
        wrote_parity = parity.write(stripe, self._xor(old_parity, old_data, data))
        self.interrupted = None
        if not (wrote_data and wrote_parity):
            failed = [position] * (not wrote_data) + [self.data] * (not wrote_parity)
            self._judge_partial_write(stripe, self.members_of(stripe), {position: data}, failed)
        return None

    def write(
        self, stripe: int, new: dict[int, bytes], read: dict[int, Block] | None = None
    ) -> None:
        """Store new data, by position, with its parities. `read` has blocks that were read."""
        members = self.members_of(stripe)
        absent = [p for p, m in enumerate(members) if not m.accepts(stripe)] if self.missing else []
        if absent and self.parities and len(members) - len(absent) < self.needed:
            raise self.unrecoverable(stripe)
        if read is None:
            blocks = new | self._parities(stripe, members, new, absent)
        else:
            blocks = new | self._from_whole_stripe(stripe, members, new, read)
        failed = self.commit(stripe, members, blocks, absent)
        if failed or absent:
            self._judge_partial_write(stripe, members, new, failed)
        for position in new:
            if members[position].has_losses:
                self.force(stripe)
                members[position].regain(stripe)

    def _parities(
        self, stripe: int, members: list[Member], new: dict[int, bytes], absent: list[int]
    ) -> dict[int, bytes]:
        """The new parities, by whichever way needs fewer reads, and any data to be repaired."""
        if len(new) == self.data:
            self.counts["full_stripe_writes"] += 1
            return self._encoded([new[position] for position in range(self.data)])
        live = [p for p in self.parities if p not in absent]
        if not live:
            return {}
        if self.check_before_update:
            return self._from_whole_stripe(stripe, members, new, {})
        modify = [*new, *live]
        untouched = self.data - len(new)
        if not any(p in new for p in absent) and (
            len(modify) < untouched or any(p < self.data for p in absent)
        ):
            old = {p: members[p].read(stripe) for p in modify}
            parities = self._read_modify_write(old, new, live)
        else:
            old = {p: members[p].read(stripe) for p in range(self.data) if p not in new}
            parities = self._reconstruct_write(old, new)
        return parities or self._from_whole_stripe(stripe, members, new, old)

    def _read_modify_write(
        self, old: dict[int, Block], new: dict[int, bytes], live: list[int]
    ) -> dict[int, bytes] | None:
        """Fold the difference between old and new data into the old parities."""
        parities = {}
        for position in live:
            parity = old[position]
            for index, data in new.items():
                before = old[index]
                if parity is None or before is None:
                    return None
                parity = self.code.update_one(position - self.data, parity, index, before, data)
                parities[position] = parity
        self.counts["read_modify_writes"] += 1
        return parities

    def _reconstruct_write(
        self, old: dict[int, Block], new: dict[int, bytes]
    ) -> dict[int, bytes] | None:
        """Compute the parities afresh from the new data and the rest of the stripe."""
        data = [block for p in range(self.data) if (block := new.get(p) or old[p]) is not None]
        if len(data) < self.data:
            return None
        self.counts["reconstruct_writes"] += 1
        return self._encoded(data)

    def _from_whole_stripe(
        self, stripe: int, members: list[Member], new: dict[int, bytes], old: dict[int, Block]
    ) -> dict[int, bytes]:
        blocks = [old[p] if p in old else member.read(stripe) for p, member in enumerate(members)]
        whole = self.solve(blocks)
        if whole is None:
            whole = self._give_up_the_rest(stripe, members, blocks, new)
        elif self.check_before_update and not self.agrees(whole):
            whole = self._corrected(stripe, members, blocks, whole)
        else:
            for position, member in enumerate(members):
                if blocks[position] is None and member.accepts(stripe):
                    self.log.masked(member.device, stripe, "recovered from the other members")
        self.counts["reconstruct_writes"] += 1
        mended = {
            p: whole[p]
            for p in range(self.data)
            if p not in new and blocks[p] != whole[p] and members[p].accepts(stripe)
        }
        return mended | self._encoded([new.get(p, whole[p]) for p in range(self.data)])

    def _give_up_the_rest(
        self, stripe: int, members: list[Member], blocks: list[Block], new: dict[int, bytes]
    ) -> list[bytes]:
        unknown = [p for p in range(self.data) if blocks[p] is None and p not in new]
        if any(not members[p].up and members[p].may_return() for p in unknown):
            raise self.unrecoverable(stripe)  # Waiting may still save them.
        return self.puncture(stripe, blocks)

    def _corrected(
        self, stripe: int, members: list[Member], blocks: list[Block], whole: list[bytes]
    ) -> list[bytes]:
        guilty = None if None in blocks else self.code.find_corrupt(whole)
        self.report_mismatch(stripe, guilty, self.log)
        if guilty is None:
            raise DiskError(
                f"stripe {stripe} disagrees with its parity; only a full write may pass"
            )
        self.log.masked(members[guilty].device, stripe, "corrected before the update")
        return self.code.decode([None if p == guilty else b for p, b in enumerate(whole)])

    def report_mismatch(self, stripe: int, guilty: int | None, log: Log) -> None:
        log.counts["mismatches"] += 1
        if guilty is None:
            log.mismatch(self.array, self.layout.sectors(stripe)[0], "the members disagree")
        else:
            log.mismatch(self.members_of(stripe)[guilty].device, stripe, "this copy is wrong")

    def _encoded(self, data: list[bytes]) -> dict[int, bytes]:
        if len(self.parities) == 1 and self.data > 1:
            return {self.data: self._xor(*data)}
        return dict(zip(self.parities, self.code.encode(data), strict=True))

    def commit(
        self, stripe: int, members: list[Member], blocks: dict[int, bytes], absent: list[int]
    ) -> list[int]:
        """Write blocks one after another, and return the positions that failed.

        Between the first write and the last, the stripe disagrees with its parity: the write hole.
        """
        for position in absent:
            if position in blocks or position >= self.data:
                self.on_skipped(members[position], stripe)
                blocks.pop(position, None)
        journal = self.journal if blocks else None
        if journal:
            journal.record(stripe, blocks)
        self.interrupted = stripe, next(iter(blocks), 0)
        failed = [
            position
            for position, data in blocks.items()
            if not members[position].write(stripe, data, force=journal is not None)
        ]
        self.interrupted = None
        if journal:
            journal.retire()
        return failed

    def _judge_partial_write(
        self, stripe: int, members: list[Member], new: dict[int, bytes], failed: list[int]
    ) -> None:
        holding = [member.holds(stripe) for member in members]
        if sum(holding) < self.needed and (
            self.needed > self.data or not all(holding[p] for p in new)
        ):
            raise self.unrecoverable(stripe)
        self.counts["degraded_writes"] += 1
        for position in failed:
            if members[position].up:
                self.log.masked(members[position].device, stripe, "the other members hold the data")

    def replay_journal(self) -> None:
        if self.journal and (unfinished := self.journal.unfinished()):
            stripe, blocks = unfinished
            members = self.members_of(stripe)
            for position, data in blocks.items():
                if members[position].accepts(stripe):
                    members[position].write(stripe, data, force=True)
                else:
                    self.on_skipped(members[position], stripe)
            self.counts["journal_replays"] += 1
            first = self.layout.sectors(stripe)[0]
            self.log.mismatch(self.array, first, "the journal holds an unfinished update")
            self.log.masked(self.array, first, "replayed from the journal")
            self.journal.retire()
        if self.journal:
            self.interrupted = None

    def force(self, stripe: int) -> None:
        for member in self.members:
            if member.holds(stripe):
                try:
                    member.device.force(stripe)
                except DiskError:
                    member.distrust([stripe])
                    self.log.detected(member.device, stripe, "cannot write this copy")

    # Giving up

    def puncture(self, stripe: int, blocks: Sequence[Block]) -> list[bytes]:
        """Declare the unknown data lost, and give the stripe with zeros in its place."""
        members = self.members_of(stripe)
        data = []
        for position in range(self.data):
            block = blocks[position] if self.data > 1 else None
            if block is None and not members[position].is_lost(stripe):
                members[position].lose(stripe)
                self.log.note(members[position].device, stripe, "lost: it fails until rewritten")
            data.append(block or self.zeros)
        return data + self.code.encode(data)

    def versions(self, stripe: int, position: int) -> Iterator[bytes]:
        """What the member holds, and then what each choice of the others would make of it."""
        members = self.members_of(stripe)
        yield from members[position].versions(stripe)
        others = {
            other: block
            for other, member in enumerate(members)
            if other != position and (block := next(member.versions(stripe), None)) is not None
        }
        for chosen in islice(combinations(others, self.data), _MOST_RECONSTRUCTIONS):
            blocks = [others[p] if p in chosen else None for p in range(len(members))]
            yield self.code.decode(blocks)[position]

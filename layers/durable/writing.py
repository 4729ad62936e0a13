"""Writing to one stripe, so that its parities stay true."""

from collections.abc import Callable, Collection
from functools import cached_property

from storage_sim.coding.parity import XorBuffer
from storage_sim.layers.durable.member import Member
from storage_sim.layers.durable.stripes import Stripes
from storage_sim.layers.errors import BelowQuorum, DiskError
from storage_sim.layers.hooks import Block


class Writer:
    def __init__(self, stripes: Stripes, *, check_before_update: bool, quorum: int) -> None:
        self.quorum = quorum
        self.stripes = stripes
        self.check_before_update = check_before_update
        self.members, self.code = stripes.members, stripes.code
        self.data, self.parities = stripes.data, stripes.parities
        self.log, self.counts = stripes.log, stripes.counts

    @cached_property
    def _xor(self) -> Callable[..., bytes]:
        return XorBuffer(len(self.stripes.zeros)).xor

    def small_write(self, stripe: int, position: int, order: tuple[int, ...], data: bytes) -> None:
        """What `write` comes to for one sector of a whole array with a single parity.

        It is RAID 5's famous four accesses, spelt out because most writes take this path.
        """
        member, parity = self.members[order[position]], self.members[order[-1]]
        old_data, old_parity = member.read(stripe), parity.read(stripe)
        if old_data is None or old_parity is None:
            return self.write(stripe, {position: data}, {position: old_data, self.data: old_parity})
        self.counts["read_modify_writes"] += 1
        self.stripes.interrupted = stripe, position
        wrote_data = member.write(stripe, data)
        wrote_parity = parity.write(stripe, self._xor(old_parity, old_data, data))
        self.stripes.interrupted = None
        if not (wrote_data and wrote_parity):
            failed = [position] * (not wrote_data) + [self.data] * (not wrote_parity)
            self._note_absences(stripe, failed, attempted=2)
            failing = [member] * (not wrote_data) + [parity] * (not wrote_parity)
            self._pass_on_refusal(stripe, failing, attempted=2)
            self._judge_partial_write(
                stripe, self.stripes.members_of(stripe), {position: data}, failed
            )
        return None

    def write(
        self, stripe: int, new: dict[int, bytes], read: dict[int, Block] | None = None
    ) -> None:
        """Store new data, by position, with its parities. `read` has blocks that were read."""
        members = self.stripes.members_of(stripe)
        absent = (
            [p for p, m in enumerate(members) if not m.accepts(stripe)]
            if self.stripes.missing
            else []
        )
        if absent and self.parities and self.stripes.tolerated(absent) < 0:
            raise self._unreachable(stripe)
        if absent:
            self.need_quorum(stripe)
        if read is None:
            blocks = new | self._parities(stripe, members, new, absent)
        else:
            blocks = new | self._from_whole_stripe(stripe, members, new, read)
        if self.quorum:  # The reads may have found a member gone.
            self.need_quorum(stripe)
        self.stripes.disputed.discard(stripe)
        failed = self._commit(stripe, members, blocks, absent, new)
        if failed:
            self._pass_on_refusal(stripe, [members[p] for p in failed], attempted=len(blocks))
        if failed or absent:
            self._judge_partial_write(stripe, members, new, failed)
        for position in new:
            if members[position].has_losses:
                self.stripes.force(stripe)
                members[position].regain(stripe)

    def need_quorum(self, stripe: int, *, has_written: bool = False) -> None:
        if self.quorum and self.stripes.missing:
            accepting = sum(member.accepts(stripe) for member in self.stripes.members_of(stripe))
            if accepting < self.quorum:
                error = BelowQuorum(
                    f"only {accepting} members can take a write to stripe {stripe}, "
                    f"and its write quorum is {self.quorum}"
                )
                error.wrote_nothing = not has_written
                raise error

    def _unreachable(self, stripe: int) -> DiskError:
        """The error for a write that cannot begin."""
        error, stripes = self.stripes.unrecoverable(stripe), self.stripes
        # A plain array does not say so, since that would change how stored trials replay.
        error.wrote_nothing = bool(
            self.quorum or stripes.layout.is_pool or not stripes.goes_by_count
        )
        return error

    def _pass_on_refusal(self, stripe: int, failed: list[Member], *, attempted: int) -> None:
        """What arrays below have refused is as good as it was, unless a parity has moved on."""
        refusal = next((member.refusal for member in failed if member.refusal), None)
        if refusal is None:
            return
        unchanged = sum(bool(member.refusal or member.untouched) for member in failed) == attempted
        if unchanged or not self.parities:
            for member in failed:
                if member.untouched:
                    member.bad.discard(stripe)
            refusal.wrote_nothing &= unchanged
            raise refusal

    def _parities(
        self, stripe: int, members: list[Member], new: dict[int, bytes], absent: list[int]
    ) -> dict[int, bytes]:
        """The new parities, by whichever way needs fewer reads, and any data to be repaired."""
        if len(new) == self.data:
            self.counts["full_stripe_writes"] += 1
            return self._encoded([new[position] for position in range(self.data)])
        live = [p for p in self.stripes.covering(new) if p not in absent]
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
            if parities and len(live) < len(parities):
                parities = {p: parities[p] for p in live}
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
        whole = self.stripes.solve(blocks)
        if whole is None:
            whole = self._give_up_the_rest(stripe, members, blocks, new)
        elif self.check_before_update and not self.stripes.agrees(whole):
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
        group = self.stripes.layout.group_of(stripe)
        if any(not members[p].up and members[p].may_return(group) for p in unknown):
            raise self._unreachable(stripe)  # Waiting may still save them.
        return self.stripes.puncture(stripe, blocks)

    def _corrected(
        self, stripe: int, members: list[Member], blocks: list[Block], whole: list[bytes]
    ) -> list[bytes]:
        guilty = None if None in blocks else self.code.find_corrupt(whole)
        self.stripes.report_mismatch(stripe, guilty, self.log)
        if guilty is None:
            raise DiskError(
                f"stripe {stripe} disagrees with its parity; only a full write may pass"
            )
        self.log.masked(members[guilty].device, stripe, "corrected before the update")
        return self.code.decode([None if p == guilty else b for p, b in enumerate(whole)])

    def _encoded(self, data: list[bytes]) -> dict[int, bytes]:
        if len(self.parities) == 1 and self.data > 1:
            return {self.data: self._xor(*data)}
        return dict(zip(self.parities, self.code.encode(data), strict=True))

    def _commit(
        self,
        stripe: int,
        members: list[Member],
        blocks: dict[int, bytes],
        absent: list[int],
        new: Collection[int],
    ) -> list[int]:
        """Write blocks one after another, and return the positions that failed.

        Between the first write and the last, the stripe disagrees with its parity: the write hole.
        """
        for position in absent:
            if position in blocks or position in self.stripes.covering(new):
                self.stripes.on_skipped(members[position], stripe)
                blocks.pop(position, None)
        journal = self.stripes.journal if blocks else None
        if journal:
            journal.record(stripe, blocks)
        self.stripes.interrupted = stripe, next(iter(blocks), 0)
        failed = [
            position
            for position, data in blocks.items()
            if not members[position].write(stripe, data, force=journal is not None)
        ]
        self.stripes.interrupted = None
        if failed:
            self._note_absences(stripe, failed, attempted=len(blocks))
        if journal:
            journal.retire()
        return failed

    def _note_absences(self, stripe: int, failed: list[int], *, attempted: int) -> None:
        """Deal with members that turned out to be gone only when they were written to."""
        members = self.stripes.members_of(stripe)
        group = self.stripes.layout.group_of(stripe)
        gone = [members[position] for position in failed if not members[position].up]
        if len(gone) == attempted and all(member.untouched for member in gone):
            for member in gone:  # Nothing was written, so the stripe is as good as it was.
                member.bad.discard(stripe)
        elif self.stripes.are_enough(member.is_whole_in(group) for member in members):
            for member in gone:
                self.stripes.on_skipped(member, stripe)

    def _judge_partial_write(
        self, stripe: int, members: list[Member], new: dict[int, bytes], failed: list[int]
    ) -> None:
        holding = [member.holds(stripe) for member in members]
        if not self.stripes.are_enough(holding) and (
            self.stripes.needed > self.data or not all(holding[p] for p in new)
        ):
            raise self.stripes.unrecoverable(stripe)
        self.need_quorum(stripe, has_written=True)
        self.counts["degraded_writes"] += 1
        for position in failed:
            if members[position].up:
                self.log.masked(members[position].device, stripe, "the other members hold the data")

    def replay_journal(self) -> None:
        if self.stripes.journal and (unfinished := self.stripes.journal.unfinished()):
            stripe, blocks = unfinished
            members = self.stripes.members_of(stripe)
            for position, data in blocks.items():
                if members[position].accepts(stripe):
                    members[position].write(stripe, data, force=True)
                else:
                    self.stripes.on_skipped(members[position], stripe)
            self.counts["journal_replays"] += 1
            first = self.stripes.layout.sectors(stripe)[0]
            self.log.mismatch(self.stripes.array, first, "the journal holds an unfinished update")
            self.log.masked(self.stripes.array, first, "replayed from the journal")
            self.stripes.journal.retire()
        if self.stripes.journal:
            self.stripes.interrupted = None

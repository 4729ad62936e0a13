"""An array's work on whole rows: checking them, and rebuilding a member's part of them."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple

from storage_sim.layers.durable.member import Member
from storage_sim.layers.durable.stripes import Stripes
from storage_sim.layers.hooks import Block, Check, Work
from storage_sim.layers.walk import Hint

_READ = Work(reads=1)
_WRITE = Work(writes=1)


class Sources(NamedTuple):
    """What a rebuild reads."""

    members: list[Member]
    needed: int  # of their blocks, to work out one; 0 if they are too few
    are_few: bool = False  # just those that a local code needs


class Rows:
    """A row holds one stripe of an array of disks, and several of an array of arrays."""

    def __init__(self, stripes: Stripes, stripe_count: int, hint: Hint, payload: int) -> None:
        self.payload = payload  # the user's bytes in a block
        self.hint = hint
        self.stripes = stripes
        self.members = stripes.members
        self.layout = stripes.layout
        self.stripe_count = stripe_count

    def stripes_in(self, row: int) -> list[int]:
        return [s for s in self.members[0].device.row(row) if s < self.stripe_count]

    def sources(self, row: int, group: int, target: Member) -> Sources:
        """The members that a rebuild reads: the whole ones, and the half-built only if it must."""
        stripes, members = self.stripes, self.stripes.group(group)
        position = members.index(target)
        erased = [p for p, m in enumerate(members) if not m.is_whole_in(group)]
        if not stripes.determines(position, erased):
            erased = [p for p, m in enumerate(members) if not (m.up and row < m.mark_in(group))]
        if fewest := stripes.fewest_sources(position, erased):
            return Sources([members[p] for p in fewest], len(fewest), are_few=True)
        present = members[:]
        for p in reversed(erased):
            del present[p]
        return Sources(present, stripes.data * stripes.determines(position, erased))

    def read(
        self, row: int, sources: list[Member], check: Check | None = None, *, narrow: bool = False
    ) -> tuple[dict[int, list[Block]], bool]:
        """Each stripe of a row with its blocks, and whether the members found all in order.

        The other members are read where the sources do not suffice. A `narrow` read is content
        if they all answer.
        """
        columns = {member: member.read_row(row, check) for member in sources}
        found: dict[int, list[Block]] = {}
        for index, stripe in enumerate(self.members[0].device.row(row)):
            if stripe >= self.stripe_count:
                continue
            members = self.stripes.members_of(stripe)
            blocks = [columns[m][0][index] if m in columns else None for m in members]
            is_done = narrow and all(column[index] for column, _ in columns.values())
            if None in blocks and not is_done and (narrow or not self.stripes.are_enough(blocks)):
                for position, member in enumerate(members):
                    if member not in columns and member.up and member.is_rebuilt(stripe):
                        blocks[position] = member.read(stripe)
            found[stripe] = blocks
        return found, all(agreed for _, agreed in columns.values())

    def get(self, row: int, check: Check | None = None) -> tuple[list[Block], bool]:
        """The data in a row. With a `check`, what is unreadable or disagrees is also mended."""
        group = self.layout.group_of(row)
        are_whole = [member.is_whole_in(group) for member in self.stripes.group(group)]
        sources = list(compress(self.stripes.group(group), are_whole))
        if self.layout.is_pool and not self._can_be_checked(are_whole, check):
            for member in sources:
                member.read_row(row, check)
            return [None] * self.layout.data, False
        found, agreed = self.read(row, sources, check)
        data: list[Block] = []
        for stripe, blocks in found.items():
            members = self.stripes.members_of(stripe)
            whole = self._distrusting_solve(stripe, blocks, check)
            if whole is not None and check is not None:
                agreed &= self.stripes.agrees(whole) and blocks == whole
                whole = self._mend(stripe, members, blocks, whole, check)
            elif whole is not None:
                self._report_recovery(stripe, members, blocks, whole)
            elif check is not None:
                agreed = False
                if self.layout.data == 1 and len(set(blocks) - {None}) > 1:  # a tied vote
                    self.stripes.report_mismatch(stripe, None, check.log)
            known: Sequence[Block] = whole or self.stripes.data_left(blocks)
            data += [
                None if members[p].is_lost(stripe) else known[p] for p in range(self.layout.data)
            ]
        return data, agreed

    def _can_be_checked(self, are_whole: list[bool], check: Check | None) -> bool:
        """A pass over a pool goes on past the groups in which an array would not make one."""
        if check and check.mismatch == "trust_data" and self.layout.data > 1:
            return all(are_whole)
        return self.stripes.are_enough(are_whole)

    def _distrusting_solve(
        self, stripe: int, blocks: list[Block], check: Check | None
    ) -> list[bytes] | None:
        """At a restart, the parity of the stripe that was being written predates its new data.

        It can still give back the first block written, but would invent any other.
        """
        cut = self.stripes.interrupted
        if check and check.mismatch == "trust_data" and cut and cut[0] == stripe:
            unknown = {p for p in range(self.layout.data) if blocks[p] is None}
            if self.layout.data > 1 and unknown - {cut[1]}:
                data = blocks[: self.layout.data]
                return self.stripes.puncture(stripe, data + [None] * self.layout.parity)
            readable = [block for block in blocks if block is not None]
            if self.layout.data == 1 and readable and len(self._whole_in(stripe)) > 2:
                # Had the first copy been torn, all the others would outvote it.
                return self.stripes.solve(blocks) or [readable[0]] * len(blocks)
        return self.stripes.solve(blocks)

    def _whole_in(self, stripe: int) -> list[Member]:
        group = self.layout.group_of(stripe)
        return [member for member in self.stripes.group(group) if member.is_whole_in(group)]

    def _mend(
        self,
        stripe: int,
        members: list[Member],
        blocks: list[Block],
        whole: list[bytes],
        check: Check,
    ) -> list[bytes]:
        """Rewrite what is unreadable or wrong. It is masked only if nothing had to be guessed."""
        is_sure = True
        self.stripes.disputed.discard(stripe)
        if check.mismatch != "ignore" and not self.stripes.agrees(whole):
            may_search = check.mismatch != "trust_data" and None not in blocks
            guilty = self.stripes.code.find_corrupt(whole) if may_search else None
            if check.mismatch == "report":
                self.stripes.report_mismatch(stripe, guilty, check.log)
                self.stripes.disputed.add(stripe)
                return whole
            check.log.counts["mismatches"] += 1
            whole = self._without(guilty, whole)
            # In a write that was cut off, old and new data are both right.
            cut = self.stripes.interrupted
            is_sure = guilty is not None or (cut is not None and cut[0] == stripe)
        group = self.layout.group_of(stripe)
        for member, block, right in zip(members, blocks, whole, strict=True):
            if block != right and (member.is_whole_in(group) or (block is not None and member.up)):
                if block is not None:
                    check.log.mismatch(member.device, stripe, "this copy is taken to be wrong")
                member.mend(stripe, right)
                if not member.is_lost(stripe):
                    done = (
                        "rewritten" if member.holds(stripe) else "cannot be rewritten, and is read"
                    )
                    tell = check.log.masked if is_sure else check.log.note
                    tell(member.device, stripe, f"{done} from the other members")
        return whole

    def _without(self, guilty: int | None, whole: list[bytes]) -> list[bytes]:
        """A stripe that agrees again. If no block is known to be wrong, the data is trusted."""
        code = self.stripes.code
        if guilty is None:
            return whole[: code.data] + code.encode(whole[: code.data])
        return code.decode([None if p == guilty else block for p, block in enumerate(whole)])

    def _report_recovery(
        self, stripe: int, members: list[Member], blocks: list[Block], whole: list[bytes]
    ) -> None:
        group = self.layout.group_of(stripe)
        unreadable = [
            p
            for p, member in enumerate(members)
            if member.is_whole_in(group) and blocks[p] != whole[p]
        ]
        self.stripes.repair(stripe, whole, unreadable)

    def put(self, row: int, data: Sequence[bytes]) -> bool:
        """Write a whole row to every member that is up. False if too few took it."""
        k = self.layout.data
        stripes = self.stripes_in(row)
        found = {}
        for index, stripe in enumerate(stripes):
            blocks = list(data[index * k : (index + 1) * k])
            found[stripe] = blocks + self.stripes.code.encode(blocks)
        written = [m.up and self._write(row, m, found) for m in self.members]
        for stripe in stripes:
            for member in self.members:
                if not member.up:
                    member.missed.update(member.groups)
                if member.has_losses:
                    member.regain(stripe)
        return self.stripes.are_enough(written)

    def _write(
        self, row: int, member: Member, found: Mapping[int, Sequence[bytes] | Mapping[int, bytes]]
    ) -> bool:
        column = [
            found[s][self.stripes.members_of(s).index(member)] if s in found else self.stripes.zeros
            for s in member.device.row(row)
        ]
        return member.write_row(row, column)

    def rebuild(
        self, row: int, target: Member, read: dict[int, list[Block]], sources: Sources
    ) -> None:
        """Give `target` its part of a row that was just read from the others."""
        found: dict[int, list[bytes] | dict[int, bytes]] = {}
        for stripe, blocks in read.items():
            members = self.stripes.members_of(stripe)
            if sources.are_few and all(blocks[members.index(m)] for m in sources.members):
                position = members.index(target)
                if block := self.stripes.work_out(position, blocks):
                    found[stripe] = {position: block}
                    continue
            whole = self.stripes.solve(blocks)
            if whole is None:
                whole = self.stripes.puncture(stripe, blocks)
                self._write_stand_ins(stripe, members, blocks, whole, target)
            elif blocks.count(None) > 1 or self.layout.data == 1:
                self._report_recovery(stripe, members, blocks, whole)
            found[stripe] = whole
        if not self._write(row, target, found) and target.up:
            stripe = target.device.row(row)[0]
            self.stripes.log.masked(target.device, stripe, "the other members hold the data")

    def _write_stand_ins(
        self,
        stripe: int,
        members: list[Member],
        blocks: list[Block],
        whole: list[bytes],
        target: Member,
    ) -> None:
        for member, block, stand_in in zip(members, blocks, whole, strict=True):
            if member is target or block == stand_in:
                continue
            if member.up and member.is_rebuilt(stripe):
                member.write(stripe, stand_in, force=True)
            else:
                self.stripes.on_skipped(member, stripe)

    def quiet(self, readers: list[Member], writers: list[Member]) -> int:
        return min(
            [member.device.quiet_rows(_READ) for member in readers]
            + [member.device.quiet_rows(_WRITE) for member in writers],
            default=0,
        )

    def count(self, rows: int, readers: list[Member], writers: list[Member]) -> None:
        if readers and not readers[0].device.is_array and self.hint.no_fault_due():
            # Disks share their counts, and no fault is counting any disk's operations.
            readers[0].device.count_rows(rows * len(readers), _READ)
        else:
            for member in readers:
                member.device.count_rows(rows, _READ)
        for member in writers:
            member.device.count_rows(rows, _WRITE)

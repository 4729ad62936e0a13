"""The durable layer: RAID 0, 1, 4, 5 and 6, any k+m, or a locally repairable code.

Tolerates: in each stripe, as many unreadable members as it has parities or extra mirrors, be they
dead disks or bad sectors. With a journal, a power failure at any point; without one, a power
failure that cuts a one-sector write short while the array is whole and `resync` is on.
Detects: a stripe with more unreadable members. It fails until it is rewritten.
Lets through: wrong bytes that a member gives without an error, unless mirrors vote; and without a
journal, the write hole: a block worked out from a parity that a power failure left out of date.
"""

from collections.abc import Sequence

from storage_sim.coding.erasure import erasure_code
from storage_sim.coding.local import LocalCode
from storage_sim.layers.clock import Clock
from storage_sim.layers.device import Device, Health, Layer
from storage_sim.layers.durable.journal import Journal
from storage_sim.layers.durable.layout import Layout
from storage_sim.layers.durable.local import LocalStripes
from storage_sim.layers.durable.member import Member
from storage_sim.layers.durable.membership import Membership
from storage_sim.layers.durable.rows import Rows
from storage_sim.layers.durable.stripes import Stripes
from storage_sim.layers.durable.voting import Vote, VotingMirrors
from storage_sim.layers.durable.writing import Writer
from storage_sim.layers.errors import DiskError
from storage_sim.layers.hooks import Block, Check
from storage_sim.layers.log import Log
from storage_sim.layers.passes import Pass
from storage_sim.layers.walk import Hint

_TURN_SLOTS = 1021
"""Stripes share this many counters, so memory stays flat. A prime spreads any stride over them."""


class Durable(Device):
    is_array = True
    counted = (
        "reads",
        "writes",
        "detected",
        "masked",
        "degraded_reads",
        "degraded_writes",
        "repaired",
        "unrecoverable",
        "full_stripe_writes",
        "read_modify_writes",
        "reconstruct_writes",
        "replacements",
        "rebuilds",
        "rows_rebuilt",
        "repair_bytes_read",
        "repair_bytes_written",
        "resyncs",
        "rows_checked",
        "mismatches",
        "journal_replays",
    )

    def __init__(
        self,
        devices: Sequence[Device],
        layout: Layout,
        clock: Clock,
        hint: Hint,
        *,
        local_code: LocalCode | None = None,
        write_quorum: int | None = None,
        journal: Journal | None = None,
        resync: bool = True,
        vote: Vote | None = None,
        check_before_update: bool = False,
        generations: bool = True,
        rebuild_mark: bool = True,
        payload: int | None = None,
        log: Log | None = None,
    ) -> None:
        """`payload` is the user's part of a sector, in which repair traffic is counted."""
        super().__init__(devices, log)
        self.layout = layout
        self.hint = hint
        self.resync = resync
        self.votes = vote is not None
        stripe_count = layout.stripe_count(devices[0].sectors)
        self.has_pool = layout.is_pool or devices[0].has_pool
        self.write_quorum = write_quorum or 0
        self.sectors = stripe_count * layout.data
        # Striping has nothing to rebuild from, so the arrays under it look after themselves.
        watched = bool(layout.parity) or not devices[0].is_array
        rows = devices[0].rows if devices[0].is_array else stripe_count
        self.members = [
            Member(
                d,
                self.log,
                hint,
                self._gone,
                layout=layout,
                number=number,
                rows=rows,
                heeds_mark=rebuild_mark,
                watched=watched,
            )
            for number, d in enumerate(devices)
        ]
        self.stripes = (VotingMirrors if vote else LocalStripes if local_code else Stripes)(
            self,
            self.members,
            layout,
            local_code or erasure_code(layout.data, layout.parity),
            journal=journal,
            on_skipped=lambda member, stripe: self.membership.skipped(member, stripe),
        )
        if vote and isinstance(self.stripes, VotingMirrors):
            self.stripes.vote_by(vote)
        self._writer = Writer(
            self.stripes, check_before_update=check_before_update, quorum=self.write_quorum
        )
        self.row_work = Rows(self.stripes, stripe_count, hint, payload or self.sector_size)
        self.membership = Membership(self.row_work, clock, self.disks, generations=generations)
        # With three data disks or fewer, reading the others is no dearer than data and parity.
        is_guarded = journal is not None or check_before_update
        self._is_plain_parity = layout.parity == 1 and layout.data > 3 and not is_guarded
        self.turns = [0] * _TURN_SLOTS if layout.data == 1 and layout.parity else None

    def get(self, sector: int) -> bytes:
        self.counts["reads"] += 1
        stripe, position, order = self.layout.find(sector)
        member = self.members[order[position]]
        if member.has_losses and member.is_lost(stripe):
            raise self.stripes.unrecoverable(stripe)
        if self.votes:
            return self.stripes.recover(stripe, position)
        if self.turns is not None:
            position = self._next_mirror(self.turns, stripe)
            member = self.members[order[position]]
        return member.read(stripe) or self.stripes.recover(stripe, position)

    def _next_mirror(self, turns: list[int], stripe: int) -> int:
        """A sector's reads go to its copies in turn, so copies that differ will show."""
        turn = turns[stripe % _TURN_SLOTS]
        turns[stripe % _TURN_SLOTS] = (turn + 1) % self.layout.members
        return turn

    def put(self, sector: int, data: bytes) -> None:
        self.counts["writes"] += 1
        stripe, position, order = self.layout.find(sector)
        if self._is_plain_parity and not (
            self.stripes.missing or self.members[order[position]].has_losses
        ):
            self._writer.small_write(stripe, position, order, data)
        else:
            self._writer.write(stripe, {position: data})

    def put_many(self, sector: int, blocks: Sequence[bytes]) -> None:
        self.counts["writes"] += len(blocks)
        by_stripe: dict[int, dict[int, bytes]] = {}
        for number, data in enumerate(blocks, sector):
            stripe, position, _ = self.layout.find(number)
            by_stripe.setdefault(stripe, {})[position] = data
        for stripe in by_stripe if self.write_quorum else ():
            self._writer.need_quorum(stripe)
        for stripe, new in by_stripe.items():
            self._writer.write(stripe, new)

    def flush(self) -> None:
        """A member that cannot flush has lost writes that nobody can name, so it is taken out."""
        for member in self.members:
            if not member.up:
                continue
            try:
                member.device.flush()
            except DiskError:
                if member.device.health() is not Health.OK and self.membership.watches:
                    self._gone(member)
                    member.missed.update(self.membership.groups_without(member))
                elif self.membership.tolerated() >= 1:
                    self.log.detected(member.device, None, "cannot flush")
                    self.membership.take_out(member)
                    self.log.masked(member.device, None, "the array carries on without it")
                else:
                    raise

    def force(self, sector: int) -> None:
        stripe, position, _ = self.layout.find(sector)
        self.stripes.force(stripe)
        erased = [p for p, m in enumerate(self.stripes.members_of(stripe)) if not m.holds(stripe)]
        if position in erased and not self.stripes.determines(position, erased):
            raise self.stripes.unrecoverable(stripe)

    def _gone(self, member: Member) -> None:
        if member.up:
            self.membership.notice(member, member.device.health())

    def replace(self, member: Member, device: Device) -> None:
        self.parts[member.number] = device
        self.membership.replace(member, device)

    def halt(self) -> None:
        self.membership.pause()
        super().halt()

    def restart(self) -> None:
        for member in self.members:
            if member.state is not Health.DEAD:
                member.device.restart()
        self.membership.poll(self.members)
        self._writer.replay_journal()
        # A parity can be recomputed only from all its data. Any mirror can be copied.
        can_resync = self.layout.data == 1 or self.has_pool or not self.membership.missing
        if self.resync and self.layout.parity and can_resync:
            resync = Pass(self, Check(self.log, "trust_data"), self.hint)
            resync.begin()
            try:
                resync.run_to_end()
            finally:
                resync.cancel()
            self.counts["resyncs"] += 1
        self.stripes.interrupted = None
        self.membership.on_change()

    def health(self) -> Health:
        return self.membership.health()

    def wearing(self) -> bool:
        if self.members[0].device.is_array:
            return super().wearing()
        return any(
            member.revectored_lately or member.device.revectored() != member.revectored_before
            for member in self.members
        )

    def call_for_new_disks(self, limit: int, log: Log) -> None:
        if self.members[0].device.is_array:
            return super().call_for_new_disks(limit, log)
        has_spare = self.stripes.tolerated(()) > 0
        for member in self.members:
            lately = member.device.revectored() - member.revectored_before
            speeding_up = lately >= limit and lately > member.revectored_lately
            if speeding_up and member.up and has_spare and member not in self.membership.calls:
                self.membership.calls.append(member)
                log.counts["disks_called_for"] += 1
                log.note(member.device, None, f"used {lately} spares in a period: replace it")
                self.membership.on_change()
            member.revectored_before += lately
            member.revectored_lately = lately

    @property
    def rows(self) -> int:
        return self.members[0].rows

    def row(self, row: int) -> Sequence[int]:
        return [s for stripe in self.row_work.stripes_in(row) for s in self.layout.sectors(stripe)]

    def row_of(self, sector: int) -> int:
        return self.members[0].device.row_of(self.layout.find(sector)[0])

    def get_row(self, row: int) -> list[Block]:
        return self.row_work.get(row)[0]

    def check_row(self, row: int, check: Check) -> tuple[list[Block], bool]:
        return self.row_work.get(row, check)

    def put_row(self, row: int, blocks: Sequence[bytes]) -> None:
        if not self.row_work.put(row, blocks):
            raise DiskError(f"too few members took row {row}")


def array_in(device: Device) -> Durable | None:
    """The array that a device is, or stands on."""
    while isinstance(device, Layer):
        device = device.below
    return device if isinstance(device, Durable) else None

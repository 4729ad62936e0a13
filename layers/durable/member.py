"""One slot of an array, and what the array believes about the device in it.

These beliefs are the array's metadata, which survives a power failure.
"""

from collections.abc import Callable, Sequence

from storage_sim.layers.device import Device, Health
from storage_sim.layers.durable.layout import Layout
from storage_sim.layers.errors import BelowQuorum, DiskError, DiskGone
from storage_sim.layers.hooks import Block, Check
from storage_sim.layers.log import Log
from storage_sim.layers.walk import Hint


class Member:
    def __init__(
        self,
        device: Device,
        log: Log,
        hint: Hint,
        on_gone: Callable[["Member"], None],
        *,
        layout: Layout,
        number: int,
        rows: int,
        heeds_mark: bool,
        watched: bool,
    ) -> None:
        self.log = log
        self.hint = hint
        self.on_gone = on_gone
        self.heeds_mark = heeds_mark
        self.watched = watched
        self.rows = rows
        self.layout = layout
        self.number = number
        self.groups = layout.groups_of(number)
        # Data that could not be recovered. Zeros stand in for it, so that the rest of its stripe
        # has a valid parity, and these keep the zeros from ever being returned.
        self.lost: set[int] = set()
        self.lost_from: dict[int, int] = {}  # by group, a row
        self.rewritten: set[int] = set()
        self.has_losses = False
        self.install(device)
        self.mark = self.rows
        self.whole = True

    def install(self, device: Device) -> None:
        """Put in a device on which nothing can be trusted yet."""
        self.device = self.layout.seat(self.number, device)
        self.state = Health.OK
        self.up = True
        self.whole = False  # up, and rebuilt to the end
        self.mark = 0  # the rows before it are rebuilt
        self.kept: dict[int, int] = {}  # in a pool, the marks of groups that are further on
        self.bad: set[int] = set()  # stripes whose last write failed here
        self.missed: set[int] = set()  # the groups whose generation counts it is behind
        self.untouched = False  # whether the last write that failed left a good sector as it was
        self.refusal: DiskError | None = None  # that write's error, if an array below refused it
        self.revectored_before = device.revectored()
        self.revectored_lately = 0

    def accepts(self, stripe: int) -> bool:
        return self.whole or (self.up and (not self.heeds_mark or self.is_rebuilt(stripe)))

    def is_rebuilt(self, stripe: int) -> bool:
        return self.device.row_of(stripe) < self.mark_in(self.layout.group_of(stripe))

    def mark_in(self, group: int) -> int:
        return max(self.mark, self.kept.get(group, 0)) if self.kept else self.mark

    def is_whole_in(self, group: int) -> bool:
        return self.whole or (self.up and self.kept.get(group) == self.rows)

    def holds(self, stripe: int) -> bool:
        return self.accepts(stripe) and stripe not in self.bad

    def read(self, stripe: int) -> Block:
        if not (self.whole or self.accepts(stripe)) or stripe in self.bad:
            return None
        try:
            return self.device.get(stripe)
        except DiskError as error:
            self._failed(stripe, error, "read")
            return None

    def write(self, stripe: int, data: bytes, *, force: bool = False) -> bool:
        arrived = False
        try:
            self.device.put(stripe, data)
            arrived = True
            if force or stripe in self.bad:  # Trust it again only once it is on the medium.
                self.device.force(stripe)
                self.bad.discard(stripe)
        except DiskError as error:
            # Under striping, no parity needs to know which version an array has kept.
            keeps_either = isinstance(error, BelowQuorum) or self.device.has_pool
            refused = error.wrote_nothing or (keeps_either and not self.watched)
            self.refusal = error if refused and not arrived else None
            harmless = refused or isinstance(error, DiskGone)
            self.untouched = harmless and not arrived and stripe not in self.bad
            self.distrust([stripe])
            self._failed(stripe, error, "write")
            return False
        return True

    def mend(self, stripe: int, data: bytes) -> None:
        """Rewrite a sector and read it again. If it did not keep, ask for revectoring."""
        if self.write(stripe, data, force=True) and self.read(stripe) != data and self.up:
            try:
                self.device.revector(stripe, data)
            except DiskError:
                self.distrust([stripe])

    def distrust(self, stripes: Sequence[int]) -> None:
        self.bad.update(stripes)
        self.hint.suspect(self.device.row_of(stripes[0]), self.device.disks)

    def read_row(self, row: int, check: Check | None = None) -> tuple[list[Block], bool]:
        stripes = self.device.row(row)
        log = check.log if check else self.log
        try:
            blocks, agreed = (
                self.device.check_row(row, check) if check else (self.device.get_row(row), True)
            )
        except DiskGone:
            self.on_gone(self)
            return [None] * len(stripes), False
        if self.watched and (None in blocks or self.bad):
            for index, stripe in enumerate(stripes):
                if blocks[index] is None or stripe in self.bad:
                    blocks[index] = None
                    log.detected(self.device, stripe, "cannot read this copy")
        return blocks, agreed

    def write_row(self, row: int, blocks: Sequence[bytes]) -> bool:
        stripes = self.device.row(row)
        try:
            self.device.put_row(row, blocks)
        except DiskError as error:
            self.distrust(stripes)
            self._failed(stripes[0], error, "write")
            return False
        self.bad.difference_update(stripes)
        return True

    def _failed(self, stripe: int, error: DiskError, verb: str) -> None:
        if isinstance(error, DiskGone):
            self.on_gone(self)
        else:
            self.log.detected(self.device, stripe, f"cannot {verb} this copy")

    def is_lost(self, stripe: int) -> bool:
        if not self.has_losses:
            return False
        first_lost = self.lost_from.get(self.layout.group_of(stripe), self.rows)
        return stripe in self.lost or (
            self.device.row_of(stripe) >= first_lost and stripe not in self.rewritten
        )

    def lose(self, stripe: int) -> None:
        self.has_losses = True
        self.lost.add(stripe)

    def lose_from(self, row: int, group: int) -> None:
        self.has_losses = True
        self.lost_from[group] = min(self.lost_from.get(group, row), row)
        self.rewritten = {
            stripe
            for stripe in self.rewritten
            if self.device.row_of(stripe) < row or self.layout.group_of(stripe) != group
        }

    def regain(self, stripe: int) -> None:
        self.lost.discard(stripe)
        self.rewritten.add(stripe)

    def may_return(self, group: int) -> bool:
        """Whether it is up, or away with nothing missed."""
        return self.up or (self.state is Health.OFFLINE and group not in self.missed)

    def is_complete(self, group: int) -> bool:
        """Whether it has all its part of a group, even if it is away."""
        return self.may_return(group) and self.mark_in(group) == self.rows

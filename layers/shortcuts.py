"""The built-in layers with their answers to `hooks.Shortcuts`. These are what campaigns build.

Nothing here changes a result: it counts in bulk the work that could meet no fault. With
`exhaustive: true` walks and reads go the long way, and a test holds the two equal.
"""

import math
from collections.abc import Callable, Iterator, Sequence, Set
from functools import cache, lru_cache, partial
from itertools import accumulate

from storage_sim.layers import probes, scrub
from storage_sim.layers.device import Device, Health, WriteThrough
from storage_sim.layers.durable.layout import Layout
from storage_sim.layers.durable.member import Member
from storage_sim.layers.hooks import UNLIMITED, Block, Check, Route, Work
from storage_sim.layers.passes import Pass
from storage_sim.layers.walk import steps_within

_READ = Work(reads=1)


class OneToOne(WriteThrough):
    """Reads a clean sector with one read of the same sector below."""

    def peek(self, sectors: Sequence[int], avoid: Set[int]) -> list[bytes] | None:
        return self.below.peek(sectors, avoid)

    def count_reads(self, sectors: Sequence[int]) -> None:
        if "reads" in self.counted:
            self.counts["reads"] += len(sectors)
        self.below.count_reads(sectors)


class Raw(probes.Raw):
    def renew(self) -> bool:
        self.medium.clear()
        self.medium.base = {}
        self.state = Health.OK
        return True

    def quiet_rows(self, work: Work) -> int:
        return UNLIMITED if self.interposer is None else self.interposer.quiet_rows(work)

    def count_rows(self, rows: int, work: Work) -> None:
        self.counts["reads"] += rows * (work.reads + work.read_backs)
        self.counts["writes"] += rows * work.writes
        if self.interposer is not None:
            self.interposer.count_rows(rows, work)

    def peek(self, sectors: Sequence[int], avoid: Set[int]) -> list[bytes] | None:
        if self.quiet_rows(_READ) < len(sectors) or (avoid and not avoid.isdisjoint(sectors)):
            return None
        medium = self.medium
        return [medium[sector] for sector in sectors]

    def count_reads(self, sectors: Sequence[int]) -> None:
        self.count_rows(len(sectors), _READ)


class FailFast(probes.FailFast, OneToOne):
    def renew(self) -> bool:
        return self.below.renew()

    def quiet_rows(self, work: Work) -> int:
        return self.below.quiet_rows(_with_read_backs(work, self.verify_writes))

    def count_rows(self, rows: int, work: Work) -> None:
        self.counts["reads"] += rows * work.reads
        self.counts["writes"] += rows * work.writes
        self.below.count_rows(rows, _with_read_backs(work, self.verify_writes))


@cache
def _with_read_backs(work: Work, verify_writes: bool) -> Work:
    return Work(work.reads, work.writes, work.writes if verify_writes else 0)


class Careful(probes.Careful, OneToOne):
    def renew(self) -> bool:
        self.next_spare, self.moved = self.sectors, {}
        return self.below.renew()

    def quiet_rows(self, work: Work) -> int:
        return self.below.quiet_rows(work)

    def count_rows(self, rows: int, work: Work) -> None:
        self.counts["reads"] += rows * work.reads
        self.counts["writes"] += rows * work.writes
        self.below.count_rows(rows, work)


class Cache(probes.Cache):
    def quiet_rows(self, work: Work) -> int:
        if work.writes and self.held + 1 == self.capacity:
            return 0  # A write that passes through would push another sector out.
        return self.below.quiet_rows(work._replace(read_backs=0))

    def count_rows(self, rows: int, work: Work) -> None:
        self.counts["reads"] += rows * (work.reads + work.read_backs)
        self.counts["writes"] += rows * work.writes
        self.counts["written_back"] += rows * work.writes
        self.below.count_rows(rows, work._replace(read_backs=0))


class Durable(probes.Durable):
    checked: tuple[list[Block], bool] | None = None
    """The answer for a row that was checked ahead of the array above this one."""

    def check_row(self, row: int, check: Check) -> tuple[list[Block], bool]:
        return self.checked or self.row_work.get(row, check)

    def quiet_rows(self, work: Work) -> int:
        if work.route:
            return self._quiet_in_pools(work, work.route)
        return self.row_work.quiet(*self._workers(work))

    def count_rows(self, rows: int, work: Work) -> None:
        if work.route:
            self._count_in_pools(rows, work, work.route)
            return
        self.row_work.count(rows, *self._workers(work))
        for member in self.membership.missing if work.writes else ():
            if not member.up:
                member.missed.update(member.groups)

    def _quiet_in_pools(self, work: Work, route: Route) -> int:
        if not self.layout.is_pool:
            return min(member.device.quiet_rows(work) for member in self.members)
        steps, reads = UNLIMITED, Work(reads=work.reads)
        quiet = [(m.device.quiet_rows(reads), groups) for m, groups in self._read_by_a_pass()]
        for most, groups in sorted(quiet, key=lambda each: each[0] / len(each[1])):
            if most < steps:
                steps = steps_within(most, route, self._counter(groups), steps)
        return steps

    def _count_in_pools(self, rows: int, work: Work, route: Route) -> None:
        if not self.layout.is_pool:
            for member in self.members:
                member.device.count_rows(rows, work)
        elif self.hint.no_fault_due():  # Disks share their counts.
            reads = rows * self.layout.members
            for member in self.membership.missing:
                lacking = [group for group in member.groups if not member.is_whole_in(group)]
                reads -= route(rows, self._counter(lacking))
            self.members[0].device.count_rows(reads, _READ)
        else:
            for member, groups in self._read_by_a_pass():
                member.device.count_rows(route(rows, self._counter(groups)), _READ)

    def _read_by_a_pass(self) -> Iterator[tuple[Member, Sequence[int]]]:
        """Each disk of a pool, with the groups in which it is whole."""
        for member in self.members:
            groups = member.groups
            if not member.whole:
                groups = [group for group in groups if member.is_whole_in(group)]
            if groups:
                yield member, groups

    def _counter(self, groups: Sequence[int]) -> Callable[[int], int]:
        return partial(self.layout.stripes_before, groups=groups)

    def _workers(self, work: Work) -> tuple[list[Member], list[Member]]:
        readers = [member for member in self.members if member.whole] if work.reads else []
        return readers, [member for member in self.members if member.up] if work.writes else []

    def peek(self, sectors: Sequence[int], avoid: Set[int]) -> list[bytes] | None:
        if self.turns or self.has_pool or self.membership.missing:
            return None
        if any(member.has_losses for member in self.members):
            return None
        shares, order = _share_out(self.layout, sectors)
        blocks: list[bytes] = []
        for member, stripes in zip(self.members, shares, strict=True):
            if (column := member.device.peek(stripes, avoid)) is None:
                return None
            blocks += column
        return [blocks[index] for index in order]

    def count_reads(self, sectors: Sequence[int]) -> None:
        self.counts["reads"] += len(sectors)
        for member, stripes in zip(self.members, _share_out(self.layout, sectors)[0], strict=True):
            member.device.count_reads(stripes)


def _share_out(layout: Layout, sectors: Sequence[int]) -> tuple[list[list[int]], list[int]]:
    """The stripes that hold `sectors` on each member, and each sector's index among them all.

    The layout repeats, so the work for one long read serves for many.
    """
    height = layout.members * layout.chunk
    cycles = sectors[0] // (height * layout.data) if sectors else 0
    first_sector, first_stripe = cycles * height * layout.data, cycles * height
    shares, order = _shares(layout, tuple([sector - first_sector for sector in sectors]))
    return [[first_stripe + stripe for stripe in share] for share in shares], order


@lru_cache(maxsize=64)
def _shares(layout: Layout, sectors: tuple[int, ...]) -> tuple[list[list[int]], list[int]]:
    shares: list[list[int]] = [[] for _ in range(layout.members)]
    places = []
    for stripe, position, order in map(layout.find, sectors):
        share = shares[order[position]]
        places.append((order[position], len(share)))
        share.append(stripe)
    starts = [0, *accumulate(map(len, shares))]
    return shares, [starts[member] + index for member, index in places]


class Scrub(scrub.Scrub, OneToOne):
    stand_in: Device | None = None
    """Does for a pass what the device below would, at less cost."""

    def new_pass(self) -> Pass:
        walk = super().new_pass()
        walk.device = self.stand_in or walk.device
        return walk

    def on_schedule(self) -> None:
        if skipped := self._skip_quiet_passes():
            self.schedule(self.next_pass + skipped)
        else:
            super().on_schedule()

    def _skip_quiet_passes(self) -> int:
        """Count at once all the passes that can meet nothing before the next event."""
        if self.hint.exhaustive or self.hint.suspects or self.hint.walks:
            return 0
        horizon, passes = self.clock.horizon, 0
        if horizon > self.clock.now + self.pass_time:
            passes = math.floor((horizon - self.began) / self.every) - self.next_pass + 1
        while passes > 0 and self.start_of(self.next_pass + passes - 1) + self.pass_time >= horizon:
            passes -= 1
        # While disks wear, each look at their revectoring counts may change something.
        if passes < 1 or (self.revector_limit is not None and self.below.wearing()):
            return 0
        walk = self.new_pass()
        if not self.hint.no_fault_due():
            passes = min(passes, walk.quiet_rows() // walk.steps)
        walk.count_rows(passes * walk.steps)
        self.counts["passes"] += passes
        return passes


class EndToEnd(probes.EndToEnd, OneToOne):
    pass

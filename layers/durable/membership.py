"""Which members an array has, as they fail, return, are replaced and are rebuilt."""

from collections import Counter
from collections.abc import Callable, Iterable
from itertools import chain
from operator import attrgetter

from storage_sim.layers.clock import Clock
from storage_sim.layers.device import Device, Health
from storage_sim.layers.durable.member import Member
from storage_sim.layers.durable.rebuild import Rebuild
from storage_sim.layers.durable.rows import Rows

_is_up, _mark = attrgetter("up"), attrgetter("mark")


class Membership:
    """`on_change` tells the operator that it is time to look, and to call `resume`."""

    def __init__(self, rows: Rows, clock: Clock, disks: range, *, generations: bool) -> None:
        self.rows = rows
        self.stripes = rows.stripes
        self.members = rows.members
        self.log = rows.stripes.log
        self.clock = clock
        self.disks = disks
        self.generations = generations
        self.missing = rows.stripes.missing
        self._spare = rows.stripes.tolerated(())
        self._goes_by_count = rows.stripes.goes_by_count and not rows.layout.is_pool
        self._known_margins: dict[int, int] | None = None
        self._refill: Rebuild | None = None  # of one group, after a loss
        self.calls: list[Member] = []  # working members whose replacement is called for
        self.rebuilds: dict[Member, Rebuild] = {}
        self.on_change: Callable[[], None] = lambda: None
        self.watches = self.members[0].watched

    def tolerated(self) -> int:
        """How many more members could fail, in the weakest group. Negative if too few are left."""
        if self._goes_by_count:
            return self._spare - len(self.missing)
        return min(self._margins().values(), default=self._spare)

    def _margins(self) -> dict[int, int]:
        """What each group that lacks a member tolerates."""
        if self._known_margins is None:
            erased: dict[int, list[int]] = {}
            for member in self.missing:
                for group in member.groups:
                    if not member.is_whole_in(group):
                        position = self.rows.layout.groups[group].index(member.number)
                        erased.setdefault(group, []).append(position)
            self._known_margins = {g: self.stripes.tolerated(e) for g, e in erased.items()}
        return self._known_margins

    def groups_without(self, member: Member) -> list[int]:
        """Those of a missing member's groups that have enough others."""
        lacking = Counter(chain.from_iterable(other.groups for other in self.missing))
        return [g for g in member.groups if lacking[g] <= self._spare or self._is_enough(g)]

    def _is_enough(self, group: int) -> bool:
        return self.stripes.are_enough(m.is_whole_in(group) for m in self.stripes.group(group))

    def can_spare(self, member: Member) -> bool:
        if self._goes_by_count:
            return self.tolerated() >= 0
        return len(self.groups_without(member)) == len(member.groups)

    def health(self) -> Health:
        """That of the worst group."""
        if not self.watches:
            return max(member.device.health() for member in self.members)
        return Health.OK if self.tolerated() >= 0 else max(self._short_groups().values())

    def is_waiting(self, member: Member) -> bool:
        """Whether one of a member's groups is short of members that may come back."""
        short = self._short_groups()
        return bool(short) and any(short.get(g) is Health.OFFLINE for g in member.groups)

    def _short_groups(self) -> dict[int, Health]:
        if not self.watches:
            return {0: health} if (health := self.health()) else {}
        if self.tolerated() >= 0:
            return {}
        short = (group for group, margin in self._margins().items() if margin < 0)
        return {g: Health.OFFLINE if self._waiting_helps(g) else Health.DEAD for g in short}

    def _waiting_helps(self, group: int) -> bool:
        return self.stripes.are_enough(m.is_complete(group) for m in self.stripes.group(group))

    def poll(self, members: Iterable[Member]) -> None:
        """Ask members how they are: the heartbeat."""
        for member in members if self.watches else ():
            state = member.state
            if state is not Health.DEAD and (health := member.device.health()) is not state:
                self.notice(member, health)

    def notice(self, member: Member, health: Health) -> None:
        if health is Health.OK and not member.up:
            self._welcome_back(member)
        elif health is not Health.OK:
            word = "has failed" if health is Health.DEAD else "is offline"
            self.log.detected(member.device, None, word)
            self.take_out(member, health)
            if self.can_spare(member):
                self.log.masked(member.device, None, "the array carries on without it")

    def take_out(self, member: Member, state: Health = Health.DEAD) -> None:
        if member.whole:
            self.missing.append(member)
        member.state, member.up, member.whole = state, False, False
        self._known_margins = None
        self.pause()
        if state is Health.DEAD:
            member.mark, member.kept = 0, {}
            if member.device.is_array:
                member.device.halt()
            self.rebuilds.pop(member, None)
        self.on_change()

    def _welcome_back(self, member: Member) -> None:
        member.state, member.up = Health.OK, True
        self._known_margins = None
        if member.missed and self.generations:
            self.log.note(member.device, None, "is back with an old generation count")
            member.kept = {g: member.mark_in(g) for g in member.groups if g not in member.missed}
            member.mark = 0
            self.rebuilds.pop(member, None)
        else:
            self.log.note(member.device, None, "is back, and is trusted again")
            if member.mark == member.rows and member not in self.rebuilds:
                self._make_whole(member)
        member.missed.clear()
        self.pause()
        self.on_change()

    def skipped(self, member: Member, stripe: int) -> None:
        """A write went ahead without this member."""
        if not member.up:
            group = self.rows.layout.group_of(stripe)
            if member.may_return(group) and self.generations:
                self.on_change()  # Until now, all that it holds could still have been used.
            member.missed.add(group)
        elif (rebuild := self.rebuilds.get(member)) and rebuild.running:
            rebuild.include(member.device.row_of(stripe))

    def replace(self, member: Member, device: Device) -> None:
        if member.state is not Health.DEAD:
            self.take_out(member)
        if member in self.calls:
            self.calls.remove(member)
        member.install(device)
        self.on_change()
        self.log.counts["replacements"] += 1
        self.log.note(device, None, "is replaced")

    def pause(self) -> None:
        for rebuild in self.rebuilds.values():
            rebuild.pause(self.clock.now)
        if self._refill:
            self._refill.cancel()

    def resume(self, rebuild_time: Callable[[], float]) -> None:
        """Start or continue every rebuild that can go on."""
        for member in sorted(filter(_is_up, self.missing), key=_mark, reverse=True):
            if member not in self.rebuilds:
                self.rebuilds[member] = self._new_rebuild(member, rebuild_time())
            rebuild, short = self.rebuilds[member], self._short_groups()
            if rebuild.running or (short and self.is_waiting(member)):
                continue
            lacking = [g for g in member.groups if not member.is_whole_in(g)] if short else []
            lost = [group for group in lacking if group in short]
            if 0 < len(lost) < len(lacking):
                return self._start_afresh(member, lost)
            for group in lost:
                self._write_off(member, group)
            rebuild.resume(self.clock.now)
            if lost or not rebuild.duration:
                rebuild.run_to_end()
                return None  # That is a change, after which the operator will call again.
        return None

    def _new_rebuild(self, member: Member, duration: float) -> Rebuild:
        self.log.note(member.device, None, "its rebuild begins")
        now, done = self.clock.now, self._rebuilt
        return Rebuild(self.rows, member, self.disks, now=now, duration=duration, done=done)

    def _start_afresh(self, target: Member, lost: list[int]) -> None:
        """Write off some of a member's groups. Its rebuild of the others takes the usual time."""
        now, done = self.clock.now, self._refilled
        for group in lost:
            self._write_off(target, group)
            self._refill = refill = Rebuild(
                self.rows, target, self.disks, now=now, duration=0.0, done=done, only=group
            )
            refill.resume(now)
            refill.run_to_end()
            if self._refill:  # It was interrupted.
                break
        self.on_change()

    def _refilled(self, member: Member) -> None:
        self._refill = self._known_margins = None

    def _write_off(self, target: Member, group: int) -> None:
        """Too few members are left to rebuild from: record what is lost, and start afresh.

        Nothing would be gained by taking time over this, so the rebuild that follows is instant.
        """
        members, done = self.stripes.group(group), target.mark_in(group)
        marks = [max(member.mark_in(group) * member.up, done) for member in members]
        lost_from = self.stripes.lost_from(marks, target.rows)
        for member, row in zip(members, lost_from, strict=True):
            if member.state is Health.OFFLINE:
                member.missed.add(group)
            if row < member.rows:
                member.lose_from(row, group)
        what = f"from sector {min(lost_from)} on"
        if self.rows.layout.is_pool:
            what = f"in group {group}"
        self.log.note(target.device, None, f"cannot be rebuilt {what}")

    def _make_whole(self, member: Member) -> None:
        member.whole, member.kept = True, {}
        self._known_margins = None
        self.missing.remove(member)

    def _rebuilt(self, member: Member) -> None:
        del self.rebuilds[member]
        self._make_whole(member)
        self.log.counts["rebuilds"] += 1
        self.log.note(member.device, None, "is rebuilt")
        self.on_change()

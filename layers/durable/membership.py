"""Which members an array has, as they fail, return, are replaced and are rebuilt."""

from collections.abc import Callable, Iterable
from operator import attrgetter

from storage_sim.layers.clock import Clock
from storage_sim.layers.device import Device, Health
from storage_sim.layers.durable.member import Member
from storage_sim.layers.durable.rebuild import Rebuild
from storage_sim.layers.durable.rows import Rows
from storage_sim.layers.walk import Hint

_is_up, _mark = attrgetter("up"), attrgetter("mark")


class Membership:
    """`on_change` tells the operator that it is time to look, and to call `resume`."""

    def __init__(
        self, rows: Rows, clock: Clock, hint: Hint, disks: range, *, generations: bool
    ) -> None:
        self.rows = rows
        self.members = rows.members
        self.log = rows.stripes.log
        self.clock = clock
        self.hint = hint
        self.disks = disks
        self.generations = generations
        self.missing = rows.stripes.missing
        self._spare = len(self.members) - rows.stripes.needed
        self.calls: list[Member] = []  # working members whose replacement is called for
        self.rebuilds: dict[Member, Rebuild] = {}
        self.on_change: Callable[[], None] = lambda: None
        self.watches = self.members[0].watched

    def tolerated(self) -> int:
        """How many more members could fail. Negative when too few are left."""
        return self._spare - len(self.missing)

    def health(self) -> Health:
        if not self.watches:
            return max(member.device.health() for member in self.members)
        if len(self.missing) <= self._spare:
            return Health.OK
        return Health.OFFLINE if self._waiting_helps() else Health.DEAD

    def _waiting_helps(self) -> bool:
        complete = sum(m.may_return() and m.mark == m.rows for m in self.members)
        return complete >= self.rows.stripes.needed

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
            if self.tolerated() >= 0:
                self.log.masked(member.device, None, "the array carries on without it")

    def take_out(self, member: Member, state: Health = Health.DEAD) -> None:
        if member.whole:
            self.missing.append(member)
        member.state, member.up, member.whole = state, False, False
        self.pause()
        if state is Health.DEAD:
            member.mark = 0
            if member.device.is_array:
                member.device.halt()
            self.rebuilds.pop(member, None)
        self.on_change()

    def _welcome_back(self, member: Member) -> None:
        member.state, member.up = Health.OK, True
        if member.missed_writes and self.generations:
            self.log.note(member.device, None, "is back with an old generation count")
            member.mark = 0
            self.rebuilds.pop(member, None)
        else:
            self.log.note(member.device, None, "is back, and is trusted again")
            if member.mark == member.rows and member not in self.rebuilds:
                self._make_whole(member)
        member.missed_writes = False
        self.pause()
        self.on_change()

    def skipped(self, member: Member, stripe: int) -> None:
        """A write went ahead without this member."""
        if not member.up:
            if member.may_return() and self.generations:
                self.on_change()  # Until now, all that it holds could still have been used.
            member.missed_writes = True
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

    def resume(self, rebuild_time: Callable[[], float]) -> None:
        """Start or continue every rebuild that can go on."""
        for member in sorted(filter(_is_up, self.missing), key=_mark, reverse=True):
            if member not in self.rebuilds:
                self.rebuilds[member] = self._new_rebuild(member, rebuild_time())
            rebuild, health = self.rebuilds[member], self.health()
            if rebuild.running or health is Health.OFFLINE:
                continue
            if health is Health.DEAD:
                self._write_off(member)
            rebuild.resume(self.clock.now)
            if health is Health.DEAD or not rebuild.duration:
                rebuild.run_to_end()
                return  # That is a change, after which the operator will call again.

    def _new_rebuild(self, member: Member, duration: float) -> Rebuild:
        self.log.note(member.device, None, "its rebuild begins")
        now, done = self.clock.now, self._rebuilt
        return Rebuild(
            self.rows, member, self.hint, self.disks, now=now, duration=duration, done=done
        )

    def _write_off(self, target: Member) -> None:
        """Too few members are left to rebuild from: record what is lost, and start afresh.

        Nothing would be gained by taking time over this, so the rebuild that follows is instant.
        """
        for member in self.members:
            if member.state is Health.OFFLINE:
                member.missed_writes = True
        marks = [m.mark if m.up else 0 for m in self.members if m is not target]
        needed = self.rows.stripes.needed
        enough_below = sorted(marks, reverse=True)[needed - 1] if len(marks) >= needed else 0
        first_lost = max(target.mark, enough_below)
        for member in self.members:
            kept = member.mark if member.up and self.rows.layout.data > 1 else 0
            if max(first_lost, kept) < member.rows:
                member.lose_from(max(first_lost, kept))
        self.log.note(target.device, None, f"cannot be rebuilt from sector {first_lost} on")

    def _make_whole(self, member: Member) -> None:
        member.whole = True
        self.missing.remove(member)

    def _rebuilt(self, member: Member) -> None:
        del self.rebuilds[member]
        self._make_whole(member)
        self.log.counts["rebuilds"] += 1
        self.log.note(member.device, None, "is rebuilt")
        self.on_change()

"""Which members an array has, as they fail, return, are replaced and are rebuilt."""

from collections.abc import Callable

from storage_sim.layers.clock import Clock
from storage_sim.layers.device import Device, Health
from storage_sim.layers.durable.member import Member
from storage_sim.layers.durable.rebuild import Rebuild
from storage_sim.layers.durable.rows import Rows
from storage_sim.layers.walk import Hint


class Roster:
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
        self.rebuilds: dict[Member, Rebuild] = {}
        self.on_change: Callable[[], None] = lambda: None
        self.watches = self.members[0].watched

    def tolerated(self) -> int:
        """How many more members could fail. Negative when too few are left."""
        return sum(member.whole for member in self.members) - self.rows.stripes.needed

    def health(self) -> Health:
        if not self.watches:
            return max(member.device.health() for member in self.members)
        if self.tolerated() >= 0:
            return Health.OK
        return Health.OFFLINE if self._waiting_helps() else Health.DEAD

    def _waiting_helps(self) -> bool:
        complete = sum(m.may_return() and m.mark == m.rows for m in self.members)
        return complete >= self.rows.stripes.needed

    def poll(self) -> None:
        """Ask each member how it is: the heartbeat."""
        if not self.watches:
            return
        for member in self.members:
            if member.state is not Health.DEAD and member.device.health() is not member.state:
                self.notice(member)

    def notice(self, member: Member) -> None:
        health = member.device.health()
        if health is Health.OK and not member.up:
            self._welcome_back(member)
        elif health is not Health.OK:
            word = "has failed" if health is Health.DEAD else "is offline"
            self.log.detected(member.device, None, word)
            self.take_out(member, health)
            if self.tolerated() >= 0:
                self.log.masked(member.device, None, "the array carries on without it")

    def take_out(self, member: Member, state: Health = Health.DEAD) -> None:
        member.state, member.up, member.whole = state, False, False
        self.pause()
        if state is Health.DEAD:
            member.mark = 0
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
            member.whole = member.mark == member.rows and member not in self.rebuilds
        member.missed_writes = False
        self.pause()
        self.on_change()

    def skipped(self, member: Member, stripe: int) -> None:
        """A write went ahead without this member."""
        if not member.up:
            member.missed_writes = True
        elif (rebuild := self.rebuilds.get(member)) and rebuild.running:
            rebuild.include(member.device.row_of(stripe))

    def replace(self, member: Member, device: Device) -> None:
        self.take_out(member)
        member.install(device)
        self.log.counts["replacements"] += 1
        self.log.note(device, None, "is replaced")

    def pause(self) -> None:
        for rebuild in self.rebuilds.values():
            rebuild.pause(self.clock.now)

    def resume(self, rebuild_time: Callable[[], float]) -> None:
        """Start or continue every rebuild that can go on."""
        waiting = [m for m in self.members if m.up and not m.whole]
        for member in sorted(waiting, key=lambda member: -member.mark):
            if member.up and member not in self.rebuilds:
                self.rebuilds[member] = self._new_rebuild(member, rebuild_time())
            rebuild = self.rebuilds.get(member)
            health = self.health()
            if rebuild is None or rebuild.running or health is Health.OFFLINE:
                continue
            if health is Health.DEAD:
                self._write_off(member)
            rebuild.resume(self.clock.now)
            if health is Health.DEAD or not rebuild.duration:
                rebuild.run_to_end()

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

    def _rebuilt(self, member: Member) -> None:
        del self.rebuilds[member]
        member.whole = True
        self.log.counts["rebuilds"] += 1
        self.log.note(member.device, None, "is rebuilt")
        self.on_change()

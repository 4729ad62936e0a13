"""The operators: they notice failed members, fetch spares, swap disks and start rebuilds."""

import math
from dataclasses import dataclass, field
from functools import cached_property, partial
from random import Random
from typing import TYPE_CHECKING

from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.emulator.ledger import Injection
from storage_sim.faults.countdown import Countdowns
from storage_sim.layers.clock import Timer
from storage_sim.layers.device import Health
from storage_sim.layers.durable.array import Durable
from storage_sim.layers.durable.member import Member

if TYPE_CHECKING:
    from storage_sim.emulator.machine import Machine


@dataclass
class Outage:
    """The time for which a member is not whole."""

    began: float
    is_repair: bool


@dataclass(eq=False)
class Post:
    """One array in the crew's care."""

    array: Durable
    level: int
    name: str
    settings: DurableSettings
    spares: float
    orders: dict[Member, Timer | None] = field(default_factory=dict)  # None: awaits a spare
    outages: dict[Member, Outage] = field(default_factory=dict)
    worn_out: list[Member] = field(default_factory=list)
    retired: bool = False


class Crew:
    def __init__(self, machine: "Machine") -> None:
        self.machine = machine
        self.clock = machine.clock
        self.posts: list[Post] = []  # inner arrays before the array that holds them
        self.blunders = Countdowns()
        self.changed = False
        self._to_poll: dict[Post, list[Member]] = {}
        self._age_limits: dict[Member, Timer] = {}

    @cached_property
    def rng(self) -> Random:
        return self.machine.stream("crew")

    def adopt(self, array: Durable, level: int) -> None:
        settings = self.machine.settings.levels[level].settings
        assert isinstance(settings, DurableSettings)
        spares = math.inf if settings.spares is None else settings.spares
        post = Post(array, level, self.machine.settings.levels[level].name, settings, spares)
        self.posts.append(post)
        self.posts.sort(key=lambda post: post.level)
        array.roster.on_change = self._alert
        if settings.replace_at_age is not None:
            for member in array.members:
                self._watch_age(post, member)

    def _alert(self) -> None:
        self.changed = self.machine.ledger.busy = True

    def disk_changed(self, disk: int) -> None:
        """The array finds out at once, or else at its next heartbeat or access."""
        self._alert()
        for post in self.posts:
            if disk in post.array.disks and not post.array.parts[0].is_array:
                poll = partial(self._poll, post, post.array.members[disk - post.array.disks.start])
                if period := post.settings.heartbeat:
                    self.clock.at((self.clock.now // period + 1) * period, poll)
                else:
                    poll()

    def _poll(self, post: Post, member: Member) -> None:
        self._to_poll.setdefault(post, []).append(member)
        self._alert()

    def disk_returned(self, disk: int) -> None:
        bay = self.machine.bays[disk]
        if not all(p.settings.generations for p in self.posts if disk in p.array.disks):
            self.machine.distrust_written_rows(bay.outages[-1])
        self.disk_changed(disk)
        self._close_outages(range(disk, disk + 1))

    def notice(self) -> None:
        """Bring the books up to date. It touches no data, so it is safe between two rows."""
        for post in list(self.posts):
            roster = post.array.roster
            if post.array.parts[0].is_array:
                roster.poll(roster.members)
            elif post in self._to_poll:
                roster.poll(self._to_poll.pop(post))
            for member in [m for m in post.outages if m.whole]:
                self._is_whole(post, member)
            for member in list(roster.missing):
                if member not in post.outages:
                    self._is_missing(post, member)
        self.changed = False

    def _is_missing(self, post: Post, member: Member) -> None:
        down = len(post.outages)
        hits = self.machine.outages(member.device.disks)
        began = hits[-1].injected_at if hits and not member.device.is_array else self.clock.now
        post.outages[member] = Outage(began, is_repair=member.state is Health.DEAD)
        if member.state is Health.DEAD:
            self._retire_within(member.device.disks, post.level)
        if not member.up and post.array.roster.tolerated() >= 0:
            self._reconfigure(post, down)

    def _reconfigure(self, post: Post, down: int) -> None:
        coverage = post.settings.coverage_with(down)
        works = coverage == 1 or self.rng.random() < coverage
        self.machine.tally.add(f"reconfigurations.{post.name}.{down}.attempts")
        self.machine.tally.add(f"reconfigurations.{post.name}.{down}.successes", works)
        if not works:
            post.array.log.note(
                post.array, None, "the reconfiguration fails, and the array with it"
            )
            for member in post.array.members:
                post.array.roster.take_out(member)
                post.outages.setdefault(member, Outage(self.clock.now, is_repair=False))
                self._retire_within(member.device.disks, post.level)

    def _is_whole(self, post: Post, member: Member) -> None:
        self._end_outage(post, member, completed=True)
        self._close_outages(member.device.disks)

    def _close_outages(self, disks: range) -> None:
        for disk in disks:
            bay = self.machine.bays[disk]
            if bay.outages and bay.raw.state is Health.OK and not self._is_missed(disk):
                for hit in bay.outages:
                    self.machine.ledger.overwritten(hit)
                bay.outages = []

    def _is_missed(self, disk: int) -> bool:
        return any(disk in member.device.disks for post in self.posts for member in post.outages)

    def _end_outage(self, post: Post, member: Member, *, completed: bool) -> None:
        outage = post.outages.pop(member)
        if outage.is_repair:
            key = f"repairs.{post.name}.{'completed' if completed else 'cut_off'}"
            self.machine.tally.observe(key, self.clock.now - outage.began)

    def _retire_within(self, disks: range, level: int) -> None:
        for post in self.posts[:] if self.posts and self.posts[0].level < level else ():
            if post.level < level and post.array.disks.start in disks:
                post.retired = True
                self.posts.remove(post)
                for member in list(post.outages):
                    self._end_outage(post, member, completed=False)

    def retire_all(self) -> None:
        self._retire_within(self.machine.stack.top.disks, len(self.machine.settings.levels))

    def act(self) -> None:
        """Order replacements, and set rebuilds going."""
        for post in list(self.posts):
            for member in post.array.members:
                if not member.up or member.called_for or member in post.orders:
                    self._keep_order(post, member)
            if post.worn_out:
                self._replace_worn(post)
            if post.array.roster.missing and self.machine.power.on and not self.changed:
                post.array.roster.resume(partial(self._rebuild_time, post))
            if self.changed:  # It has to be noticed first, and then the crew is called again.
                return

    def _keep_order(self, post: Post, member: Member) -> None:
        wanted = not member.up or (member.called_for and member not in post.worn_out)
        if wanted and member not in post.orders and post.settings.replace_after != "never":
            delay = post.settings.replace_after.draw(self.rng)
            post.orders[member] = self.clock.after(delay, partial(self._arrive, post, member))
        elif not wanted and member in post.orders:
            self._cancel_order(post, member)
        elif wanted and post.orders.get(member, True) is None and post.spares:
            self._arrive(post, member)

    def _cancel_order(self, post: Post, member: Member) -> None:
        if timer := post.orders.pop(member, None):
            timer.cancel()

    def _rebuild_time(self, post: Post) -> float:
        return post.settings.rebuild_duration(self.machine.settings.disk).draw(self.rng)

    def _arrive(self, post: Post, member: Member) -> None:
        if post.retired:
            return
        post.orders[member] = None
        if member.up:
            post.worn_out.append(member)
            self._alert()
        elif member.state is Health.OFFLINE and post.array.health() is Health.OFFLINE:
            return  # Its data may be all there is, so wait for it.
        elif not post.spares:
            self.machine.tally.add(f"repairs.{post.name}.without_spare")
            post.array.log.note(member.device, None, "there is no spare to replace it with")
        elif not any([self._blunder(post, hit) for hit in self.blunders.tick()]):  # noqa: C419
            self.replace(post, member)
        else:
            del post.orders[member]

    def _replace_worn(self, post: Post) -> None:
        """Take out a working disk only while the array has all its others."""
        if post.spares and not post.array.roster.missing:
            self.replace(post, post.worn_out[0])

    def replace(self, post: Post, member: Member) -> None:
        machine, disks = self.machine, member.device.disks
        self._cancel_order(post, member)
        post.worn_out = [other for other in post.worn_out if other is not member]
        self._take_spare(post)
        self._retire_within(disks, post.level)
        for disk in disks:
            machine.remove_disk(disk)
        post.array.replace(member, machine.stack.branch(post.level - 1, disks.start))
        for disk in disks:
            machine.injector.new_disk(disk)
        if post.settings.replace_at_age is not None:
            self._watch_age(post, member)
        if not post.settings.rebuild_mark and (hits := machine.outages(disks)):
            machine.distrust_written_rows(hits[-1])

    def replace_disk(self, disk: int) -> bool:
        """Swap a disk now, at a user's word. False if no array holds it."""
        for post in self.posts:
            for member in post.array.members:
                if disk in member.device.disks:
                    self.replace(post, member)
                    return True
        return False

    def _take_spare(self, post: Post) -> None:
        def restock() -> None:
            post.spares += 1
            self._alert()

        post.spares = max(0, post.spares - 1)
        if post.settings.restock_after:
            self.clock.after(post.settings.restock_after.draw(self.rng), restock)

    def _watch_age(self, post: Post, member: Member) -> None:
        def too_old() -> None:
            post.worn_out.append(member)
            post.array.log.note(member.device, None, "has reached the age for replacement")
            self._alert()

        if member in self._age_limits:
            self._age_limits[member].cancel()
        age = self.machine.bays[member.device.disks.start].age_at_entry
        left = (post.settings.replace_at_age or 0.0) - age
        self._age_limits[member] = self.clock.after(left, too_old)

    def blunder_now(self, hit: Injection) -> bool:
        waiting = (p for p in self.posts if not all(member.up for member in p.array.members))
        return any(self._blunder(post, hit) for post in list(waiting))

    def _blunder(self, post: Post, hit: Injection) -> bool:
        named = hit.fault.disk
        healthy = [
            member
            for member in post.array.members
            if member.whole and (named is None or any(d in member.device.disks for d in named))
        ]
        if not healthy:
            return False
        member = hit.rng.choice(healthy)
        hit.disk = member.device.disks.start
        ledger = self.machine.ledger
        ledger.took_effect(hit)
        ledger.tell("note", "is healthy, and is pulled by mistake", disks=member.device.disks)
        self.machine.bays[hit.disk].outages.append(hit)
        post.array.log.detected(member.device, None, "is gone")
        post.array.roster.take_out(member)
        if post.array.roster.tolerated() >= 0:
            post.array.log.masked(member.device, None, "the array carries on without it")
        self.replace(post, member)
        return True

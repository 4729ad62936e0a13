"""The operators: they notice which members are missing, and keep the books on that."""

import math
from collections import defaultdict
from functools import cached_property, partial
from random import Random
from typing import TYPE_CHECKING

from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.emulator.post import Outage, Post
from storage_sim.emulator.workshop import Workshop
from storage_sim.layers.device import Health
from storage_sim.layers.durable.array import Durable
from storage_sim.layers.durable.member import Member

if TYPE_CHECKING:
    from storage_sim.emulator.machine import Machine


class Crew:
    def __init__(self, machine: "Machine") -> None:
        self.machine = machine
        self.clock = machine.clock
        self.posts: list[Post] = []  # inner arrays before the array that holds them
        self.workshop = Workshop(self)
        self.changed = False
        # By layer: the members already down and whether it worked; how a repair ended.
        self.reconfigurations: defaultdict[tuple[str, int, bool], int] = defaultdict(int)
        self.repairs: defaultdict[tuple[str, str], list[float]] = defaultdict(list)

    @cached_property
    def rng(self) -> Random:
        return self.machine.stream("crew")

    def adopt(self, array: Durable, level: int) -> None:
        settings = self.machine.settings.levels[level].settings
        assert isinstance(settings, DurableSettings)
        spares = math.inf if settings.spares is None else settings.spares
        name = self.machine.settings.levels[level].name
        delay = None if isinstance(settings.replace_after, str) else settings.replace_after
        rebuild_time = settings.rebuild_duration(self.machine.settings.disk)
        is_of_disks = not array.parts[0].is_array
        post = Post(array, level, name, settings, spares, delay, rebuild_time, is_of_disks)
        self.posts.append(post)
        self.posts.sort(key=lambda post: post.level)
        array.membership.on_change = self.alert
        if settings.replace_at_age is not None:
            for member in array.members:
                self.workshop.watch_age(post, member)

    def alert(self) -> None:
        self.changed = self.machine.ledger.busy = True

    def disk_changed(self, disk: int) -> None:
        """The array finds out at once, or else at its next heartbeat or access."""
        self.alert()
        for post in self.posts:
            if disk in post.array.disks and post.is_of_disks:
                member = post.array.members[disk - post.array.disks.start]
                if period := post.settings.heartbeat:
                    beat = (self.clock.now // period + 1) * period
                    self.clock.at(beat, partial(self._poll, post, member))
                else:
                    post.to_poll.append(member)

    def _poll(self, post: Post, member: Member) -> None:
        post.to_poll.append(member)
        self.alert()

    def disk_returned(self, disk: int) -> None:
        bay = self.machine.bays[disk]
        if not all(p.settings.generations for p in self.posts if disk in p.array.disks):
            self.machine.distrust_written_rows(bay.outages[-1])
        self.disk_changed(disk)
        self._close_outages(range(disk, disk + 1))

    def notice(self) -> bool:
        """Bring the books up to date, and say whether the workshop has anything to do.

        It touches no data, so it is safe between two rows.
        """
        has_work = False
        for post in self.posts[:]:
            membership = post.array.membership
            if not post.is_of_disks:
                membership.poll(membership.members)
            elif post.to_poll:
                members, post.to_poll = post.to_poll, []
                membership.poll(members)
            for member in [*post.outages]:
                if member.whole:
                    self._is_whole(post, member)
            for member in membership.missing[:]:
                if member not in post.outages:
                    self._is_missing(post, member)
                elif member.device.is_array and member.state is Health.DEAD:  # in its rebuild
                    self.retire_within(member.device.disks, post.level)
            if membership.missing or post.orders or post.worn_out or membership.calls:
                has_work = True
        self.changed = False
        return has_work

    def _is_missing(self, post: Post, member: Member) -> None:
        down = len(post.outages)
        began, is_dead = self.clock.now, member.state is Health.DEAD
        if post.is_of_disks and (hits := self.machine.bays[member.device.disks.start].outages):
            began = hits[-1].injected_at
        post.outages[member] = Outage(began, is_dead)
        if is_dead and not post.is_of_disks:
            self.retire_within(member.device.disks, post.level)
        if not member.up and post.array.membership.tolerated() >= 0:
            self._reconfigure(post, down)

    def _reconfigure(self, post: Post, down: int) -> None:
        coverage = post.settings.coverage_with(down)
        works = coverage == 1 or self.rng.random() < coverage
        self.reconfigurations[post.name, down, works] += 1
        if not works:
            post.array.log.note(
                post.array, None, "the reconfiguration fails, and the array with it"
            )
            for member in post.array.members:
                post.array.membership.take_out(member)
                post.outages.setdefault(member, Outage(self.clock.now, is_repair=False))
                self.retire_within(member.device.disks, post.level)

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
        for post in self.posts:
            for member in post.outages:
                if disk in member.device.disks:
                    return True
        return False

    def _end_outage(self, post: Post, member: Member, *, completed: bool) -> None:
        outage = post.outages.pop(member)
        if outage.is_repair:
            end = "completed" if completed else "cut_off"
            self.repairs[post.name, end].append(self.clock.now - outage.began)

    def retire_within(self, disks: range, level: int) -> None:
        for post in self.posts[:] if self.posts and self.posts[0].level < level else ():
            if post.level < level and post.array.disks.start in disks:
                post.retired = True
                self.posts.remove(post)
                for member in list(post.outages):
                    self._end_outage(post, member, completed=False)

    def retire_all(self) -> None:
        self.retire_within(self.machine.stack.top.disks, len(self.machine.settings.levels))

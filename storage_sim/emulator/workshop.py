"""The repairs: ordering spares, swapping disks, and starting rebuilds."""

from functools import partial
from typing import TYPE_CHECKING

from storage_sim.analysis.distributions import Distribution, Fixed
from storage_sim.emulator.ledger import Injection
from storage_sim.emulator.post import Post
from storage_sim.errors import InputError
from storage_sim.faults.countdown import Countdowns
from storage_sim.layers.clock import Timer
from storage_sim.layers.device import Health
from storage_sim.layers.durable.member import Member

if TYPE_CHECKING:
    from storage_sim.emulator.crew import Crew

_MOST_SWAPS_AT_ONCE = 10_000


class Workshop:
    def __init__(self, crew: "Crew") -> None:
        self.crew = crew
        self.machine = crew.machine
        self.clock = crew.clock
        self.blunders = Countdowns()
        self._swaps = 0.0, 0  # the time of the last, and how many there were then
        self._age_limits: dict[Member, Timer] = {}

    def act(self) -> None:
        """Order replacements, and set rebuilds going."""
        for post in self.crew.posts[:]:
            membership = post.array.membership
            concerned = {*membership.missing, *membership.calls, *post.orders}
            for member in sorted(concerned, key=membership.members.index):
                self._keep_order(post, member)
            if post.worn_out:
                self._replace_worn(post)
            if membership.missing and self.machine.power.on and not self.crew.changed:
                membership.resume(partial(self._draw, post.rebuild_time))
            if self.crew.changed:  # It has to be noticed first, and then the crew is called again.
                return

    def _keep_order(self, post: Post, member: Member) -> None:
        wanted = not member.up or (
            member in post.array.membership.calls and member not in post.worn_out
        )
        if member not in post.orders:
            if wanted and post.replace_after:
                arrive = partial(self._arrive, post, member)
                post.orders[member] = self.clock.after(self._draw(post.replace_after), arrive)
        elif not wanted:
            self._cancel_order(post, member)
        elif post.orders[member] is None and post.spares:
            self._arrive(post, member)

    def _cancel_order(self, post: Post, member: Member) -> None:
        if timer := post.orders.pop(member, None):
            timer.cancel()

    def _draw(self, time: Distribution) -> float:
        """A fixed time spares the cost of seeding the crew's stream."""
        return time.value if type(time) is Fixed else time.draw(self.crew.rng)

    def _arrive(self, post: Post, member: Member) -> None:
        if post.retired:
            return
        post.orders[member] = None
        if member.up:
            post.worn_out.append(member)
            self.crew.alert()
        elif member.state is Health.OFFLINE and post.array.health() is Health.OFFLINE:
            return  # Its data may be all there is, so wait for it.
        elif not post.spares:
            self.machine.tally.add(f"repairs.{post.name}.without_spare")
            post.array.log.note(member.device, None, "there is no spare to replace it with")
        elif self.blunders and sum(self._blunder(post, hit) for hit in self.blunders.tick()):
            del post.orders[member]  # The failed disk is still in, and has to be ordered again.
        else:
            self.replace(post, member)

    def _replace_worn(self, post: Post) -> None:
        """Take out a working disk only while the array has all its others."""
        if post.spares and not post.array.membership.missing:
            self.replace(post, post.worn_out[0])

    def replace(self, post: Post, member: Member) -> None:
        machine, disks = self.machine, member.device.disks
        self._refuse_endless_swaps()
        self._cancel_order(post, member)
        while member in post.worn_out:
            post.worn_out.remove(member)
        self._take_spare(post)
        if member.device.is_array:
            self.crew.retire_within(disks, post.level)
        for disk in disks:
            machine.remove_disk(disk)
        post.array.replace(member, machine.stack.replacement(post.level - 1, member.device))
        for disk in disks:
            machine.injector.new_disk(disk)
        if post.settings.replace_at_age is not None:
            self.watch_age(post, member)
        if not post.settings.rebuild_mark:
            machine.distrust_written_rows(next(reversed(machine.outages(disks)), None))

    def _refuse_endless_swaps(self) -> None:
        time, swaps = self._swaps
        self._swaps = self.clock.now, swaps + 1 if time == self.clock.now else 0
        if swaps > _MOST_SWAPS_AT_ONCE:
            raise InputError(
                "Disks fail in their own rebuilds as fast as they are replaced, so time stands "
                "still. Give 'replace_after' a time above zero, or make the failures rarer."
            )

    def replace_disk(self, disk: int) -> None:
        """Swap a disk now, at a user's word; or the failed inner array that it is in."""
        for post in self.crew.posts:
            for member in post.array.members:
                if disk in member.device.disks:
                    self.replace(post, member)
                    return

    def _take_spare(self, post: Post) -> None:
        if post.spares:
            post.spares -= 1
        if delay := post.settings.restock_after:
            self.clock.after(self._draw(delay), partial(self._restock, post))

    def _restock(self, post: Post) -> None:
        post.spares += 1
        self.crew.alert()

    def watch_age(self, post: Post, member: Member) -> None:
        def too_old() -> None:
            post.worn_out.append(member)
            post.array.log.note(member.device, None, "has reached the age for replacement")
            self.crew.alert()

        if member in self._age_limits:
            self._age_limits[member].cancel()
        age = self.machine.bays[member.device.disks.start].age_at_entry
        left = (post.settings.replace_at_age or 0.0) - age
        self._age_limits[member] = self.clock.after(left, too_old)

    def blunder_now(self, hit: Injection) -> bool:
        waiting = (p for p in self.crew.posts if not all(member.up for member in p.array.members))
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
        post.array.membership.take_out(member)
        if post.array.membership.tolerated() >= 0:
            post.array.log.masked(member.device, None, "the array carries on without it")
        self.replace(post, member)
        return True

"""Disk replacement: ordering spares, swapping disks, and starting rebuilds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import attrgetter

from storage_sim.analysis.distributions import Distribution, Fixed
from storage_sim.emulator.bay import Bays
from storage_sim.emulator.countdown import Countdowns
from storage_sim.emulator.ledger import Ledger
from storage_sim.emulator.monitor import ArrayMonitor, ArrayRecord
from storage_sim.emulator.power import Power
from storage_sim.emulator.stack import Stack
from storage_sim.emulator.written import WrittenData
from storage_sim.errors import InputError
from storage_sim.faults.injection import Injection
from storage_sim.layers.clock import Clock
from storage_sim.layers.device import Health
from storage_sim.layers.durable.member import Member
from storage_sim.outcomes.tally import Tally

_MOST_SWAPS_AT_ONCE = 10_000


@dataclass(eq=False)
class Replacement:
    """`on_new_disk` is told of each disk that is put in."""

    clock: Clock
    ledger: Ledger
    power: Power
    bays: Bays
    stack: Stack
    written: WrittenData
    monitor: ArrayMonitor
    tally: Tally

    def __post_init__(self) -> None:
        self.mistakes = Countdowns()  # faults that wait for a replacement, to pull the wrong disk
        self.on_new_disk: Callable[[int], None] = lambda disk: None
        self._swaps = 0.0, 0  # the time of the last, and how many there were then

    def act(self) -> None:
        """Order replacements, and set rebuilds going."""
        for record in self.monitor.in_order():
            membership = record.array.membership
            concerned = {*membership.missing, *membership.calls, *record.orders}
            for member in sorted(concerned, key=attrgetter("number")):
                self._keep_order(record, member)
            if record.worn_out:
                self._replace_worn(record)
            if membership.missing and self.power.on and not self.monitor.changed:
                membership.resume(partial(self._draw, record.rebuild_time))
            if self.monitor.changed:  # It has to be noticed first, and then this is called again.
                return

    def _keep_order(self, record: ArrayRecord, member: Member) -> None:
        wanted = not member.up or (
            member in record.array.membership.calls and member not in record.worn_out
        )
        if member not in record.orders:
            if wanted and record.replace_after:
                arrive = partial(self._arrive, record, member)
                record.orders[member] = self.clock.after(self._draw(record.replace_after), arrive)
        elif not wanted:
            self._cancel_order(record, member)
        elif record.orders[member] is None and record.spares:
            self._arrive(record, member)

    def _cancel_order(self, record: ArrayRecord, member: Member) -> None:
        if timer := record.orders.pop(member, None):
            timer.cancel()

    def _draw(self, time: Distribution) -> float:
        """A fixed time spares the cost of seeding a random stream."""
        return time.value if type(time) is Fixed else time.draw(self.monitor.rng)

    def _arrive(self, record: ArrayRecord, member: Member) -> None:
        if record.retired:
            return
        record.orders[member] = None
        if member.up:
            record.worn_out.append(member)
            self.monitor.alert(record)
        elif member.state is Health.OFFLINE and record.array.membership.is_waiting(member):
            return  # Its data may be all there is, so wait for it.
        elif not record.spares:
            self.tally.add(f"repairs.{record.name}.without_spare")
            record.array.log.note(member.device, None, "there is no spare to replace it with")
        elif self.mistakes and sum(
            self._pull_wrong_disk(record, hit) for hit in self.mistakes.tick()
        ):
            del record.orders[member]  # The failed disk is still in, and has to be ordered again.
        else:
            self.replace(record, member)

    def _replace_worn(self, record: ArrayRecord) -> None:
        """Take out a working disk only while the array has all its others."""
        if record.spares and not record.array.membership.missing:
            self.replace(record, record.worn_out[0])

    def replace(self, record: ArrayRecord, member: Member) -> None:
        disks = member.device.disks
        is_worn = member in record.array.membership.calls
        worn_by = self.bays[disks.start].last_met if is_worn else None
        self._refuse_endless_swaps()
        self._cancel_order(record, member)
        while member in record.worn_out:
            record.worn_out.remove(member)
        self._take_spare(record)
        if member.device.is_array:
            self.monitor.retire_within(disks, record.level)
        for disk in disks:
            self.bays.take_out(disk)
        record.array.replace(member, self.stack.replacement(record.level - 1, member.device))
        for disk in disks:
            self.on_new_disk(disk)
        if record.settings.replace_at_age is not None:
            self.monitor.watch_age(record, member)
        if not record.settings.rebuild_mark:
            self.written.distrust(next(reversed(self.ledger.outages(disks)), worn_by))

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
        for record in self.monitor.around(disk)[:1]:
            self.replace(record, record.array.members[record.index_of(disk)])

    def _take_spare(self, record: ArrayRecord) -> None:
        if record.spares:
            record.spares -= 1
        if delay := record.settings.restock_after:
            self.clock.after(self._draw(delay), partial(self._restock, record))

    def _restock(self, record: ArrayRecord) -> None:
        record.spares += 1
        self.monitor.alert(record)

    def pull_wrong_disk(self, hit: Injection) -> bool:
        waiting = (
            p for p in self.monitor.in_order() if not all(member.up for member in p.array.members)
        )
        return any(self._pull_wrong_disk(record, hit) for record in list(waiting))

    def _pull_wrong_disk(self, record: ArrayRecord, hit: Injection) -> bool:
        named = hit.fault.disk
        healthy = [
            member
            for member in record.array.members
            if member.whole and (named is None or any(d in member.device.disks for d in named))
        ]
        if not healthy:
            return False
        member = hit.rng.choice(healthy)
        hit.disk = member.device.disks.start
        ledger = self.ledger
        ledger.took_effect(hit)
        ledger.tell("note", "is healthy, and is pulled by mistake", disks=member.device.disks)
        ledger.begin_outage(hit.disk, hit)
        record.array.log.detected(member.device, None, "is gone")
        record.array.membership.take_out(member)
        if record.array.membership.can_spare(member):
            record.array.log.masked(member.device, None, "the array carries on without it")
        self.replace(record, member)
        return True

"""What is waiting for the workload's next operation on some disk, and so needs real ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.campaign.settings import Settings
from storage_sim.emulator.bulk.content import Content
from storage_sim.emulator.bulk.rehearsal import Shape
from storage_sim.emulator.countdown import Countdown
from storage_sim.emulator.host import Host
from storage_sim.emulator.monitor import ArrayMonitor
from storage_sim.emulator.stack import Stack
from storage_sim.faults.fault import ANY, READ, WRITE
from storage_sim.layers.device import Health
from storage_sim.layers.durable.member import Member
from storage_sim.workloads.streams import Operation, Stream

_TRIES = 30  # real operations for each disk of a group; by then it is out of the workload's reach


@dataclass(eq=False, slots=True)
class _Wait:
    fits: int
    disks: set[int] | None  # None for any
    is_on: Callable[[], bool]
    tries: float = 0


@dataclass(eq=False)
class Waits:
    settings: Settings
    host: Host
    stack: Stack
    monitor: ArrayMonitor
    content: Content

    def __post_init__(self) -> None:
        self._of_faults: list[_Wait] = []
        self._of_disks: list[_Wait] = []
        self._reaches: dict[tuple[Stream, int, int, bool], bool] = {}
        self._is_degraded = False

    def add_fault(self, countdown: Countdown, disk: int | None) -> None:
        """One that is to upset the next access that it fits: on a disk, or in the write buffer."""
        if disk is None:
            wait = _Wait(WRITE, None, lambda: countdown in self.stack.buffer_faults)
        else:
            bay = self.stack.bays[disk]
            wait = _Wait(countdown.fits, {disk}, lambda: countdown in bay.countdowns)
        self._of_faults.append(wait)

    def note_state(self, *, degraded: bool) -> None:
        """Members have come or gone."""
        self._is_degraded, waits = degraded, []
        for wait in self._of_faults:
            wait.tries = 0
        for record in self.monitor.records:
            membership = record.array.membership
            for member in membership.members if record.settings.heartbeat else membership.missing:
                waits += _of_member(member)
        host, failed = self.host, self.host.failed  # The first failure is for the ledger.
        if self.stack.top.health() is not Health.OK:
            waits.append(_Wait(ANY, None, lambda: host.failed == failed))
        for array in (record.array for record in self.monitor.active):
            if len(array.members) - len(array.membership.missing) < array.write_quorum:
                waits.append(_Wait(WRITE, {*array.disks}, lambda: host.failed == failed))
        self._of_disks = waits

    def for_stream(self, stream: Stream) -> list[_Wait]:
        if not (self._of_faults or self._of_disks) or not self.stack.power.on:
            return []
        self._of_faults = [wait for wait in self._of_faults if wait.is_on()]
        kinds = {"read": READ, "write": ANY, "flush": 0}[stream.kind]  # A write may also read.
        return [
            wait
            for wait in (*self._of_faults, *self._of_disks)
            if wait.fits & kinds
            and wait.tries < _TRIES * self.content.span
            and wait.is_on()
            and (wait.disks is None or self._can_reach(stream, wait.disks))
        ]

    def is_awaited(self, stream: Stream, operation: Operation) -> bool:
        waits = [w for w in self.for_stream(stream) if self._may_use(stream, operation, w.disks)]
        for wait in waits:
            wait.tries += 1
        return bool(waits)

    def _may_use(self, stream: Stream, operation: Operation, disks: set[int] | None) -> bool:
        content = self.content
        if disks is None:
            return True
        if self._is_degraded:  # Any member of the group may have to stand in.
            groups = {disk - disk % content.span for disk in disks}
            return any(content.key_of(sector)[0] in groups for sector in operation.sectors)
        return any(content.may_reach(stream, sector, disks) for sector in operation.sectors)

    def _can_reach(self, stream: Stream, disks: set[int]) -> bool:
        key = stream, min(disks), len(disks), self._is_degraded
        if key not in self._reaches:
            sample = stream.sample(self._period)
            self._reaches[key] = any(self._may_use(stream, each, disks) for each, _ in sample)
        return self._reaches[key]

    @property
    def _period(self) -> int:
        """After so many sectors the layouts of all the arrays repeat."""
        return math.prod(Shape.of(a).period for a in self.settings.layers(DurableSettings))


def _of_member(member: Member) -> list[_Wait]:
    disks = set(member.device.disks)
    if member.up and member.device.health() is not Health.OK:  # An access would notice.
        return [_Wait(ANY, disks, lambda: member.up)]
    if member.state is Health.OFFLINE:  # A write would put it out of date.
        return [_Wait(WRITE, disks, lambda: not member.missed)]
    return []

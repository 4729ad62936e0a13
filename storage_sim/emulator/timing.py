"""How long the workload's operations take: seek, rotation, transfer, and a queue for each disk.

An operation's accesses to different disks overlap, except that writes wait for the reads on which
they depend, and reads for one that has failed. A scrub or rebuild in progress takes its share of
each disk's time, and keeps pulling the head away. Latency is measured; it delays no other event.
"""

from typing import TYPE_CHECKING

from storage_sim.campaign.disk_settings import TimingSettings
from storage_sim.emulator.ledger import Fate

if TYPE_CHECKING:
    from storage_sim.emulator.machine import Machine
    from storage_sim.faults.bay import Bay

_MOST_FOR_WALKS = 0.9


class Timing:
    def __init__(self, machine: "Machine", settings: TimingSettings) -> None:
        self.machine = machine
        self.seek = settings.seek
        self.turn = 60 / settings.rpm
        self.transfer = machine.sector_size / settings.transfer
        disks = machine.settings.disk_count
        self.free_at = [0.0] * disks
        self.head: list[int | None] = [None] * disks
        self._active = False

    def begin(self) -> None:
        self._active = True
        self._arrived = self._reads_done = self._may_read = self._done = self.machine.clock.now
        self._written: set[int] = set()
        self._events = len(self.machine.ledger.timeline.events)

    def end(self, operation: str, *, succeeded: bool) -> None:
        if succeeded:
            self.machine.tally.observe(f"latency.{operation}", self._done - self._arrived)
        self._active = False

    def access(self, bay: "Bay", sector: int, *, writes: bool) -> None:
        if not self._active:
            return
        disk = bay.disk
        if self._events != (events := len(self.machine.ledger.timeline.events)):
            self._events, self._may_read = events, self._reads_done  # Something went wrong.
        start = max(self.free_at[disk], self._reads_done if writes else self._may_read)
        done = self.free_at[disk] = start + self._service(bay, sector)
        self.head[disk] = sector
        self._done = max(self._done, done)
        if writes:
            self._written.add(disk)
        elif disk not in self._written:
            self._reads_done = max(self._reads_done, done)

    def _service(self, bay: "Bay", sector: int) -> float:
        walks = [w for w in self.machine.hint.walks if bay.disk in w.disks and w.duration]
        taken = min(_MOST_FOR_WALKS, sum(w.steps * self.transfer / w.duration for w in walks))
        head = None if walks else self.head[bay.disk]
        if head is not None and sector == head + 1:
            wait = 0.0
        elif sector == head:
            wait = self.turn
        else:
            same_track = head is not None and head // bay.track == sector // bay.track
            wait = self.turn / 2 + (0.0 if same_track else self.seek)
        return (wait + self.transfer) * self._slowness(bay) / (1 - taken)

    def _slowness(self, bay: "Bay") -> float:
        slowness = 1.0
        for until, factor, hit in bay.slowdowns:
            if self.machine.clock.now < until:
                slowness *= factor
                self.machine.ledger.took_effect(hit)
                self.machine.ledger.settle(hit, Fate.MASKED)
        return slowness

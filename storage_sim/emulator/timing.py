"""How long the workload's operations take: seek, rotation, transfer, and a queue for each disk.

An operation's accesses to different disks overlap, except that writes wait for the reads on which
they depend, and reads for one that has failed. A scrub or rebuild in progress takes its share of
each disk's time, and keeps pulling the head away. Latency is measured; it delays no other event.
"""

from storage_sim.campaign.settings import Settings
from storage_sim.emulator.ledger import Ledger
from storage_sim.faults.injection import Fate, Injection
from storage_sim.layers.clock import Clock
from storage_sim.outcomes.tally import Tally

_MOST_FOR_WALKS = 0.9

Slowdowns = list[tuple[float, float, Injection]]
"""Each with its end and its factor."""


class Timing:
    def __init__(self, settings: Settings, clock: Clock, ledger: Ledger, tally: Tally) -> None:
        assert settings.timing
        self.clock, self.ledger, self.tally = clock, ledger, tally
        self.track = settings.disk.track
        self.seek = settings.timing.seek
        self.turn = 60 / settings.timing.rpm
        self.transfer = settings.sector_size / settings.timing.transfer
        disks = settings.disk_count
        self.free_at = [0.0] * disks
        self.head: list[int | None] = [None] * disks
        self._active = False
        self._rows_on = [1.0] * disks  # the share of all rows that lie on each
        if (level := settings.pool_level) and (pool := level.layout):
            groups = (pool.groups_of(disk % level.disks) for disk in range(disks))
            self._rows_on = [len(own) / len(pool.groups) for own in groups]

    def begin(self) -> None:
        self._active = True
        self._arrived = self._reads_done = self._may_read = self._done = self.clock.now
        self._written: set[int] = set()
        self._events = len(self.ledger.timeline.events)

    def end(self, operation: str, *, succeeded: bool) -> None:
        if succeeded:
            self.tally.observe(f"latency.{operation}", self._done - self._arrived)
        self._active = False

    def access(self, disk: int, sector: int, slowdowns: Slowdowns, *, writes: bool) -> None:
        if not self._active:
            return
        if self._events != (events := len(self.ledger.timeline.events)):
            self._events, self._may_read = events, self._reads_done  # Something went wrong.
        start = max(self.free_at[disk], self._reads_done if writes else self._may_read)
        done = self.free_at[disk] = start + self._service(disk, sector, slowdowns)
        self.head[disk] = sector
        self._done = max(self._done, done)
        if writes:
            self._written.add(disk)
        elif disk not in self._written:
            self._reads_done = max(self._reads_done, done)

    def _service(self, disk: int, sector: int, slowdowns: Slowdowns) -> float:
        walks = [w for w in self.clock.walks if disk in w.disks and w.duration]
        shares = [self._rows_on[disk] * walk.share_of(disk) for walk in walks]
        loads = (
            s * w.steps * self.transfer / w.duration for s, w in zip(shares, walks, strict=True)
        )
        taken = min(_MOST_FOR_WALKS, sum(loads))
        head = None if any(shares) else self.head[disk]
        if head is not None and sector == head + 1:
            wait = 0.0
        elif sector == head:
            wait = self.turn
        else:
            same_track = head is not None and head // self.track == sector // self.track
            wait = self.turn / 2 + (0.0 if same_track else self.seek)
        return (wait + self.transfer) * self._slowness(slowdowns) / (1 - taken)

    def _slowness(self, slowdowns: Slowdowns) -> float:
        slowness = 1.0
        for until, factor, hit in slowdowns:
            if self.clock.now < until:
                slowness *= factor
                self.ledger.took_effect(hit)
                self.ledger.settle(hit, Fate.MASKED)
        return slowness

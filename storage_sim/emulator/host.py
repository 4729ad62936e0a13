"""The reads, writes and flushes that reach the top of a stack. The oracle judges each.

A read of eight sectors or more has a shortcut. In rows that no fault has ever come near no checksum
can fail, so the host takes the stored bytes with `peek`, has the oracle judge them, and counts the
layers' work with `count_reads`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

from storage_sim.campaign.settings import Settings
from storage_sim.emulator.crashes import Crashes
from storage_sim.emulator.ledger import Ledger
from storage_sim.emulator.loop import EventLoop
from storage_sim.emulator.oracle import Oracle
from storage_sim.emulator.power import Power
from storage_sim.emulator.stack import Stack
from storage_sim.emulator.suspects import SuspectRows
from storage_sim.emulator.timing import Timing
from storage_sim.faults.injection import Fate, Injection
from storage_sim.layers.device import Health
from storage_sim.layers.errors import BelowQuorum, BeyondRepair, DiskError, PowerFailure
from storage_sim.layers.hooks import Place
from storage_sim.outcomes.timeline import Event

_SHORTEST_BATCH = 8


@dataclass(eq=False)
class Host:
    """A workload's `Storage`. It trusts its caller with sector numbers and the size of data."""

    settings: Settings
    hint: SuspectRows
    ledger: Ledger
    oracle: Oracle
    power: Power
    timing: Timing | None
    stack: Stack
    crashes: Crashes
    loop: EventLoop

    def __post_init__(self) -> None:
        self.reset_counts()
        self._narrates = False
        self._is_observed = self.timing is not None  # whether a plain operation leaves a record
        # A walk counts differently where a cache holds a sector.
        self._writes_are_suspect = self.settings.walks_through_a_cache
        self._unsound, self._lost = self.ledger.unnoticed, self.loop.losses.known

    def reset_counts(self) -> None:
        self.reads = self.writes = self.flushes = self.failed = self.silent = 0

    def narrate(self, *, on: bool = True) -> None:
        """Put even the uneventful operations into the timeline."""
        self._narrates = on
        self._is_observed |= on

    def locate(self, sector: int) -> list[Place]:
        return self.stack.top.locate(sector)

    def count_refusal(self, text: str, *, reads: int = 0, writes: int = 0) -> None:
        """An operation has failed above the stack."""
        self.reads += reads
        self.writes += writes
        self.failed += 1
        self.ledger.tell("failed", text)
        self.loop.catch_up()

    def get(self, sector: int) -> bytes:
        if self._is_observed or not self.power.is_reliable:
            return self.get_many(sector, 1)[0]
        self.reads += 1
        try:
            data = self.stack.top.get(sector)
        except (DiskError, PowerFailure) as error:
            self._fail("get", sector, 1, error, at=sector)
        if self.ledger.busy or not self.oracle.is_plain(sector, data):
            self._deliver([(sector, data, self._examine(sector, data))])
            self._end("get", sector, 1)
        return data

    def get_many(self, sector: int, count: int) -> list[bytes]:
        self.reads += 1
        get, oracle, ledger = self.stack.top.get, self.oracle, self.ledger
        blocks = []
        unusual = []
        number = sector
        try:
            self._begin()
            if count >= _SHORTEST_BATCH and (batch := self._batch(range(sector, sector + count))):
                self._end("get", sector, count)
                return batch
            for number in range(sector, sector + count):
                data = get(number)
                blocks.append(data)
                if ledger.busy or not oracle.is_plain(number, data):
                    unusual.append((number, data, self._examine(number, data)))
        except (DiskError, PowerFailure) as error:
            self._fail("get", sector, count, error, at=number)
        if unusual:
            self._deliver(unusual)
        self._end("get", sector, count)
        return blocks

    def _batch(self, sectors: range) -> list[bytes] | None:
        """Read in one go where no fault has ever been, so that no checksum can fail.

        The oracle still judges every byte. If it objects, the layers get their chance after all.
        """
        top = self.stack.top
        if self.hint.exhaustive or self.timing or self.hint.ever_suspect is None:
            return None
        stored = top.peek(sectors, self.hint.ever_suspect)
        if stored is None:
            return None
        data = slice(top.sector_size)
        blocks = [sealed[data] for sealed in stored]
        if not self.oracle.are_plain(sectors.start, blocks):
            return None
        top.count_reads(sectors)
        return blocks

    def _examine(self, sector: int, data: bytes) -> list[Injection]:
        """Conclude the read of one sector, and give the faults behind it if it is wrong."""
        ledger = self.ledger
        if self.oracle.accepts(sector, data):
            if ledger.busy:
                self.loop.settle()
            return []
        row = self.stack.top.row_of(sector)
        ledger.disturbed(row)
        self.loop.settle("wrong")
        culprits = ledger.behind_wrong_read(row, sector, data)
        self.loop.losses.observed(sector, silent=culprits)
        return culprits

    def _deliver(self, read: list[tuple[int, bytes, list[Injection]]]) -> None:
        """Only bytes that reach the caller are silent, or settle what a sector holds."""
        oracle, ledger = self.oracle, self.ledger
        is_silent = False
        for sector, data, culprits in read:
            was_in_doubt = oracle.doubts(sector)
            if not oracle.judge(sector, data):
                is_silent = True
                ledger.tell("silent", "wrong bytes, and no error", sector=sector)
                for hit in culprits:
                    ledger.took_effect(hit)
                    ledger.settle(hit, Fate.SILENT)
            elif was_in_doubt and (row := self.stack.top.row_of(sector)) in self.hint.suspects:
                ledger.probe_again(row)
        self.silent += is_silent

    def put(self, sector: int, blocks: Sequence[bytes], *, force: bool = False) -> None:
        self.writes += 1
        oracle = self.oracle
        started = False
        try:
            if self._is_observed or not self.power.is_reliable:
                self._begin(is_put=True)
            started = True
            self._store(sector, blocks, force)
        except (DiskError, PowerFailure) as error:
            for number, data in enumerate(blocks if started else (), sector):
                oracle.tried(number, data)
                self.ledger.disturbed(self.stack.top.row_of(number))
            self._fail("put", sector, len(blocks), error)
        number = sector  # Counting by hand is quicker than `enumerate`, for one block or few.
        for data in blocks:
            oracle.wrote(number, data)
            if force:
                oracle.forced(number)
            if self._writes_are_suspect:
                self.hint.suspect(self.stack.top.row_of(number))
            if self._unsound or self._lost:
                self._rewritten(number)
            number += 1
        if self._is_observed or not self.power.is_reliable or self.ledger.busy:
            self._end("put", sector, len(blocks))

    def _rewritten(self, sector: int) -> None:
        row = self.stack.top.row_of(sector)
        if not self.stack.can_be_probed:
            self._lost.discard(sector)
        elif row in self._unsound or sector in self._lost:
            if sector in self._lost:
                self.hint.widen(row, None)
            self.ledger.probe_again(row)

    def _store(self, sector: int, blocks: Sequence[bytes], force: bool) -> None:
        top = self.stack.top
        if self.stack.buffer_faults and not self.stack.has_buffer:
            self.stack.buffered(top).put_many(sector, blocks)
        elif len(blocks) == 1:
            top.put(sector, blocks[0])
        else:
            top.put_many(sector, blocks)
        if force and (self.oracle.volatile or self.settings.has_own_layer):
            for number in range(sector, sector + len(blocks)):
                top.force(number)
        if self.power.countdowns:
            self._cut_power(self.power.overdue(after_put=True))

    def flush(self) -> None:
        self.flushes += 1
        for sector in self.oracle.unflushed if self._unsound else ():
            if (row := self.stack.top.row_of(sector)) in self._unsound:
                self.ledger.probe_again(row)
        try:
            self._begin()
            for hit in self.stack.flush_faults.tick():
                self._break_flush(hit)
            self.stack.top.flush()
            if self.stack.top.health() is not Health.OK:
                raise DiskError("too few disks answer the flush")
        except (DiskError, PowerFailure) as error:
            if isinstance(error, DiskError):
                self.oracle.flush_failed()
            self._fail("flush", None, 0, error)
        for sector in self.oracle.dropped:  # This flush vouches for what the last may have lost.
            self.ledger.disturbed(self.stack.top.row_of(sector))
        self.oracle.flushed()
        self._end("flush", None, 0)

    def _break_flush(self, hit: Injection) -> NoReturn:
        self.ledger.took_effect(hit)
        self.ledger.settle(hit, Fate.DETECTED)
        caches = list(self.stack.caches())
        named = hit.fault.disk or self.stack.top.disks
        topmost = [c for c in caches if c.log is caches[0].log and any(d in c.disks for d in named)]
        if topmost:
            cache = hit.rng.choice([cache for cache in topmost if cache.dirty] or topmost)
            rows = (self.stack.row_in(cache, sector) for sector in cache.drop_failed_flush())
            self.ledger.passed_through(hit, [row for row in rows if row is not None])
        raise DiskError("the flush failed")

    def _begin(self, *, is_put: bool = False) -> None:
        power = self.power
        if power.countdowns and not is_put:
            self._cut_power(power.overdue())
        if not power.on:
            raise PowerFailure("the power is off; restart() turns it on again")
        if self.timing:
            self.timing.begin()

    def _cut_power(self, hit: Injection | None) -> None:
        if hit:
            self.power.strike(hit)

    def _end(self, name: str, sector: int | None, count: int, *, succeeded: bool = True) -> None:
        timeline = self.ledger.timeline
        if self.timing:
            self.timing.end(name, succeeded=succeeded)
        if self.ledger.busy:
            self.loop.settle()
        elif not (self._narrates or timeline.has_news or self.loop.is_behind):
            return
        text = f"{name} {count} sectors" if count > 1 else name
        if self._narrates or timeline.has_news:
            timeline.head_news_with(Event(self.loop.now, "operation", None, None, 0, sector, text))
        self.loop.catch_up()

    def _fail(
        self,
        name: str,
        sector: int | None,
        count: int,
        error: DiskError | PowerFailure,
        *,
        at: int | None = None,
    ) -> NoReturn:
        self.failed += 1
        top = self.stack.top
        if isinstance(error, PowerFailure):
            written = range(sector, sector + count) if name == "put" and sector is not None else ()
            self.crashes.caught(map(top.row_of, written))
        else:
            text = (error.strerror or str(error)).removeprefix(f"sector {at}: ")
            self.ledger.tell("failed", text, sector=at)
            for hit in self._absences_behind(error, sector if at is None else at):
                self.ledger.settle(hit, Fate.DETECTED)
            if at is not None:
                self.ledger.disturbed(top.row_of(at))
            self.loop.settle("failed")
            if at is not None:
                self.loop.losses.observed(at)
        self._end(name, sector, count, succeeded=False)
        raise error

    def _absences_behind(self, error: DiskError, sector: int | None) -> list[Injection]:
        """The faults that keep away the disks for want of which an operation failed."""
        top = self.stack.top
        if sector is not None and isinstance(error, BelowQuorum):
            return self.ledger.outages(self.stack.disks_around([sector]))
        if top.health() is not Health.OK:
            if self.stack.pool and sector is not None:
                return self.ledger.outages(self.stack.disks_around([sector]))
            return self.ledger.outages(top.disks)
        if sector is None or not (isinstance(error, BeyondRepair) and self.ledger.has_caught):
            return []
        return self.ledger.outages(self.stack.disks_around([sector]))

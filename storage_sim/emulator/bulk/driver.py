"""Runs the operations that can meet something, and lets the others pass."""

import math
from contextlib import AbstractContextManager
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from storage_sim.analysis.counts import failures_before_success
from storage_sim.campaign import bulk
from storage_sim.campaign.settings import Settings
from storage_sim.emulator.bulk.chances import Chances
from storage_sim.emulator.bulk.content import Content
from storage_sim.emulator.bulk.waits import Waits
from storage_sim.emulator.bulk.work import Work
from storage_sim.emulator.bulk.write_back import WriteBack
from storage_sim.emulator.countdown import Countdown
from storage_sim.emulator.host import Host
from storage_sim.emulator.injector import Injector
from storage_sim.emulator.loop import EventLoop
from storage_sim.emulator.written import WrittenData
from storage_sim.faults.fault import Fault
from storage_sim.layers.device import Health
from storage_sim.layers.errors import PowerFailure
from storage_sim.outcomes.tally import Tally
from storage_sim.workloads.streams import FLUSH, Operation, Stream
from storage_sim.workloads.workload import perform

_SOON = 32  # accesses: as many as one row's visit can make on one disk, with its repairs


class _Next(NamedTuple):
    """The next operation that has to be looked at, and why."""

    time: float
    stream: Stream
    is_watched: bool
    is_candidate: bool
    is_needed: bool  # for a flush, or a power failure


@dataclass(eq=False)
class Driver:
    """It has to be there before the faults are set going."""

    settings: Settings
    host: Host
    loop: EventLoop
    injector: Injector
    written: WrittenData
    tally: Tally
    cache_hits: dict[str, float]
    rng: Random

    def __post_init__(self) -> None:
        settings, host, loop, rng = self.settings, self.host, self.loop, self.rng
        assert settings.workload
        self.stack, self.power = stack, power = host.stack, host.power
        self.streams = streams = settings.workload.streams(settings, rng)
        filled = settings.workload.filled(settings)
        self.content = Content(settings, stack, host.oracle, loop.losses, streams, filled, rng)
        self.work = Work(settings, host, stack, loop.monitor, power, self.cache_hits, rng)
        self.chances = Chances(settings, self.cache_hits, rng)
        self.waits = Waits(settings, host, stack, loop.monitor, self.content)
        by_kind = {stream.kind: stream for stream in streams}
        self.cache: WriteBack | None = None
        if settings.has_cache and (writes := by_kind.get("write")):
            parts = settings, stack, host.oracle, self.content, self.work
            self.cache = WriteBack(*parts, writes, by_kind.get("flush"), rng)
        self._state: object = None
        self._is_stale = True
        self._runs_all = False
        self._connect()

    def _connect(self) -> None:
        hint, content = self.host.hint, self.content
        self.injector.on_strike, self.injector.on_wait = self._before_strike, self._adopt
        self.written.pick = content.written_sector
        for bay in self.stack.bays:
            bay.on_reach = self._reach
        self._visited, hint.visited, hint.visiting = hint.visited, self._after_visit, self._visiting

    # What the faults and walks tell it

    def _reach(self, disk: int, sector: int) -> None:
        self._advance()  # What has been written depends on how many writes there were.
        self.content.reach(disk, sector)

    def _before_strike(self, fault: Fault) -> None:
        self._advance()
        if self.cache and fault.kind == "power_failure":
            self.cache.fill()

    def _adopt(self, fault: Fault, disk: int | None, countdown: Countdown) -> Countdown:
        self._is_stale = True
        if fault.counted_at in ("flush", "replacement"):
            return countdown
        if countdown.sector is not None:
            if disk is None:
                self.content.hold(self.content.key_of(countdown.sector))
        elif countdown.again:
            return self.chances.adopt(fault, countdown)
        else:
            self.waits.add_fault(countdown, disk)
        return countdown

    def _visiting(self, row: int) -> None:
        if self.stack.bays.count_operations():
            for bay in self.stack.bays:
                for countdown in bay.countdowns:
                    if countdown.left < _SOON and countdown.sector is None:
                        self._reach(bay.disk, bay.sector_of(row))
        self.content.being_visited = row

    def _after_visit(self, row: int, disks: range, is_clean: bool) -> None:
        self.content.being_visited = None
        self._visited(row, disks, is_clean)
        self.content.review_row(row)

    # The run

    def run(self) -> None:
        """Until the end of the trial, or `TrialOver`."""
        loop, content, end = self.loop, self.content, self.loop.end
        self._note_state()
        due = self._plan()
        try:
            while True:
                is_early = loop.step(min(due.time, end))
                content.being_visited = None
                if not is_early:
                    if due.time > end:
                        return
                    self._advance()
                    self._take(due)
                if self._is_stale or content.to_review or self._state != self._signature():
                    self._advance()
                    self._note_state()
                    due = self._plan()
        finally:
            self._advance()
            if self.cache:
                self.cache.finish()
            self.work.settle()

    def _signature(self) -> object:
        return self.loop.revision, self.power.failures, self.power.on

    def _advance(self) -> None:
        """Count the operations up to the present, in the state that was last noted."""
        now, self._is_stale = self.loop.now, True
        for stream in self.streams:
            first, since = stream.done, stream.now
            if now > since:
                stream.advance(now)
                if stream.done > first:
                    self.work.add(stream, first, since)

    def _note_state(self) -> None:
        if self._state != (state := self._signature()):
            self._state = state
            self.work.note_state(self.loop.now)
            self.waits.note_state(degraded=self.work.is_degraded)
            self.content.review_all()
            if self.cache and not self.power.on:
                self.cache.restarted()
            if self.loop.losses.standing and not self.loop.on_loss:
                self._note_lost_array()
        self.content.review()

    def _note_lost_array(self) -> None:
        """Which of a lost array's sectors have been rewritten is known only by running all."""
        if self.stack.top.health() is Health.DEAD:
            self._runs_all = bulk.has_few_operations(self.settings)
            self.tally["bulk.lost_arrays"] = int(not self._runs_all)

    def _plan(self) -> _Next:
        self._is_stale = False
        earliest = None
        for stream in self.streams:
            watched, needed = stream.before_watched(), self._before_needed(stream)
            share = self.chances.share_of_candidates(stream, degraded=self.work.is_degraded)
            candidate = failures_before_success(self.rng, share * self.power.on)
            skipped = 0 if self.waits.for_stream(stream) else min(watched, candidate, needed)
            if self.cache and stream.kind == "write":
                skipped = min(skipped, self.cache.before_push())
            time = stream.schedule(skipped, self.loop.end)
            if earliest is None or time < earliest.time:
                earliest = _Next(
                    time, stream, watched == skipped, candidate == skipped, needed == skipped
                )
        assert earliest
        return earliest

    def _before_needed(self, stream: Stream) -> float:
        """The operations before one that a power failure waits for, or whose flush matters."""
        if self._runs_all:
            return 0
        if not self.power.on or stream.kind == "read":
            return math.inf
        if stream.kind == "write" and self._power_waits():
            return 0
        quiet = min((countdown.left - 1 for countdown in self.stack.flush_faults), default=math.inf)
        quiet = 0 if self.host.oracle.unflushed else quiet
        if stream.kind == "flush":
            return quiet
        every = stream.flush_every
        return (quiet + 1) * every - stream.done % every - 1 if every else math.inf

    def _power_waits(self) -> bool:
        """Whether a power failure waits for a write. The cache is then full of real ones."""
        return any(countdown.waiting for countdown in self.power.countdowns)

    def _take(self, due: _Next) -> None:
        stream, cache = due.stream, self.cache
        first, since = stream.done, stream.now
        stream.advance(since)  # Those of a trace that come at the very same time.
        if stream.done > first:
            self.work.add(stream, first, since)
        operation = stream.take(watched=due.is_watched)
        is_awaited = self.waits.is_awaited(stream, operation)
        is_real = is_awaited or due.is_watched or due.is_candidate or due.is_needed
        if not is_real:
            self.work.add(stream, stream.done - 1, stream.now)
        try:
            if cache and stream.kind == "write" and not self._power_waits():
                with self._dealt(stream, is_candidate=False):
                    cache.push_out()
        except PowerFailure:
            self.loop.crashes.caught()
        if is_real:
            self._run_for_real(stream, operation, due.is_candidate, is_awaited)
        if self.host.ledger.busy:
            self.loop.settle()

    def _run_for_real(
        self, stream: Stream, operation: Operation, is_candidate: bool, is_awaited: bool
    ) -> None:
        if self.host.ledger.busy:
            self.loop.settle()
        for sector in operation.sectors:
            self.content.hold(self.content.key_of(sector))
        with self.loop.held():
            is_done = self._run(stream, operation, is_candidate, is_awaited)
            if self.cache:
                self.cache.note_new_writes()
            if is_done and stream.flush_every and stream.done % stream.flush_every == 0:
                self._run(stream, FLUSH, False, False)

    def _dealt(self, stream: Stream, is_candidate: bool) -> AbstractContextManager[bool]:
        return self.chances.dealt(stream, degraded=self.work.is_degraded, is_candidate=is_candidate)

    def _run(self, stream: Stream, operation: Operation, is_candidate: bool, awaited: bool) -> bool:
        cache, is_flush = self.cache, operation.kind == "flush"
        if cache and is_flush:
            if any(countdown.left <= 1 for countdown in self.stack.flush_faults):
                cache.fill(flushing=True)
            self.content.review_all()
        with self._dealt(
            cache.writes if cache and is_flush else stream, is_candidate
        ) as cuts_power:
            if cache and cuts_power:
                cache.fill()
            is_done = perform(self.host, operation, self.settings.sector_size, self.rng)
            if cache and operation.kind == "write" and (is_candidate or awaited):
                try:
                    cache.write_through()
                except PowerFailure:
                    self.loop.crashes.caught()
        return is_done

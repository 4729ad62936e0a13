"""Turns what a machine has been through into a `Tally`.

| key | holds |
|---|---|
| `operations.*` | the host's reads, writes and flushes, and those that failed or were silent |
| `fates.KIND.FATE.LAYER` | faults by fate, and by the layer that gave it (or `none`) |
| `fired.N` | faults from entry N of the campaign that struck |
| `fault_latency.KIND`, `error_latency.KIND` | samples: injection to first effect, to notice |
| `layers.LAYER.COUNT` | each layer's own counts |
| `left.LAYER.MARGIN.N`, `least_tolerated.N` | trials that ended with N left, or came down to N |
| `margin.N`, `margin_at.PERIOD.N` | seconds for which N failures were tolerated, if not the most |
| `time.*` | seconds in all, before the first loss, and without power |
| `losses.*` | trials with a loss, and by `cause` and `period`; arrays lost; samples of bytes |
| `disks.*`, `lifetimes.ENTRY.EXIT.FAILED` | disk-seconds and failures; disks by binned ages |
| `repairs.LAYER.completed`, `.cut_off` | samples of the time from failure to whole again |
| `reconfigurations.LAYER.DOWN.*` | attempts and successes, by members already down |
| `disks.simultaneous` | failures at the very moment of another disk's |
| `repairs.LAYER.without_spare` | replacements that found no spare |
| `fault_dormant.KIND`, `error_unnoticed.KIND` | samples: the two latencies, where cut off |
| `down_share` | a sample, of trials with any: time without power or disks, or after a stop |
| `latency.OPERATION` | samples, with a timing model |
"""

import math
from functools import lru_cache
from typing import TYPE_CHECKING

from storage_sim.emulator.ledger import Fate, Injection
from storage_sim.emulator.tally import Tally, bin_of
from storage_sim.layers.device import Device, Health
from storage_sim.layers.durable.array import array_in

if TYPE_CHECKING:
    from storage_sim.emulator.machine import Machine
    from storage_sim.faults.bay import Bay

PERIODS = 100
"""The equal parts into which a trial's duration is cut, for curves over time."""

_FATES = {fate: fate.name.lower() for fate in Fate}


def failures_tolerated(device: Device) -> int:
    """How many more disks could fail, however badly chosen, with the data still there."""
    array = array_in(device)
    if array is None:
        return 0 if device.health() is Health.OK else -1
    spare = array.roster.tolerated()
    if spare < 0 or not array.parts[0].is_array:
        return max(spare, -1)
    to_break = sorted(failures_tolerated(m.device) + 1 for m in array.members if m.whole)
    return sum(to_break[: spare + 1]) - 1


class Books:
    def __init__(self, machine: "Machine") -> None:
        self.machine = machine
        self.most = self.least = self.tolerated = failures_tolerated(machine.stack.top)
        self._since = self._down = 0.0
        self._spans: list[tuple[int, float, float]] = []  # a reduced margin, from, until
        self._lifetimes: list[tuple[float, float, bool]] = []  # age at entry, service, failed
        self._down_since: float | None = None

    def note_margin(self) -> None:
        tolerated = failures_tolerated(self.machine.stack.top)
        if tolerated != self.tolerated:
            if self.tolerated != self.most:
                self._spans.append((self.tolerated, self._since, self.machine.clock.now))
            self.tolerated, self._since = tolerated, self.machine.clock.now
            self.least = min(self.least, tolerated)
            self.note_service()

    def note_service(self) -> None:
        """The machine is down while it lacks either power or enough disks."""
        now = self.machine.clock.now
        if self._down_since is not None:
            self._down += now - self._down_since
        self._down_since = None if self.machine.power.on and self.tolerated >= 0 else now

    def _add_margins(self, tally: Tally) -> None:
        width = self._length / PERIODS
        present = (self.tolerated, self._since, self.machine.clock.now)
        for tolerated, start, end in (*self._spans, present):
            if tolerated == self.most or end == start:
                continue
            tally.add(f"margin.{tolerated}", end - start)
            for period in range(self._period(start), self._period(end) + 1):
                overlap = min(end, (period + 1) * width) - max(start, period * width)
                tally.add(f"margin_at.{period}.{tolerated}", max(overlap, 0.0))

    @property
    def _length(self) -> float:
        """The trial's duration, or without one, as long as it has lasted."""
        return self.machine.end if self.machine.end < math.inf else self.machine.clock.now

    def _period(self, time: float) -> int:
        return min(PERIODS - 1, int(time / self._length * PERIODS)) if time else 0

    def note_lifetime(self, bay: "Bay") -> None:
        self._lifetimes.append(self._lifetime(bay))

    def _add_lifetimes(self, tally: Tally) -> None:
        exposure, failures = 0.0, 0
        for entry, served, failed in (*self._lifetimes, *map(self._lifetime, self.machine.bays)):
            exposure, failures = exposure + served, failures + failed
            tally.add(_lifetime_key(bin_of(entry), bin_of(entry + served), failed))
        tally["disks.exposure"], tally["disks.failures"] = exposure, failures

    def _lifetime(self, bay: "Bay") -> tuple[float, float, bool]:
        failed = bay.died_at is not None
        served = (self.machine.clock.now if bay.died_at is None else bay.died_at) - bay.entered_at
        return bay.age_at_entry, served, failed

    def total(self) -> Tally:
        """Everything so far, as if the trial ended now."""
        machine, host = self.machine, self.machine.host
        tally = Tally(machine.tally, trials=1)
        for name in ("reads", "writes", "flushes", "failed", "silent"):
            tally[f"operations.{name}"] = getattr(host, name)
        hits = machine.ledger.injections
        for hit in hits:
            _add_fault(tally, hit, machine.clock.now)
        deaths = [hit.injected_at for hit in hits if hit.fault.kind == "disk_failure"]
        tally["disks.simultaneous"] = len(deaths) - len(set(deaths))
        self._add_lifetimes(tally)
        for post in machine.crew.posts:
            for outage in post.outages.values():
                if outage.is_repair:
                    tally.observe(f"repairs.{post.name}.cut_off", machine.clock.now - outage.began)
        self._add_layers(tally)
        self._add_margins(tally)
        tally[f"least_tolerated.{self.least}"] = 1
        self._add_losses(tally)
        self._add_down_time(tally)
        return tally

    def _add_layers(self, tally: Tally) -> None:
        stack = self.machine.stack
        for log, devices in zip(stack.logs, stack.devices, strict=True):
            for name, count in log.counts.items():
                tally[f"layers.{log.name}.{name}"] = count
            margins = [device.margin() for device in devices.values()]
            for name in margins[0]:
                tally[f"left.{log.name}.{name}.{min(margin[name] for margin in margins)}"] = 1
        spares: dict[str, float] = {}
        for post in self.machine.crew.posts:
            spares[post.name] = min(post.spares, spares.get(post.name, math.inf))
        for name, left in spares.items():
            if left < math.inf:
                tally[f"left.{name}.spare_disks.{left:.0f}"] = 1

    def _add_losses(self, tally: Tally) -> None:
        machine, losses, power = self.machine, self.machine.losses, self.machine.power
        now = machine.clock.now
        tally["time.total"] = now
        tally["time.before_loss"] = losses.first.time if losses.first else now
        tally["time.power_off"] = power.time_off + (0.0 if power.on else now - power.off_since)
        if loss := losses.first:
            tally["losses.trials"] = 1
            tally["losses.arrays"] = losses.count
            tally["losses.unnoticed"] = int(loss.unnoticed)
            tally[f"losses.cause.{loss.cause}"] = 1
            tally[f"losses.period.{self._period(loss.time)}"] = 1
            tally.observe("losses.bytes", losses.sectors * machine.sector_size)

    def _add_down_time(self, tally: Tally) -> None:
        machine, now = self.machine, self.machine.clock.now
        stopped = machine.losses.first and machine.on_data_loss == "stop" and machine.end < math.inf
        span = machine.end if stopped else now
        down = self._down + (0.0 if self._down_since is None else now - self._down_since)
        if (down := down + span - now) > 0:
            tally.observe("down_share", min(down / span, 1.0))


@lru_cache(maxsize=4096)
def _lifetime_key(entry: int, exit_: int, failed: bool) -> str:
    return f"lifetimes.{entry}.{exit_}.{failed:d}"


def _add_fault(tally: Tally, hit: Injection, now: float) -> None:
    kind = hit.fault.kind
    tally.add(f"fates.{kind}.{_FATES[hit.fate]}.{hit.layer or 'none'}")
    if hit.number is not None and hit.has_fired:
        tally.add(f"fired.{hit.number}")
    watched_until = hit.fate_at if hit.fate is Fate.OVERWRITTEN and hit.fate_at is not None else now
    if hit.first_effect_at is None:
        tally.observe(f"fault_dormant.{kind}", watched_until - hit.injected_at)
        return
    tally.observe(f"fault_latency.{kind}", hit.first_effect_at - hit.injected_at)
    if hit.noticed_at is None:
        tally.observe(f"error_unnoticed.{kind}", max(watched_until - hit.first_effect_at, 0.0))
    else:
        tally.observe(f"error_latency.{kind}", hit.noticed_at - hit.first_effect_at)

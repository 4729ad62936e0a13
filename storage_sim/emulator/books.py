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
from collections import defaultdict
from functools import lru_cache
from typing import TYPE_CHECKING

from storage_sim.emulator.ledger import Fate, Injection
from storage_sim.emulator.tally import Tally, bin_of
from storage_sim.layers.device import Device, Health
from storage_sim.layers.durable.array import Durable, array_in

if TYPE_CHECKING:
    from storage_sim.emulator.machine import Machine
    from storage_sim.faults.bay import Bay

PERIODS = 100
"""The equal parts into which a trial's duration is cut, for curves over time."""

_OPERATIONS = {n: f"operations.{n}" for n in ("reads", "writes", "flushes", "failed", "silent")}
_FATES = {fate: fate.name.lower() for fate in Fate}


def failures_tolerated(device: Device) -> int:
    """How many more disks could fail, however badly chosen, with the data still there."""
    array = device if isinstance(device, Durable) else array_in(device)
    if array is None:
        return 0 if device.health() is Health.OK else -1
    spare = array.membership.tolerated()
    if spare < 0:
        return -1
    if not array.parts[0].is_array:
        return spare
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
        tolerated, before = failures_tolerated(self.machine.stack.outermost), self.tolerated
        if tolerated == before:
            return
        now = self.machine.clock.now
        if before != self.most:
            self._spans.append((before, self._since, now))
        self.tolerated, self._since = tolerated, now
        if tolerated < self.least:
            self.least = tolerated
        if tolerated < 0 or before < 0:
            self.note_service()

    def note_service(self) -> None:
        """The machine is down while it lacks either power or enough disks."""
        now = self.machine.clock.now
        if self._down_since is not None:
            self._down += now - self._down_since
        self._down_since = None if self.machine.power.on and self.tolerated >= 0 else now

    def _add_margins(self, tally: Tally) -> None:
        length = self._length
        width = length / PERIODS
        present = (self.tolerated, self._since, self.machine.clock.now)
        for tolerated, start, end in (*self._spans, present):
            if tolerated == self.most or end == start:
                continue
            tally.add(f"margin.{tolerated}", end - start)
            period = _period(start, length)
            while (border := (period + 1) * width) < end and period + 1 < PERIODS:
                tally.add(f"margin_at.{period}.{tolerated}", max(border - start, 0.0))
                period, start = period + 1, border
            tally.add(f"margin_at.{period}.{tolerated}", end - start)

    @property
    def _length(self) -> float:
        """The trial's duration, or without one, as long as it has lasted."""
        return self.machine.end if self.machine.end < math.inf else self.machine.clock.now

    def note_lifetime(self, bay: "Bay") -> None:
        self._lifetimes.append(self._lifetime(bay))

    def _add_lifetimes(self, tally: Tally) -> None:
        exposure, failures = 0.0, 0
        for entry, served, failed in (*self._lifetimes, *map(self._lifetime, self.machine.bays)):
            exposure, failures = exposure + served, failures + failed
            tally.add(_lifetime_key(entry, bin_of(entry + served), failed))
        tally["disks.exposure"], tally["disks.failures"] = exposure, failures

    def _lifetime(self, bay: "Bay") -> tuple[float, float, bool]:
        failed = bay.died_at is not None
        served = (self.machine.clock.now if bay.died_at is None else bay.died_at) - bay.entered_at
        return bay.age_at_entry, served, failed

    def total(self) -> Tally:
        """Everything so far, as if the trial ended now."""
        machine, host = self.machine, self.machine.host
        tally = Tally(machine.tally, trials=1)
        for name, key in _OPERATIONS.items():
            tally[key] = getattr(host, name)
        _add_faults(tally, machine.ledger.injections, machine.clock.now)
        self._add_lifetimes(tally)
        self._add_repairs(tally)
        self._add_layers(tally)
        self._add_margins(tally)
        tally[f"least_tolerated.{self.least}"] = 1
        self._add_losses(tally)
        self._add_down_time(tally)
        return tally

    def _add_repairs(self, tally: Tally) -> None:
        crew, now = self.machine.crew, self.machine.clock.now
        for (name, down, works), count in crew.reconfigurations.items():
            tally.add(f"reconfigurations.{name}.{down}.attempts", count)
            tally.add(f"reconfigurations.{name}.{down}.successes", count * works)
        for (name, end), times in crew.repairs.items():
            tally.observe_all(f"repairs.{name}.{end}", times)
        for post in crew.posts:
            for outage in post.outages.values():
                if outage.is_repair:
                    tally.observe(f"repairs.{post.name}.cut_off", now - outage.began)

    def _add_layers(self, tally: Tally) -> None:
        stack = self.machine.stack
        for log, devices in zip(stack.logs, stack.devices, strict=True):
            for name, count in log.counts.items():
                tally[f"layers.{log.name}.{name}"] = count
            for name in devices[0].margin():
                least = min([device.margin()[name] for device in devices.values()])
                tally[f"left.{log.name}.{name}.{least}"] = 1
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
            tally[f"losses.period.{_period(loss.time, self._length)}"] = 1
            tally.observe("losses.bytes", losses.sectors * machine.sector_size)

    def _add_down_time(self, tally: Tally) -> None:
        machine, now = self.machine, self.machine.clock.now
        stopped = machine.losses.first and machine.on_data_loss == "stop" and machine.end < math.inf
        span = machine.end if stopped else now
        down = self._down + (0.0 if self._down_since is None else now - self._down_since)
        if (down := down + span - now) > 0:
            tally.observe("down_share", min(down / span, 1.0))


def _period(time: float, length: float) -> int:
    return min(PERIODS - 1, int(time / length * PERIODS)) if time else 0


@lru_cache(maxsize=4096)
def _lifetime_key(entry: float, exit_: int, failed: bool) -> str:
    return f"lifetimes.{bin_of(entry)}.{exit_}.{failed:d}"


def _add_faults(tally: Tally, hits: list[Injection], now: float) -> None:
    counts: defaultdict[tuple[str, Fate, str | None, int | None], int] = defaultdict(int)
    samples: defaultdict[tuple[str, str], list[float]] = defaultdict(list)
    deaths = []
    for hit in hits:
        kind, began, effect = hit.fault.kind, hit.injected_at, hit.first_effect_at
        counts[kind, hit.fate, hit.layer, hit.number if hit.has_fired else None] += 1
        if kind == "disk_failure":
            deaths.append(began)
        if effect is None:
            samples["fault_dormant", kind].append(_watched_until(hit, now) - began)
            continue
        samples["fault_latency", kind].append(effect - began)
        if hit.noticed_at is None:
            samples["error_unnoticed", kind].append(max(_watched_until(hit, now) - effect, 0.0))
        else:
            samples["error_latency", kind].append(hit.noticed_at - effect)
    for (kind, fate, layer, number), count in counts.items():
        tally.add(f"fates.{kind}.{_FATES[fate]}.{layer or 'none'}", count)
        if number is not None:
            tally.add(f"fired.{number}", count)
    for (name, kind), values in samples.items():
        tally.observe_all(f"{name}.{kind}", values)
    tally["disks.simultaneous"] = len(deaths) - len(set(deaths))


def _watched_until(hit: Injection, now: float) -> float:
    return hit.fate_at if hit.fate is Fate.OVERWRITTEN and hit.fate_at is not None else now

"""Turns what each part of a machine has recorded into the keys that `outcomes.tally` lists."""

import math
from collections import defaultdict
from collections.abc import Mapping, MutableSequence
from functools import lru_cache

from storage_sim.emulator.bay import Lifetime
from storage_sim.emulator.host import Host
from storage_sim.emulator.losses import Losses
from storage_sim.emulator.margins import Margins, Span
from storage_sim.emulator.monitor import ArrayMonitor
from storage_sim.emulator.service import Service
from storage_sim.emulator.stack import Stack
from storage_sim.faults.injection import Fate, Injection
from storage_sim.outcomes.tally import PERIODS, Tally, bin_of

_OPERATIONS = {n: f"operations.{n}" for n in ("reads", "writes", "flushes", "failed", "silent")}
_FATES = {fate: fate.name.lower() for fate in Fate}

OpenEnded = Mapping[tuple[str, str], MutableSequence[float]]
"""By sample and kind of fault, the starts of latencies that last until the trial ends."""


def add_operations(tally: Tally, host: Host) -> None:
    for name, key in _OPERATIONS.items():
        tally[key] = getattr(host, name)


def add_faults(tally: Tally, hits: list[Injection], open_ended: OpenEnded) -> None:
    counts: defaultdict[tuple[str, Fate, str | None, int | None], int] = defaultdict(int)
    samples: defaultdict[tuple[str, str], list[float]] = defaultdict(list)
    for hit in hits:
        kind, began, effect = hit.fault.kind, hit.injected_at, hit.first_effect_at
        counts[kind, hit.fate, hit.layer, hit.number if hit.has_fired else None] += 1
        if effect is not None:
            samples["fault_latency", kind].append(effect - began)
            if hit.noticed_at is not None:
                samples["error_latency", kind].append(hit.noticed_at - effect)
                continue
        name, start = ("fault_dormant", began) if effect is None else ("error_unnoticed", effect)
        if hit.fate is Fate.OVERWRITTEN and hit.fate_at is not None:
            samples[name, kind].append(max(hit.fate_at - start, 0.0))
        else:
            open_ended[name, kind].append(start)
    for (kind, fate, layer, number), count in counts.items():
        tally.add(f"fates.{kind}.{_FATES[fate]}.{layer or 'none'}", count)
        if number is not None:
            tally.add(f"fired.{number}", count)
    for (name, kind), values in samples.items():
        tally.observe_all(f"{name}.{kind}", values)


def add_open_ended(tally: Tally, open_ended: OpenEnded, now: float) -> None:
    for (name, kind), starts in open_ended.items():
        tally.observe_all(f"{name}.{kind}", [now - start for start in starts])


def add_lifetimes(tally: Tally, lifetimes: list[Lifetime]) -> None:
    exposure, failures = 0.0, 0
    for entry, served, failed in lifetimes:
        exposure, failures = exposure + served, failures + failed
        tally.add(_lifetime_key(entry, bin_of(entry + served), failed))
    tally.add("disks.exposure", exposure)
    tally.add("disks.failures", failures)


def add_ended_repairs(tally: Tally, monitor: ArrayMonitor) -> None:
    for (name, end), times in monitor.repairs.items():
        tally.observe_all(f"repairs.{name}.{end}", times)


def add_repairs(tally: Tally, monitor: ArrayMonitor, now: float) -> None:
    for (name, down, works), count in monitor.reconfigurations.items():
        tally.add(f"reconfigurations.{name}.{down}.attempts", count)
        tally.add(f"reconfigurations.{name}.{down}.successes", count * works)
    add_ended_repairs(tally, monitor)
    for record in monitor.records:
        for outage in record.outages.values():
            if outage.is_repair:
                tally.observe(f"repairs.{record.name}.cut_off", now - outage.began)


def add_layers(tally: Tally, stack: Stack, monitor: ArrayMonitor) -> None:
    for log, devices in zip(stack.logs, stack.devices, strict=True):
        for name, count in log.counts.items():
            tally[f"layers.{log.name}.{name}"] = count
        if log.members_detected:
            tally[f"members.{log.name}.detected"] = log.members_detected
            tally[f"members.{log.name}.masked"] = log.members_masked
        for name in devices[0].margin():
            least = min([device.margin()[name] for device in devices.values()])
            tally[f"left.{log.name}.{name}.{least}"] = 1
    spares: dict[str, float] = {}
    for record in monitor.records:
        spares[record.name] = min(record.spares, spares.get(record.name, math.inf))
    for name, left in spares.items():
        if left < math.inf:
            tally[f"left.{name}.spare_disks.{left:.0f}"] = 1


def add_margins(tally: Tally, margins: Margins, length: float) -> None:
    add_spans(tally, margins.reduced_spans(), length)
    tally[f"least_tolerated.{margins.least}"] = 1


def add_spans(tally: Tally, spans: list[Span], length: float) -> None:
    width = length / PERIODS
    for tolerated, start, end in spans:
        if end == start:
            continue
        tally.add(f"margin.{tolerated}", end - start)
        period = _period(start, length)
        while (border := (period + 1) * width) < end and period + 1 < PERIODS:
            tally.add(f"margin_at.{period}.{tolerated}", max(border - start, 0.0))
            period, start = period + 1, border
        tally.add(f"margin_at.{period}.{tolerated}", end - start)


def add_times(tally: Tally, losses: Losses, now: float, power_off: float) -> None:
    tally["time.total"] = now
    tally["time.before_loss"] = losses.first.time if losses.first else now
    tally["time.power_off"] = power_off


def add_losses(tally: Tally, losses: Losses, length: float, sector_size: int) -> None:
    if loss := losses.first:
        tally["losses.trials"] = 1
        tally["losses.arrays"] = losses.count
        tally["losses.whole"] = int(losses.has_lost_disks)
        tally["losses.unnoticed"] = int(loss.unnoticed)
        tally[f"losses.cause.{loss.cause}"] = 1
        tally[f"losses.period.{_period(loss.time, length)}"] = 1
        tally.observe("losses.bytes", losses.sectors * sector_size)


def add_down_time(tally: Tally, margins: Margins, now: float, span: float) -> None:
    """A trial that stopped at a loss is down for the rest of its `span`."""
    if (down := margins.time_down + span - now) > 0:
        tally.observe("down_share", min(down / span, 1.0))


def add_service(tally: Tally, service: Service, length: float) -> None:
    for name, time in zip(("unreadable", "unwritable"), service.times(), strict=True):
        if time > 0:
            tally.observe(f"{name}_share", min(time / length, 1.0))


def _period(time: float, length: float) -> int:
    return min(PERIODS - 1, int(time / length * PERIODS)) if time else 0


@lru_cache(maxsize=4096)
def _lifetime_key(entry: float, exit_: int, failed: bool) -> str:
    return f"lifetimes.{bin_of(entry)}.{exit_}.{failed:d}"

"""Counts the operations that were not run, and at the end the work that they gave each layer."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from random import Random
from typing import NamedTuple

from storage_sim.analysis.counts import binomial, multinomial
from storage_sim.campaign.layer_settings import DurableSettings, FailFastSettings
from storage_sim.campaign.settings import Settings
from storage_sim.emulator.bulk import rehearsal
from storage_sim.emulator.bulk.rehearsal import Mix, Shape
from storage_sim.emulator.host import Host
from storage_sim.emulator.monitor import ArrayMonitor, ArrayRecord
from storage_sim.emulator.power import Power
from storage_sim.emulator.stack import Stack
from storage_sim.layers.device import Health
from storage_sim.workloads.streams import Kind, Stream

_WHOLE = frozenset[int]()
_Array = tuple[int, int]  # its level and its first disk


class _Missing(NamedTuple):
    """A member that has only the rows before its mark."""

    number: int
    mark: int
    pace: float  # rows a second


@dataclass
class _Load:
    """One stream's sectors, in all and by the members that each array lacked for them."""

    operations: int = 0
    sectors: int = 0
    degraded: defaultdict[_Array, Counter[frozenset[int]]] = field(
        default_factory=lambda: defaultdict(Counter)
    )


@dataclass(eq=False)
class Work:
    settings: Settings
    host: Host
    stack: Stack
    monitor: ArrayMonitor
    power: Power
    cache_hits: dict[str, float]
    rng: Random

    def __post_init__(self) -> None:
        self._loads: defaultdict[Stream, _Load] = defaultdict(_Load)
        self._flushes = 0
        self.still_cached = 0
        """Sectors that were counted as written, but never left the cache in bulk."""
        self._missing: dict[_Array, list[_Missing]] = {}
        self._noted_at = 0.0
        self._serves = True
        self._shapes = {
            number: Shape.of(level.settings)
            for number, level in enumerate(self.settings.levels)
            if isinstance(level.settings, DurableSettings)
        }

    @property
    def is_degraded(self) -> bool:
        return bool(self._missing)

    def note_state(self, now: float) -> None:
        """The arrays and the power stay as they are now, until this is called again."""
        top = self.stack.top
        self._noted_at = now
        self._serves = self.power.on and (top.is_array or top.health() is Health.OK)
        self._missing = {
            (record.level, record.array.disks.start): _missing(record)
            for record in self.monitor.records
            if record.array.membership.missing
            and (record.array.health() is Health.OK or not self._is_protected(record.level))
        }

    def _is_protected(self, level: int) -> bool:
        """Whether an array above would do without one that cannot serve."""
        return any(getattr(layer, "parities", 0) for layer in self.settings.stack[level + 1 :])

    def add(self, stream: Stream, first: int, since: float) -> None:
        """The stream's operations from `first` on have passed, from the time `since` until now."""
        host, count = self.host, stream.done - first
        flushes = count if stream.kind == "flush" else 0
        if stream.kind == "read":
            host.reads += count
        elif stream.kind == "write":
            host.writes += count
            if (every := stream.flush_every) and self._serves:
                flushes = stream.done // every - first // every
        host.flushes += flushes
        if not self._serves:
            host.failed += count
            return
        self._flushes += flushes
        for countdown in self.stack.flush_faults:
            countdown.left -= flushes
        load, sectors = self._loads[stream], stream.sectors_in(first, stream.done)
        load.operations, load.sectors = load.operations + count, load.sectors + sectors
        for array, missing in self._missing.items() if sectors else ():
            shares = sorted((self._share_held(m, stream, first, since), m.number) for m in missing)
            # Marks do not cross, so a row that one member lacks is lacked by those behind it.
            edges = [0.0, *(share for share, _ in shares), 1.0]
            parts = multinomial(self.rng, sectors, [b - a for a, b in pairwise(edges)])
            for lacking, part in enumerate(parts):
                if lacking and part:
                    load.degraded[array][frozenset(n for _, n in shares[:lacking])] += part

    def _share_held(self, member: _Missing, stream: Stream, first: int, since: float) -> float:
        """Of the sectors that have just passed, the share that lay before the member's mark."""
        if not (member.mark or member.pace):
            return 0.0
        each_row = self.settings.sectors / self.stack.top.rows
        start, end = (
            (member.mark + member.pace * (time - self._noted_at)) * each_row
            for time in (since, stream.now)
        )
        spread = stream.spread(first, stream.done)
        return min(sum(share * _share_before(sectors, start, end) for sectors, share in spread), 1)

    def settle(self) -> None:
        for stream, load in self._loads.items():
            if load.sectors:
                self._settle(stream, load)
        if (cache := self.settings.level_numbers.get("cache")) is not None:
            self.stack.logs[cache].counts["flushes"] += self._flushes * len(
                self.stack.devices[cache]
            )

    def _settle(self, stream: Stream, load: _Load) -> None:
        """Pass the sectors down. Arrays that were never degraded go together, under None."""
        moved: dict[tuple[int | None, Kind], int] = {(0, stream.kind): load.sectors}
        failed, is_outermost = 0, True
        for number, level in reversed(list(enumerate(self.settings.levels))):
            layer, counts = level.settings, self.stack.logs[number].counts
            for (_, kind), sectors in moved.items():
                if f"{kind}s" in layer.counted:
                    counts[f"{kind}s"] += sectors
            if number in self._shapes:
                below: Counter[tuple[int | None, Kind]] = Counter()
                for (disk, kind), sectors in moved.items():
                    sample = self._mix(number, stream if is_outermost else None, kind)
                    failed += self._share_out(number, disk, sectors, sample, load, below)
                moved, is_outermost = below, False
            elif layer.name == "cache":
                moved = {key: self._past_cache(key[1], sectors) for key, sectors in moved.items()}
                counts["written_back"] += _writes(moved)
            elif isinstance(layer, FailFastSettings) and layer.verify_writes:
                moved = {**moved, (-1, "read"): _writes(moved)}
        self.host.failed += min(round(failed / stream.mean_length), load.operations)

    def _past_cache(self, kind: Kind, sectors: int) -> int:
        sectors -= binomial(self.rng, sectors, self.cache_hits.get(kind, 0.0))
        kept = min(self.still_cached, sectors) if kind == "write" else 0
        self.still_cached -= kept
        return sectors - kept

    def _mix(self, level: int, stream: Stream | None, kind: Kind) -> Mix:
        shape = self._shapes[level]
        if stream is None:
            return rehearsal.even_mix(shape, kind)
        singly = self.settings.level_numbers.get("cache", 0) > level  # It writes back one by one.
        return rehearsal.mix_of(shape, stream.sample(shape.period), singly=singly)

    def _share_out(
        self,
        level: int,
        disk: int | None,
        sectors: int,
        sample: Mix,
        load: _Load,
        below: Counter[tuple[int | None, Kind]],
    ) -> int:
        """Add an array's work to its counts and to `below`. Gives the sectors that failed."""
        degraded = load.degraded.get((level, -1 if disk is None else disk), Counter())
        states = {_WHOLE: load.sectors - sum(degraded.values()), **degraded}
        parts = list(states.values())
        if sectors != load.sectors:
            parts = multinomial(self.rng, sectors, parts)
        span = self.settings.levels[level - 1].disks
        apart = {first // span * span for inner, first in load.degraded if inner < level}
        by_member, counts, failed = bool(apart), self.stack.logs[level].counts, 0
        for absent, part in zip(states, parts, strict=True):
            costs, weights = rehearsal.mix(self._shapes[level], absent, sample, by_member=by_member)
            stripes = round(part * sum(weights))
            for cost, times in zip(costs, multinomial(self.rng, stripes, weights), strict=True):
                failed += cost.fails * times * part // max(stripes, 1)
                for name, count in cost.counts:
                    counts[name] += count * times
                for member, (reads, writes) in enumerate(zip(cost.reads, cost.writes, strict=True)):
                    if reads or writes:
                        first = None if disk is None else disk + member * span
                        first = first if first in apart else None
                        below[first, "read"] += reads * times
                        below[first, "write"] += writes * times
        return failed


def _writes(moved: Mapping[tuple[int | None, Kind], int]) -> int:
    return sum(sectors for (_, kind), sectors in moved.items() if kind == "write")


def _missing(record: ArrayRecord) -> list[_Missing]:
    membership, found = record.array.membership, []
    for member in membership.missing:
        rebuild = membership.rebuilds.get(member)
        is_moving = rebuild and rebuild.running and rebuild.duration
        pace = rebuild.steps / rebuild.duration if rebuild and is_moving else 0.0
        found.append(_Missing(member.number, member.mark * member.up, pace))
    return found


def _share_before(sectors: range, start: float, end: float) -> float:
    """The mean share of `sectors` that lies before a mark which moves evenly between two places."""
    first, last = ((place - sectors.start) / len(sectors) for place in (start, end))
    if last - first < 1e-9:
        return min(max(first, 0.0), 1.0)
    areas = [min(max(x, 0.0), 1.0) ** 2 / 2 + max(x - 1, 0.0) for x in (first, last)]
    return (areas[1] - areas[0]) / (last - first)

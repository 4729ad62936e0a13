"""Faults with a `probability`: which of the workload's operations they fall on.

Imagine that each operation is dealt, for each such fault, the number of the first access that the
fault would upset. An operation is a *candidate* if some number is low enough for it to get that
far. Only candidates need to run, and each runs with the numbers that it was dealt.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from random import Random

from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.campaign.settings import Settings
from storage_sim.emulator.countdown import Countdown, operations_until_next
from storage_sim.faults.fault import READ, WRITE, Fault
from storage_sim.layers.hooks import Work
from storage_sim.workloads.streams import Stream


@dataclass(slots=True)
class _Chance:
    fault: Fault
    probability: float
    left: int | None = None  # during an operation, on all the disks together


class _SharedCountdown(Countdown):
    """A disk's own countdown for walks. In the workload's operations all disks share one."""

    __slots__ = ("_chance", "_own")

    def __init__(self, chance: _Chance, own: Countdown) -> None:
        self._chance = chance
        super().__init__(own.left, own.fire, own.fits, again=own.again)

    @property
    def left(self) -> int:
        return self._own if self._chance.left is None else self._chance.left

    @left.setter
    def left(self, left: int) -> None:
        if self._chance.left is None:
            self._own = left
        else:
            self._chance.left = left

    def count_rows(self, rows: int, work: Work) -> None:
        """A scrub's rows may be counted late, in the middle of an operation."""
        self._own -= rows * self.per_row(work)


class Chances:
    def __init__(self, settings: Settings, cache_hits: dict[str, float], rng: Random) -> None:
        self.settings, self.cache_hits, self.rng = settings, cache_hits, rng
        self._chances: dict[int, _Chance] = {}
        self._known: dict[tuple[Stream, bool], list[tuple[_Chance, int, float]]] = {}

    def adopt(self, fault: Fault, countdown: Countdown) -> Countdown:
        probability = fault.chance(self.settings.sector_size) or 0.0
        chance = self._chances.setdefault(id(fault), _Chance(fault, probability))
        self._known.clear()
        return _SharedCountdown(chance, countdown)

    def _risks(self, stream: Stream, degraded: bool) -> list[tuple[_Chance, int, float]]:
        """Each fault, the most accesses that an operation gives it, and the hazard of those."""
        if (stream, degraded) not in self._known:
            self._known[stream, degraded] = [
                (chance, most, -most * math.log1p(-min(chance.probability, 1 - 1e-16)))
                for chance in self._chances.values()
                for most in [self._most_accesses(chance.fault, stream, degraded)]
            ]
        return self._known[stream, degraded]

    def _most_accesses(self, fault: Fault, stream: Stream, degraded: bool) -> int:
        reads, writes = (stream.longest * (stream.kind == kind) for kind in ("read", "write"))
        if fault.counted_at != "disk":
            return writes * (self.settings.writes_per_put if fault.fits == WRITE else 1)
        for array in reversed(self.settings.layers(DurableSettings)):
            reads *= array.disks if degraded or array.vote else 1
            if array.parities and array.data_disks > 1:
                is_wide = degraded or array.check_before_update
                reads += writes * (array.disks if is_wide else 1 + array.parities)
            writes *= 1 + array.parities
        read_backs = writes
        return (reads + read_backs) * bool(fault.fits & READ) + writes * bool(fault.fits & WRITE)

    def share_of_candidates(self, stream: Stream, *, degraded: bool) -> float:
        hazard = sum(hazard for _, _, hazard in self._risks(stream, degraded))
        return -math.expm1(-hazard) * (1 - self.cache_hits.get(stream.kind, 0.0))

    @contextmanager
    def dealt(self, stream: Stream, *, degraded: bool, is_candidate: bool) -> Iterator[bool]:
        """For one operation. Gives whether it is a candidate for a power failure."""
        risks, cuts_power = self._risks(stream, degraded), False
        none_yet = is_candidate
        for place, (chance, most, hazard) in enumerate(risks):
            share = hit = -math.expm1(-hazard) if is_candidate else 0.0
            if none_yet and hit:
                hit /= -math.expm1(-sum(hazard for _, _, hazard in risks[place:]))
            if self.rng.random() < hit:
                first = -math.log1p(-self.rng.random() * share) / hazard * most
                chance.left, none_yet = min(int(first) + 1, most), False
                cuts_power |= chance.fault.kind == "power_failure"
            else:
                chance.left = most + operations_until_next(chance.probability, self.rng)
        try:
            yield cuts_power
        finally:
            for chance, _, _ in risks:
                chance.left = None

"""Crash states of one faultless disk with one cache, where no sector depends on another.

A state is then the durable content, which is shared, and a fate for each sector in the cache.
Nothing has to be run again. `general.py` gives the same states the slow way.
"""

from collections import ChainMap
from collections.abc import Hashable, Iterator, Sequence
from random import Random
from typing import NamedTuple

from storage_sim.campaign.settings import Settings
from storage_sim.emulator.machine import Machine
from storage_sim.testing.crash import fates as choices
from storage_sim.testing.crash.fates import Fate
from storage_sim.testing.crash.fingerprint import digest
from storage_sim.testing.crash.history import DurableContent, History, Write
from storage_sim.testing.crash.job import DiskSpace, Job
from storage_sim.testing.crash.operations import PLAIN, Operation
from storage_sim.testing.crash.story import Story, Unflushed

_ONE_TO_ONE = ("raw", "fail_fast", "careful", "scrub", "end_to_end", "cache")
_SECTORS_REMEMBERED = 100_000  # over all the points whose cache is kept worked out


def suits(settings: Settings, operations: Sequence[Operation]) -> bool:
    names = [layer.name for layer in settings.stack]
    return (
        all(name in _ONE_TO_ONE for name in names)
        and names.count("cache") == 1
        and not (settings.faults or settings.timing)
        and all(operation.name in (*PLAIN, "mark") for operation in operations)
    )


class Plan(NamedTuple):
    point: int
    fates: dict[int, Fate]


class Moment:
    """What the cache holds at one point. A write that changes nothing is left out."""

    def __init__(self, history: History, point: int) -> None:
        self.point = point
        self.medium = DurableContent(history, point, "stored", history.first_stored)
        self.truth = DurableContent(history, point, "data", history.first.oracle.truth)
        self.versions: dict[int, list[bytes]] = {}  # as stored, from version 0
        self.writes: dict[int, list[Write]] = {}
        for write in history.cached_at(point):
            sector = write.sector
            versions = self.versions.get(sector) or [history.stored_at(point, sector)]
            if write.stored != versions[-1]:
                self.versions[sector] = versions
                versions.append(write.stored)
                self.writes.setdefault(sector, []).append(write)
        self._right: dict[tuple[int, int], bytes] = {}
        self.held = {sector: len(writes) for sector, writes in self.writes.items()}
        self.latest_stored = {sector: writes[-1].stored for sector, writes in self.writes.items()}
        self.latest_data = {sector: writes[-1].data for sector, writes in self.writes.items()}
        self.digest = history.points[point].digest + sum(
            digest(sector, versions[-1]) - digest(sector, versions[0])
            for sector, versions in self.versions.items()
        )

    def stored(self, sector: int, fate: Fate, cuts: int) -> bytes | None:
        """None if the fate asks for a tear that cannot be."""
        versions = self.versions[sector]
        if fate.torn:
            return choices.tear(versions[fate.landed], versions[fate.torn], fate.cut, cuts)
        return versions[fate.landed]

    def right_data(self, sector: int, fate: Fate, zeros: bytes) -> bytes:
        """What the oracle is to expect: the version that landed, if no flush has ruled it out."""
        if (key := (sector, fate.landed)) not in self._right:
            self._right[key] = self._right_data(sector, fate, zeros)
        return self._right[key]

    def _right_data(self, sector: int, fate: Fate, zeros: bytes) -> bytes:
        writes = self.writes[sector]
        data = writes[fate.landed - 1].data if fate.landed else self.truth.get(sector, zeros)
        promised = sum(write.promised_at <= self.point for write in writes)
        if fate.landed >= promised or any(data == write.data for write in writes[promised - 1 :]):
            return data
        return writes[-1].data


class QuickSpace(DiskSpace[Plan]):
    def __init__(self, job: Job) -> None:
        self.job = job
        self.history = history = History(job)
        self._settings, self._suspects = history.first.settings, history.first.hint.suspects
        self._first = next(n for n, point in enumerate(history.points) if point.done >= job.start)
        self._moments: dict[int, Moment] = {}
        self.points = [point for point in history.peaks if point >= self._first]
        # Only where the cache is at its fullest is it worth leaving out what changes nothing.
        self.widest = len(self._at(max(self.points, key=history.peaks.__getitem__)).held)

    def _at(self, point: int) -> Moment:
        if point not in self._moments:
            if len(self._moments) * self.history.widest > _SECTORS_REMEMBERED:
                self._moments.clear()
            self._moments[point] = Moment(self.history, point)
        return self._moments[point]

    def _keyed(self, moment: Moment, fates: dict[int, Fate]) -> tuple[Hashable, Plan]:
        total = moment.digest
        for sector, fate in fates.items():
            stored = moment.stored(sector, fate, self.job.cuts)
            if stored is None:
                return self._keyed(moment, {**fates, sector: Fate(fate.landed)})
            total += digest(sector, stored) - digest(sector, moment.latest_stored[sector])
        return (self.history.points[moment.point].marks, total), Plan(moment.point, fates)

    def every(self, point: int) -> Iterator[tuple[Hashable, Plan]]:
        moment = self._at(point)
        for fates in choices.every_choice_with_edges(moment.held, self.job.cuts):
            yield self._keyed(moment, fates)

    def draw(self, point: int, rng: Random) -> tuple[Hashable, Plan]:
        moment = self._at(point)
        fates = choices.random_choice_with_edges(moment.held, self.job.cuts, rng)
        return self._keyed(moment, fates)

    def simpler(self, plan: Plan) -> Iterator[Plan]:
        for step in choices.halvings(plan.point - self._first):
            moment = self._at(plan.point - step)
            yield self._keyed(moment, choices.fitted(plan.fates, moment.held))[1]
        moment = self._at(plan.point)
        for fates in choices.milder_choices(plan.fates, moment.held):
            yield self._keyed(moment, fates)[1]

    def done(self, plan: Plan) -> int:
        return self.history.points[plan.point].done

    def machine(self, plan: Plan) -> Machine:
        moment, machine = self._at(plan.point), Machine(self._settings)
        medium, truth = machine.bays[0].raw.medium, dict(moment.latest_data)
        medium.base = moment.medium
        medium.update(moment.latest_stored)
        for row in self._suspects:
            machine.hint.suspect(row)
        for sector, fate in plan.fates.items():
            medium[sector] = moment.stored(sector, fate, self.job.cuts) or b""
            truth[sector] = moment.right_data(sector, fate, machine.oracle.zeros)
            if fate.torn:
                machine.hint.suspect(sector)
        machine.oracle.start_from(ChainMap(truth, moment.truth))  # type: ignore[arg-type]
        return machine

    def story(self, plan: Plan) -> Story:
        moment, point = self._at(plan.point), self.history.points[plan.point]
        unflushed = []
        for sector, writes in moment.writes.items():
            fate = plan.fates.get(sector, Fate(len(writes)))
            for version, write in enumerate(writes, 1):
                unflushed.append(Unflushed(write.operation, sector, None, fate.outcome(version)))
        return Story(self._settings, self.job.operations, point.done, point.is_inside, unflushed)

"""Notices which members of the arrays are missing, reconfigures, and times each repair."""

import math
from bisect import insort
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from operator import attrgetter
from random import Random

from storage_sim.analysis.distributions import Distribution
from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.campaign.settings import Settings
from storage_sim.emulator.bay import Bays
from storage_sim.emulator.ledger import Ledger
from storage_sim.emulator.recoveries import Recoveries
from storage_sim.emulator.written import WrittenData
from storage_sim.layers.clock import Clock, Timer
from storage_sim.layers.device import Health
from storage_sim.layers.durable.array import Durable
from storage_sim.layers.durable.member import Member
from storage_sim.outcomes.tally import Tally


@dataclass(slots=True)
class Outage:
    """The time for which a member is not whole."""

    began: float
    is_repair: bool


@dataclass(eq=False, slots=True)
class ArrayRecord:
    """An array in use, with its spares and what is being done for its members."""

    array: Durable
    level: int
    name: str
    settings: DurableSettings
    spares: float
    replace_after: Distribution | None  # None is never
    rebuild_time: Distribution
    is_of_disks: bool  # rather than of other arrays
    recoveries: Recoveries
    rank: tuple[int, int]  # its level, and how many arrays came before it
    to_poll: list[Member] = field(default_factory=list)
    beats: dict[float, list[Member]] = field(default_factory=dict)  # to be polled in one event
    orders: dict[Member, Timer | None] = field(default_factory=dict)  # None: awaits a spare
    outages: dict[Member, Outage] = field(default_factory=dict)
    worn_out: list[Member] = field(default_factory=list)
    retired: bool = False
    has_news: bool = False

    def index_of(self, disk: int) -> int:
        """The number of the member that a disk is part of."""
        disks = self.array.disks
        return (disk - disks.start) * len(self.array.members) // len(disks)


_rank = attrgetter("rank")


def _take_news(record: ArrayRecord) -> bool:
    """An array whose missing members are all dead stays as it is, until there is an alert."""
    has_news, record.has_news = record.has_news or not record.is_of_disks, False
    return has_news or any(m.state is not Health.DEAD for m in record.array.membership.missing)


@dataclass(eq=False)
class ArrayMonitor:
    settings: Settings
    clock: Clock
    ledger: Ledger
    bays: Bays
    written: WrittenData
    stream: Callable[[str], Random]
    tally: Tally

    def __post_init__(self) -> None:
        self.records: list[ArrayRecord] = []  # inner arrays before the array that holds them
        self.changed = False
        # Only those that have changed or await something need a look. It is a set, kept in order.
        self.active: dict[ArrayRecord, None] = {}
        self.on_alert: Callable[[ArrayRecord], None] | None = None
        self._by_disk: dict[int, dict[int, ArrayRecord]] = {}  # by width, and then first disk
        self._adopted = 0
        self._is_nested = False
        # By layer: the members already down and whether it worked; how a repair ended.
        self.reconfigurations: defaultdict[tuple[str, int, bool], int] = defaultdict(int)
        self.repairs: defaultdict[tuple[str, str], list[float]] = defaultdict(list)
        self._age_limits: dict[Member, Timer] = {}

    @cached_property
    def rng(self) -> Random:
        return self.stream("crew")  # Stored trials replay by this label.

    def adopt(self, array: Durable, level: int) -> None:
        settings = self.settings.levels[level].settings
        assert isinstance(settings, DurableSettings)
        spares = math.inf if settings.spares is None else settings.spares
        name = self.settings.levels[level].name
        delay = None if isinstance(settings.replace_after, str) else settings.replace_after
        rebuild_time = settings.rebuild_duration(self.settings.disk)
        is_of_disks = not array.parts[0].is_array
        recoveries = Recoveries(array, name, self.tally)
        self._adopted += 1
        repairs = spares, delay, rebuild_time, is_of_disks, recoveries
        record = ArrayRecord(array, level, name, settings, *repairs, (level, self._adopted))
        insort(self.records, record, key=_rank)
        self._by_disk.setdefault(len(array.disks), {})[array.disks.start] = record
        self._is_nested = len(self._by_disk) > 1 or len(self.records) > 1
        array.membership.on_change = partial(self.alert, record)
        if self.on_alert:
            self.on_alert(record)
        if settings.replace_at_age is not None:
            for member in array.members:
                self.watch_age(record, member)

    def watch_age(self, record: ArrayRecord, member: Member) -> None:
        def too_old() -> None:
            record.worn_out.append(member)
            record.array.log.note(member.device, None, "has reached the age for replacement")
            self.alert(record)

        if member in self._age_limits:
            self._age_limits[member].cancel()
        age = self.bays[member.device.disks.start].age_at_entry
        left = (record.settings.replace_at_age or 0.0) - age
        self._age_limits[member] = self.clock.after(left, too_old)

    def members(self) -> list[Member]:
        """Of every array in use, the inner ones first."""
        return [member for record in self.records for member in record.array.members]

    def around(self, disk: int) -> list[ArrayRecord]:
        """The arrays that a disk is part of, the inner ones first."""
        if not self._is_nested:
            return self.records
        levels = self._by_disk.items()
        return [record for width, level in levels if (record := level.get(disk - disk % width))]

    def in_order(self) -> list[ArrayRecord]:
        """The active records, as they stand among all."""
        return sorted(self.active, key=_rank) if self._is_nested else [*self.active]

    @property
    def has_outages(self) -> bool:
        return any(record.outages for record in self.active)

    def alert(self, record: ArrayRecord | None = None) -> None:
        self.changed = True
        self.ledger.wake()
        if record and not record.retired:
            self.active[record], record.has_news = None, True
            if self.on_alert:
                self.on_alert(record)

    def disk_changed(self, disk: int, health: Health) -> None:
        """The array finds out at once, or else at its next heartbeat or access."""
        is_back = health is Health.OK
        records = self.around(disk)
        if is_back and not all(record.settings.generations for record in records):
            self.written.distrust(self.ledger.outages([disk])[-1])
        self.alert(records[0] if records else None)
        if records and (record := records[0]).is_of_disks:
            member = record.array.members[disk - record.array.disks.start]
            if period := record.settings.heartbeat:
                beat = (self.clock.now // period + 1) * period
                self._poll_at(beat, record, member)
            else:
                record.to_poll.append(member)
        if is_back:
            self._end_outages([disk])

    def _poll_at(self, beat: float, record: ArrayRecord, member: Member) -> None:
        def poll() -> None:
            record.to_poll += [member, *record.beats.pop(beat, ())]
            self.alert(record)

        if any(hit.fault.strikes_as_one for hit in self.ledger.outages(member.device.disks)):
            record.beats.setdefault(beat, []).append(member)
        self.clock.at(beat, poll)

    def notice(self) -> list[ArrayRecord]:
        """Bring the records up to date, and give those in which anything may have changed.

        It touches no data, so it is safe between two rows.
        """
        records = [*self.active]
        if self._is_nested:
            outer = {r for inner in records for r in self._outside(inner)}
            records = sorted(outer.union(records), key=_rank)
        for record in records:
            membership = record.array.membership
            if not record.is_of_disks:
                membership.poll(membership.members)
            elif record.to_poll:
                members, record.to_poll = record.to_poll, []
                membership.poll(members)
            for member in [*record.outages]:
                if member.whole:
                    self._is_whole(record, member)
            for member in membership.missing[:]:
                if member not in record.outages:
                    self._is_missing(record, member)
                elif member.device.is_array and member.state is Health.DEAD:  # in its rebuild
                    self.retire_within(member.device.disks, record.level)
            record.recoveries.review()
            if not (membership.missing or record.orders or record.worn_out or membership.calls):
                self.active.pop(record, None)
        self.changed = False
        return [record for record in records if _take_news(record)] if self._is_nested else records

    def _outside(self, record: ArrayRecord) -> list[ArrayRecord]:
        return [r for r in self.around(record.array.disks.start) if r.level > record.level]

    def _is_missing(self, record: ArrayRecord, member: Member) -> None:
        down = len(record.outages)
        began, is_dead = self.clock.now, member.state is Health.DEAD
        if record.is_of_disks and (hits := self.ledger.outages(member.device.disks)):
            began = hits[-1].injected_at
        record.outages[member] = Outage(began, is_dead)
        if is_dead and not record.is_of_disks:
            self.retire_within(member.device.disks, record.level)
        if member.up:  # It was replaced while it worked.
            return
        record.recoveries.member_failed()
        if record.array.membership.tolerated() >= 0:
            if not is_dead:
                self.tally.add(f"members.{record.name}.offline")
            self._reconfigure(record, down)

    def _reconfigure(self, record: ArrayRecord, down: int) -> None:
        coverage = record.settings.coverage_with(down)
        works = coverage == 1 or self.rng.random() < coverage
        self.reconfigurations[record.name, down, works] += 1
        if not works:
            record.array.log.note(
                record.array, None, "the reconfiguration fails, and the array with it"
            )
            for member in record.array.members:
                record.array.membership.take_out(member)
                record.outages.setdefault(member, Outage(self.clock.now, is_repair=False))
                self.retire_within(member.device.disks, record.level)

    def _is_whole(self, record: ArrayRecord, member: Member) -> None:
        self._end_repair(record, member, completed=True)
        self._end_outages(member.device.disks)

    def _end_outages(self, disks: Iterable[int]) -> None:
        for disk in disks:
            if self.bays[disk].raw.state is Health.OK and not self._is_missed(disk):
                self.ledger.end_outages(disk)

    def _is_missed(self, disk: int) -> bool:
        for record in self.around(disk):
            for member in record.outages:
                if disk in member.device.disks:
                    return True
        return False

    def _end_repair(self, record: ArrayRecord, member: Member, *, completed: bool) -> None:
        outage = record.outages.pop(member)
        if outage.is_repair:
            end = "completed" if completed else "cut_off"
            self.repairs[record.name, end].append(self.clock.now - outage.began)

    def data_lost(self, missed: list[int | None]) -> None:
        for record in self.in_order():
            record.recoveries.data_lost(missed)

    def retire_within(self, disks: range, level: int) -> None:
        if not self.records or self.records[0].level >= level:
            return
        within = {r for disk in disks for r in self.around(disk) if r.level < level}
        for record in sorted(within, key=_rank):
            record.retired = True
            self.records.remove(record)
            self.active.pop(record, None)
            del self._by_disk[len(record.array.disks)][record.array.disks.start]
            for member in list(record.outages):
                self._end_repair(record, member, completed=False)

    def retire_all(self) -> None:
        self.retire_within(range(len(self.bays)), len(self.settings.levels))

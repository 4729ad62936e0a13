"""Runs a workload's operations again on a new machine, and steers it into one crash.

A cache with nothing but one disk below it is *plain*: each of its sectors has a fate of its own.
Any other writes back through an array, a user's layer or a further cache. That happens one
sector at a time, the order may matter, and the power may fail in the middle.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from storage_sim.faults.system import PowerCut
from storage_sim.faulty_disk import Emulator
from storage_sim.layers.cache import Cache
from storage_sim.layers.device import Health
from storage_sim.layers.errors import DiskError
from storage_sim.testing.crash.checkpoints import Checkpoints
from storage_sim.testing.crash.fates import Fate, Outcome
from storage_sim.testing.crash.operations import Operation
from storage_sim.testing.crash.story import Story, Unflushed
from storage_sim.testing.crash.tap import NO_LEVEL, DeviceWrite, Stop, Tap

_POWER_CUT = PowerCut()
_NOT_PLAIN = ("durable", "own", "cache")


class Slot(NamedTuple):
    """A sector in a cache."""

    level: int
    disk: int  # the first one under the cache
    sector: int


class Step(NamedTuple):
    """A cache writes back one version. Without a slot, the workload's next operation runs."""

    slot: Slot | None
    version: int = 0
    stop: Stop | None = None


@dataclass
class Held:
    """The versions in a slot, and what has become of them."""

    cache: Cache
    versions: list[bytes]  # the cache's own list
    operations: list[int] = field(default_factory=list)  # that wrote them
    outcomes: dict[int, Outcome] = field(default_factory=dict)  # by version, if it has left

    @property
    def sent(self) -> int:
        return max(self.outcomes, default=0)

    def outcome(self, version: int) -> Outcome:
        outcome = self.outcomes.get(version, "lost")
        has_successor = any(v > version and o == "landed" for v, o in self.outcomes.items())
        return "overwritten" if has_successor else outcome


class Replay:
    """A step that is not possible is left out, so that no plan can lead to a false state."""

    def __init__(self, checkpoints: Checkpoints, done: int, *, narrates: bool = False) -> None:
        self.job = job = checkpoints.job
        self.machine, self.done, self.base_digest = checkpoints.resume(done)
        self.is_inside = False  # whether the next operation has begun
        self.idle_level = len(self.machine.stack.levels)  # caches up to it can write back
        self.held: dict[Slot, Held] = {}
        self.interruptions: list[Tap] = []
        self._disk = Emulator(self.machine)
        self._rows: set[int | None] = set()
        self._gone: list[tuple[Slot, Held]] = []
        self._torn: list[DeviceWrite] = []
        names = [level.settings.name for level in self.machine.stack.levels]
        self._cache_levels = [level for level, name in enumerate(names) if name == "cache"]
        self._last_plain = next(n for n, name in enumerate(names) if name in _NOT_PLAIN)
        for operation in job.operations[self.done : done]:
            if narrates:
                self._narrate(operation)
            else:
                operation.repeat_on(self._disk)
            self.done += 1
        self._look_into_caches(self.done)

    def _narrate(self, operation: Operation) -> None:
        """Run an operation, and note the writes that it takes from a cache without writing them."""
        tap, before, failures = (
            Tap(self.machine.stack, None, 0),
            self.held,
            self.machine.power.failures,
        )
        with tap.listening():
            operation.repeat_on(self._disk)
        self._look_into_caches(self.done + 1)
        crashed = failures != self.machine.power.failures
        for slot, held in before.items() if crashed or operation.name == "flush" else ():
            if slot not in self.held and (held.cache, slot.sector) not in tap.written_back:
                versions = range(1, len(held.versions) + 1)
                held.outcomes = dict.fromkeys(versions, "in doubt" if crashed else "dropped")
                self._gone.append((slot, held))

    def _look_into_caches(self, operation: int) -> None:
        """Bring `held` up to date. Whatever is new there was written for this operation."""
        before, self.held = self.held, {}
        for level in reversed(self._cache_levels):
            for disk, cache in self.machine.stack.devices[level].items():
                assert isinstance(cache, Cache)
                for sector, versions in cache.dirty.items():
                    slot = Slot(level, disk, sector)
                    held = before.get(slot)
                    if held is None or held.versions is not versions:
                        held = Held(cache, versions)
                    held.operations += [operation] * (len(versions) - len(held.operations))
                    self.held[slot] = held

    def plain_slots(self) -> dict[Slot, int]:
        """The number of versions in each slot of a plain cache whose disk can take them."""
        return {
            slot: len(held.versions)
            for slot, held in self.held.items()
            if slot.level == self._last_plain and held.cache.health() is Health.OK
        }

    def write_backs(self) -> Iterator[Step]:
        """Those that the other caches could make now, from the top down."""
        for slot in self.held:
            yield from (Step(slot, version) for version in self._versions_to_send(slot))

    def _versions_to_send(self, slot: Slot) -> range:
        held = self.held.get(slot)
        if held and self._last_plain < slot.level <= self.idle_level:
            return range(held.sent + 1, len(held.versions) + 1)
        return range(0)

    def width(self) -> int:
        """How many sectors could each be lost or not."""
        return len({step.slot for step in self.write_backs()}) + len(self.plain_slots())

    def pass_mark(self) -> None:
        self.job.operations[self.done].repeat_on(self._disk)
        self.done += 1

    def can_go_on(self) -> bool:
        """Whether the power could still fail inside the next operation."""
        upcoming = self.job.operations[self.done : self.done + 1]
        return bool(upcoming) and upcoming[0].name != "mark" and not self.interruptions

    def take(self, step: Step) -> Tap:
        tap = Tap(self.machine.stack, step.stop, self.job.cuts)
        if step.slot is None and self.can_go_on():
            self._run_operation(tap)
        elif step.slot and step.version in self._versions_to_send(step.slot):
            self._write_back(step.slot, step.version, tap)
            self._look_into_caches(self.held[step.slot].operations[step.version - 1])
        if tap.has_stopped:
            self.interruptions.append(tap)
            self.idle_level = tap.idle_level
        return tap

    def _run_operation(self, tap: Tap) -> None:
        operation = self.job.operations[self.done]
        with self._tapped(tap):
            operation.repeat_on(self._disk)
        self._look_into_caches(self.done + 1)
        self.is_inside = tap.has_stopped
        if not tap.has_stopped:
            self.done += 1
            return
        for sector, data in operation.blocks(self.machine.sector_size):
            self.machine.oracle.tried(sector, data)
            self._rows.add(self.machine.stack.top.row_of(sector))

    def _write_back(self, slot: Slot, version: int, tap: Tap) -> None:
        held = self.held[slot]
        held.outcomes[version] = "lost"
        # The power fails only once.
        with self.machine.power.countdowns.suspended(), self._tapped(tap), suppress(DiskError):
            tap.put_below[held.cache](slot.sector, held.versions[version - 1])
            held.outcomes[version] = "landed"
        if tap.has_stopped and slot.level > self._last_plain:
            held.outcomes[version] = "interrupted"
        elif tap.cut_short and tap.cut_short.torn:
            held.outcomes[version] = "torn"

    @contextmanager
    def _tapped(self, tap: Tap) -> Iterator[None]:
        with tap.listening():
            yield
        for write in [*tap.finished, tap.cut_short]:
            if write and write.disk is not None:
                self._rows.add(self.machine.bays[write.disk].row_of(write.sector))
                self._torn += [write] * write.torn

    def spill(self, fates: Mapping[Slot, Fate]) -> None:
        """Give each sector of the plain caches its fate. After this only the power can fail."""
        self.idle_level = NO_LEVEL
        for slot, versions in self.plain_slots().items():
            fate = fates.get(slot, Fate(versions))
            for version, stop in (fate.landed, None), (fate.torn, Stop(0, fate.cut)):
                if 0 < version <= versions:
                    self._write_back(slot, version, Tap(self.machine.stack, stop, self.job.cuts))

    def turn_off(self) -> None:
        """Let the machine know of the failure, so that its oracle and recovery see it as any."""
        machine = self.machine
        for cache in machine.stack.caches():
            self._rows.update(machine.stack.row_in(cache, sector) for sector in cache.empty())
        machine.power.disarm()
        hit = machine.ledger.inject(_POWER_CUT, None, None, None, machine.stream("crash"))
        for disk, sector, _ in self._torn:
            machine.bays[disk or 0].mark(sector, hit)
        machine.crashes.fail(hit, (row for row in self._rows if row is not None))
        machine.host.reset_counts()

    def story(self) -> Story:
        levels = self.machine.stack.levels
        unflushed = []
        for slot, held in [*self._gone, *self.held.items()]:
            is_on_top = all(
                level.settings.name not in ("durable", "own") for level in levels[slot.level :]
            )
            disk = None if is_on_top else slot.disk
            for version, operation in enumerate(held.operations, 1):
                unflushed.append(Unflushed(operation, slot.sector, disk, held.outcome(version)))
        notes = [note for tap in self.interruptions for note in _told(tap)]
        settings, operations = self.machine.settings, self.job.operations
        return Story(settings, operations, self.done, self.is_inside, unflushed, notes)


def _told(tap: Tap) -> Iterator[str]:
    def place(write: DeviceWrite) -> str:
        device = "the journal" if write.disk is None else f"disk {write.disk}"
        return f"sector {write.sector} of {device}"

    if len(tap.finished) > 8:
        yield f"{len(tap.finished) - 8} device writes finished, and then"
    yield from (f"the write to {place(write)} finished" for write in tap.finished[-8:])
    if write := tap.cut_short:
        yield f"the write to {place(write)} {'was torn' if write.torn else 'never started'}"

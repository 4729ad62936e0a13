"""Lets a replay begin at the last flush, so that its cost does not grow with what came before.

Until something goes wrong, a stack of the built-in layers with empty caches is no more than the
bytes on its media. Those are kept once, in versions, and every new machine gets a view of them.
"""

from bisect import bisect_right
from collections import ChainMap
from collections.abc import Iterator, Mapping, MutableMapping
from operator import itemgetter

from storage_sim.emulator.machine import Machine
from storage_sim.faulty_disk import Emulator
from storage_sim.testing.crash.fingerprint import media_digest
from storage_sim.testing.crash.job import Job
from storage_sim.testing.crash.operations import PLAIN

Versions = dict[int, list[tuple[int, bytes]]]
"""For each sector: from how many operations on it held which bytes."""


class View(Mapping[int, bytes]):
    """The sectors as they were when `done` operations were complete."""

    def __init__(self, versions: Versions, done: int) -> None:
        self.versions = versions
        self.done = done

    def __getitem__(self, sector: int) -> bytes:
        versions = self.versions[sector]
        count = bisect_right(versions, self.done, key=itemgetter(0))
        if not count:
            raise KeyError(sector)
        return versions[count - 1][1]

    def __iter__(self) -> Iterator[int]:
        return (s for s, versions in self.versions.items() if versions[0][0] <= self.done)

    def __len__(self) -> int:
        return sum(1 for _ in self)


class Checkpoints:
    def __init__(self, job: Job) -> None:
        self.job = job
        self._places: list[int] = []
        self._digests: list[int] = []  # of all that was written up to each place
        self._new_truth: Mapping[int, bytes] = {}
        machine = job.new_machine()
        self._settings = machine.settings
        self._media: list[Versions] = [{} for _ in machine.bays]
        self._truth: Versions = {}
        if _is_only_bytes(machine):
            self._follow(machine)

    def _follow(self, machine: Machine) -> None:
        operations = self.job.operations
        # A read moves on the turn among mirrors, which shows once the copies can differ.
        is_plain = all(operation.name in (*PLAIN, "mark") for operation in operations)
        harmless = (*PLAIN, "mark") if is_plain else ("put", "flush", "mark")
        disk = Emulator(machine)
        self._keep(machine, 0)
        for done, operation in enumerate(operations, 1):
            if operation.name not in harmless:
                return
            operation.repeat_on(disk)
            if not (machine.oracle.unflushed or any(c.dirty for c in machine.stack.caches())):
                self._keep(machine, done)

    def _keep(self, machine: Machine, done: int) -> None:
        """Move what is new into the versions."""
        self._digests.append(self._digests[-1] + media_digest(machine.bays) if done else 0)
        for bay, versions in zip(machine.bays, self._media, strict=True):
            medium = bay.raw.medium
            _add(versions, done, medium if done else {**medium.base, **medium})
            medium.clear()
        _add(self._truth, done, self._new_truth if done else machine.oracle.truth)
        self._new_truth = self._share(machine, done)
        self._places.append(done)

    def _share(self, machine: Machine, done: int) -> MutableMapping[int, bytes]:
        for bay, versions in zip(machine.bays, self._media, strict=True):
            bay.raw.medium.base = View(versions, done)
        truth: ChainMap[int, bytes] = ChainMap({}, View(self._truth, done))  # type: ignore[arg-type]
        machine.oracle.start_from(truth)
        return truth.maps[0]

    def resume(self, done: int) -> tuple[Machine, int, int]:
        """A new machine at or before a point: with its operations done, and their digest."""
        if not self._places:
            return self.job.new_machine(), 0, 0
        index = bisect_right(self._places, done) - 1
        machine = Machine(self._settings)
        self._share(machine, self._places[index])
        return machine, self._places[index], self._digests[index]


def _is_only_bytes(machine: Machine) -> bool:
    settings = machine.settings
    has_past = machine.ledger.injections or machine.hint.suspects
    return not (settings.faults or settings.timing or settings.has_own_layer or has_past)


def _add(versions: Versions, done: int, content: Mapping[int, bytes]) -> None:
    for sector, data in content.items():
        versions.setdefault(sector, []).append((done, data))

"""An emulator that is held, at each step, to what its stack claims."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from storage_sim.campaign.load import Source
from storage_sim.faults.fault import Fault
from storage_sim.faults.system import PowerCut
from storage_sim.faulty_disk import machine_of, span_on
from storage_sim.inputs.units import parse_duration
from storage_sim.layers.errors import DiskError
from storage_sim.results.summary import FATES
from storage_sim.testing.contents import Contents
from storage_sim.testing.scripted import ScriptedDisk
from storage_sim.testing.tolerance import Promise, Tolerance


class CheckedDisk(ScriptedDisk):
    """Raises `AssertionError` at an error or at wrong bytes that the stack promised not to give.

    All that it asks of the machine is whether the power is on, as anyone in the room could see.
    """

    def __init__(self, campaign: Source, *, cached: bool = False) -> None:
        super().__init__(campaign, cached=cached)
        self.power = machine_of(self).power
        self._counts = machine_of(self).host
        self._contents = Contents(self.sector_size)
        self.tolerance = Tolerance.of(self.settings)
        self.cuts: list[Fault] = []  # power failures that lie in wait
        self._crashes = 0
        self._wrong_reads = 0
        self._asked: Counter[str] = Counter()  # faults, counted for each disk
        self._certain: Counter[str] = Counter()  # those that cannot have met a dead disk
        self._doomed: set[int] = set()
        self.unmet: dict[str, int] = {}  # an `expect` that shows the broken promise

    def get(self, sector: int, count: int = 1) -> bytes:
        first, count = span_on(self, sector, count)
        with self._watching(f"the get of sector {sector}"):
            data = super().get(first, count)
            wrong = self._contents.wrong_in(first, data)
        sector = wrong[0] if wrong else first
        self._wrong_reads += bool(wrong)
        if wrong and self.tolerance.promise > Promise.NOTHING:
            message = f"sector {sector} gave wrong bytes, from faults that the stack should detect"
            self._broken(message, "operations.silent", self._wrong_reads - 1)
        if self._counts.silent != self._wrong_reads:
            message = f"the oracle is mistaken: the bytes of sector {sector} are "
            self._broken(
                message + ("wrong" if wrong else "right"), "operations.silent", self._wrong_reads
            )
        return data

    def put(
        self, sector: int, data: bytes | bytearray | memoryview, *, force: bool = False
    ) -> None:
        data, cache = bytes(memoryview(data)), self.settings.has_cache
        self.tolerance = self.with_cuts(self.tolerance, wide=len(data) > self.sector_size)
        with self._watching(f"the put of sector {sector}"):
            powered, writes = self.power.on, self._counts.writes
            try:
                super().put(sector, data, force=force)
            except Exception:
                if powered and self._counts.writes > writes:
                    self._contents.put(sector, data, acknowledged=False, cached=cache)
                raise
            self._contents.put(sector, data, acknowledged=True, cached=cache and not force)

    def flush(self) -> None:
        with self._watching("the flush"):
            try:
                super().flush()
            except DiskError:
                self._contents.flush(acknowledged=False)
                raise
            self._contents.flush(acknowledged=True)

    def inject(self, kind: str, **settings: object) -> None:
        fault = self.settings.read_fault({"kind": kind, **settings})
        self.tolerance = self.tolerance_after(fault, wide=False)
        self._count(fault)
        if isinstance(fault, PowerCut):
            self.cuts.append(fault)
        with self._watching("the injection"):
            super().inject(kind, **settings)

    def wait(self, time: str) -> None:
        crashes = self._crashes
        with self._watching("the wait"):
            super().wait(time)
        if self.power.on and crashes == self._crashes:
            self.tolerance = self.tolerance.after_waiting(parse_duration(time))

    def scrub(self) -> None:
        with self._watching("the scrub"):
            super().scrub()
        if self.power.on:
            self.tolerance = self.tolerance.after_scrubbing()

    def replace(self, disk: int) -> None:
        self.tolerance = self.tolerance_after_replacing(disk, wide=False)
        with self._watching("the replacement"):
            super().replace(disk)

    def restart(self) -> None:
        with self._watching("the restart"):
            super().restart()

    def tolerance_after(self, fault: Fault, *, wide: bool) -> Tolerance:
        return self.with_cuts(self.tolerance.after(fault, wide=wide), wide=wide)

    def tolerance_after_replacing(self, disk: int, *, wide: bool) -> Tolerance:
        return self.with_cuts(self.tolerance.after_replacing(disk), wide=wide)

    def with_cuts(self, tolerance: Tolerance, *, wide: bool) -> Tolerance:
        for cut in self.cuts:
            tolerance = tolerance.after(cut, wide=wide)
        return tolerance

    @contextmanager
    def _watching(self, step: str) -> Iterator[None]:
        try:
            yield
        except DiskError as error:
            if self.tolerance.promise is Promise.NO_ERRORS:
                message = f"{step} failed within the stack's tolerance: {error.strerror}"
                self._broken(message, "operations.failed", self._counts.failed - 1)
            raise
        finally:
            if self.power.failures != self._crashes:
                self._crashes = self.power.failures
                self._contents.crash()
            if self.power.on and not self.power.countdowns:
                self.cuts.clear()

    def _count(self, fault: Fault) -> None:
        disks = (fault.disk or range(self.settings.disk_count)) if fault.per_disk else [-1]
        self._asked[fault.kind] += 2**30 if fault.given_triggers() else len(disks)
        if not fault.given_triggers() and fault.sector != "written":
            self._certain[fault.kind] += len(set(disks) - self._doomed)
        if fault.kind == "disk_failure":
            self._doomed.update(disks)

    def check_ledger(self) -> None:
        """Hold the ledger against what was injected and what was read."""
        summary, promise = self.summary(), self.tolerance.promise
        faults = summary["faults"]
        for kind in sorted(self._asked | Counter(list(faults))) if not self.settings.faults else ():
            fates = sum(faults[kind][fate] for fate in FATES) if kind in faults else 0
            if not self._certain[kind] <= fates <= self._asked[kind]:
                message = f"{self._asked[kind]} of {kind} were injected, and {fates} have a fate"
                self._broken(message, f"faults.{kind}.injected", self._asked[kind])
        silent = [kind for kind, fates in faults.items() if fates["silent"]]
        could_be_wrong = promise is Promise.NOTHING and summary["data_loss"]["trials"]
        if silent and not (self._wrong_reads or could_be_wrong):
            message = f"the ledger calls a {silent[0]} silent, but no read was or would be wrong"
            self._broken(message, f"faults.{silent[0]}.silent", 0)
        if self._wrong_reads and not silent:
            self._broken("a read was wrong, but no fault is called silent", "operations.silent", 0)
        if promise is Promise.NO_ERRORS and summary["data_loss"]["trials"]:
            self._broken("data counts as lost within the stack's tolerance", "data_loss.trials", 0)

    def _broken(self, message: str, key: str, expected: int) -> NoReturn:
        self.unmet = self.unmet or {key: expected}
        raise AssertionError(message)

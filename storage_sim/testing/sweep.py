"""Fail the nth operation of a workload, once or from then on, for every n."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import NoReturn

from storage_sim.campaign.layer_settings import CacheSettings
from storage_sim.campaign.load import Source, load_single
from storage_sim.campaign.settings import Settings
from storage_sim.emulator.machine import Machine
from storage_sim.errors import InputError
from storage_sim.faulty_disk import Emulator, machine_of, span_on
from storage_sim.layers.errors import DiskError

_OPERATIONS = ("get", "put", "flush")
MODES = ("once", "from_then_on")


@dataclass(frozen=True, kw_only=True)
class ErrorCase:
    """One run of the workload, in which the `number`th operation failed."""

    number: int
    operation: str
    """Such as "put sector 5"."""
    mode: str
    marks: list[object]
    error: Exception | None
    """What the workload raised, if it was the `DiskError` or was caused by it."""
    result: object
    """What the workload returned."""
    disk: Emulator = field(repr=False)
    """As the workload left it, and working again."""

    def __str__(self) -> str:
        return failure_story(self.number, self.operation, self.mode)


def failure_story(number: int, operation: str, mode: str) -> str:
    then = "once" if mode == "once" else "and so did those after it"
    return f"operation {number} ({operation}) failed {then}"


def error_sweep(
    campaign: Source,
    workload: Callable[[Emulator], object],
    *,
    setup: Callable[[Emulator], object] | None = None,
    operations: Collection[str] = _OPERATIONS,
    modes: Collection[str] = MODES,
    failed_puts_land: bool = False,
) -> Iterator[ErrorCase]:
    """Run `workload` on a new disk for each of its `operations`, making that one fail.

    `setup` runs first each time, unharmed. A failed flush drops what the cache held, as in Linux;
    a stack without a cache gets one on top. An exception that does not stem from a `DiskError`
    is the workload's bug: it ends the sweep, with a note of the case.
    """
    operations = _chosen("operations", operations, _OPERATIONS)
    modes = _chosen("modes", modes, MODES)
    settings = load_single(campaign).with_cache(CacheSettings())

    def prepared() -> _FailingDisk:
        disk = _FailingDisk(settings, failed_puts_land)
        if setup:
            setup(disk)
        disk.counted = operations
        return disk

    rehearsal = prepared()
    workload(rehearsal)
    if not rehearsal.seen:
        raise InputError(
            f"The workload did no {' or '.join(operations)}, so there is nothing to fail. "
            "Have it use the disk that it is given."
        )
    return (
        _run(prepared(), workload, number, mode)
        for mode in modes
        for number in range(1, rehearsal.seen + 1)
    )


def _chosen(name: str, given: Collection[str], known: tuple[str, ...]) -> tuple[str, ...]:
    chosen = {given} if isinstance(given, str) else set(given)
    if not chosen or not chosen <= set(known):
        raise InputError(f"{name}: cannot use {given!r}. Choose from {', '.join(known)}.")
    return tuple(item for item in known if item in chosen)


def _run(
    disk: "_FailingDisk", workload: Callable[[Emulator], object], number: int, mode: str
) -> ErrorCase:
    disk.fails_at, disk.keeps_failing = number, mode == "from_then_on"
    result = error = None
    try:
        result = workload(disk)
    except Exception as raised:
        if disk.first_failed:
            raised.add_note(
                f"In the error sweep, {failure_story(number, disk.first_failed, mode)}."
            )
        if not _stems_from_disk_error(raised):
            raise
        error = raised
    if not disk.first_failed:
        raise InputError(
            f"The workload ended before operation {number}, which it reached in its first run. "
            "Make it do the same each time, and keep no state between runs."
        )
    disk.counted = ()
    return ErrorCase(
        number=number,
        operation=disk.first_failed,
        mode=mode,
        marks=list(disk.marks),
        error=error,
        result=result,
        disk=disk,
    )


def _stems_from_disk_error(error: BaseException | None) -> bool:
    """A bug in an error handler has the error only as its context, so that does not count."""
    while error is not None and not isinstance(error, DiskError):
        error = error.__cause__
    return error is not None


class _FailingDisk(Emulator):
    def __init__(self, settings: Settings, failed_puts_land: bool) -> None:
        machine = Machine(settings)
        super().__init__(machine)
        machine.host.narrate()
        machine.controls.start()
        self.marks: list[object] = []
        self.failed_puts_land = failed_puts_land
        self.counted: Collection[str] = ()
        self.seen = 0
        self.fails_at = 0
        self.keeps_failing = False
        self.first_failed = ""

    def get(self, sector: int, count: int = 1) -> bytes:
        span_on(self, sector, count)
        if self._is_due("get"):
            self._refuse("get", sector, count, reads=1)
        return super().get(sector, count)

    def put(
        self, sector: int, data: bytes | bytearray | memoryview, *, force: bool = False
    ) -> None:
        count, rest = divmod(memoryview(data).nbytes, self.sector_size)
        if rest or not count or not self._is_due("put"):
            return super().put(sector, data, force=force)
        span_on(self, sector, count)
        if self.failed_puts_land:
            super().put(sector, data)
        self._refuse("put", sector, count, writes=int(not self.failed_puts_land))

    def flush(self) -> None:
        if self._is_due("flush"):
            self.first_failed = self.first_failed or "flush"
            self.inject("flush_failure")
        super().flush()

    def mark(self, name: object) -> None:
        self.marks.append(name)
        super().mark(name)

    def _is_due(self, name: str) -> bool:
        if name not in self.counted:
            return False
        self.seen += 1
        return self.seen == self.fails_at or (self.keeps_failing and self.seen > self.fails_at)

    def _refuse(self, name: str, sector: int, count: int, **begun: int) -> NoReturn:
        where = f"sector {sector}" if count == 1 else f"sectors {sector} to {sector + count - 1}"
        self.first_failed = self.first_failed or f"{name} {where}"
        machine_of(self).host.count_refusal(f"the sweep fails the {name} of {where}", **begun)
        raise DiskError(f"cannot {name} {where}")

"""Fail the nth operation of a workload, in each of several ways, for every n."""

import sys
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

from storage_sim.campaign.layer_settings import CacheSettings
from storage_sim.campaign.load import Source, load_single
from storage_sim.errors import InputError
from storage_sim.faulty_disk import Emulator
from storage_sim.layers.errors import DiskError
from storage_sim.testing.failing_disk import MODES, OPERATIONS, FailingDisk

Errors = type[Exception] | tuple[type[Exception], ...]


@dataclass(frozen=True, kw_only=True)
class ErrorCase:
    """One run of the workload, in which the `number`th operation failed, counting from 1.

    `disk` is as the workload left it, and works again. `marks` are those that it passed, `result`
    is what it returned, and `error` is what it raised. In the mode "twice", `second` has the number
    and the operation of the second failure.
    """

    number: int
    operation: str
    """Such as "put sector 5"."""
    mode: str
    marks: list[object]
    error: Exception | None
    result: object
    disk: Emulator = field(repr=False)
    second: tuple[int, str] | None = None

    def __str__(self) -> str:
        return failure_story(self.number, self.operation, self.mode, self.second)


def failure_story(
    number: int, operation: str, mode: str, second: tuple[int, str] | None = None
) -> str:
    then = f", and so did operation {second[0]} ({second[1]})" if second else ""
    return f"operation {number} ({operation}) {MODES[mode].words}{then}"


def error_sweep(
    campaign: Source,
    workload: Callable[[Emulator], object],
    *,
    setup: Callable[[Emulator], object] | None = None,
    operations: Collection[str] = OPERATIONS,
    modes: Collection[str] = ("once", "from_then_on"),
    failed_puts_land: bool = False,
    errors: Errors = (),
) -> Iterator[ErrorCase]:
    """Run `workload` on a new disk for each of its `operations`, making that one fail.

    The workload must do the same each time. A failed flush drops what the cache held, and a stack
    without a cache gets one on top. The result is good for one loop.

    Args:
        campaign: A mapping, a path or a bundled name, as for `Emulator`.
        workload: A function of the disk.
        setup: A function that prepares each new disk, unharmed.
        operations: Those of "get", "put" and "flush" that are counted and failed.
        modes: The ways to fail, from the list below, or "all".
        failed_puts_land: Whether a put that raises has stored its data anyway.
        errors: Further exception classes that the workload may raise after a failure.

    Modes:
        once: The operation fails.
        from_then_on: It fails, and so does every later one.
        twice: It fails, and so does one later operation, with a case for each. The cases can grow
            with the square of the workload.
        full: This put and every later one fail with the `errno` ENOSPC. Gets and flushes work.
        partial: The put stores the first half of its sectors, rounded down, and fails.
        torn: The put stores the first half of the bytes that it changes, even within a sector, and
            fails.
        stays_readable: The flush fails and loses the writes, but they can be read until the
            workload ends or restarts the disk. Linux does that on ext4.

    An exception counts as the workload's own error if it is raised `from` a `DiskError`. So does
    one raised while handling a `DiskError`, if it has `from None` or is of a class outside the
    standard library. Any other that `errors` does not name is taken for a bug, and ends the sweep
    with a note that names the case.
    """
    operations = _chosen("operations", operations, OPERATIONS)
    modes = _chosen("modes", modes, (*MODES, "all"))
    modes = tuple(MODES) if "all" in modes else modes
    expected = tuple(errors) if isinstance(errors, tuple | list | set) else (errors,)
    if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in expected):
        raise InputError(f"errors: cannot use {errors!r}. Give exception classes.")
    settings = load_single(campaign).with_cache(CacheSettings())

    def prepared(mode: str, *fails_at: int) -> FailingDisk:
        disk = FailingDisk(settings, failed_puts_land)
        if setup:
            setup(disk)
        disk.counted, disk.mode, disk.fails_at = operations, mode, fails_at
        return disk

    def cases(mode: str, number: int) -> Iterator[ErrorCase]:
        disk = prepared(mode, number)
        case = _run(disk, workload, expected)
        # Only a run with the first failure shows which operations follow it.
        seconds = range(number + 1, len(disk.seen) + 1) if mode == "twice" else ()
        if not seconds:
            yield case
        for second in seconds:
            yield _run(prepared(mode, number, second), workload, expected)

    rehearsal = prepared("once")
    workload(rehearsal)
    firsts = [
        (mode, number)
        for mode in modes
        for number, name in enumerate(rehearsal.seen, 1)
        if name in MODES[mode].operations
    ]
    if not firsts:
        usable = [name for name in operations if any(name in MODES[m].operations for m in modes)]
        raise InputError(
            f"The workload did no {' or '.join(usable)}, so there is nothing to fail. "
            "Have it use the disk that it is given."
            if usable
            else f"modes: none of them fails a {' or '.join(operations)}. Add to `operations`."
        )
    return (case for first in firsts for case in cases(*first))


def _chosen(name: str, given: Collection[str], known: tuple[str, ...]) -> tuple[str, ...]:
    chosen = {given} if isinstance(given, str) else set(given)
    if not chosen or not chosen <= set(known):
        raise InputError(f"{name}: cannot use {given!r}. Choose from {', '.join(known)}.")
    return tuple(item for item in known if item in chosen)


def _run(disk: FailingDisk, workload: Callable[[Emulator], object], expected: Errors) -> ErrorCase:
    def second() -> tuple[int, str] | None:
        return disk.failed[1] if disk.mode == "twice" and len(disk.failed) > 1 else None

    result = error = None
    try:
        result = workload(disk)
    except Exception as raised:
        if disk.failed:
            raised.add_note(
                f"In the error sweep, {failure_story(*disk.failed[0], disk.mode, second())}."
            )
        if not (_stems_from_disk_error(raised) or (disk.failed and isinstance(raised, expected))):
            if disk.failed:
                raised.add_note("If the workload is right to raise this, name it in `errors`.")
            raise
        error = raised
    if len(disk.failed) < len(disk.fails_at):
        raise InputError(
            f"The workload did not come to operation {disk.fails_at[-1]} as in an earlier run. "
            "Make it do the same each time, and keep no state between runs."
        )
    disk.mend()
    number, operation = disk.failed[0]
    return ErrorCase(
        number=number,
        operation=operation,
        mode=disk.mode,
        marks=list(disk.marks),
        error=error,
        result=result,
        disk=disk,
        second=second(),
    )


def _stems_from_disk_error(error: BaseException | None) -> bool:
    """A bug in a handler has the error as its context too, so a context alone does not count.

    It does after `from None`, and for a class of the user's own: nobody raises those by accident.
    """
    met = set()
    while error is not None and not isinstance(error, DiskError) and id(error) not in met:
        met.add(id(error))
        package = type(error).__module__.partition(".")[0]
        is_own = package not in sys.stdlib_module_names and package != "storage_sim"
        is_meant = error.__suppress_context__ or is_own
        error = error.__cause__ or (error.__context__ if is_meant else None)
    return isinstance(error, DiskError)

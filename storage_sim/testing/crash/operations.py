"""What a workload did to its disk, kept so that it can be done again."""

import inspect
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from pathlib import PurePath
from typing import Any, NamedTuple

from storage_sim.campaign.settings import Settings
from storage_sim.emulator.machine import Machine
from storage_sim.errors import InputError, Problem
from storage_sim.faulty_disk import Emulator
from storage_sim.layers.errors import DiskError, PowerFailure
from storage_sim.testing.recording import Recording

PLAIN = ("put", "get", "flush")
"""The operations that matter to a crash state only through the bytes that they leave."""


class Operation(NamedTuple):
    """One call of an `Emulator`'s method."""

    name: str
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]
    caller: str = ""  # the user's file and line
    failed: bool = False

    @property
    def is_forced(self) -> bool:
        return bool(self.keywords.get("force"))

    def repeat_on(self, disk: Emulator) -> None:
        with suppress(DiskError, PowerFailure):
            getattr(disk, self.name)(*self.arguments, **self.keywords)

    def blocks(self, sector_size: int) -> Iterator[tuple[int, bytes]]:
        """The sectors that a put writes, with their data."""
        if self.name == "put":
            first, data = self.arguments
            for sector, start in enumerate(range(0, len(data), sector_size), first):
                yield sector, data[start : start + sector_size]


class WatchedDisk(Emulator):
    """The disk that a workload is given. It works as any other, and lists the calls."""

    def __init__(self, machine: Machine) -> None:
        super().__init__(machine)
        self.operations: list[Operation] = []

    def _call(self, name: str, *arguments: object, **keywords: object) -> Any:
        operation = Operation(name, arguments, keywords, _caller())
        try:
            result = getattr(super(), name)(*arguments, **keywords)
        except (DiskError, PowerFailure):  # Any other error has refused the call as a whole.
            self.operations.append(operation._replace(failed=True))
            raise
        self.operations.append(operation)
        return result

    def get(self, sector: int, count: int = 1) -> bytes:
        data: bytes = self._call("get", operator.index(sector), operator.index(count))
        return data

    def put(
        self, sector: int, data: bytes | bytearray | memoryview, *, force: bool = False
    ) -> None:
        self._call("put", operator.index(sector), bytes(memoryview(data)), force=force)

    def flush(self) -> None:
        self._call("flush")

    def wait(self, time: str) -> None:
        self._call("wait", time)

    def inject(self, kind: str, **settings: object) -> None:
        self._call("inject", kind, **deepcopy(settings))

    def restart(self) -> None:
        self._call("restart")

    def scrub(self) -> None:
        self._call("scrub")

    def replace(self, disk: int) -> None:
        self._call("replace", disk)

    def mark(self, name: object) -> None:
        # A workload may mark a list or dict, and go on changing it.
        self._call("mark", deepcopy(name) if isinstance(name, list | dict | set) else name)


def _caller() -> str:
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("storage_sim."):
        frame = frame.f_back
    return f"{PurePath(frame.f_code.co_filename).name}:{frame.f_lineno}" if frame else ""


def observe(machine: Machine, workload: Callable[[Emulator], object]) -> list[Operation]:
    """Run a workload once, to its end. A machine that is off is restarted first."""
    disk = WatchedDisk(machine)
    if not machine.power.on:
        disk.restart()
    need_plain_function("workload", workload(disk))
    return disk.operations[:]  # The workload may keep the disk, and use it later.


def need_plain_function(what: str, result: object) -> None:
    if inspect.isgenerator(result) or inspect.iscoroutine(result):
        result.close()
    elif not inspect.isasyncgen(result):
        return
    raise TypeError(f"the {what} did not run: make it a plain function, with no yield or async")


def recorded(recording: Recording, settings: Settings) -> tuple[dict[int, bytes], list[Operation]]:
    """The content with which a recording starts, and its operations."""
    size = recording.sector_size
    if size != settings.sector_size or recording.sectors > settings.sectors:
        message = (
            f"This was recorded on {recording.sectors} sectors of {size} bytes, but the campaign "
            f"gives {settings.sectors} of {settings.sector_size}. Use the campaign that was served."
        )
        raise InputError(Problem(message, str(recording.path)))
    content: dict[int, bytes] = {}
    operations = []
    for kind, sector, data, force in recording:
        if kind == "base":
            content.update(Operation("put", (sector, data), {}).blocks(size))
        elif kind == "put":
            operations.append(Operation(kind, (sector, data), {"force": force}))
        else:
            operations.append(Operation(kind, (data.decode(),) if kind == "mark" else (), {}))
    return content, operations


def marks_in(operations: Sequence[Operation]) -> list[object]:
    return [operation.arguments[0] for operation in operations if operation.name == "mark"]


def done_at_mark(operations: Sequence[Operation], mark: object) -> int:
    """How many operations are done when a mark is first passed."""
    for done, operation in enumerate(operations, 1):
        if operation.name == "mark" and operation.arguments[0] == mark:
            return done
    known = ", ".join(map(repr, marks_in(operations)[:20]))
    fix = f"Use one of {known}." if known else "It sets no marks: leave `start` out."
    raise InputError(f"start: The workload never passes the mark {mark!r}. {fix}")

"""The error sweep's disk, which fails the operations that it is told to."""

import errno
from collections.abc import Collection
from typing import NamedTuple, NoReturn

from storage_sim.campaign.settings import Settings
from storage_sim.emulator.machine import Machine
from storage_sim.faulty_disk import Emulator, machine_of, span_on
from storage_sim.layers.errors import DiskError
from storage_sim.testing.crash.fates import tear

OPERATIONS = ("get", "put", "flush")


class Mode(NamedTuple):
    operations: tuple[str, ...]  # those that it can fail
    words: str
    lasts: bool = False


MODES = {
    "once": Mode(OPERATIONS, "failed once"),
    "from_then_on": Mode(OPERATIONS, "failed and so did those after it", lasts=True),
    "twice": Mode(OPERATIONS, "failed"),
    "full": Mode(("put",), "found the disk full, and so did each put after it", lasts=True),
    "partial": Mode(("put",), "failed after storing the first half of its sectors"),
    "torn": Mode(("put",), "failed after storing the first half of the bytes that it changes"),
    "stays_readable": Mode(("flush",), "failed, and what it lost stayed readable for a while"),
}


class FailingDisk(Emulator):
    def __init__(self, settings: Settings, failed_puts_land: bool) -> None:
        machine = Machine(settings)
        super().__init__(machine)
        machine.host.narrate()
        machine.controls.start()
        self.marks: list[object] = []
        self.failed_puts_land = failed_puts_land
        self.counted: Collection[str] = ()
        self.seen: list[str] = []
        self.mode = "once"
        self.fails_at: tuple[int, ...] = ()
        self.failed: list[tuple[int, str]] = []  # each one's number and description
        self._unflushed: dict[int, bytes] = {}
        self._only_in_memory: dict[int, bytes] = {}

    def get(self, sector: int, count: int = 1) -> bytes:
        sector, count = span_on(self, sector, count)
        if self._is_due("get", sector, count):
            self._refuse(reads=1)
        data = super().get(sector, count)
        if not self._only_in_memory:
            return data
        return b"".join(self._only_in_memory.get(*pair) for pair in self._blocks(sector, data))

    def put(
        self, sector: int, data: bytes | bytearray | memoryview, *, force: bool = False
    ) -> None:
        data = bytes(memoryview(data))
        count, rest = divmod(len(data), self.sector_size)
        if rest or not count or not self._is_due("put", *span_on(self, sector, count)):
            return self._store(sector, data, force=force)
        if landing := self._landing(sector, data):
            self._store(sector, landing, force=False)
        self._refuse(writes=int(not landing))

    def flush(self) -> None:
        if self._is_due("flush"):
            self.inject("flush_failure")
            if self.mode == "stays_readable":
                self._only_in_memory |= self._unflushed
        self._unflushed.clear()
        super().flush()

    def restart(self) -> None:
        super().restart()
        self._unflushed.clear()
        self._only_in_memory.clear()

    def mark(self, name: object) -> None:
        self.marks.append(name)
        super().mark(name)

    def mend(self) -> None:
        """Fail no more, and show what is really stored."""
        self.counted = ()
        self._only_in_memory.clear()

    def _blocks(self, first: int, data: bytes) -> list[tuple[int, bytes]]:
        size = self.sector_size
        return list(enumerate((data[n : n + size] for n in range(0, len(data), size)), first))

    def _store(self, first: int, data: bytes, *, force: bool) -> None:
        super().put(first, data, force=force)
        for sector, block in self._blocks(first, data):
            self._only_in_memory.pop(sector, None)
            self._unflushed[sector] = block

    def _landing(self, sector: int, data: bytes) -> bytes | None:
        """What a put that fails stores all the same."""
        count = len(data) // self.sector_size
        if self.mode == "partial":
            return data[: count // 2 * self.sector_size]
        if self.mode == "torn":
            return tear(super().get(sector, count), data, 1, 1)
        return data if self.failed_puts_land else None

    def _is_due(self, name: str, sector: int = 0, count: int = 0) -> bool:
        if name not in self.counted:
            return False
        self.seen.append(name)
        mode, number = MODES[self.mode], len(self.seen)
        if name not in mode.operations:
            return False
        if not (number in self.fails_at or (mode.lasts and self.failed)):
            return False
        where = f"sector {sector}" if count == 1 else f"sectors {sector} to {sector + count - 1}"
        self.failed.append((number, f"{name} {where}" if count else name))
        return True

    def _refuse(self, **begun: int) -> NoReturn:
        name, where = self.failed[-1][1].split(" ", 1)
        machine_of(self).host.count_refusal(f"the sweep fails the {name} of {where}", **begun)
        if self.mode != "full":
            raise DiskError(f"cannot {name} {where}")
        error = DiskError(f"cannot {name} {where}: the disk is full")
        error.errno = errno.ENOSPC
        raise error

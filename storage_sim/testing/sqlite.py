"""SQLite on the emulated disk, through a VFS of apsw's that keeps its files in `Files`."""

import itertools
from functools import cache
from typing import TYPE_CHECKING, Any

from storage_sim.faulty_disk import Emulator
from storage_sim.testing.disk_file import need_disk
from storage_sim.testing.extras import require
from storage_sim.testing.files import File, Files

if TYPE_CHECKING:
    import apsw

_JOURNAL_MODES = ("delete", "truncate", "persist", "memory", "wal", "off")
_SYNCHRONOUS = ("off", "normal", "full", "extra")
_PAGE_SIZES = [2**power for power in range(9, 17)]
_LARGEST_SECTOR = 65_536  # SQLite takes any larger one to be of this size

_numbers = itertools.count()


def connect_sqlite(
    disk: Emulator,
    name: str = "main.db",
    *,
    journal_mode: str = "delete",
    synchronous: str = "full",
    page_size: int | None = None,
) -> "apsw.Connection":
    """Open or create a database on a disk, recovering it if need be. One connection at a time.

    SQLite is told the disk's sector size, and promised nothing about atomic or ordered writes.
    `page_size` is for a new database.
    """
    require("apsw", "sqlite")
    import apsw

    need_disk(disk)
    journal_mode = _one_of("journal_mode", journal_mode, _JOURNAL_MODES)
    synchronous = _one_of("synchronous", synchronous, _SYNCHRONOUS)
    size = disk.sector_size
    if size & (size - 1) or size > _LARGEST_SECTOR:
        raise ValueError(
            f"SQLite needs a sector size that is a power of 2 up to 64 KiB, not {size}"
        )
    if page_size not in (None, *_PAGE_SIZES):
        raise ValueError(f"page_size must be a power of 2 from 512 to 65536, not {page_size!r}")
    vfs_name = f"storage-sim-{next(_numbers)}"
    vfs = _vfs_class()(vfs_name, Files(disk), size)
    try:
        connection = apsw.Connection(name, vfs=vfs_name)
    except BaseException:
        vfs.unregister()
        raise
    try:
        # This comes first. The VFS has no shared memory, and without it or an exclusive lock
        # SQLite ignores a request for WAL, and cannot open a database that was left in it.
        connection.pragma("locking_mode", "exclusive")
        connection.pragma("temp_store", "memory")
        connection.pragma("synchronous", synchronous)
        if page_size is not None:
            connection.pragma("page_size", page_size)
        if (mode := connection.pragma("journal_mode", journal_mode)) != journal_mode:
            raise ValueError(f"SQLite stays in the journal mode {mode!r}, not {journal_mode!r}")
        if journal_mode != "wal":  # Under an exclusive lock, a journal is never deleted.
            connection.pragma("locking_mode", "normal")
    except BaseException:
        connection.close(force=True)
        raise
    return connection


def _one_of(name: str, value: str, known: tuple[str, ...]) -> str:
    if str(value).lower() not in known:
        raise ValueError(f"{name} must be one of {', '.join(known)}, not {value!r}")
    return value.lower()


@cache
def _vfs_class() -> Any:
    """Made on first use, since apsw is optional."""
    import apsw

    class Vfs(apsw.VFS):
        def __init__(self, name: str, files: Files, sector_size: int) -> None:
            super().__init__(name, base="")  # The default VFS lends its clock and randomness.
            self.files = files
            self.sector_size = sector_size

        def xOpen(self, name: str | apsw.URIFilename | None, flags: list[int]) -> Any:
            if name is None:
                raise apsw.CantOpenError("no temporary files here: keep temp_store at memory")
            path = name if isinstance(name, str) else name.filename()
            if not self.files.exists(path) and not flags[0] & apsw.SQLITE_OPEN_CREATE:
                raise apsw.CantOpenError(f"there is no file {path!r} on the disk")
            flags[1] = flags[0]
            mode = "r+b" if self.files.exists(path) else "x+b"
            return _SqliteFile(self.files.open(path, mode), self.sector_size)

        def xDelete(self, filename: str, syncdir: bool) -> None:
            if self.files.exists(filename):
                self.files.delete(filename)

        def xAccess(self, pathname: str, flags: int) -> bool:
            return self.files.exists(pathname)

        def xFullPathname(self, name: str) -> str:
            return name

    return Vfs


class _SqliteFile:
    """What apsw asks of an open file. With one connection there is nobody to lock out."""

    def __init__(self, file: File, sector_size: int) -> None:
        self.file = file
        self.sector_size = sector_size

    def xRead(self, amount: int, offset: int) -> bytes:
        self.file.seek(offset)
        return self.file.read(amount)

    def xWrite(self, data: bytes, offset: int) -> None:
        self.file.seek(offset)
        self.file.write(data)

    def xSync(self, flags: int) -> None:
        self.file.sync()

    def xTruncate(self, size: int) -> None:
        self.file.truncate(size)

    def xFileSize(self) -> int:
        return self.file.size

    def xClose(self) -> None:
        self.file.close()

    def xSectorSize(self) -> int:
        return self.sector_size

    def xDeviceCharacteristics(self) -> int:
        return 0

    def xFileControl(self, op: int, pointer: int) -> bool:
        return False

    def xCheckReservedLock(self) -> bool:
        return False

    def xLock(self, level: int) -> None:
        """Always granted."""

    def xUnlock(self, level: int) -> None:
        """Nothing was locked."""

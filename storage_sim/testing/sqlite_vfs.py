"""The VFS behind `connect_sqlite`. Importing it needs apsw.

It promises SQLite no more than a real file system does: removing or shortening a file is not
durable until something is synced.
"""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import apsw

from storage_sim.layers.errors import DiskError
from storage_sim.testing.files import File, Files


@contextmanager
def reported_to_sqlite() -> Iterator[None]:
    """apsw turns any exception but its own into SQLITE_ERROR, on which SQLite undoes nothing."""
    try:
        yield
    except OSError as error:
        is_full = error.errno == errno.ENOSPC
        if not (is_full or isinstance(error, DiskError)):
            raise
        ours: type = type(error) if isinstance(error, DiskError) else DiskError
        kind = _both(ours, apsw.FullError if is_full else apsw.IOError)
        both = kind.__new__(kind)
        OSError.__init__(both, error.errno, error.strerror)
        raise both from error


@cache
def _both(ours: type, theirs: type) -> type[DiskError]:
    def pickled(error: DiskError) -> tuple[object, ...]:
        return ours, (error.strerror,), {"errno": error.errno}  # This class cannot be imported.

    members = {"__module__": __name__, "__reduce__": pickled}
    return type(f"Sqlite{theirs.__name__}", (ours, theirs), members)


class Vfs(apsw.VFS):
    def __init__(self, name: str, files: Files, sector_size: int) -> None:
        super().__init__(name, base="")  # The default VFS lends its clock and randomness.
        self.files = files
        self.sector_size = sector_size

    @reported_to_sqlite()
    def xOpen(self, name: str | apsw.URIFilename | None, flags: list[int]) -> Any:
        if name is None:
            raise apsw.CantOpenError("no temporary files here: keep temp_store at memory")
        path = name if isinstance(name, str) else name.filename()
        if not self.files.exists(path) and not flags[0] & apsw.SQLITE_OPEN_CREATE:
            raise apsw.CantOpenError(f"there is no file {path!r} on the disk")
        flags[1] = flags[0]
        mode = "r+b" if self.files.exists(path) else "x+b"
        file = self.files.open(path, mode)
        file.accept_lost_writes()  # An earlier connection was told, and its journal mends them.
        return _SqliteFile(file, self.sector_size)

    @reported_to_sqlite()
    def xDelete(self, filename: str, syncdir: bool) -> None:
        if self.files.exists(filename):
            self.files.delete(filename, durable=bool(syncdir))

    def xAccess(self, pathname: str, flags: int) -> bool:
        return self.files.exists(pathname)

    def xFullPathname(self, name: str) -> str:
        return name


class _SqliteFile:
    """What apsw asks of an open file. With one connection there is nobody to lock out."""

    def __init__(self, file: File, sector_size: int) -> None:
        self.file = file
        self.sector_size = sector_size

    @reported_to_sqlite()
    def xRead(self, amount: int, offset: int) -> bytes:
        self.file.seek(offset)
        return self.file.read(amount)

    @reported_to_sqlite()
    def xWrite(self, data: bytes, offset: int) -> None:
        self.file.seek(offset)
        self.file.write(data)

    @reported_to_sqlite()
    def xSync(self, flags: int) -> None:
        self.file.sync()

    @reported_to_sqlite()
    def xTruncate(self, size: int) -> None:
        self.file.truncate(size, durable=False)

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

"""SQLite on the emulated disk, through a VFS of apsw's that keeps its files in `Files`."""

import itertools
from typing import TYPE_CHECKING

from storage_sim.faulty_disk import Emulator
from storage_sim.testing.disk_file import need_disk
from storage_sim.testing.extras import require
from storage_sim.testing.files import Files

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
    `page_size` is for a new database. As on a real file system, a power failure can undo the last
    commit of the default `delete` with `full`; `synchronous="extra"` is durable.

    `name` is the database's file. `journal_mode` is "delete", "truncate", "persist", "wal",
    "memory" or "off", and must be the same when you reopen. `synchronous` is "off", "normal",
    "full" or "extra".

    - WAL needs `locking_mode=exclusive` first, since the VFS has no shared memory, and SQLite
      otherwise silently ignores the pragma. This function sets it, and checks that the mode took.
    - A file that was not synced has not grown, so with "normal" a crash can lose a commit in WAL
      although it loses no write.
    - A failure of the disk is both a `DiskError` and an `apsw.IOError`, so SQLite rolls back as it
      would on a real disk. A full disk has the `errno` ENOSPC, and is an `apsw.FullError`.
    - Temporary tables stay in memory. Journals hold random numbers, so their bytes differ from run
      to run.
    """
    require("apsw", "sqlite")
    import apsw

    from storage_sim.testing.sqlite_vfs import Vfs, reported_to_sqlite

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
    with reported_to_sqlite():
        vfs = Vfs(vfs_name, Files(disk), size)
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

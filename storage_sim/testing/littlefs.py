"""littlefs on the emulated disk, through littlefs-python."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from storage_sim.faulty_disk import Emulator
from storage_sim.testing.disk_file import need_disk
from storage_sim.testing.extras import require

if TYPE_CHECKING:
    from littlefs import LittleFS

_SMALLEST_BLOCK = 128
_SECTORS_PER_BLOCK = 4
_MOST_BLOCKS = 2**31 - 1


@contextmanager
def mount_littlefs(
    disk: Emulator, *, format: bool = False, block_size: int | None = None
) -> Iterator["LittleFS"]:
    """The disk's littlefs, for a `with` block. It is formatted first only if `format` says so.

    A block is four sectors unless `block_size` says otherwise; `prog_size` is the sector size.
    A call that meets an error of the disk raises one that is both a `DiskError` and a
    `LittleFSError`. The files that were open are lost, and the next call mounts afresh.

    `read_size` is the sector size too. Under the error sweep's mode "stays_readable", a retry can
    lose data, since the new mount reads writes that the failed flush has lost.
    """
    require("littlefs", "littlefs")
    from storage_sim.testing.littlefs_mount import Mount

    size = need_disk(disk).sector_size
    if block_size is None:
        block_size = size * max(_SECTORS_PER_BLOCK, -(-_SMALLEST_BLOCK // size))
    # littlefs checks these with assertions, which end the process.
    if block_size % size or block_size < _SMALLEST_BLOCK:
        raise ValueError(
            f"block_size must be a multiple of the sector size, {size}, and at least "
            f"{_SMALLEST_BLOCK}, not {block_size}"
        )
    blocks = min(disk.sectors * size // block_size, _MOST_BLOCKS)
    if blocks < 2:
        raise ValueError(f"littlefs needs two blocks of {block_size} bytes: use a larger disk")
    filesystem = Mount(disk, block_size, blocks)
    try:
        if format:
            filesystem.format()
        filesystem.mount()
        yield filesystem
    finally:
        filesystem.unmount()

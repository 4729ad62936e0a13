"""littlefs on the emulated disk, through littlefs-python."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from storage_sim.faulty_disk import Emulator
from storage_sim.testing.disk_file import need_disk, read_bytes
from storage_sim.testing.extras import require

if TYPE_CHECKING:
    from littlefs import LittleFS

_OK, _IO_ERROR = 0, -5  # LFS_ERR_IO
_SMALLEST_BLOCK = 128
_SECTORS_PER_BLOCK = 4
_MOST_BLOCKS = 2**31 - 1


@contextmanager
def mount_littlefs(
    disk: Emulator, *, format: bool = False, block_size: int | None = None
) -> Iterator["LittleFS"]:
    """The disk's littlefs, for a `with` block. It is formatted first only if `format` says so.

    A block is four sectors unless `block_size` says otherwise; `prog_size` is the sector size.
    littlefs-python swallows the exceptions of its device, and cannot tell littlefs that a read
    failed. So after the first error nothing more is written, and the block ends by raising it.
    """
    littlefs = require("littlefs", "littlefs")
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
    device = _BlockDevice(disk, block_size)
    # With mount=True, a mount that fails would format the disk and hide the damage.
    filesystem = littlefs.LittleFS(
        context=device,
        mount=False,
        block_size=block_size,
        block_count=blocks,
        read_size=size,
        prog_size=size,
        cache_size=size,
    )
    try:
        if format:
            filesystem.format()
        filesystem.mount()
        device.raise_error()
        yield filesystem
    except Exception:
        device.raise_error()  # It is the cause of whatever else went wrong.
        raise
    finally:
        # A file left open would be written whenever the garbage collector came to it.
        error, device.error = device.error, device.error or ValueError("littlefs is not mounted")
    if error:
        raise error


class _BlockDevice:
    """The four calls that littlefs makes."""

    def __init__(self, disk: Emulator, block_size: int) -> None:
        self.disk = disk
        self.block_size = block_size
        self.error: BaseException | None = None

    def raise_error(self) -> None:
        if self.error:
            raise self.error

    def read(self, config: Any, block: int, offset: int, size: int) -> bytearray:
        data = bytearray(size)

        def fill() -> None:
            data[:] = read_bytes(self.disk, block * self.block_size + offset, size)

        self._status(fill)
        return data

    def prog(self, config: Any, block: int, offset: int, data: bytes) -> int:
        sector = (block * self.block_size + offset) // self.disk.sector_size
        return self._status(lambda: self.disk.put(sector, data))

    def erase(self, config: Any, block: int) -> int:
        """A disk needs no erasing, and littlefs assumes nothing about an erased block."""
        return _IO_ERROR if self.error else _OK

    def sync(self, config: Any) -> int:
        return self._status(self.disk.flush)

    def _status(self, action: Callable[[], None]) -> int:
        if self.error is None:
            try:
                action()
            except BaseException as error:
                self.error = error
        return _IO_ERROR if self.error else _OK

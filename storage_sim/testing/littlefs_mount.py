"""The `LittleFS` behind `mount_littlefs`. Importing it needs littlefs-python.

littlefs-python swallows the exceptions of its device, and cannot tell littlefs that a read failed.
After a failed write, littlefs may end the process with an assertion at the next one. So no call
goes on from the state that an error has left in memory: it is mounted again.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any

from littlefs import LittleFS, LittleFSError, lfs

from storage_sim.faulty_disk import Emulator
from storage_sim.layers.errors import DiskError
from storage_sim.testing.disk_file import read_bytes

_OK, _IO_ERROR = 0, -5  # LFS_ERR_IO
_FILE_CALLS = ("write", "readinto", "readall", "seek", "tell", "truncate", "flush")


class LittleFSDiskError(DiskError, LittleFSError):
    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.code = _IO_ERROR


class Mount(LittleFS):
    """It also keeps calls away from memory that an unmount has freed."""

    def __init__(self, disk: Emulator, block_size: int, blocks: int) -> None:
        self._device = _BlockDevice(disk, block_size)
        self._is_mounted = self._awaits_remount = False
        self._files: list[Any] = []  # those that are open in this mount
        device: Any = self._device
        # With mount=True, a mount that fails would format the disk and hide the damage.
        super().__init__(
            context=device,
            mount=False,
            block_size=block_size,
            block_count=blocks,
            read_size=disk.sector_size,
            prog_size=disk.sector_size,
            cache_size=disk.sector_size,
        )
        for name, member in vars(LittleFS).items():
            if callable(member) and not name.startswith("_") and name != "unmount":
                setattr(self, name, partial(self._call, getattr(self, name)))

    @property
    def fs(self) -> lfs.LFSFilesystem:
        if self._awaits_remount:
            self.mount()
        if not self._is_mounted:
            raise ValueError("littlefs is not mounted: use it inside its `with` block")
        return self._state

    @fs.setter
    def fs(self, state: lfs.LFSFilesystem) -> None:
        self._state = state

    @property
    def used_block_count(self) -> int:
        return int(self._call(lfs.fs_size, self.fs))

    def format(self) -> int:
        was_in_use = self._is_mounted or self._awaits_remount
        self.unmount()
        self._awaits_remount = was_in_use
        return lfs.format(self._state, self.cfg)

    def mount(self) -> int:
        self.unmount()
        status = lfs.mount(self._state, self.cfg)
        self._is_mounted = True
        return status

    def unmount(self) -> int:
        """Files that are still open are not written: littlefs cannot close one without that."""
        was_mounted, self._is_mounted, self._awaits_remount = self._is_mounted, False, False
        self._files.clear()
        return lfs.unmount(self._state) if was_mounted else _OK

    def scandir(self, path: str = ".") -> Iterator[Any]:
        """All at once, so that no folder stays open."""
        return iter(list(super().scandir(path)))

    def open(self, *arguments: Any, **options: Any) -> IO[Any]:
        file = super().open(*arguments, **options)
        buffered = getattr(file, "buffer", file)
        raw: Any = getattr(buffered, "raw", buffered)
        self._files.append(raw)
        for name in _FILE_CALLS:
            setattr(raw, name, partial(self._call_on_file, raw, getattr(raw, name)))
        raw.close = partial(self._close, raw, raw.close)
        return file

    def _close(self, file: Any, close: Callable[[], None]) -> None:
        try:
            if file in self._files:
                self._files.remove(file)
                self._call(close)
            elif file.writable():
                raise _lost_file()
        finally:
            setattr(file, "__IOBase_closed", True)  # A second close would free its memory twice.

    def _call_on_file(self, file: Any, function: Callable[..., Any], *arguments: Any) -> Any:
        if file.closed:
            raise ValueError("the file is closed")
        if file not in self._files:
            raise _lost_file()
        return self._call(function, *arguments)

    def _call(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        try:
            return function(*arguments, **options)
        finally:
            error, self._device.error = self._device.error, None
            if error:  # It is the cause of whatever else went wrong.
                self.unmount()
                self._awaits_remount = True
                if not isinstance(error, DiskError):
                    raise error
                reported = LittleFSDiskError(error.strerror or str(error))
                reported.errno = error.errno
                raise reported from error


def _lost_file() -> DiskError:
    return LittleFSDiskError("the file was open at an error of the disk or an unmount: reopen it")


class _BlockDevice:
    """The four calls that littlefs makes. After an error it does nothing, until that is taken."""

    def __init__(self, disk: Emulator, block_size: int) -> None:
        self.disk = disk
        self.block_size = block_size
        self.error: BaseException | None = None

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

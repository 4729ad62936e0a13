"""`--load` and `--save`: raw images, at a cost that follows their content and not their size."""

import errno
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from io import BufferedReader, BufferedWriter
from pathlib import Path

from storage_sim.emulator.machine import Machine
from storage_sim.errors import InputError, Problem
from storage_sim.layers.errors import PowerFailure
from storage_sim.nbd.touched import touched_sectors
from storage_sim.testing.crash.operations import recorded
from storage_sim.testing.recording import Recording, is_recording

_SECTORS_AT_ONCE = 256


@dataclass
class Flaws:
    """The sectors of a saved image that are not what was written to them."""

    unreadable: list[int] = field(default_factory=list)  # zeros stand in their place
    wrong: list[int] = field(default_factory=list)  # damaged, though no layer can tell


def load_image(machine: Machine, path: Path) -> None:
    """Fill a new machine from an image, or with what a recording's writes left.

    An image that is shorter than the disk is followed by zeros.
    """
    size = machine.sectors * machine.sector_size
    try:
        if not (path.is_block_device() or stat.S_ISREG(path.stat().st_mode)):
            raise InputError(Problem("This is not a file. Give a raw disk image.", str(path)))
        if is_recording(path):
            machine.written.load(_left_by(Recording(path), machine))
            return
        with path.open("rb") as file:
            if (length := file.seek(0, os.SEEK_END)) > size:
                message = f"The image has {length:,} bytes, and the stack holds only {size:,}."
                raise InputError(Problem(f"{message} Use larger disks.", str(path)))
            for content in _content(file, machine.sector_size):
                machine.written.load(content)
    except OSError as error:
        message = f"Cannot read the image: {error.strerror}. Check its path."
        raise InputError(Problem(message, str(path))) from None


def _left_by(recording: Recording, machine: Machine) -> dict[int, bytes]:
    """A last record that was cut off is left out: no client was told that it had succeeded."""
    content, operations = recorded(recording, machine.settings)
    for operation in operations:
        if operation.name == "put":
            content.update(operation.blocks(machine.sector_size))
    return {sector: data for sector, data in content.items() if data != machine.oracle.zeros}


def _content(file: BufferedReader, size: int) -> Iterator[dict[int, bytes]]:
    """The sectors that are not zeros, some at a time."""
    zeros, first = bytes(size), 0
    while (offset := _next_data(file, first * size)) is not None:
        first = offset // size
        file.seek(first * size)
        if not (chunk := file.read(_SECTORS_AT_ONCE * size)):
            return
        blocks = (chunk[at : at + size].ljust(size, b"\0") for at in range(0, len(chunk), size))
        yield {sector: data for sector, data in enumerate(blocks, first) if data != zeros}
        first += _SECTORS_AT_ONCE


def _next_data(file: BufferedReader, offset: int) -> int | None:
    try:
        return file.seek(offset, os.SEEK_DATA)
    except OSError as error:  # Either only a hole is left, or the system cannot find holes.
        return None if error.errno == errno.ENXIO else offset


def check_can_save(path: Path, size: int) -> None:
    """Find out now, and not after the work, whether the image can be written."""
    if os.path.exists(path) and not (path.is_file() and os.access(path, os.W_OK)):  # noqa: PTH110
        raise InputError(Problem("This is not a file that can be replaced. Name one.", str(path)))
    with _draft(path, size):
        if os.access(path, os.R_OK) and is_recording(path):
            message = "This is a recording, which an image would replace. Choose a new name."
            raise InputError(Problem(message, str(path)))


def save_image(machine: Machine, path: Path) -> Flaws:
    """Replace `path` with what the disks and caches hold, all at once or not at all.

    It looks past the layers' counts and the faults that wait for a read. But a machine without
    power is restarted first, so save its ledger before this.

    The file is sparse, and has zeros for the sectors that cannot be read. The result lists those,
    and the ones that are silently wrong, for a warning.
    """
    while not machine.power.on:
        machine.power.countdowns.clear()
        with suppress(PowerFailure):
            machine.controls.restart()
    size, oracle, flaws = machine.sector_size, machine.oracle, Flaws()
    with _draft(path, machine.sectors * size) as (file, draft, target):
        for sector in touched_sectors(machine.written, machine.monitor, range(machine.sectors)):
            data = next(machine.stack.top.versions(sector), None)
            if data is None:
                flaws.unreadable.append(sector)
                continue
            if not oracle.accepts(sector, data):
                flaws.wrong.append(sector)
            if data != oracle.zeros:
                file.seek(sector * size)
                file.write(data)
        file.flush()
        os.fsync(file.fileno())
        draft.replace(target)
    return flaws


@contextmanager
def _draft(path: Path, size: int) -> Iterator[tuple[BufferedWriter, Path, Path]]:
    """A sparse file beside the one that `path` leads to: it, its path, and that of its target."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".storage-sim-{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.truncate(size)
            yield file, draft, target
    except OSError as error:
        message = f"Cannot save an image of {size:,} bytes here: {error.strerror}."
        raise InputError(Problem(f"{message} Choose another place.", str(path))) from None
    finally:
        with suppress(OSError):
            draft.unlink()

"""A machine's content as a file that other tools can check."""

from pathlib import Path

from storage_sim.emulator.machine import Machine
from storage_sim.errors import InputError, Problem
from storage_sim.layers.errors import DiskError
from storage_sim.testing.recording import is_recording


def save_image(machine: Machine, path: Path, *, skip_unreadable: bool) -> None:
    """Write what the top of the stack reads, leaving holes for the zeros."""
    if is_recording(path):
        raise InputError(Problem("This is a recording. Save the image elsewhere.", str(path)))
    content = _content(machine, skip_unreadable)
    with path.open("wb", buffering=2**20) as file:
        following = 0
        for sector, data in content.items():
            if sector != following:
                file.seek(sector * machine.sector_size)
            file.write(data)
            following = sector + 1
        file.truncate(machine.sectors * machine.sector_size)


def _content(machine: Machine, skip_unreadable: bool) -> dict[int, bytes]:
    top, oracle = machine.stack.top, machine.oracle
    # Damage can reach a sector that was never written, if only through its stripe's parity.
    rows = {*machine.written.rows(top.disks), *machine.hint.suspects}
    sectors = {sector for row in rows if row < top.rows for sector in top.row(row)}
    if top.is_array or machine.settings.has_own_layer:
        sectors.update(oracle.truth, oracle.uncertain)
    content = {}
    for sector in sorted(sectors):
        try:
            data = top.get(sector)
        except DiskError as error:
            if skip_unreadable:
                continue
            raise DiskError(
                f"sector {sector} cannot be read ({error.strerror}), which an image cannot show; "
                "with skip_unreadable=True it is saved as zeros"
            ) from None
        if data != oracle.zeros:
            content[sector] = data
    return content

"""Pictures in text, drawn from the real codes and the real stack."""

from collections.abc import Callable, Collection
from contextlib import suppress

from storage_sim.coding.hamming import HammingCode
from storage_sim.faulty_disk import Emulator, machine_of
from storage_sim.labs.text import Figure, figure
from storage_sim.layers.device import Device
from storage_sim.layers.errors import DiskError


def syndrome_table(code: HammingCode, word: int) -> Figure:
    """Each check with the bits that it covers, and the syndrome that they spell."""
    positions = range(code.length, 0, -1)
    syndrome = code.syndrome(word)

    def row(label: str, cells: list[object]) -> str:
        return f"{label:<9}" + "".join(f"{cell:>3}" for cell in cells)

    lines = [row("position", [*positions]), row("word", [word >> p - 1 & 1 for p in positions])]
    for check in reversed(code.check_positions):
        covered: list[object] = [word >> p - 1 & 1 if p & check else "." for p in positions]
        verdict = "odd  -> 1" if syndrome & check else "even -> 0"
        lines.append(f"{row(f'check {check}', covered)}   {verdict}")
    return figure([*lines, f"syndrome {syndrome:0{code.check_bits}b} = {syndrome}"])


def stripe_map(
    disk: Emulator,
    chunk: int,
    *,
    dead: int,
    decayed: Collection[tuple[int, int]],
    named_rows: int | None,
) -> Figure:
    """What each disk holds in each row of chunks. `decayed` has pairs of a disk and a stripe."""
    names = {}
    for sector in range(0, disk.sectors, chunk):
        parities = iter("PQ")
        for place in disk.locate(sector):
            name = next(parities) if place.role == "parity" else str(sector)
            names[place.disk, place.sector // chunk] = name
    members, rows = (range(1 + max(numbers)) for numbers in zip(*names, strict=True))
    spoiled = {(member, stripe // chunk) for member, stripe in decayed}
    width = max(2, *map(len, names.values()))

    def cell(member: int, row: int) -> str:
        name = names[member, row] if named_rows is None or row < named_rows else "."
        left, right = "##" if member == dead else "[]" if (member, row) in spoiled else "  "
        return f"{left}{name:>{width}}{right}".rjust(6)

    label = "stripe" if chunk == 1 else "row"
    lines = ["disk     " + "".join(f"{member:>5} " for member in members)]
    lines += [f"{label:<7}{row:<2}" + "".join(cell(m, row) for m in members) for row in rows]
    parity = ", ".join(name for name in "PQ" if name in names.values())
    key = [f"{parity} parity"] * bool(parity) + ["#..# dead disk", "[..] decayed"]
    chunks = f"Cells name a chunk's first sector. Row r is stripes {chunk}r to {chunk}r + "
    return figure([*lines, "", "    ".join(key), *[f"{chunks}{chunk - 1}."] * (chunk > 1)])


def traced_read(disk: Emulator, sector: int) -> Figure:
    """Read a sector, and show each call on its way down and each reply on its way up."""
    lines: list[str] = []
    stack = machine_of(disk).stack
    depth = 0

    def watched(name: str, device: Device, verb: str) -> Callable[..., object]:
        real = getattr(device, verb)
        where = f" on disk {device.disks.start}" if len(device.disks) == 1 else ""

        def call(number: int, *data: bytes) -> object:
            nonlocal depth
            margin, line = "|  " * depth, len(lines)
            lines.append(f"{margin}{name}.{verb}({number}){where}")
            depth += 1
            reply = "PowerFailure"
            try:
                result = real(number, *data)
                reply = "done" if result is None else f"{len(result)} bytes"
                return result
            except DiskError as error:
                reply = f"ERROR: {str(error.strerror).rpartition(': ')[2]}"
                raise
            finally:
                depth -= 1
                if len(lines) == line + 1:
                    lines[line] += f" <- {reply}"
                else:
                    lines.append(f"{margin}<- {reply}")

        return call

    taps = [
        (device, verb, watched(level.name, device, verb))
        for level, devices in zip(stack.levels, stack.devices, strict=True)
        for device in devices.values()
        for verb in ("get", "put")
    ]
    for device, verb, tap in taps:
        setattr(device, verb, tap)
    try:
        with suppress(DiskError):
            disk.get(sector)
    finally:
        for device, verb, _ in taps:
            delattr(device, verb)
    return figure(lines)

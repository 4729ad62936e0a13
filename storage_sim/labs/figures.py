"""Pictures in text, drawn from the real codes and the real stack."""

from collections.abc import Collection
from contextlib import suppress

from storage_sim.coding.hamming import HammingCode
from storage_sim.faulty_disk import Emulator, machine_of
from storage_sim.labs.text import Figure, figure
from storage_sim.layers.errors import DiskError
from storage_sim.picture.calls import Call, traced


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
    with traced(machine_of(disk).stack) as calls, suppress(DiskError):
        disk.get(sector)
    return figure([line for call in calls for line in _call_lines(call)])


def _call_lines(call: Call) -> list[str]:
    reply = f"{len(call.data or b'')} bytes" if call.verb == "get" else "done"
    if call.error or not call.has_ended:
        reply = f"ERROR: {call.error}" if call.error else "PowerFailure"
    below = [f"|  {line}" for made in call.calls for line in _call_lines(made)]
    return [str(call), *below, f"<- {reply}"] if below else [f"{call} <- {reply}"]

"""Which sectors could hold anything but sound zeros. Like a walk's hint, it only skips work."""

from storage_sim.emulator.machine import Machine
from storage_sim.layers.durable.member import Member


def touched_sectors(machine: Machine, span: range) -> list[int]:
    """In order, the sectors of `span` that were written or lie in a row that met a fault."""
    top, written, tried = machine.stack.top, machine.oracle.truth, machine.oracle.uncertain
    # A scrub clears a row of suspicion once its copies agree, even on wrong or lost data.
    given_up = {m.device.row_of(stripe) for m in members_of(machine) for stripe in m.lost}
    suspects, spoiled = machine.hint.suspects, {*machine.ledger.unnoticed, *given_up}
    if len(span) < len(written) + len(suspects):
        return [
            sector
            for sector in span
            if sector in written
            or sector in tried
            or (row := top.row_of(sector)) in suspects
            or row in spoiled
        ]
    near_faults = (s for row in suspects | spoiled if row < top.rows for s in top.row(row))
    return sorted(sector for sector in {*written, *tried, *near_faults} if sector in span)


def has_lost_whole_disks(machine: Machine) -> bool:
    """If so, even the sectors that nothing has touched may be unreadable."""
    written_off = any(member.lost_from_row < member.rows for member in members_of(machine))
    return written_off or not machine.stack.top.survives()


def members_of(machine: Machine) -> list[Member]:
    """Of every array in use, the inner ones first."""
    return [member for post in machine.crew.posts for member in post.array.members]

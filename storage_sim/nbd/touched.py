"""Which sectors could hold anything but sound zeros. Like a walk's hint, it only skips work."""

from storage_sim.emulator.machine import Machine


def touched_sectors(machine: Machine, span: range) -> list[int]:
    """In order, the sectors of `span` that were written or lie in a row that met a fault."""
    top, oracle = machine.stack.top, machine.oracle
    written, tried = oracle.truth, oracle.doubts
    suspects, unnoticed = machine.hint.suspects, machine.ledger.unnoticed
    if len(span) < len(written) + len(suspects) + len(unnoticed):
        return [
            sector
            for sector in span
            if sector in written
            or sector in tried
            or (row := top.row_of(sector)) in suspects
            or row in unnoticed
        ]
    near_faults = (s for row in {*suspects, *unnoticed} if row < top.rows for s in top.row(row))
    return sorted(sector for sector in {*written, *tried, *near_faults} if sector in span)


def has_lost_whole_disks(machine: Machine) -> bool:
    """If so, even the sectors that nothing has touched may be unreadable."""
    members = (member for post in machine.crew.posts for member in post.array.members)
    return not machine.stack.top.survives() or any(m.lost_from_row < m.rows for m in members)

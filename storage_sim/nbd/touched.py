"""Which sectors could hold anything but sound zeros. Like a walk's hint, it only skips work."""

from storage_sim.emulator.monitor import ArrayMonitor
from storage_sim.emulator.written import WrittenData
from storage_sim.layers.device import Device


def touched_sectors(data: WrittenData, monitor: ArrayMonitor, span: range) -> list[int]:
    """In order, the sectors of `span` that were written or lie in a row that met a fault."""
    top, written, tried = data.stack.top, data.oracle.truth, data.oracle.uncertain
    # A scrub clears a row of suspicion once its copies agree, even on wrong or lost data.
    given_up = {m.device.row_of(stripe) for m in monitor.members() for stripe in m.lost}
    suspects, spoiled = data.ledger.hint.suspects, {*data.ledger.unnoticed, *given_up}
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


def has_lost_whole_disks(top: Device, monitor: ArrayMonitor) -> bool:
    """If so, even the sectors that nothing has touched may be unreadable."""
    return any(m.lost_from for m in monitor.members()) or not top.survives()

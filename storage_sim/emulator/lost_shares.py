"""How much data is lost when too few disks are left, and for want of which."""

from statistics import fmean

from storage_sim.layers.device import Device
from storage_sim.layers.durable.array import Durable, array_in


def failed_parts(device: Device) -> list[range]:
    """The disks of the members whose absence broke a device."""
    array = array_in(device)
    if array is None:
        return [device.disks]
    return [m.device.disks for m in array.members if not (m.whole and m.device.survives())]


def failed_disks_in(pool: Durable, group: int) -> list[int]:
    members = pool.stripes.group(group)
    failed = (m for m in members if not (m.is_whole_in(group) and m.device.survives()))
    return [member.device.disks.start for member in failed]


def lost_share(device: Device) -> float:
    """The share of a device's sectors that its missing members take with them."""
    array = array_in(device)
    if device.survives() or array is None:
        return float(not device.survives())
    if not array.stripes.goes_by_count:
        return lost_share_in(array, 0)
    # Each member lacks the rows from some point to the end.
    lacking = sorted(
        max(lost_share(m.device), 1 - m.mark / m.rows) if m.may_return(0) else 1.0
        for m in array.members
    )
    beyond_repair = lacking[array.stripes.needed - 1]
    if array.layout.data == 1:
        return beyond_repair
    if not array.layout.parity:
        return sum(lacking) / len(lacking)
    return sum(min(share, beyond_repair) for share in lacking) / len(lacking)


def lost_share_in(array: Durable, group: int) -> float:
    """The same for one group of an array of disks, with what has been written off before."""
    members, rows = array.stripes.group(group), array.rows
    marks = [m.mark_in(group) * (m.may_return(group) and m.device.survives()) for m in members]
    shares = [
        1 - min(row, member.lost_from.get(group, rows)) / rows
        for member, row in zip(members, array.stripes.lost_from(marks, rows), strict=True)
    ]
    return fmean(shares if array.layout.rotations > 1 else shares[: array.layout.data])

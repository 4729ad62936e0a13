"""How often a workload reads and overwrites the sectors under one array, or several striped.

A write to a parity array also reads: the old data and parity, or the rest of the stripe. So it
finds some latent errors, and erases others unseen.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.campaign.settings import Settings
from storage_sim.workloads.workload import Region

_MOST_SAMPLED = 20_000  # sectors, for the mix of whole and partial stripes


class Access(NamedTuple):
    """A share of the disks' sectors, and the rates at which a latent error in one is ended."""

    share: float
    found: float
    overwritten: float


def access_rates(settings: Settings) -> list[Access] | None:
    """The shares add up to 1. None where `region_rates` is."""
    if (regions := access_by_region(settings)) is None:
        return None
    found = [part for parts in regions for part in parts if part.share]
    idle = 1 - sum(each.share for each in found)
    return found + [Access(idle, 0.0, 0.0)] * (idle > 1e-12)


def access_by_region(settings: Settings) -> list[list[Access]] | None:
    """For each of the workload's regions: its data sectors, and its parities if they differ."""
    if (regions := region_rates(settings)) is None:
        return None
    found = []
    for region, parts in regions:
        share = len(region.sectors) / settings.sectors
        found.append([part._replace(share=part.share * share) for part in parts])
    return found


def _under(
    array: DurableSettings, region: Region, above: Sequence[DurableSettings] = ()
) -> list[Access]:
    """For the data sectors, and for the parities."""
    data, parity = array.data_disks, array.parities
    if data == 1:
        return [Access(1, _in_turn(region, 1 if array.vote else array.pieces), region.writes)]
    # For each sector that the host writes: the sectors read, and those overwritten unread.
    data_read = data_blind = parity_read = parity_blind = 0.0
    for touched, stripes in _stripes_written(array, region.length, above).items():
        new = 1 if above else touched  # Striping hands its members one sector at a time.
        updated = _parities_updated(array, new)
        share = updated / parity if parity else 1.0
        if new < data and array.check_before_update:
            data_read, parity_read = data_read + stripes * data, parity_read + stripes
        elif parity and new + updated < data - new:  # read-modify-write
            data_read, parity_read = data_read + stripes * touched, parity_read + stripes * share
        else:
            data_read += stripes * (data - new) * bool(parity)
            blind = new if parity else touched
            data_blind, parity_blind = data_blind + stripes * blind, parity_blind + stripes * share
    writes, share = region.writes, data / array.pieces
    return [
        Access(share, region.reads + writes * data_read, writes * data_blind),
        Access(1 - share, data * writes * parity_read, data * writes * parity_blind),
    ]


def _parities_updated(array: DurableSettings, new: int) -> float:
    """On average, by so many neighbouring blocks. A local parity covers only its own group."""
    if not array.local_groups:
        return array.parities
    groups = min(1 + (new - 1) * array.local_groups / array.data_disks, array.local_groups)
    return array.parities - array.local_groups + groups


def _in_turn(region: Region, copies: int) -> float:
    """Mirrors are read in turn. Random reads at this rate would come before a write as often."""
    if region.writes <= 1e-9 * region.reads:
        return 2 * region.reads / (copies + 1)
    read_first = region.reads / (region.reads + region.writes)
    found = sum(read_first ** (turn + 1) for turn in range(copies)) / copies
    return region.writes * found / (1 - found)


def _stripes_written(
    array: DurableSettings, length: int, above: Sequence[DurableSettings]
) -> dict[int, float]:
    """For each sector written, the stripes that get so many new sectors in one operation."""
    turn = array.data_disks * array.chunk
    period = math.prod(outer.disks * outer.chunk for outer in above) * turn
    operations = max(1, min(math.lcm(length, period), _MOST_SAMPLED) // length)

    def stripe_of(sector: int) -> tuple[int, ...]:
        members = []
        for outer in reversed(above):
            piece, offset = divmod(sector, outer.chunk)
            members.append(piece % outer.disks)
            sector = piece // outer.disks * outer.chunk + offset
        return (*members, sector // turn, sector % array.chunk)

    stripes = Counter((n // length, stripe_of(n)) for n in range(operations * length))
    return {new: n / (operations * length) for new, n in Counter(stripes.values()).items()}


def region_rates(settings: Settings) -> list[tuple[Region, list[Access]]] | None:
    """None if the workload has no such rates, or an outer array is redundant."""
    regions = settings.workload.regions(settings) if settings.workload else []
    arrays = settings.layers(DurableSettings)
    if regions is None or (regions and any(outer.parities for outer in arrays[1:])):
        return None
    if not arrays:
        return [(region, [Access(1, region.reads, region.writes)]) for region in regions]
    return [(region, _under(arrays[0], region, arrays[1:])) for region in regions]

"""The time for which some stripe cannot be read, or written, though its data is not lost."""

from collections import Counter
from itertools import chain
from typing import NamedTuple

from storage_sim.campaign.layer_settings import DurableSettings
from storage_sim.campaign.settings import Settings
from storage_sim.emulator.stack import Stack
from storage_sim.layers.clock import Clock
from storage_sim.layers.device import Device, Health
from storage_sim.layers.durable.array import array_in


class Refused(NamedTuple):
    reads: bool = False
    writes: bool = False


_NOTHING, _ALL = Refused(), Refused(reads=True, writes=True)


class Service:
    """It goes by the disks as they are, whether or not an array has noticed."""

    def __init__(self, settings: Settings, clock: Clock, stack: Stack) -> None:
        self.clock = clock
        self.stack = stack
        self._notices_at_once = settings.notices_at_once
        array = settings.layer(DurableSettings)
        self._has_quorum = bool(array and array.write_quorum)
        self._by_disks = self._refused = _NOTHING
        self._since = 0.0
        self._times = 0.0, 0.0

    def note_disks(self, tolerated: int) -> None:
        """Disks have come or gone, and the arrays believe that they can spare so many more."""
        ledger = self.stack.ledger
        may_be_short = tolerated < (0 if self._notices_at_once else ledger.disks_out)
        refused = _NOTHING
        if self._has_quorum or (may_be_short and ledger.has_outage("offline")):
            refused = _refused_by(self.stack.top)
        if refused != self._by_disks:
            self._by_disks = refused
            self.note_power()

    def note_power(self) -> None:
        self._times, self._since = self.times(), self.clock.now
        self._refused = self._by_disks if self.stack.power.on else _ALL

    def times(self) -> tuple[float, float]:
        """The seconds for which reads, and writes, were refused somewhere."""
        lately, (reads, writes) = self.clock.now - self._since, self._times
        return reads + lately * self._refused.reads, writes + lately * self._refused.writes


def _refused_by(device: Device) -> Refused:
    array = array_in(device)
    if array is None:
        return _ALL if device.health() is Health.OFFLINE else _NOTHING
    below = {member: _refused_by(member.device) for member in array.members}
    if not array.membership.watches:
        return Refused(*map(any, zip(*below.values(), strict=True)))
    gone = {member for member in array.members if not member.device.survives()}
    troubled = (m for m in array.members if not m.whole or m in gone or any(below[m]))
    reads = writes = False
    stripes = array.stripes
    harmless = min(stripes.tolerated(()), array.layout.members - array.write_quorum)
    counts = Counter(chain.from_iterable(member.groups for member in troubled))
    for group in (group for group, count in counts.items() if count > harmless):
        members = stripes.group(group)
        if stripes.are_enough(m not in gone and m.is_complete(group) for m in members):
            there = [m for m in members if m not in gone and m.is_whole_in(group)]
            takers = [m in there and not below[m].writes for m in members]
            reads |= not stripes.are_enough(m in there and not below[m].reads for m in members)
            writes |= not stripes.are_enough(takers) or sum(takers) < array.write_quorum
    return Refused(reads, writes)

"""The built-in layers with their answers to `hooks.Probes`, which only observers ask for.

No layer decides anything by these. The oracle dates losses by them, and results show the margins.
"""

from collections.abc import Iterator

from storage_sim.layers import cache, careful, end_to_end, fail_fast, raw
from storage_sim.layers.device import Health
from storage_sim.layers.durable import array
from storage_sim.layers.durable.member import Member
from storage_sim.layers.hooks import Place


class Raw(raw.Raw):
    def locate(self, sector: int) -> list[Place]:
        return [Place(self.disks.start, sector, "data")]

    def versions(self, sector: int) -> Iterator[bytes]:
        if self.survives():
            yield self.medium[sector]

    def survives(self) -> bool:
        return self.state is not Health.DEAD


class FailFast(fail_fast.FailFast):
    def versions(self, sector: int) -> Iterator[bytes]:
        for stored in self.below.versions(sector):
            sealed = self.corrected(stored)[0] if self.ecc else stored
            data, checksum, address = self.split(sealed)
            if checksum == self.checksum(data) and address == sector:
                yield data


class Careful(careful.Careful):
    def locate(self, sector: int) -> list[Place]:
        return self.below.locate(self.moved.get(sector, sector))

    def versions(self, sector: int) -> Iterator[bytes]:
        return self.below.versions(self.moved.get(sector, sector))

    def margin(self) -> dict[str, int]:
        return {"spare_sectors": self.below.sectors - self.next_spare}


class Cache(cache.Cache):
    def versions(self, sector: int) -> Iterator[bytes]:
        if sector not in self.dirty:
            yield from self.below.versions(sector)
        elif self.below.survives():
            yield self.dirty[sector][-1]  # It hides what lies below, and is to replace it.


class EndToEnd(end_to_end.EndToEnd):
    def versions(self, sector: int) -> Iterator[bytes]:
        return filter(None, (self.opened(sector, old) for old in self.below.versions(sector)))


class Durable(array.Durable):
    def locate(self, sector: int) -> list[Place]:
        stripe, position, order = self.layout.find(sector)
        places = self.members[order[position]].device.locate(stripe)
        for parity in self.stripes.covering([position]):
            protecting = self.members[order[parity]].device.locate(stripe)
            if self.layout.data > 1:
                protecting = [place._replace(role="parity") for place in protecting]
            places += protecting
        return sorted(places, key=lambda place: place.role)

    def margin(self) -> dict[str, int]:
        return {"failures_tolerated": self.membership.tolerated()}

    def survives(self) -> bool:
        return not any(True for _ in self.broken_groups())

    def broken_groups(self) -> Iterator[int]:
        """Those that have too few whole disks left, even with the ones that are away."""
        gone = {member for member in self.members if not member.device.survives()}
        for group in sorted({g for m in gone.union(self.membership.missing) for g in m.groups}):
            members = self.stripes.group(group)
            if not self.stripes.are_enough(m not in gone and m.is_complete(group) for m in members):
                yield group

    def versions(self, sector: int) -> Iterator[bytes]:
        """What the member holds, and then what each choice of the others would make of it."""
        stripe, position, _ = self.layout.find(sector)
        members = self.stripes.members_of(stripe)
        if members[position].is_lost(stripe):
            return
        if not self.votes:
            yield from _held_by(members[position], stripe)
        if not self.layout.parity:
            return
        blocks = [next(_held_by(member, stripe), None) for member in members]
        if self.votes:
            yield from (self.stripes.solve(blocks) or [])[:1]
            return
        yield from self.stripes.reconstructions(position, blocks)


def _held_by(member: Member, stripe: int) -> Iterator[bytes]:
    is_there = member.whole or (
        member.may_return(member.layout.group_of(stripe)) and member.is_rebuilt(stripe)
    )
    if is_there and stripe not in member.bad:
        yield from member.device.versions(stripe)

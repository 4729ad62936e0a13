"""Stripes of a locally repairable code, in which it matters which blocks are missing."""

from collections import deque
from collections.abc import Collection, Iterator, Sequence

from storage_sim.coding.erasure import TooManyErasures
from storage_sim.coding.local import LocalCode
from storage_sim.layers.durable.member import Member
from storage_sim.layers.durable.stripes import MOST_RECONSTRUCTIONS, Stripes, erasures
from storage_sim.layers.hooks import Block


class LocalStripes(Stripes):
    """The parities do not rotate, so a member has the same position in all stripes of a group."""

    code: LocalCode
    goes_by_count = False

    def tolerated(self, erased: Collection[int]) -> int:
        return self.code.tolerated(erased)

    def determines(self, position: int, erased: Collection[int]) -> bool:
        return self.fewest_sources(position, erased) is not None

    def fewest_sources(self, position: int, erased: Collection[int]) -> list[int] | None:
        try:
            return self.code.sources(position, erased)
        except TooManyErasures:
            return None

    def covering(self, positions: Collection[int]) -> Sequence[int]:
        rows = zip(self.parities, self.code.matrix, strict=True)
        return [parity for parity, row in rows if any(row[p] for p in positions)]

    def decode(self, blocks: Sequence[Block]) -> list[bytes] | None:
        return self.code.decode(blocks) if self.code.decodes(erasures(blocks)) else None

    def work_out(self, position: int, blocks: Sequence[Block]) -> Block:
        known = self.determines(position, erasures(blocks))
        return self.code.repair(position, blocks) if known else None

    def recover(self, stripe: int, position: int) -> bytes:
        """Read the local group, and the rest of the stripe only if that lacks another block."""
        members = self.members_of(stripe)
        read: dict[int, Block] = {p: None for p, m in enumerate(members) if not m.accepts(stripe)}
        read[position] = None
        if (data := self._fetch(stripe, members, position, read)) is None:
            raise self.unrecoverable(stripe)
        self.counts["degraded_reads"] += 1
        for other in [p for p, block in read.items() if block is None]:
            if members[other].accepts(stripe) and (
                block := self._fetch(stripe, members, other, read)
            ):
                self.repair(stripe, {other: block}, [other])
        return data

    def _fetch(
        self, stripe: int, members: list[Member], position: int, read: dict[int, Block]
    ) -> Block:
        """One block from its sources. `read` keeps what each member has given."""
        while sources := self.fewest_sources(position, [p for p in read if read[p] is None]):
            unread = next((p for p in sources if p not in read), None)
            if unread is None:
                return self.code.repair(position, [read.get(p) for p in range(len(members))])
            read[unread] = members[unread].read(stripe)
        return None

    def reconstructions(self, position: int, blocks: Sequence[Block]) -> Iterator[bytes]:
        choices = deque([frozenset(erasures(blocks))])
        seen = {*choices}
        while choices:
            erased = choices.popleft()
            if sources := self.fewest_sources(position, erased):
                known = [None if p in erased else block for p, block in enumerate(blocks)]
                yield self.code.repair(position, known)
                for without in (erased | {source} for source in sources):
                    if without not in seen and len(seen) < MOST_RECONSTRUCTIONS:
                        seen.add(without)
                        choices.append(without)

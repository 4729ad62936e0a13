"""Mirrors that vote on every read, for stacks in which no layer below detects errors."""

from collections.abc import Sequence
from typing import Literal

from storage_sim.coding.voting import majority
from storage_sim.layers.durable.stripes import Stripes
from storage_sim.layers.hooks import Block

Vote = Literal["fail-vote", "purging"]


class VotingMirrors(Stripes):
    """Fail-vote needs a majority of all mirrors; purging, of those that still answer.

    A power failure can leave a tie. A resync breaks it for the stripe that was being written, if
    there are three mirrors or more. Any other tie fails until the sector is rewritten.
    """

    def vote_by(self, rule: Vote) -> None:
        self.needed = len(self.members) // 2 + 1 if rule == "fail-vote" else 1

    def solve(self, blocks: Sequence[Block]) -> list[bytes] | None:
        votes = [block for block in blocks if block is not None]
        winner = majority(votes, max(self.needed, len(votes) // 2 + 1)) if votes else None
        return None if winner is None else [winner] * len(blocks)

    def recover(self, stripe: int, position: int) -> bytes:
        members = self.members_of(stripe)
        blocks = [member.read(stripe) for member in members]
        whole = self.solve(blocks)
        if whole is None:
            if len(set(blocks) - {None}) > 1:
                self.report_mismatch(stripe, None, self.log)
            raise self.unrecoverable(stripe)
        losers = [p for p, block in enumerate(blocks) if block != whole[p]]
        for loser in losers:
            if blocks[loser] is not None:
                self.log.mismatch(members[loser].device, stripe, "this copy was outvoted")
        self.repair(stripe, whole, losers)
        return whole[position]

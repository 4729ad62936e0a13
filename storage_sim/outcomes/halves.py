"""Two halves of a point's trials, so that one can feed a model and the other can judge it.

The blocks of trials are dealt to them in turn. The tally has the odd blocks' sums again under
`odd.`, as far as the models of data loss read them.
"""

from storage_sim.outcomes.tally import Tally

_KEPT = (
    "trials",
    "time.",
    "losses.",
    "margin.",
    "layers.",
    "members.",
    "repairs.",
    "reconfigurations.",
    "recoveries.",
)
_LEAST_SHARE = 0.25


def add_odd_block(total: Tally, block: Tally) -> None:
    total.merge({f"odd.{key}": amount for key, amount in block.items() if key.startswith(_KEPT)})


def halves(tally: Tally) -> tuple[Tally, Tally] | None:
    """The odd blocks and the even ones. None if they are too unequal, as one block is."""
    odd = Tally(tally.under("odd"))
    if not _LEAST_SHARE <= odd["trials"] / tally["trials"] <= 1 - _LEAST_SHARE:
        return None
    even = {key: sum_ - odd[key] for key, sum_ in tally.items() if key.startswith(_KEPT)}
    return odd, Tally({key: sum_ for key, sum_ in even.items() if sum_ > 0})

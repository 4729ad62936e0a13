"""Sums over a workload's cycles, from which a ratio of two totals gets its interval."""

from storage_sim.outcomes.tally import Tally

SUMS = ("top", "bottom", "top_squares", "bottom_squares", "products")
HALVES = ("fitted", "held_out")
"""Cycles are dealt to these in turn, so that one can feed a model and the other can judge it."""


def add_cycle(tally: Tally, key: str, top: float, bottom: float) -> None:
    """Add one cycle's part of a ratio, such as its down time and its length."""
    tally.add(f"{key}.count")
    amounts = (top, bottom, top * top, bottom * bottom, top * bottom)
    for name, amount in zip(SUMS, amounts, strict=True):
        tally.add(f"{key}.{name}", amount)


def quotient(top: float, bottom: float) -> float | None:
    """A mean or a share for the results, which is unknown if nothing was counted."""
    return top / bottom if bottom else None

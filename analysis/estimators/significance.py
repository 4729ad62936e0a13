"""Testing many hypotheses at once."""

from collections.abc import Sequence

from storage_sim.analysis import checks


def holm(p_values: Sequence[float], alpha: float = 0.05) -> list[bool]:
    """Which hypotheses Holm's method rejects, in the order given.

    The chance of rejecting any true one is at most `alpha`, however the tests depend on each other.
    """
    checks.probability("alpha", alpha)
    ranked = sorted((checks.probability("p_values", p), i) for i, p in enumerate(p_values))
    rejected = [False] * len(ranked)
    for rank, (p_value, index) in enumerate(ranked):
        if p_value > alpha / (len(ranked) - rank):
            break
        rejected[index] = True
    return rejected

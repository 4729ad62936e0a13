"""Majority voting among replicas."""

from collections.abc import Sequence
from typing import TypeVar

T = TypeVar("T")


def majority(values: Sequence[T | None], needed: int | None = None) -> T | None:
    """The value held by more than half of `values`, or by at least `needed`; else None.

    None stands for a replica that gave no answer: it counts towards the total, and never wins.
    If `needed` lets several values through, the most common wins, and a tie has no winner.
    """
    if needed is None:
        needed = len(values) // 2 + 1
    elif needed < 1:
        raise ValueError(f"a value needs at least one vote, got needed={needed}")
    winner, most = None, 0
    for value in values:
        if value is None:
            continue
        votes = values.count(value)
        if votes > most:
            winner, most = value, votes
        elif votes == most and value != winner:
            winner = None
        if 2 * votes > len(values):
            break
    return winner if most >= needed else None

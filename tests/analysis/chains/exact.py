"""Slow, plain solutions in exact or very long arithmetic, to hold the solver against."""

from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np


def pool(disks, tolerated, failure, repair):
    """States count the disks that are down; one more than `tolerated` absorbs."""
    return [(down, down + 1, (disks - down) * failure) for down in range(tolerated + 1)] + [
        (down, down - 1, down * repair) for down in range(1, tolerated + 1)
    ]


def pools(count, disks, tolerated, failure, repair):
    """Independent pools as arrays of one chain, whose last state is a loss in any of them."""
    base = tolerated + 1
    states = np.arange(base**count)
    parts = []
    for place in base ** np.arange(count):
        down = states // place % base
        worse = np.where(down < tolerated, states + place, len(states))
        parts.append((states, worse, (disks - down) * failure))
        parts.append((states[down > 0], states[down > 0] - place, down[down > 0] * repair))
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def mean_time(transitions, start):
    """Gauss-Jordan elimination in fractions."""
    live = sorted({source for source, _, _ in transitions})
    rows = [[Fraction(0)] * len(live) + [Fraction(1)] for _ in live]
    for source, target, rate in transitions:
        rows[live.index(source)][live.index(source)] += Fraction(rate)
        if target in live:
            rows[live.index(source)][live.index(target)] -= Fraction(rate)
    for k in range(len(live)):
        pivot = rows[k] = [value / rows[k][k] for value in rows[k]]
        for i, row in enumerate(rows):
            if i != k:
                rows[i] = [a - row[k] * b for a, b in zip(row, pivot, strict=True)]
    return float(rows[live.index(start)][-1])


def transient(transitions, time):
    """Row 0 of exp(Qt) as (I + Qt / 2**200) ** 2**200, with 150 digits. States are numbers."""
    size = 1 + max(max(source, target) for source, target, _ in transitions)
    with localcontext(prec=150):
        matrix = np.array([[Decimal(i == j) for j in range(size)] for i in range(size)])
        for source, target, rate in transitions:
            share = Decimal(rate) * Decimal(time) / 2**200
            matrix[source, target] += share
            matrix[source, source] -= share
        for _ in range(200):
            matrix = matrix @ matrix
        return matrix[0].astype(float)

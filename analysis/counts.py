"""Random counts of any size, drawn with `random.Random`, whose streams do not change."""

import math
from collections.abc import Sequence
from random import Random

_NORMAL = 1e4  # A count with this variance is normal, but for a skew of 1% of its deviation.
_DIRECT = 16


def binomial(rng: Random, trials: int, chance: float) -> int:
    if not 0 < chance < 1:
        return trials if chance >= 1 else 0
    if (variance := trials * chance * (1 - chance)) > _NORMAL:
        return round(rng.gauss(trials * chance, math.sqrt(variance)))
    if trials <= _DIRECT:
        return sum(rng.random() < chance for _ in range(trials))
    # The middle one of so many uniform numbers tells on which side half of them lie.
    half = trials // 2 + 1
    middle = rng.betavariate(half, trials + 1 - half)
    if middle >= chance:
        return binomial(rng, half - 1, chance / middle)
    return half + binomial(rng, trials - half, (chance - middle) / (1 - middle))


def multinomial(rng: Random, trials: int, weights: Sequence[float]) -> list[int]:
    counts, left = [], math.fsum(weights)
    for weight in weights:
        counts.append(binomial(rng, trials, 1.0 if weight >= left * (1 - 1e-12) else weight / left))
        trials, left = trials - counts[-1], left - weight
    return counts


def poisson(rng: Random, mean: float) -> int:
    if mean > _NORMAL:
        return round(rng.gauss(mean, math.sqrt(mean)))
    arrivals = int(mean) + 1
    last = time_of_arrival(rng, arrivals)
    if last >= mean:
        return binomial(rng, arrivals - 1, mean / last)
    return arrivals + poisson(rng, mean - last)


def time_of_arrival(rng: Random, number: int) -> float:
    """In a Poisson process of rate 1."""
    return rng.gauss(number, math.sqrt(number)) if number > 1e6 else rng.gammavariate(number, 1.0)


def failures_before_success(rng: Random, chance: float) -> float:
    """A whole number, or infinity."""
    if not 0 < chance < 1:
        return 0 if chance >= 1 else math.inf
    failures = math.log(1 - rng.random()) / math.log1p(-chance)
    return int(failures) if failures < 1e30 else math.inf

"""What can become of the versions of one sector that a cache holds when the power fails.

Versions count from 1, oldest first. Version 0 is what the medium held before them.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations, product
from random import Random
from typing import Literal, NamedTuple, TypeVar

Outcome = Literal["landed", "overwritten", "lost", "torn", "interrupted", "dropped", "in doubt"]

_K = TypeVar("_K")

EDGES = 2
"""The cuts that follow the even ones: after the first byte that differs, and before the last."""

_TORN_SHARE = 0.3  # of the sampled states


class Fate(NamedTuple):
    landed: int  # the last version that reached the medium whole
    torn: int = 0  # a later version, of which only the start did
    cut: int = 0  # which of the places for a tear, from 1

    def outcome(self, version: int) -> Outcome:
        if version == self.torn:
            return "torn"
        if version == self.landed:
            return "landed"
        return "lost" if version > self.landed else "overwritten"


def tear(old: bytes, new: bytes, cut: int, cuts: int) -> bytes | None:
    """The start of `new` and the rest of `old`. None if they differ too little to be mixed.

    The cuts are spread evenly over the stretch that differs, so that even a short record is torn.
    Beyond `cuts` come the `EDGES`.
    """
    difference = int.from_bytes(old, "little") ^ int.from_bytes(new, "little")
    first = ((difference & -difference).bit_length() - 1) // 8
    last = (difference.bit_length() - 1) // 8
    if first == last:
        return None
    edges = {cuts + 1: first + 1, cuts + 2: last}
    place = edges.get(cut, first + 1 + (last - first) * cut // (cuts + 1))
    return new[:place] + old[place:]


def _fate_count(versions: int, cuts: int) -> int:
    return versions + 1 + math.comb(versions + 1, 2) * cuts


def _nth_fate(number: int, versions: int, cuts: int) -> Fate:
    """The whole versions come first, and then each version torn over each earlier one."""
    if number <= versions:
        return Fate(number)
    pair, cut = divmod(number - versions - 1, cuts)
    torn = (1 + math.isqrt(1 + 8 * pair)) // 2
    return Fate(pair - math.comb(torn, 2), torn, cut + 1)


# In the mappings below, a sector that is left out has its latest version.


def every_choice(held: Mapping[_K, int], cuts: int) -> Iterator[dict[_K, Fate]]:
    """Each way to give a fate to every sector. `held` has the number of versions of each."""
    counts = [(key, versions, _fate_count(versions, cuts)) for key, versions in held.items()]
    for number in range(math.prod(count for _, _, count in counts)):
        fates = {}
        for key, versions, count in counts:
            number, digit = divmod(number, count)
            if digit != versions:
                fates[key] = _nth_fate(digit, versions, cuts)
        yield fates


def random_choice(held: Mapping[_K, int], cuts: int, rng: Random) -> dict[_K, Fate]:
    """Leans to the shapes that find bugs, which a coin for each sector would all but never give."""
    keys = list(held)
    if not keys:
        return {}
    shape = rng.choice(("one lost", "one kept", "tail lost", "all lost", "any", "any"))
    if shape == "one lost":
        behind = [rng.choice(keys)]
    elif shape == "one kept":
        behind = rng.sample(keys, len(keys) - 1)
    elif shape == "tail lost":
        behind = keys[rng.randint(0, len(keys)) :]
    else:
        behind = keys if shape == "all lost" else rng.sample(keys, rng.randint(0, len(keys)))
    fates = {key: Fate(0 if shape == "all lost" else rng.randrange(held[key])) for key in behind}
    while cuts and rng.random() < _TORN_SHARE:
        key = rng.choice(keys)
        torn = rng.randint(1, held[key])
        fates[key] = Fate(rng.randrange(torn), torn, rng.randint(1, cuts))
    return fates


def every_choice_with_edges(held: Mapping[_K, int], cuts: int) -> Iterator[dict[_K, Fate]]:
    """Also each tear at an edge, as the only tear: in company they would multiply the states."""
    yield from every_choice(held, cuts)
    for key, versions in held.items() if cuts else ():
        others = {other: count for other, count in held.items() if other != key}
        for landed, torn in combinations(range(versions + 1), 2):
            for edge, fates in product(range(1, EDGES + 1), every_choice(others, 0)):
                yield {**fates, key: Fate(landed, torn, cuts + edge)}


def random_choice_with_edges(held: Mapping[_K, int], cuts: int, rng: Random) -> dict[_K, Fate]:
    fates = random_choice(held, cuts, rng)
    torn = [key for key, fate in fates.items() if fate.torn]
    if len(torn) == 1:
        fates[torn[0]] = fates[torn[0]]._replace(cut=rng.randint(1, cuts + EDGES))
    return fates


def milder_choices(fates: Mapping[_K, Fate], held: Mapping[_K, int]) -> Iterator[dict[_K, Fate]]:
    """Choices in which more has landed, the boldest first."""
    keys = list(fates)
    for size in halvings(len(keys)):
        for start in range(0, len(keys), size):
            yield {key: fates[key] for key in keys[:start] + keys[start + size :]}
    for key, fate in fates.items():
        if fate.torn:
            yield {**fates, key: Fate(fate.landed)}
        for step in halvings((fate.torn or held[key]) - 1 - fate.landed):
            yield {**fates, key: fate._replace(landed=fate.landed + step)}


def fitted(fates: Mapping[_K, Fate], held: Mapping[_K, int]) -> dict[_K, Fate]:
    """The fates that still make sense at another crash point."""
    return {
        key: fate
        for key, fate in fates.items()
        if max(fate.landed + 1, fate.torn) <= held.get(key, 0)
    }


def halvings(number: int) -> Iterator[int]:
    while number > 0:
        yield number
        number //= 2

"""Which points of a sweep to show, and what to call them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from storage_sim.phrases import printable
from storage_sim.report.wording import Point, typed


@dataclass(frozen=True)
class Selection:
    """Some of a run's points, by number, with the columns that tell them apart."""

    every: Sequence[Point]
    numbers: Sequence[int]
    with_numbers: bool = True
    with_values: bool = True
    short_keys: bool = False

    def __iter__(self) -> Iterator[tuple[list[str], Point]]:
        """Each point, after the cells that name it."""
        for number in self.numbers:
            point = self.every[number]
            values = [typed(value) for value in point["parameters"].values()]
            yield self._columns(str(number), values), point

    @property
    def headings(self) -> list[str]:
        keys = [printable(key) for key in self.every[0]["parameters"]]
        endings = list(map(_ending, keys))
        tell_apart = len(set(endings)) == len(keys)
        return self._columns("point", endings if self.short_keys and tell_apart else keys)

    def _columns(self, number: str, values: list[str]) -> list[str]:
        return [number] * (self.with_numbers and bool(values)) + values * self.with_values

    @property
    def note(self) -> str:
        if len(self.numbers) == len(self.every):
            return ""
        return (
            f"Showing {len(self.numbers)} of {len(self.every):,} points: the most troubling, "
            "and an even spread of the rest. summary.json has them all."
        )


def _ending(key: str) -> str:
    """Its last word, or two if that alone says nothing or could be taken for a result."""
    words = key.split(".")
    is_vague = words[-1].isdigit() or words[-1] in ("probability", "precision", "count", "mean")
    return ".".join(words[-1 - is_vague :])


def select(points: Sequence[Point], most: int) -> Selection:
    """All the points, or up to half of `most` that are troubling among an even spread."""
    if len(points) <= most:
        return Selection(points, range(len(points)))
    troubles = [_trouble(point) for point in points]
    worst_loss = max(range(len(points)), key=lambda n: troubles[n][-1])
    ranked = sorted(range(len(points)), key=troubles.__getitem__, reverse=True)
    chosen = {worst_loss, *(n for n in ranked[: most // 2 - 1] if any(troubles[n][:-1]))}
    rest = [n for n in range(len(points)) if n not in chosen]
    return Selection(points, sorted([*chosen, *spread(rest, most - len(chosen))]))


def spread(numbers: Sequence[int], most: int) -> list[int]:
    """At most so many, evenly spaced from the first to the last."""
    if len(numbers) <= most:
        return list(numbers)
    return [numbers[step * (len(numbers) - 1) // max(1, most - 1)] for step in range(most)]


def _trouble(point: Point) -> tuple[bool, bool, bool, float]:
    return (
        not all(check["met"] for check in point["expect"]),
        any(found["verdict"] == "disagrees" for found in point["comparisons"]),
        point["operations"]["silent"] > 0,
        point["data_loss"]["probability"],
    )

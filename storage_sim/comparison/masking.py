"""What share of the errors each layer masked, and of its failures each array recovered from."""

from storage_sim.analysis.estimators.intervals import Estimate, proportion
from storage_sim.campaign.settings import Settings
from storage_sim.comparison.masked_errors import sector_errors
from storage_sim.faults.media import MediaFault
from storage_sim.outcomes.tally import Tally

_OF_ONE_DISK = ("fail_fast", "careful")


def masking(settings: Settings, tally: Tally) -> dict[str, Estimate]:
    """By layer. An error reaches a layer that detects it, and one that it passes through unseen."""
    names = [level.name for level in settings.levels if level.name != "raw"]
    unseen = int(tally["operations.silent"]) + sector_errors(tally, "end_to_end", "detected")
    in_arrays = sum(sector_errors(tally, name, "detected") for name in ("durable", "scrub"))
    found = {}
    for name in names:
        masked, reached = (sector_errors(tally, name, each) for each in ("masked", "detected"))
        if name in _OF_ONE_DISK:  # The lifetime engine follows errors only from the array up.
            reached = max(reached, masked + in_arrays * (settings.engine == "lifetime"))
        elif name == "durable":  # A trial may end before any layer has read the fatal sector.
            reached = max(reached, masked + _losses_by_sector_errors(settings, tally))
        if name == "end_to_end":
            reached += int(tally["operations.silent"])
        elif name != "scrub":
            reached += unseen
        if reached and not name.startswith("cache"):
            found[name] = proportion(min(masked, reached), reached)
    return found


def _losses_by_sector_errors(settings: Settings, tally: Tally) -> int:
    kinds = {fault.kind for fault in settings.faults if isinstance(fault, MediaFault)}
    causes = tally.under("losses.cause").items()
    return int(sum(count for cause, count in causes if kinds.intersection(cause.split(" + "))))


def reconfigurations(tally: Tally, layer: str) -> dict[int, tuple[int, int]]:
    """The successes and attempts of an array, by the members already down."""
    counts = tally.under(f"reconfigurations.{layer}")
    return {
        down: (int(counts.get(f"{down}.successes", 0)), int(counts[f"{down}.attempts"]))
        for down in sorted({int(key.split(".")[0]) for key in counts})
    }


def covered(tally: Tally, layer: str) -> dict[int, tuple[int, int]]:
    """The same, but a failure is not covered if sectors were lost while its member was down."""
    spoiled = tally.under(f"recoveries.{layer}.spoiled")
    return {
        down: (max(worked - int(spoiled.get(str(down), 0)), 0), attempts)
        for down, (worked, attempts) in reconfigurations(tally, layer).items()
    }


def recovery(tally: Tally, layer: str) -> Estimate | None:
    """Failures that lose data together count as one for the interval."""
    whole, lost, runs = (
        int(tally[f"recoveries.{layer}.{n}"]) for n in ("whole", "lost", "episodes")
    )
    if not whole + lost:
        return None
    as_good_as = round(whole * runs / lost) if lost else whole
    spread, value = proportion(as_good_as, as_good_as + runs), whole / (whole + lost)
    return Estimate(value, min(spread.low, value), max(spread.high or 1.0, value), whole)

"""The unit in which a table keeps its times."""

from storage_sim.inputs.units import parse_duration

UNIT_NAMES = {
    "s": "seconds",
    "min": "minutes",
    "h": "hours",
    "d": "days",
    "w": "weeks",
    "mo": "months",
    "y": "years",
}


def seconds_in(unit: str) -> float:
    return parse_duration(f"1{unit}")


def unit_named(word: str) -> str | None:
    """The key in UNIT_NAMES for any spelling of a unit, such as `Hrs`."""
    try:
        seconds = seconds_in(word.strip()) if word.strip().isalpha() else None
    except ValueError:
        return None
    return next((unit for unit in UNIT_NAMES if seconds_in(unit) == seconds), None)


def years_in(unit: str) -> float:
    return seconds_in(unit) / seconds_in("y")

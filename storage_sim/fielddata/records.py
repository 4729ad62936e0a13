"""What the readers are told, and what they return."""

from dataclasses import dataclass

from storage_sim.analysis.estimators.lifetimes import Lifetimes

NO_COLUMN = "none"
SINCE_NEW, SINCE_PREVIOUS = "new", "previous"  # what --last-working takes in place of a column
COLUMN_OPTIONS = (
    *("time", "entry", "last_working", "installed", "exposure"),
    *("count", "status", "survivors", "out_of", "at_risk"),
)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `storage-sim fit`. A column left as None is found by its name."""

    time: str | None = None
    entry: str | None = None
    last_working: str | None = None
    installed: str | None = None
    exposure: str | None = None
    count: str | None = None
    status: str | None = None
    survivors: str | None = None
    out_of: str | None = None
    at_risk: str | None = None
    failed: tuple[str, ...] = ()
    codes: str | None = None
    unit: str | None = None
    until: str | None = None
    date_order: str | None = None
    models: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class FieldData:
    """Lifetimes in the file's own `unit`, notes on how the file was read, and doubts about it.

    `aged` is the part of `lifetimes` that can show how risk changes with age: it leaves out units
    whose age is unknown, and those that failed at age 0. `units` is their number, where rows of
    `lifetimes` are not units. With `totals_only`, just the exposure and the failures are known.
    """

    lifetimes: Lifetimes
    aged: Lifetimes
    unit: str
    units: int | None = None
    totals_only: bool = False
    unit_assumed: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def flag_of(option: str) -> str:
    """`--last-working` for `last_working`."""
    return "--model" if option == "models" else "--" + option.replace("_", "-")

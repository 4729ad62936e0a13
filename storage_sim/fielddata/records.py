"""What the readers are told, and what they return."""

from dataclasses import dataclass

from storage_sim.analysis.estimators.lifetimes import Lifetimes


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `storage-sim fit`. A column left as None is found by its name."""

    time: str | None = None
    entry: str | None = None
    status: str | None = None
    count: str | None = None
    failed: tuple[str, ...] = ()
    unit: str | None = None
    models: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class FieldData:
    """Lifetimes in the file's own `unit`, and notes on how the file was read.

    `aged` is the part of `lifetimes` that can show how risk changes with age: it leaves out units
    whose age is unknown, and those that failed at age 0.
    """

    lifetimes: Lifetimes
    aged: Lifetimes
    unit: str
    unit_assumed: bool = False
    notes: tuple[str, ...] = ()

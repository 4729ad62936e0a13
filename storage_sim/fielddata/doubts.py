"""Signs in the lifetimes that a table was misread.

Where another reading is at hand, the sign is a question. Otherwise it is a warning.

- If no survivor has any time in service it stops, and if over a twentieth have none it warns.
- It warns of an age above 100 years, and asks from 1,000 unless `--unit` is set. Beside counts of
  failures, times above 100 years are read as totals.
- It warns if every unit failed.
- Of an unused column of numbers it asks if they would fit as ages at entry or as counts. Otherwise,
  or if the name is one such as `capacity`, it warns.
- Of ages called `start` and `end` it asks if they look like inspections. Otherwise it reads `start`
  as the age at entry, and warns.
"""

import re
from collections.abc import Iterator

import numpy as np

from storage_sim.analysis.estimators.lifetimes import Lifetimes
from storage_sim.fielddata import column_names as names
from storage_sim.fielddata.ambiguities import LONGEST_LIFE, as_exposure
from storage_sim.fielddata.columns import Columns
from storage_sim.fielddata.questions import Question, Reading
from storage_sim.fielddata.records import NO_COLUMN, ReadOptions
from storage_sim.fielddata.sheet import Sheet, is_missing
from storage_sim.fielddata.time_units import UNIT_NAMES, years_in
from storage_sim.inputs.names import quoted

_ABSURD_LIFE, _USUAL_LIFE = 1000, 30  # years
_NOTICEABLE = 0.05  # a share of the units, or of their time in service
_LABELS = frozenset({"serial", "id", "sn"})
_SCALED = re.compile(r"thousand|million|billion|(?<![\d,.])(1,?)?000s?\b|\(\s*[kM]\s*\)|10\^[369]")
_CALENDAR = {"y": r"(19[5-9]|20\d)\d", "mo": r"(19[5-9]|20\d)\d[.]?(0[1-9]|1[0-2])"}
_MOST_GROUPS = 200  # rows, in a table that may be of groups


def doubts(
    sheet: Sheet, options: ReadOptions, columns: Columns, lifetimes: Lifetimes, unit: str
) -> Iterator[str]:
    """The warnings. Raises a question in their place where the user has a choice to make."""
    yield from _great_ages(sheet, options, columns, lifetimes.exit.max(), unit)
    yield from _start_or_inspection(sheet, options, columns, lifetimes)
    yield from _idle_survivors(sheet, options, columns, lifetimes)
    yield from _repeated_units(sheet, columns, lifetimes)
    yield from _unused_numbers(sheet, options, columns)
    dated = {
        names.role_of_dates(sheet.header[i]) for i in columns.unused(sheet) if sheet.holds_dates(i)
    }
    if "entry" in dated and columns.entry is None and columns.installed is None:
        yield (
            "A column of first dates is not used, and each unit counts as watched from new. If "
            "some were older by then, the failure rate is too low: add those ages as 'entry'."
        )
    if lifetimes.failures == lifetimes.units:
        yield (
            "Every unit in this table failed. If others still work, add them: "
            "without them the failure rate is too high and lives are too short."
        )


def refuse_right_truncation(sheet: Sheet, columns: Columns) -> None:
    for i in columns.unused(sheet):
        if names.subject(sheet.header[i]) in ("tr", "right_truncation") and sheet.numbers(i):
            message = (
                "Right truncation is not fitted, and to ignore it would shorten the lives. "
                "Give the units that had not failed by then as survivors, in place of this column."
            )
            raise sheet.table.refusal(sheet.table.header_line, message, sheet.header[i])


def refuse_other_numbers(sheet: Sheet, columns: Columns) -> None:
    """Years of the calendar, and numbers in thousands, look like any others."""
    for role, i in columns.positions.items():
        name, message = sheet.header[i], None
        unit = names.unit_of(name)
        if _SCALED.search(name.lower().replace("(m)", "(M)")) and (unit or role != "time"):
            message = "These numbers seem to be scaled. Multiply them out, and rename the column."
        elif role == "time" and columns.installed is None and _is_calendar(sheet, i, unit or ""):
            message = (
                "These are dates of the calendar, and not ages. Add a column 'drive days' with "
                "each row's total time in service, in place of this one."
            )
        if message:
            raise sheet.table.refusal(sheet.table.header_line, message, name)


def _is_calendar(sheet: Sheet, column: int, unit: str) -> bool:
    cells = sheet.values(column)
    return unit in _CALENDAR and all(re.fullmatch(_CALENDAR[unit], cell) for cell in cells)


def _repeated_units(sheet: Sheet, columns: Columns, lifetimes: Lifetimes) -> Iterator[str]:
    """Readings of one unit at several ages would each count its whole life again."""
    ages = None if columns.time is None else sheet.numbers(columns.time)
    if not ages or columns.positions.keys() - {"time", "status"}:
        return
    for i in columns.unused(sheet):
        name = sheet.header[i]
        labels = [label for label in sheet.cells[i] if not is_missing(label)]
        repeats = len(labels) - len(set(labels))
        if not (repeats and names.mentions(name, _LABELS)):
            continue
        message = (
            f"Rows that repeat a {quoted(name)} ({repeats:,}) count as separate units. If they are "
            "readings of one unit, keep only its last, or the failure rate is too low."
        )
        # A unit that failed several times may well have a row for each life.
        survivors = lifetimes.units - lifetimes.failures
        is_serial = names.mentions(name, _LABELS - {"id"})
        if is_serial and survivors - len(set(labels)) > _NOTICEABLE * len(ages):
            raise sheet.table.refusal(None, f"{message} If they are not, remove the column.", name)
        yield message


def _great_ages(
    sheet: Sheet, options: ReadOptions, columns: Columns, oldest: float, unit: str
) -> Iterator[str]:
    years = oldest * years_in(unit)
    if years <= LONGEST_LIFE or columns.time is None:
        return
    cause = f"In {UNIT_NAMES[unit]}, the oldest unit is {years:,.0f} years old."
    name = sheet.header[columns.time]
    if years < _ABSURD_LIFE or options.unit or columns.installed is not None:
        yield f"{cause} Check that {quoted(name)} holds the age of one unit, and in that unit."
        return
    readings = [
        Reading(f"the ages are in {UNIT_NAMES[other]}", unit=other)
        for other in ("s", "min", "h")
        if oldest * years_in(other) < _USUAL_LIFE and not names.unit_of(name)
    ]
    counted = any(map(names.counts_failures, sheet.header))
    if columns.entry is not None:
        start = sheet.header[columns.entry]
        readings.append(Reading("both times are Unix timestamps", installed=start, entry=None))
    elif counted or columns.status is not None:
        readings.append(as_exposure(name))
    otherwise = f"If one unit really is that old, confirm it with --unit {unit}."
    raise Question(cause, readings, otherwise="" if counted else otherwise)


def _start_or_inspection(
    sheet: Sheet, options: ReadOptions, columns: Columns, lifetimes: Lifetimes
) -> Iterator[str]:
    """A first age may be when records began, or the last inspection that a unit passed."""
    if columns.entry is None or options.entry or options.last_working or lifetimes.has_intervals:
        return
    failed, survivors = lifetimes.where(lifetimes.failed), lifetimes.where(~lifetimes.failed)
    if not lifetimes.entry.any() or not failed.units or columns.installed is not None:
        return
    name = sheet.header[columns.entry]
    unclear = names.subject(name) in names.STARTS | {""}
    idle = survivors.where(survivors.exit == survivors.entry).units
    starts = failed.entry[failed.entry > 0]
    # Inspections recur: one interval starts where another ends, or all are as long.
    adjoining = np.isin(starts, lifetimes.exit).sum() > starts.size / 2
    even = starts.size > 2 and np.unique((failed.exit - failed.entry).round(6)).size == 1
    split = any(  # in the long form of lifelines and R, one unit has several adjoining rows
        names.stem(sheet.header[i]) in ("id", "serial", "serial_number")
        and len(sheet.values(i)) < len(sheet.lines)
        for i in columns.unused(sheet)
    )
    inspections = (adjoining and not split) or even or not survivors.units or not starts.size
    if idle > survivors.units / 2 or (unclear and inspections):
        raise Question(
            f"{quoted(name)} could be the last inspection that a unit passed, or its age at entry.",
            [
                Reading("units failed at some time between the two ages", last_working=name),
                Reading(
                    "records began at the first age, and units failed at the second", entry=name
                ),
            ],
        )
    if unclear:
        yield (
            f"{quoted(name)} is read as the age at which a unit's records begin. If units failed "
            "at some time between the two ages, name it with --last-working."
        )


def _idle_survivors(
    sheet: Sheet, options: ReadOptions, columns: Columns, lifetimes: Lifetimes
) -> Iterator[str]:
    survivors = lifetimes.where(~lifetimes.failed)
    idle = survivors.where(survivors.exit == survivors.entry).units
    if idle <= _NOTICEABLE * survivors.units:
        return
    message = (
        f"Survivors with no time in service ({idle:,} of {survivors.units:,}) add nothing to the "
        "fit. Give the age at which each was last seen working, or the failure rate is too high."
    )
    if (
        idle == survivors.units > _NOTICEABLE * lifetimes.units
        and lifetimes.failures
        and not options.entry
    ):
        raise sheet.table.refusal(None, message, sheet.header[columns.time or 0])
    yield message


def _unused_numbers(sheet: Sheet, options: ReadOptions, columns: Columns) -> Iterator[str]:
    """Ask about a column that would fit as ages or counts, unless its name says otherwise."""
    unused = [i for i in columns.unused(sheet) if sheet.numbers(i) and not sheet.holds_dates(i)]
    unused = [i for i in unused if not names.mentions(sheet.header[i], _LABELS)]
    readings, ignoring = [], {}
    for i in unused:
        name = sheet.header[i]
        if names.is_description(name):
            continue
        if options.entry is None and columns.entry is None and _could_be_entry(sheet, columns, i):
            ignoring["entry"] = NO_COLUMN
            readings.append(Reading(f"{quoted(name)} is the age when records began", entry=name))
            if columns.last_working is None and options.last_working is None:
                meaning = f"{quoted(name)} is the age at the last inspection that a unit passed"
                readings.append(Reading(meaning, last_working=name))
        if options.count is None and _could_be_count(sheet, columns, i):
            ignoring["count"] = NO_COLUMN
            readings.append(Reading(f"{quoted(name)} is the number of units in a row", count=name))
    if readings:
        raise Question(
            "A column of numbers is not used, and could change the result.",
            [*readings[:7], Reading("the other columns have no bearing", **ignoring)],
        )
    if unused:
        listed = ", ".join(quoted(sheet.header[i]) for i in unused[:8]) + ", ..." * (
            len(unused) > 8
        )
        yield (
            f"The numbers in {listed} are not used. "
            "If they are ages or numbers of units, the result is wrong until an option names them."
        )


def _could_be_entry(sheet: Sheet, columns: Columns, column: int) -> bool:
    ages = None if columns.time is None else sheet.numbers(columns.time)
    if not ages or columns.installed is not None or columns.at_risk is not None:
        return False
    name, unit = sheet.header[column], names.unit_of(sheet.header[columns.time or 0])
    own_unit = names.unit_of(name)
    factor = years_in(own_unit) / years_in(unit) if own_unit and unit else 1.0
    pairs = [
        (factor * first, age)
        for first, age in zip(sheet.numbers(column) or [], ages, strict=True)
        if first is not None and age is not None
    ]
    share = sum(first for first, _ in pairs) / (sum(age for _, age in pairs) or 1)
    same_age = share > 1 - _NOTICEABLE  # as in another unit
    large = share > (0 if names.is_age(name) else _NOTICEABLE)
    return large and not same_age and all(first <= age for first, age in pairs)


def _could_be_count(sheet: Sheet, columns: Columns, column: int) -> bool:
    counts = sheet.counts(column)
    if columns.count is not None or columns.counts_failures or columns.survivors is not None:
        return False
    if not counts or len(counts) > _MOST_GROUPS or names.is_age(sheet.header[column]):
        return False
    # Rows of groups do not repeat a history, and have no serial numbers.
    histories = set(zip(*(sheet.cells[i] for i in columns.positions.values()), strict=True))
    serials = any(names.mentions(name, _LABELS) for name in sheet.header)
    numbering = counts == list(range(counts[0], counts[0] + len(counts)))
    varied = len(set(counts)) > 1 and max(counts) > 1
    return varied and len(histories) == len(counts) and not (serials or numbering)

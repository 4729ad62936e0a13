"""Daily snapshots in the format of Backblaze's Drive Stats: a row for each drive on each day.

A drive is at risk for 24 hours on each day that it appears, up to the day of its first failure. Its
power-on hours, at their earliest reading, say at what age. Files may come in any order and may
overlap, and memory follows the number of drives, not of rows.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from itertools import accumulate
from operator import or_
from pathlib import Path

import numpy as np

from storage_sim.analysis.estimators.lifetimes import Lifetimes
from storage_sim.errors import InputError, Problem
from storage_sim.fielddata.drive_models import ModelFilter
from storage_sim.fielddata.records import FieldData
from storage_sim.fielddata.statuses import FLAGS, plain_status
from storage_sim.inputs.names import quoted
from storage_sim.inputs.tables import Table

DAILY_COLUMNS = ("date", "serial_number", "model", "failure")
POWER_ON_HOURS = "smart_9_raw"

_OLDEST_HOURS = 25 * 8760  # a higher reading is not in hours: some firmware packs other fields in
_DATE = re.compile(r"([0-9]{1,4})([-/.])([0-9]{1,2})\2([0-9]{1,4})(?:[ T].*)?")


@dataclass(slots=True)
class _Drive:
    days: int = 0  # a bit for each day on which it was seen
    failed_on: date | None = None
    read_on: date = date.max
    hours: float | None = None  # the power-on hours on `read_on`


class Fleet:
    """The history of every drive in the tables added so far."""

    def __init__(self, models: ModelFilter) -> None:
        self._models = models
        self._drives: dict[str, _Drive] = {}
        self._day_bits: dict[date, int] = {}
        self._rows = 0

    def add(self, table: Table) -> None:
        date_at, serial_at, model_at, failure_at = map(table.require, DAILY_COLUMNS)
        hours_at = table.find(POWER_ON_HOURS)
        date_text, day, bit = None, date.min, 0
        for line, cells in table:
            if not self._models.accepts(cells[model_at]):
                continue
            try:
                if cells[date_at] != date_text:
                    date_text, day = cells[date_at], _date(table, line, cells[date_at])
                    bit = self._day_bits.setdefault(day, 1 << len(self._day_bits))
                drive = self._drive(table, line, cells[serial_at].upper())
                drive.days |= bit
                self._rows += 1
                if cells[failure_at] != "0" and _failed(table, line, cells[failure_at]):
                    drive.failed_on = min(day, drive.failed_on or day)
                if day < drive.read_on and hours_at is not None and cells[hours_at]:
                    hours = _hours(table, line, cells[hours_at])
                    if 0 <= hours <= _OLDEST_HOURS:
                        drive.read_on, drive.hours = day, hours
            except InputError as error:
                table.mistakes.add(error)
        table.mistakes.raise_any()

    def finish(self, source: str) -> FieldData:
        notes = self._models.finish(source)
        if not self._drives:
            raise InputError(Problem("There are no drives. Add rows below the header.", source))
        days = sorted(self._day_bits)
        up_to = dict(zip(days, accumulate(map(self._day_bits.__getitem__, days), or_), strict=True))
        histories = np.array([_history(drive, up_to) for drive in self._drives.values()])
        entry, watched, failed, known = histories.T
        lifetimes = Lifetimes(entry + watched, failed, entry=entry)
        drive_days = int(watched.sum()) // 24
        notes.insert(0, f"Read {drive_days:,} drive days, from {days[0]} to {days[-1]}.")
        if skipped := self._rows - drive_days:
            notes.append(f"Rows that repeat a day or follow a failure ({skipped:,}) are left out.")
        if unknown := int((known == 0).sum()):
            notes.append(
                f"Drives with no power-on hours in {POWER_ON_HOURS} ({unknown:,}) count in the "
                "failure rate and the exponential. "
                "The Weibull, its test and the plot leave them out."
            )
        aged = lifetimes.where(known == 1)
        return FieldData(lifetimes=lifetimes, aged=aged, unit="h", notes=tuple(notes))

    def _drive(self, table: Table, line: int, serial: str) -> _Drive:
        if not serial:
            raise table.refusal(line, "This cell is empty. Name the drive.", "serial_number")
        drive = self._drives.get(serial)
        if drive is None:
            drive = self._drives[serial] = _Drive()
        return drive


def _history(drive: _Drive, up_to: dict[date, int]) -> tuple[float, float, bool, bool]:
    """Its age at entry, the hours watched, whether it failed, and whether the age is known."""
    days = drive.days & up_to[drive.failed_on] if drive.failed_on else drive.days
    entry = 0.0
    if drive.hours is not None:
        days_before_reading = (drive.days & up_to[drive.read_on]).bit_count() - 1
        entry = max(drive.hours - 24 * days_before_reading, 0.0)
    return entry, 24.0 * days.bit_count(), drive.failed_on is not None, drive.hours is not None


def _failed(table: Table, line: int, cell: str) -> bool:
    flag = FLAGS.get(plain_status(cell))
    if flag is None:
        raise table.refusal(line, f"Expected 0 or 1, not {quoted(cell or None)}.", "failure")
    return flag


def _hours(table: Table, line: int, cell: str) -> float:
    if cell.casefold() in ("na", "n/a", "nan", "null"):
        return -1.0
    try:
        return table.number(cell)
    except ValueError as error:
        raise table.refusal(line, str(error), POWER_ON_HOURS) from None


def _date(table: Table, line: int, cell: str) -> date:
    """The date in a cell. Where day and month could be swapped, the file's name decides."""
    readings = _readings(cell)
    if len(readings) > 1:
        readings = {day for day in readings if str(day) in Path(table.source).name} or readings
    if len(readings) == 1:
        return readings.pop()
    cause = "could have the day or the month first" if readings else "is not a date"
    raise table.refusal(line, f"{quoted(cell)} {cause}. Write dates as 2024-12-31.", "date")


def _readings(text: str) -> set[date]:
    with suppress(ValueError):
        return {date.fromisoformat(text)}
    if not (match := _DATE.fullmatch(text)):
        return set()
    first, second, third = int(match[1]), int(match[3]), int(match[4])
    year = third if third > 99 else 2000 + third
    if len(match[1]) == 4:
        orders = [(first, second, third)]
    elif match[2] == ".":
        orders = [(year, second, first)]
    else:
        orders = [(year, second, first), (year, first, second)]
    readings = set()
    for order in orders:
        with suppress(ValueError):
            readings.add(date(*order))
    return readings

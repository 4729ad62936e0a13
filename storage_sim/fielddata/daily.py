"""Daily snapshots in the format of Backblaze's Drive Stats: a row for each drive on each day.

A drive is at risk for 24 hours on each day that it appears, up to the day of its first failure. Its
power-on hours say at what age, and are read anew after each gap. Files may come in any order and
may overlap, and memory follows the number of drives and gaps, not of rows.

A drive is not at risk in a gap, but it grows older. If it gives no hours afterwards, or its counter
has gone back, the calendar says by how much. A reading of 25 years or more does not count.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from pathlib import Path

import numpy as np

from storage_sim.analysis.estimators.lifetimes import Lifetimes
from storage_sim.errors import InputError, Problem
from storage_sim.fielddata.dates import date_readings
from storage_sim.fielddata.drive_models import ModelFilter
from storage_sim.fielddata.records import FieldData
from storage_sim.fielddata.statuses import FLAGS, plain_status
from storage_sim.inputs.names import quoted
from storage_sim.inputs.tables import Table

DAILY_COLUMNS = ("date", "serial_number", "model", "failure")
POWER_ON_HOURS = "smart_9_raw"

_OLDEST_HOURS = 25 * 8760  # a higher reading is not in hours: some firmware packs other fields in

_Run = tuple[int, int]  # the first and the last of consecutive days, as ordinals


@dataclass(slots=True)
class _Drive:
    days: int = 0  # a bit for each day on which it was seen
    days_read: int = 0  # and for each that a reading of its power-on hours covers
    hours: dict[int, float] = field(default_factory=dict)  # where the day before has no reading
    failed_on: int | None = None


class Fleet:
    """The history of every drive in the tables added so far."""

    def __init__(self, models: ModelFilter, date_order: str | None = None) -> None:
        self._date_order = date_order
        self._models = models
        self._drives: dict[str, _Drive] = {}
        self._day_bits: dict[int, int] = {}
        self._rows = 0

    def add(self, table: Table) -> None:
        date_at, serial_at, model_at, failure_at = map(table.require, DAILY_COLUMNS)
        hours_at = table.find(POWER_ON_HOURS)
        date_text, day, bit, bit_before = None, 0, 0, 0
        for line, cells in table:
            if not self._models.accepts(cells[model_at]):
                continue
            try:
                if cells[date_at] != date_text:
                    day = _date(table, line, cells[date_at], self._date_order).toordinal()
                    date_text, bit_before = cells[date_at], self._day_bits.get(day - 1, 0)
                    bit = self._day_bits.setdefault(day, 1 << len(self._day_bits))
                drive = self._drive(table, line, cells[serial_at].upper())
                drive.days |= bit
                self._rows += 1
                if cells[failure_at] != "0" and _failed(table, line, cells[failure_at]):
                    drive.failed_on = min(day, drive.failed_on or day)
                if hours_at is not None and cells[hours_at]:
                    if not drive.days_read & bit_before:
                        hours = _hours(table, line, cells[hours_at])
                        if not 0 <= hours <= _OLDEST_HOURS:
                            continue
                        drive.hours.setdefault(day, hours)
                    drive.hours.pop(day + 1, None)
                    drive.days_read |= bit
            except InputError as error:
                table.mistakes.add(error)
        table.mistakes.raise_any()

    def finish(self, source: str) -> FieldData:
        notes = self._models.finish(source)
        if not self._drives:
            raise InputError(Problem("There are no drives. Add rows below the header.", source))
        runs_of = _run_finder(list(self._day_bits))
        spells = [
            (*spell, bool(drive.hours))
            for drive in self._drives.values()
            for spell in _spells(drive, runs_of(drive.days))
        ]
        entry, leaving, failed, known = np.array(spells).T
        lifetimes = Lifetimes(leaving, failed, entry=entry)
        drive_days = round(lifetimes.exposure / 24)
        first, last = (date.fromordinal(end(self._day_bits)) for end in (min, max))
        notes.insert(0, f"Read {drive_days:,} drive days, from {first} to {last}.")
        if missing := (last - first).days + 1 - len(self._day_bits):
            notes.append(
                f"Days with no rows ({missing:,}) are not time at risk, but drives age in them."
            )
        if skipped := self._rows - drive_days:
            notes.append(f"Rows that repeat a day or follow a failure ({skipped:,}) are left out.")
        if unknown := sum(not drive.hours for drive in self._drives.values()):
            notes.append(
                f"Drives with no power-on hours in {POWER_ON_HOURS} ({unknown:,}) count in the "
                "failure rate and the exponential. "
                "The Weibull, its test and the plot leave them out."
            )
        aged = lifetimes.where(known == 1)
        return FieldData(
            lifetimes=lifetimes, aged=aged, units=len(self._drives), unit="h", notes=tuple(notes)
        )

    def _drive(self, table: Table, line: int, serial: str) -> _Drive:
        if not serial:
            raise table.refusal(line, "This cell is empty. Name the drive.", "serial_number")
        drive = self._drives.get(serial)
        if drive is None:
            drive = self._drives[serial] = _Drive()
        return drive


def _run_finder(days: list[int]) -> Callable[[int], list[_Run]]:
    """Turns a set of bits, which stand for `days`, into runs. Most drives share theirs."""
    order = np.argsort(days)
    calendar = np.array(days)[order]

    @lru_cache(maxsize=4096)
    def runs_of(bits: int) -> list[_Run]:
        packed = np.frombuffer(bits.to_bytes(len(days) // 8 + 1, "little"), np.uint8)
        seen = calendar[np.unpackbits(packed, bitorder="little")[order] == 1]
        gaps = np.diff(seen) > 1
        firsts, lasts = seen[np.append(True, gaps)], seen[np.append(gaps, True)]
        return list(zip(firsts.tolist(), lasts.tolist(), strict=True))

    return runs_of


def _spells(drive: _Drive, runs: list[_Run]) -> list[tuple[float, float, bool]]:
    """The ages at which it came into view and left, each time, and whether it then failed."""
    unread = sorted(drive.hours.items(), reverse=True)
    known_on, known_age = unread[-1] if unread else (runs[0][0], 0.0)
    spells: list[tuple[float, float, bool]] = []
    for first, last in runs:
        while unread and unread[-1][0] < first:
            unread.pop()
        # With no reading, or a counter that has wrapped or been reset, the calendar gives the age.
        if unread and unread[-1][0] <= last and unread[-1][1] >= known_age:
            known_on, known_age = unread[-1]
        entry = max(known_age + 24 * (first - known_on), spells[-1][1] if spells else 0.0)
        end = min(last, drive.failed_on or last)
        leaving = entry + 24 * (end - first + 1)
        if spells and spells[-1][1] == entry:  # it was switched off meanwhile
            entry = spells.pop()[0]
        spells.append((entry, leaving, end == drive.failed_on))
        if end == drive.failed_on:
            break
    return spells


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


def _date(table: Table, line: int, cell: str, order: str | None) -> date:
    """The date in a cell. Where day and month could be swapped, the file's name decides."""
    by_order = {key: moment.date() for key, moment in date_readings(cell).items()}
    readings = set(by_order.values())
    if len(readings) > 1:
        named = {day for day in readings if str(day) in Path(table.source).name}
        readings = named or ({by_order[order]} if order else readings)
    if len(readings) == 1:
        return readings.pop()
    message = "is not a date. Write dates as 2024-12-31."
    if readings:
        message = "could have the day or the month first. Set --date-order to dmy or mdy."
    raise table.refusal(line, f"{quoted(cell)} {message}", "date")

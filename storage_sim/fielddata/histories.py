"""From the rows of a table to what became of each unit."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from storage_sim.analysis.estimators.lifetimes import Lifetimes
from storage_sim.errors import InputError
from storage_sim.fielddata.ages import Cells
from storage_sim.fielddata.column_names import SURVIVED_NAMES, subject
from storage_sim.fielddata.columns import Columns
from storage_sim.fielddata.records import SINCE_NEW, SINCE_PREVIOUS, ReadOptions
from storage_sim.fielddata.sheet import Sheet, is_missing
from storage_sim.fielddata.statuses import Fate, codes_of, plain_status, read_statuses
from storage_sim.inputs.mistakes import Mistakes
from storage_sim.inputs.names import quoted

_History = tuple[float, float, bool, float]  # entry, exit, failed, last seen working


class Histories:
    """Reads every row, and merges the units whose histories are the same."""

    def __init__(self, sheet: Sheet, columns: Columns, cells: Cells, options: ReadOptions) -> None:
        assert columns.time is not None
        self._sheet, self._columns, self._cells, self._time = sheet, columns, cells, columns.time
        self._mistakes = Mistakes()
        self._fates: dict[str, Fate | None] = {}
        self._coded_by_r = False
        self.notes: list[str] = []
        status = columns.status
        if status is None or columns.counts_failures:
            return
        if sheet.holds_dates(status):
            self._fates = {
                cell: Fate.WORKING if is_missing(cell) else Fate.FAILED
                for cell in sheet.values(status)
            }
            self.notes.append(f"A date in {quoted(sheet.header[status])} counts as a failure.")
            return
        fates = read_statuses(sheet, status, options, self._mistakes)
        self._fates = {cell: fates.get(plain_status(cell)) for cell in sheet.values(status)}
        self._coded_by_r = codes_of(sheet, status, options) == "r"
        for fate in (Fate.FAILED, Fate.BEFORE, Fate.BETWEEN):
            if meant := " or ".join(quoted(s) for s in sorted(fates) if fates[s] is fate):
                self.notes.append(f"A status of {meant} counts as {fate.value}.")

    def read(self) -> Lifetimes:
        units: Counter[_History] = Counter()
        at_risk: list[tuple[float, int, int, int]] = []
        with self._mistakes:
            for row in range(len(self._sheet.lines)):
                try:
                    for history, number in self._groups(row):
                        units[history] += number
                    if self._columns.at_risk is not None:
                        at_risk.append(self._at_risk(row))
                except InputError as error:
                    self._mistakes.add(error)
        units.update(self._withdrawn(at_risk))
        if not units.total():
            message = "The table holds no units. Add rows below its header."
            raise self._sheet.table.refusal(None, message)
        rows = sorted((*history, number) for history, number in units.items())
        entries, ages, failed, worked, weights = zip(*rows, strict=True)
        if self._columns.since == SINCE_PREVIOUS:
            inspections = [0.0, *sorted(set(ages))]
            before = (inspections[max(bisect_left(inspections, age) - 1, 0)] for age in ages)
            worked = tuple(map(max, before, entries))
        return Lifetimes(ages, failed, entry=entries, weights=weights, last_working=worked)

    def _groups(self, row: int) -> Iterator[tuple[_History, int]]:
        columns, cells = self._columns, self._cells
        if columns.status is None and columns.survivors is not None:
            for column, failed in ((self._time, True), (columns.survivors, False)):
                if (age := cells.age(row, column)) is not None:
                    yield (0.0, age, failed, 0.0 if failed and columns.since else age), 1
        elif columns.status is not None and columns.counts_failures:
            failures, survivors = cells.tally(row, columns.status), 0
            if columns.survivors is not None:
                survivors = cells.tally(row, columns.survivors)
            elif columns.out_of is not None:
                survivors = cells.count(row, columns.out_of) - failures
                if survivors < 0:
                    message = "This row has more failures than units. Correct one of them."
                    raise cells.refusal(row, columns.out_of, message)
            if failures:
                yield self._history(row, Fate.FAILED), failures
            if survivors or not failures:
                yield self._history(row, Fate.WORKING), survivors
        else:
            fate = None
            if columns.status is not None:  # an unclear status is among the mistakes already
                fate = self._fates[self._sheet.cells[columns.status][row]] or Fate.WORKING
            history = self._history(row, fate)
            yield history, 1 if columns.count is None else cells.count(row, columns.count)

    def _history(self, row: int, fate: Fate | None) -> _History:
        """With no status, a unit failed unless its interval has no end."""
        columns, cells = self._columns, self._cells
        worked = cells.age(row, columns.last_working)
        if self._coded_by_r and fate is not Fate.BETWEEN and worked is not None:
            age, worked = worked, None  # R reads its second time only for an interval
        else:
            age = self._exit(row, fate, worked)
            if fate is None:
                fate = Fate.WORKING if cells.age(row, self._time) is None else Fate.FAILED
        entry = cells.age(row, columns.entry)
        if columns.entry is not None:
            cell = self._sheet.cells[columns.entry][row]
            if not cell and subject(self._sheet.header[columns.entry]) != "tl":
                message = "This cell is empty. Give the age at which records begin: 0 if new."
                raise cells.refusal(row, columns.entry, message)
            if entry is not None and entry > age:
                message = (
                    f"This unit enters at age {entry:g}, after it leaves at {age:g}. "
                    "Both must be ages, counted from when it was new."
                )
                raise cells.refusal(row, columns.entry, message)
        entry = entry or 0.0
        if fate is Fate.WORKING:
            age = max(age, worked or 0.0)
            return entry, age, False, age
        if fate is Fate.BEFORE or columns.since == SINCE_NEW:
            return entry, age, True, entry
        if columns.last_working is None:
            if fate is Fate.BETWEEN:
                message = "This unit failed between two ages. Name the first with --last-working."
                raise cells.refusal(row, self._time, message)
            return entry, age, True, age
        if worked is None:
            return entry, age, True, age if self._coded_by_r and fate is Fate.FAILED else entry
        if worked > age:
            message = f"This unit works at age {worked:g}, after it fails at {age:g}. Correct one."
            raise cells.refusal(row, columns.last_working, message)
        return entry, age, True, max(worked, entry)

    def _exit(self, row: int, fate: Fate | None, worked: float | None) -> float:
        columns, cells = self._columns, self._cells
        age = None if fate is Fate.WORKING else cells.age(row, columns.failed_on)
        if age is None:
            age = cells.age(row, self._time)
        if age is None and fate in (None, Fate.WORKING, Fate.BEFORE):
            age = worked if worked is not None or fate is Fate.BEFORE else cells.age_at_end(row)
        if age is not None:
            return age
        fix = "Give the age at which the unit failed, or was last seen working."
        if columns.installed is not None:
            fix = "Give the date on which the unit failed."
            if fate in (None, Fate.WORKING):
                fix = "If the unit still works, set --until to the date on which the records end."
        cell = self._sheet.cells[self._time][row]
        cause = f"{quoted(cell)} is no age." if cell else "This cell is empty."
        raise cells.refusal(row, self._time, f"{cause} {fix}")

    def _at_risk(self, row: int) -> tuple[float, int, int, int]:
        """A row of a life table: its age, the units at risk, and those left after its failures."""
        columns, cells = self._columns, self._cells
        assert columns.at_risk is not None and columns.status is not None
        number, failures = cells.count(row, columns.at_risk), cells.tally(row, columns.status)
        if subject(self._sheet.header[columns.at_risk]) in SURVIVED_NAMES | {"remaining"}:
            number += failures
        return self._history(row, Fate.WORKING)[1], number, number - failures, row

    def _withdrawn(self, rows: list[tuple[float, int, int, int]]) -> Counter[_History]:
        """The units that are at risk in one row and gone by the next left working."""
        units: Counter[_History] = Counter()
        for (age, _, left, row), following in pairwise([*sorted(rows), (0.0, 0, 0, 0)]):
            if left < following[1]:
                message = (
                    "The units at risk, less the failures, are fewer than in the next row. "
                    "If each row is a batch of its own, name this column with --out-of."
                )
                raise self._cells.refusal(row, self._columns.at_risk or 0, message)
            units[0.0, age, False, age] += left - following[1]
        return units

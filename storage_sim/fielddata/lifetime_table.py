"""Tables with a row for each unit, or for each group of units with the same history."""

from collections import Counter
from collections.abc import Iterator

from storage_sim.analysis.estimators.lifetimes import Lifetimes
from storage_sim.errors import InputError
from storage_sim.fielddata.columns import Columns, find_columns, unit_of
from storage_sim.fielddata.drive_models import ModelFilter
from storage_sim.fielddata.records import FieldData, ReadOptions
from storage_sim.fielddata.statuses import FLAGS, plain_status, read_statuses
from storage_sim.fielddata.time_units import UNIT_NAMES, seconds_in
from storage_sim.inputs.names import quoted
from storage_sim.inputs.tables import Table

_LEAST, _GREATEST = 1e-30, 1e30  # keeps every sum and quotient finite


def read_lifetime_table(table: Table, options: ReadOptions) -> FieldData:
    """Read time and status, grouped counts, or entry and exit ages."""
    columns = find_columns(table, options)
    stated = unit_of(table.header[columns.time])
    entry_unit = None if columns.entry is None else unit_of(table.header[columns.entry])
    unit = options.unit or stated or entry_unit
    entry_factor = seconds_in(entry_unit) / seconds_in(stated) if entry_unit and stated else 1.0
    rows = _Rows(table, columns, entry_factor)
    models = ModelFilter(options.models)
    for line, cells in _chosen_rows(table, models, required=bool(options.models)):
        try:
            rows.add(line, cells)
        except InputError as error:
            table.mistakes.add(error)
    model_notes = models.finish(table.source)
    lifetimes, status_notes = rows.finish(options)

    notes = [_columns_note(table, columns), *status_notes, *model_notes]
    if unit is None:
        notes.append("The times are assumed to be hours. If they are not, set --unit.")
    elif stated and stated != unit:
        notes.append(f"Times are read as {UNIT_NAMES[unit]}, though their column says otherwise.")
    aged = lifetimes.where(~lifetimes.failed | (lifetimes.exit > 0))
    if at_birth := lifetimes.failures - aged.failures:
        notes.append(
            f"Failures at age 0 ({at_birth:,}) count in the failure rate and the exponential. "
            "The Weibull, its test and the plot leave them out."
        )
    return FieldData(
        lifetimes=lifetimes, aged=aged, unit=unit or "h", unit_assumed=not unit, notes=tuple(notes)
    )


def _chosen_rows(
    table: Table, models: ModelFilter, *, required: bool
) -> Iterator[tuple[int, list[str]]]:
    model = (table.require if required else table.find)("model", "drive_model", "disk_model")
    return (row for row in table if model is None or models.accepts(row[1][model]))


def _columns_note(table: Table, columns: Columns) -> str:
    roles = {position: role for role, position in vars(columns).items() if position is not None}
    used = ", ".join(f"{role} from {quoted(table.header[i])}" for i, role in roles.items())
    unused = [quoted(name) for i, name in enumerate(table.header) if name and i not in roles]
    listed = ", ".join(unused[:8]) + (", ..." if len(unused) > 8 else ".")
    return f"Read {used}." + (f" Not used: {listed}" if unused else "")


class _Rows:
    """Gathers rows, merging equal ones. Statuses are judged at the end, when all are known."""

    def __init__(self, table: Table, columns: Columns, entry_factor: float) -> None:
        self.table = table
        self.columns = columns
        self.entry_factor = entry_factor
        self.units: Counter[tuple[float, float, str]] = Counter()
        self.first_lines: dict[str, int] = {}

    def add(self, line: int, cells: list[str]) -> None:
        columns = self.columns
        status = "1" if columns.status is None else plain_status(cells[columns.status])
        self.first_lines.setdefault(status, line)
        age = self._number(line, cells, columns.time)
        entry = 0.0
        if columns.entry is not None:
            entry = self._number(line, cells, columns.entry) * self.entry_factor
            if entry > age:
                message = (
                    f"This unit enters at age {entry:g}, after it leaves at {age:g}. "
                    "Both must be ages, counted from when it was new."
                )
                raise self.table.refusal(line, message, self.table.header[columns.entry])
        if columns.survivors is not None and columns.status is not None:
            self.units[entry, age, "1"] += self._tally(line, cells, columns.status)
            self.units[entry, age, "0"] += self._tally(line, cells, columns.survivors)
            return
        count = 1 if columns.count is None else self._count(line, cells, columns.count)
        self.units[entry, age, status] += count

    def finish(self, options: ReadOptions) -> tuple[Lifetimes, list[str]]:
        if not (self.units.total() or self.table.mistakes):
            raise self.table.refusal(None, "The table holds no units. Add rows below its header.")
        meanings, notes = FLAGS, []
        if self.columns.status is None:
            notes = ["With no status column, every unit counts as failed."]
        elif self.columns.survivors is None:
            name = self.table.header[self.columns.status]
            meanings = read_statuses(self.table, name, self.first_lines, options.failed)
            failures = " or ".join(quoted(s) for s in sorted(meanings) if meanings[s])
            notes = [f"A status of {failures} counts as failed."] if failures else []
        self.table.mistakes.raise_any()
        merged: Counter[tuple[float, float, bool]] = Counter()
        for (entry, age, status), units in self.units.items():
            merged[entry, age, meanings[status]] += units
        rows = [(*history, units) for history, units in merged.items()]
        entries, ages, failed, weights = zip(*sorted(rows), strict=True)
        return Lifetimes(ages, failed, entry=entries, weights=weights), notes

    def _number(self, line: int, cells: list[str], column: int) -> float:
        try:
            if not cells[column]:
                raise ValueError("This cell is empty. Fill it in, or remove the row.")
            number = self.table.number(cells[column])
            if number < 0:
                raise ValueError(f"{quoted(cells[column])} is negative. Give 0 or more.")
            if number and not _LEAST <= number <= _GREATEST:
                raise ValueError(f"{quoted(cells[column])} is out of range. Use another unit.")
        except ValueError as error:
            raise self.table.refusal(line, str(error), self.table.header[column]) from None
        return number

    def _count(self, line: int, cells: list[str], column: int) -> int:
        count = self._number(line, cells, column)
        if not count.is_integer():
            message = f"{quoted(cells[column])} is not a whole number of units. Check --count."
            raise self.table.refusal(line, message, self.table.header[column])
        return int(count)

    def _tally(self, line: int, cells: list[str], column: int) -> int:
        """A count in a pair of them, where a blank is none and `yes` is one."""
        flag = FLAGS.get(plain_status(cells[column]) or "0")
        return self._count(line, cells, column) if flag is None else int(flag)

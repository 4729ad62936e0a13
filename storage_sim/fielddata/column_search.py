"""Finding the columns of a table of lifetimes, from the options and from their names."""

import re
from collections import defaultdict

from storage_sim.fielddata import column_names as names
from storage_sim.fielddata.columns import HOLDS, Columns, choose
from storage_sim.fielddata.questions import Question
from storage_sim.fielddata.records import (
    COLUMN_OPTIONS,
    NO_COLUMN,
    SINCE_NEW,
    SINCE_PREVIOUS,
    ReadOptions,
    flag_of,
)
from storage_sim.fielddata.sheet import Sheet
from storage_sim.fielddata.statuses import FLAGS, statuses_in
from storage_sim.inputs.names import normal_name, words_of

_Found = defaultdict[str, list[int]]


def find_columns(sheet: Sheet, options: ReadOptions) -> Columns:
    """Take the columns that `options` names, and find the rest. Never guesses between two."""
    columns = _named(sheet, options)
    found: _Found = defaultdict(list)
    dates: _Found = defaultdict(list)
    for i in columns.unused(sheet):
        name = sheet.header[i]
        if sheet.holds_dates(i):
            dates[names.role_of_dates(name) or ""].append(i)
        else:
            found[_role(sheet, i) or ""].append(i)

    def take(role: str, among: _Found = found) -> None:
        if getattr(options, role, None) is None and getattr(columns, role) is None:
            setattr(columns, role, _only(sheet, role, among[role]))

    if options.time is None and (not found["time"] or _has_failure_counts(sheet, found)):
        take("exposure")
    if columns.exposure is not None:
        _take_failures_beside(sheet, columns.exposure, found)
        take("status")
        columns.count = columns.count if options.count else next(iter(found["count"]), None)
        return columns
    if options.status is None and _take_two_lists(sheet, options, columns, found):
        return columns
    if columns.time is None and found["time"] and columns.installed is None:
        take("time")
    elif columns.time is None or columns.installed is not None or sheet.holds_dates(columns.time):
        _take_dates(sheet, options, columns, dates, found)
    if columns.time is None:
        raise _ask_for_time(sheet, columns)
    if not (options.failed or found["count"]) and columns.count is None:
        _take_survivors(sheet, options, columns, found)
    for role in ("entry", "last_working", "status"):
        take(role)
    if columns.status is None and options.status is None:
        columns.status = (
            columns.failed_on
            if columns.failed_on is not None
            else _only(sheet, "status", dates["failed_on"])
        )
    if columns.status is not None and sheet.counts(columns.status) and not options.failed:
        for role in ("out_of", "at_risk"):
            if not columns.counts_failures and options.count is None:
                found[role] = [i for i in found[role] if max(sheet.counts(i) or [0]) > 1]
                take(role)
    if not columns.counts_failures:
        take("count")
    return columns


def _named(sheet: Sheet, options: ReadOptions) -> Columns:
    columns, table = Columns(), sheet.table
    for role in COLUMN_OPTIONS:
        if (name := getattr(options, role)) is None:
            continue
        word = normal_name(name) if table.find(name) is None else None
        if role == "last_working" and word in (SINCE_NEW, SINCE_PREVIOUS):
            columns.since = word
        elif word != NO_COLUMN:
            setattr(columns, role, table.require(name))
    if columns.time == columns.exposure:  # an answer to a question was added to the options
        columns.time = None
    taken = columns.positions
    if len(set(taken.values())) < len(taken):
        raise table.refusal(table.header_line, "Two options name the same column. Change one.")
    sizes = ["count", "survivors", "out_of", "at_risk"]
    for group in (sizes, ["exposure", "time"], ["exposure", "entry"], ["exposure", "last_working"]):
        if len(given := [flag_of(role) for role in group if role in taken]) > 1:
            message = f"{' and '.join(given)} cannot be used together. Leave one out."
            raise table.refusal(None, message)
    return columns


def _role(sheet: Sheet, column: int) -> str | None:
    name, stems = sheet.header[column], set(map(names.stem, sheet.header))
    stem = names.stem(name)
    if stem == "time" and "time2" in stems:  # R's Surv(time, time2, event)
        return "entry"
    if stem == "observed" and not names.unit_of(name):  # lifelines' name for the status
        flags = statuses_in(sheet, column).keys() <= FLAGS.keys()
        return "status" if flags or "risk" in stems else "time"
    role = names.role_of(name)
    if role in ("entry", "last_working") and not re.search(r"\d", "".join(sheet.values(column))):
        return None
    if stem == "left" and "right" not in stems:
        return None
    # A name as short as these means something else beside a plainer one.
    if stem in ("x", "c", "e", "left", "right", "max", "weights") and not names.is_age(name):
        others = (other for other in sheet.header if other != name)
        return None if any(names.role_of(other) == role for other in others) else role
    return role


def _only(sheet: Sheet, role: str, positions: list[int]) -> int | None:
    if len(positions) > 1:
        role = "time" if role == "failed_on" else role
        if role not in HOLDS:
            message = f"Several columns could be meant. Name one with {flag_of(role)}."
            raise sheet.table.refusal(sheet.table.header_line, message)
        raise choose(sheet, f"Several columns could hold {HOLDS[role]}.", role, positions)
    return positions[0] if positions else None


def _has_failure_counts(sheet: Sheet, found: _Found) -> bool:
    return any(max(sheet.counts(i) or [0]) > 1 for i in found["status"])


def _take_failures_beside(sheet: Sheet, exposure: int, found: _Found) -> None:
    """In a report of several periods, `2023 Drive Days` goes with `2023 Failures`."""
    period = {word for word in words_of(sheet.header[exposure]) if re.search(r"\d", word)}
    failures = [
        i
        for i in sorted(found["status"] + found[""])
        if names.mentions(name := sheet.header[i], names.FAILED_NAMES)
        and not (names.is_description(name) or "%" in name + "".join(sheet.cells[i][:20]))
        and period <= set(words_of(name))
    ]
    found["status"] = failures
    found["count"] = [i for i in found["count"] if not period]


def _take_two_lists(sheet: Sheet, options: ReadOptions, columns: Columns, found: _Found) -> bool:
    """Ages at failure in one column, and the ages of survivors in another."""
    numeric = [i for i in columns.unused(sheet) if sheet.numbers(i)]
    failures = [i for i in numeric if names.mentions(sheet.header[i], names.FAILED_NAMES)]
    survivors = [
        i
        for i in numeric
        if i not in failures
        and names.mentions(sheet.header[i], names.SURVIVED_NAMES | {"running", "censoring"})
    ]
    if columns.time is not None:
        if columns.survivors is not None:
            return not found["status"]
        named = names.mentions(sheet.header[columns.time], names.FAILED_NAMES)
        failures = [columns.time] if named and not failures else []
    survivors = survivors if options.survivors is None else list(filter(None, [columns.survivors]))
    if len(failures) != 1 or len(survivors) != 1:
        return False
    pair = [*failures, *survivors]
    if set(found["time"] + found["status"] + found["count"]) - set(pair):
        return False
    if any(statuses_in(sheet, i).keys() <= {*FLAGS, "-1"} for i in pair):
        return False
    ages = all(names.is_age(sheet.header[i]) for i in pair)
    alone = len(sheet.lines) > 1 and set(columns.unused(sheet)) <= set(pair)
    if not (alone or (ages and any(map(sheet.has_gaps, pair)))):
        return False
    columns.time, columns.survivors = pair
    return True


def _take_survivors(sheet: Sheet, options: ReadOptions, columns: Columns, found: _Found) -> None:
    """A column of failures beside one of survivors makes a grouped table."""
    statuses = found["status"] if columns.status is None else [columns.status, *found["status"]]
    kinds = {i: names.subject(sheet.header[i]) for i in statuses}
    failures = [i for i in statuses if kinds[i] in names.FAILED_NAMES]
    survivors = [
        i
        for i in found["status"]
        if kinds[i] in names.SURVIVED_NAMES or names.stem(sheet.header[i]) == "n_censor"
    ]
    if len(statuses) != 2 or not failures or not survivors or options.survivors is not None:
        return
    if columns.out_of is not None or columns.at_risk is not None:
        found["status"] = failures
    elif options.status is None or max(sheet.counts(survivors[0]) or [0]) > 1:
        found["status"], columns.survivors = failures, survivors[0]


def _take_dates(
    sheet: Sheet, options: ReadOptions, columns: Columns, dates: _Found, found: _Found
) -> None:
    """Ages as the time from one date to another."""
    if columns.time is None:
        columns.failed_on = _only(sheet, "failed_on", dates["failed_on"])
        numeric = found["time"] if columns.installed is not None else []
        columns.time = _only(sheet, "time", dates["time"] or numeric)
        columns.time = columns.failed_on if columns.time is None else columns.time
    elif names.role_of_dates(sheet.header[columns.time]) == "failed_on":
        columns.failed_on = columns.time
    if columns.time is None:
        return
    for role in ("installed", "entry", "last_working"):
        if getattr(options, role) is None and (role != "entry" or not found["entry"]):
            setattr(columns, role, _only(sheet, role, dates[role]))
    if columns.installed is None and columns.entry is not None and sheet.holds_dates(columns.entry):
        columns.installed, columns.entry = columns.entry, None
    if columns.installed is None:
        columns.installed = _only(sheet, "installed", dates["entry"])
    if columns.installed is None:
        cause = "No column is known to hold the date on which each unit was new."
        raise choose(sheet, cause, "installed", dates[""])


def _ask_for_time(sheet: Sheet, columns: Columns) -> Exception:
    unused = columns.unused(sheet)
    usable = [i for i in unused if sheet.numbers(i) or sheet.holds_dates(i)]
    unknown = [i for i in usable if names.role_of(sheet.header[i]) in (None, "exposure")]
    unknown = [i for i in unknown if not names.is_description(sheet.header[i])]
    lone = usable if len(usable) == 1 else []
    asked = choose(sheet, "No column is known to hold the lifetimes.", "time", unknown or lone)
    if isinstance(asked, Question):
        asked.otherwise = (
            "For a row's total time in service, use --exposure. For ages in two lists, "
            "name the failures with --time and the rest with --survivors."
        )
    return asked

"""Tables whose columns can be understood in several ways.

Each check settles the matter in `columns` where the data leaves one reading, and else asks.
"""

from itertools import pairwise

from storage_sim.fielddata import column_names as names
from storage_sim.fielddata.columns import Columns, choose
from storage_sim.fielddata.questions import Question, Reading
from storage_sim.fielddata.records import NO_COLUMN, SINCE_NEW, SINCE_PREVIOUS, ReadOptions
from storage_sim.fielddata.sheet import Sheet
from storage_sim.fielddata.statuses import FLAGS, codes_of, plain_status, statuses_in
from storage_sim.fielddata.time_units import years_in
from storage_sim.inputs.names import quoted

LONGEST_LIFE = 100  # years
_TIMINGS = {
    SINCE_NEW: "each unit was inspected once, and failed at some time before",
    SINCE_PREVIOUS: "the same units were inspected at each age, and failed since the one before",
    NO_COLUMN: "units failed at just the age given",
}


def settle(sheet: Sheet, options: ReadOptions, columns: Columns) -> None:
    """Stop where a column that is overlooked or mistaken would quietly change the result."""
    if columns.time is not None:
        _bounds(sheet, options, columns, columns.time)
    _status(sheet, options, columns)
    if columns.time is not None and columns.status is not None:
        _failure_counts(sheet, options, columns, columns.time, columns.status)
    if columns.time is not None:
        _same_units(sheet, options, columns, columns.time)
        _timing(sheet, options, columns, columns.time)
        _count(sheet, options, columns)


def as_exposure(name: str) -> Reading:
    meaning = f"{quoted(name)} is the total time in service of a row's units"
    return Reading(meaning, exposure=name, time=None, status=None, count=None, failed=())


def _bounds(sheet: Sheet, options: ReadOptions, columns: Columns, time: int) -> None:
    """Two ages that can only be the ends of an interval, and a status that only repeats them."""
    entry, status = columns.entry, columns.status
    if entry is not None and options.entry is None and options.last_working is None:
        coded = status is not None and codes_of(sheet, status, options) == "r"
        open_ended = sheet.has_gaps(time) and columns.installed is None
        start = names.subject(sheet.header[entry]) in names.STARTS | {""}
        if columns.last_working is None and start and (coded or (open_ended and status is None)):
            columns.entry, columns.last_working = None, entry
    if columns.last_working is None or status is None or options.status or options.failed:
        return
    lower, upper = sheet.numbers(columns.last_working), sheet.numbers(time)
    if (
        lower
        and upper
        and names.stem(sheet.header[status]) in ("e", "event", "observed", "event_observed")
    ):
        # To lifelines, an event is "observed" only if its two bounds are equal.
        observed = [FLAGS.get(plain_status(cell)) for cell in sheet.cells[status]]
        equal = [low == high for low, high in zip(lower, upper, strict=True)]
        if observed == equal and names.is_bound(sheet.header[columns.last_working]):
            columns.status = None


def _status(sheet: Sheet, options: ReadOptions, columns: Columns) -> None:
    if columns.status is not None:
        name = sheet.header[columns.status]
        if names.mentions(name, frozenset({"cumulative", "cum"})):
            message = "This is a running total. Give the failures that are new in each row."
            raise sheet.table.refusal(sheet.table.header_line, message, name)
        return
    unused = columns.unused(sheet)
    cause = "No column is known to say which units failed."
    if columns.time is None or columns.out_of is not None or columns.at_risk is not None:
        counted = [
            i for i in unused if sheet.counts(i) and not names.is_description(sheet.header[i])
        ]
        raise choose(sheet, cause, "status", counted)
    two_lists = columns.survivors is not None
    bounded = columns.last_working is not None and (
        sheet.has_gaps(columns.time) or names.is_bound(sheet.header[columns.last_working])
    )
    if options.failed or (unused and options.status is None and not (two_lists or bounded)):
        likely = sorted(unused, key=lambda i: len(sheet.values(i)))
        likely = [i for i in likely if sheet.counts(i) or len(sheet.values(i)) < 12]
        raise choose(sheet, cause, "status", likely, "" if options.failed else "all units failed")


def _failure_counts(
    sheet: Sheet, options: ReadOptions, columns: Columns, time: int, status: int
) -> None:
    """A number of failures in each row says nothing yet of the units that did not fail."""
    name, failures = sheet.header[status], sheet.counts(status)
    if (
        not failures
        or columns.counts_failures
        or options.failed
        or codes_of(sheet, status, options)
    ):
        return
    named = names.subject(name) in names.FAILED_NAMES - {"event"} or names.counts_failures(name)
    several = max(failures) > (1 if named else 3) and not sheet.holds_dates(status)
    plural = False
    if columns.count is not None and not options.status:
        pooled = names.stem(sheet.header[columns.count]) in ("total", "population")
        plural = names.counts_failures(name) or (named and pooled)
    if not (several or plural) or names.subject(name) in names.SURVIVED_NAMES:
        return
    plain = not {"entry", "last_working", "installed"} & columns.positions.keys()
    unit = options.unit or names.unit_of(sheet.header[time])
    oldest = max(age or 0 for age in sheet.numbers(time) or [0])
    if plain and named and unit and oldest * years_in(unit) > LONGEST_LIFE:
        if options.time:
            cause = f"{quoted(options.time)} is far too great for the age of one unit."
            raise Question(cause, [as_exposure(options.time)])
        columns.time, columns.exposure = None, time
        return
    others = [i for i in columns.unused(sheet) if not names.is_description(sheet.header[i])]
    others = [i for i in others if sheet.counts(i) and not names.is_age(sheet.header[i])]
    sizes = others if columns.count is None else [columns.count]
    sizes = [i for i in sizes if all(map(int.__ge__, sheet.counts(i) or [], failures))]
    readings = [reading for i in sizes for reading in _sizes(sheet, columns, time, failures, i)]
    if plain:
        readings.append(as_exposure(sheet.header[time]))
        readings[-1].changes |= {"status": options.status, "count": options.count}
    for heading in [sheet.header[i] for i in others if columns.count is None]:
        meaning = f"{quoted(heading)} counts the units that left working at that age"
        readings.append(Reading(meaning, survivors=heading))
    if not several:
        readings.append(Reading("a 1 means that all of a row's units failed", status=name))
    elif not sizes and columns.count is None:
        meaning = "every unit failed, and there were no others"
        readings.append(Reading(meaning, count=name, status=NO_COLUMN))
    if statuses_in(sheet, status).keys() == {"1", "2"} and not names.counts_failures(name):
        readings.append(Reading("2 means failed and 1 working, as in R's survival", failed=("2",)))
    raise Question(
        f"{quoted(name)} could count failures, and it is not clear out of how many units.",
        readings,
        otherwise="If units that still work are missing, add them in a column 'survivors'.",
    )


def _sizes(
    sheet: Sheet, columns: Columns, time: int, failures: list[int], size: int
) -> list[Reading]:
    """What a number of units beside a number of failures may be."""
    name = sheet.header[size]
    batches = f"each row is a batch of {quoted(name)} units"
    if columns.last_working is not None or columns.since:
        readings = [Reading(batches, out_of=name, count=None)]
    else:
        readings = [
            Reading(f"{batches}, {how}", out_of=name, last_working=since, count=None)
            for since, how in (
                (SINCE_NEW, "inspected once at that age"),
                (NO_COLUMN, "which failed or left working at just that age"),
            )
        ]
    if (left := _withdrawn(sheet, time, failures, size)) and min(left) >= 0:
        meaning = f"the rows follow the same units, of which {quoted(name)} were still at risk"
        readings.append(Reading(meaning, at_risk=name, count=None, out_of=None))
    return readings


def _withdrawn(
    sheet: Sheet, time: int, failures: list[int], size: int, *, after: bool = False
) -> list[int]:
    """The units lost from row to row other than by failure, if rows follow the same units."""
    ages, sizes = sheet.numbers(time), sheet.counts(size)
    if not ages or not sizes or len(set(ages)) < len(ages):
        return []
    rows = sorted(zip((age or 0 for age in ages), sizes, failures, strict=True))
    return [a[1] - b[1] - (b if after else a)[2] for a, b in pairwise(rows)]


def _same_units(sheet: Sheet, options: ReadOptions, columns: Columns, time: int) -> None:
    """Numbers that fall by just the failures are the same units, counted again in each row."""
    failures = None if columns.status is None else sheet.counts(columns.status)
    if not failures:
        return
    if columns.out_of is not None and options.out_of is None:
        left = _withdrawn(sheet, time, failures, columns.out_of)
        if left and min(left) >= 0 and (len(left) > 1 or not left[0]):
            readings = _sizes(sheet, columns, time, failures, columns.out_of)
            raise Question("The rows could be separate batches, or the same units.", readings)
    if columns.survivors is not None and options.survivors is None:
        left = _withdrawn(sheet, time, failures, columns.survivors, after=True)
        if left and not any(left) and max(sheet.counts(columns.survivors) or [0]) > 1:
            name = sheet.header[columns.survivors]
            raise Question(
                f"{quoted(name)} falls by just the failures from row to row.",
                [
                    Reading("it counts the units that remain after each row", at_risk=name),
                    Reading("it counts other units, which left working then", survivors=name),
                ],
            )


def _timing(sheet: Sheet, options: ReadOptions, columns: Columns, time: int) -> None:
    """Whether units failed at the age given, or were only found failed then."""
    if options.last_working is not None or columns.last_working is not None:
        return
    inspected = [i for i, name in enumerate(sheet.header) if names.role_of(name) == "out_of"]
    batches = columns.out_of in inspected or (inspected and columns.survivors is not None)
    if batches and columns.at_risk is None:
        columns.since = SINCE_NEW
        return
    timings = []
    if columns.at_risk is not None:
        status = "" if columns.status is None else names.stem(sheet.header[columns.status])
        exact = status in ("n_event", "observed")  # the life tables of R and lifelines
        timings = [] if exact else [SINCE_PREVIOUS, NO_COLUMN]
    elif columns.out_of is not None:
        timings = [SINCE_NEW, NO_COLUMN]
    elif names.mentions(sheet.header[time], names.INSPECTIONS) and columns.installed is None:
        timings = list(_TIMINGS)
    if timings:
        raise Question(
            "Units may have failed at the age in their row, or have been found failed then.",
            (Reading(_TIMINGS[since], last_working=since) for since in timings),
        )


def _count(sheet: Sheet, options: ReadOptions, columns: Columns) -> None:
    unused = columns.unused(sheet)
    if columns.count is not None and columns.status is None:
        # Failures alone would be counted, though the table says how many units there were.
        name = sheet.header[columns.count]
        sizes = [i for i in unused if names.role_of(sheet.header[i]) in ("out_of", "count")]
        if sizes and names.subject(name) in names.FAILED_NAMES:
            raise Question(
                f"The units in {quoted(sheet.header[sizes[0]])} that did not fail are left out.",
                [Reading("they were in service too", status=name, count=None)],
            )
    if options.count is None and columns.count is None and not columns.counts_failures:
        perhaps = [i for i in unused if names.stem(sheet.header[i]) in names.PERHAPS_COUNT]
        if perhaps := [i for i in perhaps if sheet.counts(i)]:
            cause = "A column could hold the number of units in each row."
            raise choose(sheet, cause, "count", perhaps, "each row is one unit")

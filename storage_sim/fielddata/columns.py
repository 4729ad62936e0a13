"""Which column of a table of lifetimes holds what."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

from storage_sim.fielddata.records import ReadOptions
from storage_sim.fielddata.time_units import UNIT_NAMES, unit_named
from storage_sim.inputs.names import normal_name, quoted, words_of
from storage_sim.inputs.tables import Table

NO_COLUMN = "none"

# Names are compared by their stem: without case, punctuation, a unit or these small words.
_FILLER = {"at", "in", "of", "on", "to", "is", "has", "was"}
_AGES = {"age", "time", "power", "poh"}
_TIME = {
    *("t", "life", "lifetime", "life_time", "lifespan", "duration", "ttf", "runtime", "uptime"),
    *("run", "running", "operating", "operation", "service", "survival", "event", "observed"),
    *("exit", "end", "stop", "tstop", "last", "final", "failure", "fail", "cycles"),
    "state_end",
}
_ENTRY = {"entry", "enter", "start", "tstart", "begin", "first", "initial", "install", "truncation"}
_COUNT = {
    *("count", "counts", "quantity", "qty", "n", "frequency", "freq", "units", "drives", "disks"),
    *("number_units", "number_drives", "number_disks", "number_state", "unit_count", "drive_count"),
}
_PERHAPS_COUNT = {"number", "num", "amount", "weight", "weights", "total"}
_FAILURE_COUNT = {"failures", "events", "deaths", "number_failed", "number_failures", "n_failed"}
FAILED_NAMES = {"failed", "failure", "fail", "dead", "died", "broken", "event", *_FAILURE_COUNT}
SURVIVED_NAMES = {
    *("censored", "right_censored", "suspended", "suspension", "suspensions", "survived"),
    *("survivors", "alive", "working", "still_working", "still_running", "number_censored"),
    *("number_suspended", "n_censored"),
}
# Programs disagree on whether a 1 in such a column marks the failures or the rest.
UNCLEAR_NAMES = {"censor", "cens", "censoring", "censor_code", "censoring_indicator"}
_STATUS = {
    *("status", "state", "category", "outcome", "delta", "result", "event_observed", "state_f_or"),
    *FAILED_NAMES,
    *SURVIVED_NAMES,
    *UNCLEAR_NAMES,
}
KNOWN_NAMES = {*_AGES, *_TIME, *_ENTRY, *_COUNT, *_STATUS, *UNIT_NAMES.values(), "model"} | {
    f"{stem}_{unit}" for stem in ("entry", "exit", "age", "time") for unit in UNIT_NAMES.values()
}


@dataclass(frozen=True)
class Columns:
    """Positions in a row. With `survivors`, both it and `status` hold numbers of units."""

    time: int
    entry: int | None
    status: int | None
    count: int | None
    survivors: int | None


def stem(name: str) -> str:
    """`Age at Exit (hours)` gives `age_exit`."""
    return "_".join(word for word in _words(name) if word not in _FILLER and not unit_named(word))


def unit_of(name: str) -> str | None:
    """The unit of time that a column's name states. Its last, as `min_age_days` has two."""
    return next(filter(None, map(unit_named, reversed(_words(name)))), None)


def find_columns(table: Table, options: ReadOptions) -> Columns:
    """Take the columns that `options` names, and find the rest. Never guesses between two."""
    given = {role: getattr(options, role) for role in ("time", "entry", "status", "count")}
    chosen = {role: _named(table, name) for role, name in given.items() if name is not None}
    taken = [position for position in chosen.values() if position is not None]
    if len(set(taken)) < len(taken):
        raise table.refusal(table.header_line, "Two options name the same column. Change one.")
    free = {i: name for i, name in enumerate(table.header) if name and i not in taken}
    found = {role: [i for i, name in free.items() if _role(name) == role] for role in given}
    survivors = None
    if not (options.status or options.failed or found["count"]) and chosen.get("count") is None:
        found["status"], survivors = _split_counts(table, found["status"])
    for role in given:
        if role not in chosen:
            chosen[role] = _only(table, role, found[role])
    time = chosen["time"]
    if time is None:
        raise _ask(table, "No column is known to hold the lifetimes.", "--time", free)
    columns = Columns(time, chosen["entry"], chosen["status"], chosen["count"], survivors)
    unused = [i for i in free if i not in (*chosen.values(), survivors)]
    _refuse_doubts(table, options, columns, unused)
    return columns


def _words(name: str) -> list[str]:
    # The s of `day(s)` or of `F or S` is not seconds.
    return [
        word
        for before, word in pairwise(["", *words_of(name)])
        if word != "s" or not (before == "or" or unit_named(before))
    ]


def _role(name: str) -> str | None:
    whole = stem(name)
    words = whole.split("_") if whole else []
    rest = "_".join(word for word in words if word not in _AGES)
    if whole in _STATUS and not unit_of(name):
        return "status"
    if whole in _COUNT and not unit_of(name):
        return "count"
    if rest in _ENTRY:
        return "entry"
    if rest in _TIME or (not rest and (words or unit_of(name))):
        return "time"
    return None


def _named(table: Table, name: str) -> int | None:
    if normal_name(name) == NO_COLUMN and table.find(name) is None:
        return None
    return table.require(name)


def _split_counts(table: Table, statuses: list[int]) -> tuple[list[int], int | None]:
    """A column of failures beside one of survivors makes a grouped table."""
    failures = [i for i in statuses if stem(table.header[i]) in FAILED_NAMES]
    survivors = [i for i in statuses if stem(table.header[i]) in SURVIVED_NAMES]
    if len(statuses) == 2 and failures and survivors:
        return failures, survivors[0]
    return statuses, None


def _only(table: Table, role: str, positions: list[int]) -> int | None:
    if len(positions) > 1:
        raise _ask(table, f"Several columns could hold the {role}.", f"--{role}", positions)
    return positions[0] if positions else None


def _refuse_doubts(table: Table, options: ReadOptions, columns: Columns, unused: list[int]) -> None:
    """Stop where a column that is overlooked or mistaken would quietly change the result."""
    if columns.status is None and (options.failed or (unused and options.status is None)):
        cause = "No column is known to say which units failed."
        raise _ask(table, cause, "--status", unused, f"--status {NO_COLUMN} if all did")
    if options.count is not None or columns.survivors is not None:
        return
    perhaps = [i for i in unused if stem(table.header[i]) in _PERHAPS_COUNT]
    if columns.count is None and perhaps:
        cause = "A column could hold the number of units in each row."
        raise _ask(table, cause, "--count", perhaps, f"--count {NO_COLUMN} if each row is one")
    if columns.count is None or columns.status is None or options.status is not None:
        return
    if stem(table.header[columns.status]) in _FAILURE_COUNT:
        cause = "A column could count failures, or say whether all of a row's units failed."
        other = "add a column 'survivors' in place of the total"
        raise _ask(table, cause, "--status", [columns.status], other)


def _ask(
    table: Table, cause: str, option: str, positions: Collection[int], other: str = ""
) -> Exception:
    names = [quoted(table.header[i]) for i in positions][:12]
    if all(re.fullmatch(r"[\d.,]+|\w", name) for name in filter(None, table.header)):
        fix = "Add a header above the first row, such as: hours,failed"
    elif names:
        fix = f"Set {option} to {' or '.join(names)}{'; or ' if other else ''}{other}."
    else:
        fix = f"Add such a column, and name it with {option}."
    return table.refusal(table.header_line, f"{cause} {fix}")

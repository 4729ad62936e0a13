"""The many ways of writing whether a unit failed."""

import re
from collections.abc import Collection
from enum import Enum

from storage_sim.fielddata.column_names import (
    FAILED_NAMES,
    SURVIVED_NAMES,
    UNCLEAR_NAMES,
    stem,
    subject,
)
from storage_sim.fielddata.questions import Question, Reading
from storage_sim.fielddata.records import ReadOptions
from storage_sim.fielddata.sheet import Sheet, is_missing
from storage_sim.inputs.mistakes import Mistakes
from storage_sim.inputs.names import normal_name, quoted, suggestion


class Fate(Enum):
    WORKING = "still working"
    FAILED = "failed"
    BEFORE = "failed before that age"
    BETWEEN = "failed between two ages"


CODES = {
    "surpyval": {"0": Fate.FAILED, "1": Fate.WORKING, "-1": Fate.BEFORE, "2": Fate.BETWEEN},
    "r": {"0": Fate.WORKING, "1": Fate.FAILED, "2": Fate.BEFORE, "3": Fate.BETWEEN},
}
FLAGS = {
    **dict.fromkeys(("1", "yes", "y", "true", "t", "wahr", "vrai", "ja", "oui"), True),
    **dict.fromkeys(("0", "no", "n", "false", "falsch", "faux", "nein", "non"), False),
}
_WORDS = {
    **dict.fromkeys(("f", "fail", "failed", "failure", "dead", "died", "broken"), Fate.FAILED),
    **dict.fromkeys(("event", "exact"), Fate.FAILED),
    **dict.fromkeys(("c", "s", "censored", "right_censored", "suspended"), Fate.WORKING),
    **dict.fromkeys(("suspension", "survived", "alive", "ok", "good", "healthy"), Fate.WORKING),
    **dict.fromkeys(("working", "running", "active", "in_service", "retired"), Fate.WORKING),
    "right": Fate.WORKING,
    "left_censored": Fate.BEFORE,
    **dict.fromkeys(("interval", "interval_censored"), Fate.BETWEEN),
}


def plain_status(cell: str) -> str:
    """The spelling that `Yes` shares with `yes`, and `1.0` with `1`."""
    if number := re.fullmatch(r"([-\u2212]?)\+?(\d{1,9})(?:[.,]0+)?(?:[eE]\+?0+)?", cell.strip()):
        return str(int("-" * bool(number[1]) + number[2]))
    return normal_name(cell)


def statuses_in(sheet: Sheet, column: int) -> dict[str, int]:
    """Each status, and the line on which it first stands."""
    first: dict[str, int] = {}
    for cell, line in sheet.values(column).items():
        first.setdefault(plain_status(cell), line)
    return first


def codes_of(sheet: Sheet, column: int, options: ReadOptions) -> str | None:
    """The program whose codes a column holds, if its name and values leave no doubt."""
    if options.codes:
        return options.codes
    name, statuses = stem(sheet.header[column]), statuses_in(sheet, column).keys()
    names = set(map(stem, sheet.header))
    if statuses <= CODES["surpyval"].keys() and options.failed in ((), ("0",)):
        censoring = name in UNCLEAR_NAMES | {"censored"}
        if (name == "c" and names & {"x", "xl"}) or (censoring and statuses >= {"-1", "0", "1"}):
            return "surpyval"
    if statuses <= CODES["r"].keys() and "time2" in names and not options.failed:
        return "r" if "3" in statuses else None
    return None


def read_statuses(
    sheet: Sheet, column: int, options: ReadOptions, mistakes: Mistakes
) -> dict[str, Fate]:
    """The fate that each status stands for. One that is unclear is a question, or a mistake."""
    name, statuses = sheet.header[column], statuses_in(sheet, column)
    codes = codes_of(sheet, column, options)
    if options.failed and not codes:
        wanted = {plain_status(value) for value in options.failed}
        spare = {"0", "1"} if statuses.keys() <= {"0", "1"} else set()
        for value in sorted(wanted - statuses.keys() - spare):
            message = f"No row has the status {quoted(value)}. {suggestion(value, statuses)}"
            mistakes.add(sheet.table.refusal(None, message, "--failed"))
        rest = {s: _WORDS[s] for s in statuses if _WORDS.get(s) in (Fate.BEFORE, Fate.BETWEEN)}
        return {s: Fate.FAILED if s in wanted else Fate.WORKING for s in statuses} | rest
    fates = {
        status: fate
        for status in statuses
        if (fate := CODES[codes].get(status) if codes else _fate(status, subject(name), statuses))
    }
    unclear = [status for status in statuses if status not in fates]
    if unclear and not codes and (readings := _readings(statuses, fates)):
        cause = f"It is not clear whether {quoted(unclear[0])} means a failure. Say with --failed."
        raise Question(cause, readings, line=statuses[unclear[0]], column=name)
    for status in unclear:
        if codes:
            message = f"{quoted(status or None)} is none of the codes {', '.join(CODES[codes])}."
        elif is_missing(status):
            message = (
                "This cell is empty. Fill it in, or if empty means still working, "
                "name each status that means failed with --failed."
            )
        else:
            message = (
                f"It is not clear whether {quoted(status)} means a failure. "
                "Name each status that does with --failed; all others then mean still working."
            )
        mistakes.add(sheet.table.refusal(statuses[status], message, name))
    return fates


def _fate(status: str, name: str, statuses: Collection[str]) -> Fate | None:
    flag = FLAGS.get(status)
    if status == "f" and "t" in statuses:  # beside T it is false, not failed
        flag = False
    elif status == "f" and len(statuses) == 1 and name in FAILED_NAMES:
        return None
    if status == "left" and {"right", "interval", "exact"}.intersection(statuses):
        return Fate.BEFORE
    if flag is None:
        return _WORDS.get(status)
    if name in UNCLEAR_NAMES:
        return None
    return Fate.FAILED if flag != (name in SURVIVED_NAMES) else Fate.WORKING


def _readings(statuses: Collection[str], fates: dict[str, Fate]) -> list[Reading]:
    """The ways to read a column of codes, or of two words. Others are too many to list."""
    present = set(statuses)
    if not present <= {"-1", "0", "1", "2", "3"}:
        if len(present) != 2 or fates or any(map(is_missing, present)):
            return []
        return [Reading(f"{quoted(s)} means failed", failed=(s,)) for s in sorted(present)]
    if present <= {"1", "2"} and "2" in present:
        return [
            Reading("2 means failed and 1 working, as in R's survival", failed=("2",)),
            *[Reading("1 means failed and 2 working", failed=("1",))] * ("1" in present),
        ]
    readings = [
        Reading(
            f"the codes are {program}'s ("
            + ", ".join(f"{code} {CODES[key][code].value}" for code in sorted(present))
            + ")",
            codes=key,
        )
        for key, program in (("surpyval", "SurPyval"), ("r", "R"))
        if present <= CODES[key].keys() and present - {"0", "1"}
    ]
    codes = sorted(present if present - {"0", "1"} else {"0", "1"})
    readings += [Reading(f"only {code} means failed", failed=(code,)) for code in codes]
    if len(causes := tuple(code for code in codes if code != "0")) > 1 and "0" in codes:
        readings.append(Reading("each code but 0 is a cause of failure", failed=causes))
    return readings

"""The many ways of writing whether a unit failed."""

import re
from collections.abc import Mapping, Sequence

from storage_sim.fielddata.columns import FAILED_NAMES, SURVIVED_NAMES, UNCLEAR_NAMES, stem
from storage_sim.inputs.names import normal_name, quoted, suggestion
from storage_sim.inputs.tables import Table

FLAGS = {
    **dict.fromkeys(("1", "yes", "y", "true", "t", "wahr", "vrai", "ja", "oui"), True),
    **dict.fromkeys(("0", "no", "n", "false", "falsch", "faux", "nein", "non"), False),
}
_FAILED = {"f", "fail", "failed", "failure", "dead", "died", "broken", "event"}
_SURVIVED = {
    *("c", "s", "censored", "right_censored", "suspended", "suspension", "survived", "alive"),
    *("ok", "good", "healthy", "working", "running", "active", "in_service", "retired"),
}


def plain_status(cell: str) -> str:
    """The spelling that `Yes` shares with `yes`, and `1.0` with `1`."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", normal_name(cell))


def read_statuses(
    table: Table, column: str, first_lines: Mapping[str, int], failed: Sequence[str]
) -> dict[str, bool]:
    """Whether each status in the column means a failure. `failed` lists those that do, if given.

    One that is unclear goes into the table's mistakes.
    """
    if failed:
        wanted = {plain_status(value) for value in failed}
        for value in sorted(wanted - first_lines.keys()):
            message = f"No row has the status {quoted(value)}. {suggestion(value, first_lines)}"
            table.note(None, message, "--failed")
        return {status: status in wanted for status in first_lines}
    meanings = {}
    for status, line in first_lines.items():
        if not status:
            message = (
                "This cell is empty. Fill it in, or remove the row. "
                "If empty means still working, name the status that means failed with --failed."
            )
            table.note(line, message, column)
        elif (meaning := _meaning(status, stem(column), first_lines)) is None:
            message = (
                f"It is not clear whether {quoted(status)} means a failure. "
                "Name the value that does with --failed; all others then mean still working."
            )
            if status.isdecimal() and stem(column) in FAILED_NAMES:
                message += f" If these are counts, set --count {quoted(column)} --status none."
            table.note(line, message, column)
        else:
            meanings[status] = meaning
    return meanings


def _meaning(status: str, name: str, statuses: Mapping[str, int]) -> bool | None:
    flag = FLAGS.get(status)
    if status == "f" and "t" in statuses:  # beside T it is false, not failed
        flag = False
    elif status == "f" and len(statuses) == 1 and name in FAILED_NAMES:
        return None
    if flag is not None:
        return None if name in UNCLEAR_NAMES else flag != (name in SURVIVED_NAMES)
    return True if status in _FAILED else False if status in _SURVIVED else None

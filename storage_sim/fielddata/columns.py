"""Which column of a table of lifetimes holds what."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from storage_sim.fielddata.questions import Question, Reading
from storage_sim.fielddata.records import (
    NO_COLUMN,
    flag_of,
)
from storage_sim.fielddata.sheet import Sheet
from storage_sim.inputs.names import quoted

HOLDS = {
    "time": "the age at failure, or when last seen",
    "entry": "the age at which records of a unit begin",
    "last_working": "the age at the last inspection that a unit passed",
    "installed": "the date on which a unit was new",
    "exposure": "the total time in service of a row's units",
    "count": "the number of units in a row",
    "status": "the failures",
}


@dataclass
class Columns:
    """Positions in a row, named as their options are.

    Beside `survivors`, `out_of`, `at_risk` or `exposure`, the `status` is a number of failures.
    With `survivors` and no `status`, it and `time` are two lists of ages.
    """

    time: int | None = None
    entry: int | None = None
    last_working: int | None = None
    installed: int | None = None
    failed_on: int | None = None
    exposure: int | None = None
    status: int | None = None
    count: int | None = None
    survivors: int | None = None
    out_of: int | None = None
    at_risk: int | None = None
    since: str | None = None  # what stands for a column `last_working`

    @property
    def positions(self) -> dict[str, int]:
        return {role: at for role, at in vars(self).items() if isinstance(at, int)}

    @property
    def counts_failures(self) -> bool:
        beside = {"survivors", "out_of", "at_risk", "exposure"}
        return self.status is not None and not beside.isdisjoint(self.positions)

    def unused(self, sheet: Sheet) -> list[int]:
        used = self.positions.values()
        return [i for i, name in enumerate(sheet.header) if name and i not in used]


def choose(
    sheet: Sheet, cause: str, role: str, positions: Collection[int], none: str = ""
) -> Exception:
    """The question of which column has a role. `none` says what it means if none has."""
    table, flag = sheet.table, flag_of(role)
    if all(re.fullmatch(r"[\d.,]+|[^\Wxt]", name, re.I) for name in filter(None, sheet.header)):
        fix = "Add a header above the first row, such as: hours,failed"
        return table.refusal(table.header_line, f"{cause} {fix}")
    if not positions and not none:
        return table.refusal(table.header_line, f"{cause} Add one, and name it with {flag}.")
    headings = [sheet.header[i] for i in positions][:12]
    readings = [Reading(f"{quoted(h)} holds {HOLDS[role]}", **{role: h}) for h in headings[:7]]
    fixes = [f"{flag} to {' or '.join(map(quoted, headings))}"] if headings else []
    if none:
        readings.append(Reading(none, **{role: NO_COLUMN}))
        fixes.append(f"{flag} {NO_COLUMN} if {none}")
    return Question(f"{cause} Set {'; or '.join(fixes)}.", readings)

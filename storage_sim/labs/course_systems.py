"""Scores in the form that a course system imports: its own export, cut down to one assignment.

Canvas wants its columns from Student to Section in their order, and finds an assignment by the
number in its title. Blackboard finds students by Username and a column by the number after "|",
and wants commas to come with quotes. Moodle asks which column is which. Gradescope documents no
import of scores from a table, so it gets the table that it would export.
"""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass

from storage_sim.errors import InputError
from storage_sim.inputs.names import normal_name, quoted, suggestion, words_of
from storage_sim.labs.gradebook import as_text
from storage_sim.labs.marking import total
from storage_sim.labs.roster import ID_COLUMNS, NAME_COLUMNS, Roster, Student
from storage_sim.labs.sorting import Row
from storage_sim.phrases import counted, listed

_CANVAS_NAMES = ("student", "lastname", "firstname")
_CANVAS_REST = ("id", "sis_user_id", "sis_login_id", "integration_id", "root_account", "section")
_LOGINS = ("username", "sis_login_id", "login")
_UNGRADED = ("", "-", "n/a", "needs grading", "in progress")
_HARMLESS = re.compile(r"[-+@]?[\w.@+-]*")  # It can call no function and name no program.
_NUMBER = re.compile(r"[0-9]+(?:[.,' \xa0\u202f][0-9]+)*")
# A lone point is a decimal point, as in 5.000, unless a decimal comma follows.
_GROUPED = re.compile(r"([1-9][0-9]{0,2}(?:(?:[^.0-9]|\.(?=.*,))[0-9]{3})+)([.,][0-9]+)?")


@dataclass(frozen=True)
class _System:
    assignment: str
    """Matches the heading of a column of scores, with its title as the first group."""
    keys: tuple[str, ...]
    """The columns by which it can find a student, the best first. An export has one of them."""
    advice: str


SYSTEMS = {
    "canvas": _System(r"(.+) \([0-9]+\)", ("id",), "Import it under Grades."),
    "moodle": _System(
        r"(?:[^:]+: )?(.+) \(Real\)",
        ("email_address", "id_number", "username", "email"),
        "Import it under Grades as a CSV file, and map a column of ids and the scores' column.",
    ),
    "blackboard": _System(
        r"(.+?) *(?:\[Total Pts: [^]]*\])? *\|[0-9]+", ("username",), "Upload it in the gradebook."
    ),
    "gradescope": _System(
        "(Total Score)",
        ("email", "sid"),
        "Gradescope documents no import of such a table. It takes scores from an autograder, "
        "as the results.json that each student has in the feedback.",
    ),
}


class ScoreSheet:
    """It is set up before the marking, so that a mistake in the options costs no time."""

    def __init__(self, system: str, roster: Roster, lab: str, assignment: str | None) -> None:
        self.system = normal_name(system)
        if self.system not in SYSTEMS:
            raise InputError(
                f"--gradebook: {quoted(system)} is unknown. {suggestion(system, SYSTEMS)}"
            )
        self._roster, self._form = roster, SYSTEMS[self.system]
        self.notes: list[str] = []
        """What the instructor should know before importing it."""
        self._column = self._find_assignment(lab, assignment)
        if self.system == "gradescope":
            self._title = "Total Score"
        elif self._column is None:
            self._title = assignment or f"{lab} lab"
            self.notes.append(
                f"The scores are in a new column, {quoted(self._title)}. To fill one that the "
                "roster has, name it with --assignment."
            )
        else:
            self._title = roster.header[self._column]
            self.notes.append(f"The scores are in the roster's column {quoted(self._title)}.")

    def _find_assignment(self, lab: str, wanted: str | None) -> int | None:
        header = self._roster.header
        matches = (re.fullmatch(self._form.assignment, heading) for heading in header)
        titles = {column: match[1] for column, match in enumerate(matches) if match}
        if wanted is None:
            words = set(words_of(lab))
            found = [c for c, title in titles.items() if words <= set(words_of(title.lower()))]
        else:
            name = normal_name(wanted)
            found = self._roster.columns(wanted)
            found = found or [c for c, title in titles.items() if normal_name(title) == name]
            if set(found) & set(self._roster.columns(*ID_COLUMNS, *NAME_COLUMNS, "section")):
                raise InputError(f"--assignment: {quoted(wanted)} is no column of scores.")
        if len(found) > 1:
            raise InputError(
                f"The scores could go in {listed(quoted(header[column]) for column in found)}. "
                "Name one of them with --assignment."
            )
        return found[0] if found else None

    def as_csv(self, rows: Sequence[Row]) -> str:
        pairs = [(row.student, row) for row in rows if row.student]
        students = [student for student, _ in pairs]
        out_of = max((total(row.marks)[1] for row in rows if row.marks), default=0)
        worth = self._worth(out_of)
        columns = self._identifying(students)
        columns[as_text(self._title)] = [self._score(student, row, worth) for student, row in pairs]
        if self.system == "gradescope":
            columns["Max Points"] = [f"{worth:g}"] * len(pairs)
            columns["Status"] = ["Graded" if row.marks else "Missing" for _, row in pairs]
        if self.system == "moodle":  # With it, Moodle refuses to overwrite newer grades.
            for column in self._roster.columns("last_downloaded_from_this_course"):
                columns[self._roster.header[column]] = [as_text(s.cells[column]) for s in students]
        if replaced := sum(self._replaces(student, row, worth) for student, row in pairs):
            self.notes.append(
                f"Importing it changes {counted(replaced, 'grade')} that this column already has. "
                "If it is the wrong column, name another with --assignment."
            )
        if unscored := sum(not row.marks for _, row in pairs):
            self.notes.append(
                f"For {counted(unscored, 'student')} without a score, the cell is left as it was."
            )
        self.notes.append(self._form.advice)
        text = io.StringIO()
        writer = csv.writer(
            text, quoting=csv.QUOTE_ALL if self.system == "blackboard" else csv.QUOTE_MINIMAL
        )
        writer.writerow(columns)
        if self.system == "canvas":
            points = f"{worth:g}" if worth else ""
            writer.writerow(["    Points Possible", *[""] * (len(columns) - 2), points])
        writer.writerows(zip(*columns.values(), strict=True))
        # Canvas compares its first heading letter for letter, so it gets no byte-order mark.
        return "\ufeff" * (self.system != "canvas") + text.getvalue()

    def _worth(self, out_of: int) -> float:
        """The assignment's points, if the roster has them, and otherwise the lab's."""
        stated = self._title.partition("[Total Pts:")[2]
        if self._column is not None and self._roster.points_possible:
            stated = self._roster.points_possible[self._column]
        worth = _points(stated)
        if out_of and worth not in (0, out_of):
            self.notes.append(f"They are scaled from the lab's {out_of} points to its {worth:g}.")
        elif out_of and not worth and self.system in ("moodle", "blackboard"):
            self.notes.append(f"They are out of {out_of}, so give the column that maximum.")
        return worth or out_of

    def _score(self, student: Student, row: Row, worth: float) -> str:
        if row.marks:
            points, out_of = total(row.marks)
            return f"{round(points * worth / out_of, 2):g}"
        # A blank would erase a grade that the instructor has entered.
        return "" if self._column is None else _kept(student.cells[self._column])

    def _replaces(self, student: Student, row: Row, worth: float) -> bool:
        if self._column is None or not row.marks:
            return False
        old = student.cells[self._column].strip().replace(",", ".")
        if re.fullmatch(r"[0-9]+(?:\.[0-9]+)?", old):
            return float(old) != float(self._score(student, row, worth))
        return old.casefold() not in _UNGRADED

    def _identifying(self, students: list[Student]) -> dict[str, list[str]]:
        roster = self._roster
        keys = roster.columns(*self._form.keys)[:1]
        columns = sorted(roster.columns(*ID_COLUMNS, *NAME_COLUMNS))
        if self.system == "canvas":
            columns = roster.columns(*_CANVAS_NAMES, *_CANVAS_REST)
            keys *= bool(roster.columns(*_CANVAS_NAMES) and roster.columns("section"))
        if not keys:
            return self._made_up(students)
        return {
            roster.header[column]: [
                self._id(s.cells[column]) if column in keys else _kept(s.cells[column])
                for s in students
            ]
            for column in columns
        }

    def _made_up(self, students: list[Student]) -> dict[str, list[str]]:
        """The system's columns, for a roster that came from elsewhere."""

        def first_of(*names: str) -> list[str]:
            columns = self._roster.columns(*names)
            cells = ([*(s.cells[c] for c in columns), s.id] for s in students)
            return [self._id(next(filter(None, each))) for each in cells]

        self.notes.append(
            f"The roster is not an export from {self.system.title()}, so check that its ids "
            "stand in the column that is right for them."
        )
        names, blank = [as_text(s.name) for s in students], [""] * len(students)
        ids = first_of("sis_user_id") if self.system == "moodle" else []
        moodle_key = "Email address" if all("@" in each for each in ids) else "ID number"
        return {
            "canvas": {
                "Student": names,
                "ID": blank,
                "SIS User ID": first_of(),
                "SIS Login ID": first_of(*_LOGINS),
                "Section": blank,
            },
            "moodle": {"Full name": names, moodle_key: ids},
            "blackboard": {"Username": first_of(*_LOGINS)},
            "gradescope": {"Name": names, "SID": first_of("sis_user_id")},
        }[self.system]

    def _id(self, text: str) -> str:
        """Unchanged, or the system would not find its student."""
        note = f"The id {quoted(text)} looks like a formula. Do not open this in a spreadsheet."
        if _kept(text) != text and note not in self.notes:
            self.notes.append(note)
        return text


def _points(text: str) -> float:
    """The first number in it, in any country's spelling, or 0."""
    number = match[0] if (match := _NUMBER.search(text)) else "0"
    if grouped := _GROUPED.fullmatch(number):
        number = re.sub("[^0-9]", "", grouped[1]) + (grouped[2] or "")
    try:
        return float(number.replace(",", "."))
    except ValueError:
        raise InputError(
            f"The roster gives the assignment {quoted(number)} points. Make that a plain number."
        ) from None


def _kept(cell: str) -> str:
    return cell if _HARMLESS.fullmatch(cell) else as_text(cell)

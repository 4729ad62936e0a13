"""A class list, as a spreadsheet or a course system saves it."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from storage_sim.errors import InputError, Problem, warn
from storage_sim.inputs.names import normal_name, quoted, suggestion
from storage_sim.inputs.tables import Table, open_table

MOST_STUDENTS = 10_000
LONGEST_NAME = 200

# An id sets a student's questions, so the order of these must never change.
_IDS = ("id", "student_id", "id_number", "username", "login", "email", "email_address")
ID_COLUMNS = (*_IDS, "sis_user_id", "sis_login_id", "sid")
_NAMES = ("name", "full_name", "student_name", "student")
_PARTS = ("first_name", "last_name", "surname")
_CANVAS_PARTS = ("firstname", "lastname")
NAME_COLUMNS = (*_NAMES, *_PARTS, *_CANVAS_PARTS)

_RESERVED = re.compile("con|prn|aux|nul|(?:com|lpt)[0-9]")  # on Windows
_POSTING_POLICY = re.compile("(?:muted|manual posting.*)?", re.I)


@dataclass(frozen=True)
class Student:
    id: str
    name: str
    slug: str
    """Safe as a file's name on any system, and unique in the roster."""
    other_ids: tuple[str, ...] = ()
    """Such as a username and an email address."""
    cells: tuple[str, ...] = ()
    """The student's row of the roster."""


@dataclass
class Roster:
    header: list[str]
    students: list[Student] = field(default_factory=list)
    points_possible: list[str] | None = None
    """Canvas's row of that name."""

    def __iter__(self) -> Iterator[Student]:
        return iter(self.students)

    def __len__(self) -> int:
        return len(self.students)

    def columns(self, *names: str) -> list[int]:
        """The positions of those of `names` that are columns, in the order of `names`."""
        known = [normal_name(title) for title in self.header]
        return [known.index(name) for name in map(normal_name, names) if name in known]


def identity(student_id: str) -> str:
    """What all spellings of one id share."""
    return " ".join(
        unicodedata.normalize("NFKC", student_id).casefold().replace("\u2019", "'").split()
    )


def slug_of(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold()).encode("ascii", "ignore").decode()
    return "-".join(re.findall("[a-z0-9]+", letters))


def student_called(student_id: str, name: str = "") -> Student:
    student = Student(student_id, name, slug_of(student_id)[:40].rstrip("-"))
    return _set_apart(student) if not student.slug or _RESERVED.fullmatch(student.slug) else student


def read_roster(path: Path, id_column: str | None = None) -> Roster:
    """The students, or an `InputError` with all of the file's mistakes."""
    expected = [*_IDS, *_NAMES, *_PARTS, *filter(None, [id_column])]
    with open_table(path, expected=expected) as table:
        roster = _read(table, id_column)
    uses = Counter(student.slug for student in roster)
    roster.students = [_set_apart(each) if uses[each.slug] > 1 else each for each in roster]
    return roster


def find_student(path: Path, student_id: str, id_column: str | None = None) -> Student:
    """The roster's student with this id, in any spelling."""
    students = {identity(student.id): student for student in read_roster(path, id_column)}
    if found := students.get(identity(student_id)):
        return found
    same = [s.id for s in students.values() if identity(student_id) in map(identity, s.other_ids)]
    fix = suggestion(student_id, [student.id for student in students.values()])
    fix = f"That student's id is {quoted(same[0])}." if same else fix
    raise InputError(Problem(f"{quoted(student_id)} is not on the roster. {fix}", str(path)))


def _read(table: Table, chosen: str | None) -> Roster:
    roster = Roster(table.header)
    whole_name = table.find(*_NAMES)
    parts = [table.find(part) for part in _PARTS] if whole_name is None else [whole_name]
    name_columns = [c for c in parts if c is not None] or roster.columns(*_CANVAS_PARTS)
    all_ids = roster.columns(*ID_COLUMNS)
    if chosen is not None:
        id_columns = [table.require(chosen)]
    else:  # Row by row, so that a newcomer without an id changes nobody else's.
        id_columns = all_ids if table.find(*_IDS) is not None or not name_columns else []
    if not id_columns and not name_columns:
        message = (
            "No column is called 'id' or 'name'. Put a header with one of them on top, "
            "or name the column of ids with --id-column."
        )
        raise table.refusal(table.header_line, message)
    lines: dict[str, int] = {}
    for line, cells in table:
        if len(roster) == MOST_STUDENTS:
            raise table.refusal(line, f"A roster has at most {MOST_STUDENTS:,} rows. Split it.")
        name = _tidy(" ".join(cells[column] for column in name_columns))
        ids = (_tidy(cells[column]) for column in id_columns)
        student_id = next(filter(None, ids), "") if id_columns else name
        if not any(cells[c] for c in all_ids) and "points_possible" in map(normal_name, cells):
            roster.points_possible = cells
        elif not student_id and all(map(_POSTING_POLICY.fullmatch, cells)):
            continue
        elif _is_test_student(roster, name, cells):
            warn(table.source, "This is Canvas's test student, who is left out.", line)
        else:
            if flaw := _flaw(student_id, name, lines):
                table.note(line, flaw, None if student_id else chosen)
            lines.setdefault(identity(student_id), line)
            others = tuple(filter(None, (_tidy(cells[column]) for column in all_ids)))
            student = student_called(student_id, name)
            roster.students.append(replace(student, other_ids=others, cells=tuple(cells)))
    table.mistakes.raise_any()
    if not roster.students:
        raise table.refusal(table.header_line, "There are no students. Add a row for each.")
    return roster


def _tidy(text: str) -> str:
    return " ".join(text.split())


def _is_test_student(roster: Roster, name: str, cells: list[str]) -> bool:
    """The account behind Canvas's Student View. Its name is translated, and its login a hash."""
    if roster.points_possible is None or any(cells[c] for c in roster.columns("sis_user_id")):
        return False
    is_hash = any(re.fullmatch("[0-9a-f]{40}", cells[c]) for c in roster.columns("sis_login_id"))
    return is_hash or slug_of(name) in ("student-test", "test-student")


def _flaw(student_id: str, name: str, lines: dict[str, int]) -> str | None:
    if not any(character.isalnum() for character in student_id):
        return "This row has no id with a letter or digit in it. Fill it in, or remove the row."
    if max(len(student_id), len(name)) > LONGEST_NAME:
        return f"An id or a name has at most {LONGEST_NAME} characters. Check the row's quotes."
    if any(unicodedata.category(c) in ("Cc", "Cn") for c in student_id + name):
        return "This row holds a control character. Remove it."
    if first := lines.get(identity(student_id)):
        return (
            f"{quoted(student_id)} is on line {first} too. Give each student an id of their own, "
            "or pick another column with --id-column."
        )
    return None


def _set_apart(student: Student) -> Student:
    digest = hashlib.sha256(identity(student.id).encode(errors="replace")).hexdigest()[:8]
    return replace(student, slug=f"{student.slug or 'student'}-{digest}")

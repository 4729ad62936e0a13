"""A class list, as a spreadsheet or a course system saves it."""

import hashlib
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from storage_sim.errors import InputError, Problem
from storage_sim.inputs.names import quoted, suggestion
from storage_sim.inputs.tables import Table, open_table

MOST_STUDENTS = 10_000
LONGEST_NAME = 200

_IDS = ("id", "student_id", "id_number", "username", "login", "email", "email_address")
_NAMES = ("name", "full_name", "student_name", "student")
_PARTS = ("first_name", "last_name", "surname")
_RESERVED = re.compile("con|prn|aux|nul|(?:com|lpt)[0-9]")  # on Windows


@dataclass(frozen=True)
class Student:
    id: str
    name: str
    slug: str
    """Safe as a file's name on any system, and unique in the roster."""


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


def read_roster(path: Path) -> list[Student]:
    """The students, or an `InputError` with all of the file's mistakes."""
    with open_table(path, expected=(*_IDS, *_NAMES, *_PARTS)) as table:
        students = _students(table)
    uses = Counter(student.slug for student in students)
    return [_set_apart(student) if uses[student.slug] > 1 else student for student in students]


def find_student(path: Path, student_id: str) -> Student:
    """The roster's student with this id, in any spelling."""
    students = {identity(student.id): student for student in read_roster(path)}
    if found := students.get(identity(student_id)):
        return found
    fix = suggestion(student_id, [student.id for student in students.values()])
    raise InputError(Problem(f"{quoted(student_id)} is not on the roster. {fix}", str(path)))


def _students(table: Table) -> list[Student]:
    id_column, whole_name = table.find(*_IDS), table.find(*_NAMES)
    parts = [table.find(part) for part in _PARTS] if whole_name is None else [whole_name]
    name_columns = [column for column in parts if column is not None]
    if id_column is None and not name_columns:
        message = "No column is called 'id' or 'name'. Put a header with one of them on top."
        raise table.refusal(table.header_line, message)
    students: list[Student] = []
    lines: dict[str, int] = {}
    for count, (line, cells) in enumerate(table):
        if count == MOST_STUDENTS:
            raise table.refusal(line, f"A roster has at most {MOST_STUDENTS:,} rows. Split it.")
        name = " ".join(" ".join(cells[column] for column in name_columns).split())
        student_id = name if id_column is None else " ".join(cells[id_column].split())
        if flaw := _flaw(student_id, name, lines):
            table.note(line, flaw)
        lines.setdefault(identity(student_id), line)
        students.append(student_called(student_id, name))
    table.mistakes.raise_any()
    if not students:
        raise table.refusal(table.header_line, "There are no students. Add a row for each.")
    return students


def _flaw(student_id: str, name: str, lines: dict[str, int]) -> str | None:
    if not any(character.isalnum() for character in student_id):
        return "This row has no id with a letter or digit in it. Fill it in, or remove the row."
    if max(len(student_id), len(name)) > LONGEST_NAME:
        return f"An id or a name has at most {LONGEST_NAME} characters. Check the row's quotes."
    if any(unicodedata.category(c) in ("Cc", "Cn") for c in student_id + name):
        return "This row holds a control character. Remove it."
    if first := lines.get(identity(student_id)):
        return f"{quoted(student_id)} is on line {first} too. Give each student an id of their own."
    return None


def _set_apart(student: Student) -> Student:
    digest = hashlib.sha256(identity(student.id).encode(errors="replace")).hexdigest()[:8]
    return replace(student, slug=f"{student.slug or 'student'}-{digest}")

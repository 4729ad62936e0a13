"""Marks a folder of answers into one table. No file in it can stop the others being marked."""

import csv
import io
import os
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from storage_sim.errors import InputError, Problem
from storage_sim.inputs.names import quoted
from storage_sim.inputs.tables import spreadsheet_safe
from storage_sim.labs.answers import Submission, read_answers
from storage_sim.labs.lab import Lab
from storage_sim.labs.marking import LAYER, Mark, mark, mark_keys, total
from storage_sim.labs.roster import Student, identity, slug_of
from storage_sim.labs.text import filled, one_line
from storage_sim.labs.variant import Variant, graded, practice

FORMAT = 1
MOST_FILES = 50_000

_LONGEST_CELL = 30_000  # A spreadsheet's cell holds 32,767 characters.
_LITTER = ("__pycache__", "__MACOSX", "Thumbs.db", "desktop.ini")


@dataclass
class Row:
    """A student, or with None a file that is nobody's."""

    student: Student | None
    status: str = "missing"
    files: list[Path] = field(default_factory=list)
    submissions: list[Submission] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)


class Gradebook:
    """A student's code runs only if `run_for` gives it so many seconds."""

    def __init__(
        self,
        lab: type[Lab],
        students: list[Student],
        secret: str,
        folder: Path,
        *,
        run_for: float | None = None,
    ) -> None:
        self._lab, self._folder, self._run_for = lab, folder, run_for
        self._students = {identity(student.id): Row(student) for student in students}
        self._strays: list[Row] = []
        self._for_other_labs: list[tuple[Path, list[str]]] = []
        for path in _files_in(folder):
            self._take(path)
        for path, notes in self._for_other_labs:  # Worth a word only if nothing better came.
            if not ((named := self._named_by(path)) and named.submissions):
                self._file(named, path, "unreadable", notes)
        for row in self._students.values():
            if row.student and row.submissions:
                self._mark(row, graded(lab, row.student, secret))
        self.rows = [*self._students.values(), *self._strays]

    def _take(self, path: Path) -> None:
        """A file is the student's that it names. If it cannot be read, its own name decides."""
        named = self._named_by(path)
        try:
            if path.is_symlink() or not path.is_file():
                raise InputError(Problem("This is a link or a device, not a file.", str(path)))
            submission = read_answers(path, self._lab)
        except InputError as error:
            notes = self._told(error.problems)
            if error.problems[0].key == "lab":
                self._for_other_labs.append((path, notes))
            elif not self._was_handed_out(path):
                if path.suffix == ".py":
                    notes = [f"{path.name} has no answers of the same name beside it."]
                self._file(named, path, "unreadable", notes)
            return
        owner = submission.owner
        if isinstance(owner, int):
            note = f"{path.name}: These are practice answers, for seed {owner}."
            self._file(named, path, "wrong variant", [note])
        elif (row := self._students.get(identity(owner))) is None:
            self._strays.append(Row(None, "stray", [path], notes=[self._not_on_roster(owner)]))
        else:
            row.files.append(path)
            row.submissions.append(submission)
            if named and named is not row:
                named.notes.append(f"{path.name} holds the answers of {quoted(owner)}.")
                row.notes.append(f"{path.name} is named after another student.")

    def _not_on_roster(self, owner: str) -> str:
        note = f"{quoted(owner)} is not on the roster."
        if identity(shorter := owner.lstrip("0")) in self._students:
            note += f" {quoted(shorter)} is: a spreadsheet may have dropped its leading zeros."
        return note

    def _file(self, row: Row | None, path: Path, status: str, notes: list[str]) -> None:
        if row is None:
            notes = ["It is named after no student, and holds no graded answers.", *notes]
            self._strays.append(Row(None, "stray", [path], notes=notes))
        else:
            row.status = status
            row.files.append(path)
            row.notes += notes

    def _named_by(self, path: Path) -> Row | None:
        words = f"-{slug_of(str(path.relative_to(self._folder).with_suffix('')))}-"
        words = words.replace(f"-{self._lab.name}-", "-")
        found = {
            row.student.slug: row
            for row in self._students.values()
            if row.student and f"-{row.student.slug}-" in words
        }
        whole = [slug for slug in found if not any(slug != s and slug in s for s in found)]
        return found[whole[0]] if len(whole) == 1 else None

    def _was_handed_out(self, path: Path) -> bool:
        """Whether this is the program or the handout that goes with some answers."""
        if path.suffix not in (".py", ".txt"):
            return False
        return any(os.path.lexists(path.with_suffix(s)) for s in (".yaml", ".yml", ".json"))

    def _mark(self, row: Row, variant: Variant) -> None:
        marked = []
        begun = [s for s in row.submissions if s.answers or s.explanation or s.problems]
        row.notes += ["No answer is filled in."] * (not begun)
        for submission in begun or row.submissions:
            try:
                marked.append((submission, mark(variant, submission, run_for=self._run_for)))
            except InputError as error:
                row.notes += self._told(error.problems)
        row.submissions = [submission for submission, _ in marked]
        versions = {repr((s.answers, s.explanation, total(marks))) for s, marks in marked}
        if not marked:
            row.status = "wrong variant"
        elif len(versions) > 1:
            row.status = "duplicate"
            row.notes += [f"{self._short(s.path)} would get {total(m)[0]}." for s, m in marked]
            row.notes.append("Keep one of them, and mark again.")
        else:
            submission, row.marks = marked[0]
            unmarked = any(mark.points is None or not mark.is_readable for mark in row.marks)
            if unmarked or submission.problems:
                row.status = "partly marked"
            else:  # A layer can earn points beside an empty file of answers.
                row.status = "marked" if begun or total(row.marks)[0] else "blank"
            row.notes += self._told(submission.problems)
            row.notes += ["The same answers were handed in more than once."] * (len(marked) > 1)

    def _told(self, problems: tuple[Problem, ...]) -> list[str]:
        """Without the folder, which is the same for all."""
        return [
            str(Problem(p.message, p.source and self._short(Path(p.source)), p.line, p.key))
            for p in problems[:10]
        ]

    def _short(self, path: Path) -> str:
        return path.relative_to(self._folder).as_posix()

    def as_csv(self) -> str:
        keys = mark_keys(practice(self._lab, 0).lab)
        header = ["id", "name", "status", "score", "out_of", *keys]
        header += ["explanation", "notes", "files", "lab", "format"]
        text = io.StringIO()
        writer = csv.DictWriter(text, header)
        writer.writeheader()
        for row in self.rows:
            cells = self._cells(row).items()
            writer.writerow({k: _as_text(v) if isinstance(v, str) else v for k, v in cells})
        return "\ufeff" + text.getvalue()  # Without the mark, Excel garbles names.

    def _cells(self, row: Row) -> dict[str, object]:
        about_layer = [hint for mark in row.marks if mark.key == LAYER for hint in mark.hints]
        cells: dict[str, object] = {
            "status": row.status,
            "notes": "\n".join(row.notes + about_layer),
            "files": "\n".join(map(self._short, row.files)),
            "lab": self._lab.name,
            "format": FORMAT,
        }
        if row.student:
            cells |= {"id": row.student.id, "name": row.student.name}
        if row.marks:
            cells["score"], cells["out_of"] = total(row.marks)
            cells["explanation"] = row.submissions[0].explanation
        return cells | {mark.key: mark.points for mark in row.marks}

    def summary(self) -> str:
        """The rows that need a look, and then the counts."""
        lines = []
        for row in self.rows:
            notes = [hint for m in row.marks if not m.is_readable for hint in m.hints] + row.notes
            if notes or not row.marks:
                who = row.student.id if row.student else self._short(row.files[0])
                lines.append(filled(one_line(f"{who}: {row.status}")))
                lines += [filled(one_line(note), "    ") for note in notes[:3]]
        if any(mark.points is None for row in self.rows for mark in row.marks):
            lines.append("No layer was marked: that runs students' Python, and needs --run-code.")
        counts = Counter(row.status for row in self.rows)
        return "\n".join([*lines, filled(", ".join(f"{n} {s}" for s, n in counts.items()) + ".")])


def _files_in(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise InputError(
            Problem("This is not a folder. Name the one with the answers.", str(folder))
        )
    files: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = filter(_is_wanted, folders)
        files += [Path(parent, name) for name in filter(_is_wanted, names)]
        if len(files) > MOST_FILES:
            message = f"This holds over {MOST_FILES:,} files. Name the folder with the answers."
            raise InputError(Problem(message, str(folder)))
    return sorted(files)


def _is_wanted(name: str) -> bool:
    return not name.startswith(".") and name not in _LITTER


def _as_text(text: str) -> str:
    if len(text) > _LONGEST_CELL:
        text = text[:_LONGEST_CELL] + " [cut short: see the file]"
    return spreadsheet_safe("\n".join(map(one_line, text.split("\n"))))

"""Marks a class's answers into one table. No file among them can stop the others being marked."""

import csv
import io
from collections import Counter
from dataclasses import replace
from pathlib import Path

from storage_sim.errors import InputError
from storage_sim.inputs.tables import spreadsheet_safe
from storage_sim.labs.answers import Submission
from storage_sim.labs.lab import Lab
from storage_sim.labs.marking import LAYER, Mark, mark, mark_keys, options_for, total
from storage_sim.labs.options import DEFAULT, Options
from storage_sim.labs.releases import version_warning
from storage_sim.labs.roster import Roster, Student
from storage_sim.labs.sorting import Row, Sorting
from storage_sim.labs.text import filled, one_line
from storage_sim.labs.variant import graded, practice
from storage_sim.results.folder import version

FORMAT = 1

_LONGEST_CELL = 30_000  # A spreadsheet's cell holds 32,767 characters.
_MOST_NAMED = 3

_Marked = list[tuple[Submission, list[Mark]]]


class Gradebook:
    """A student's code runs only if `run_for` gives it so many seconds.

    Without `options`, each file is marked with those that its handout was made with.
    """

    def __init__(
        self,
        lab: type[Lab],
        roster: Roster,
        secret: str,
        place: Path,
        *,
        options: Options | None = None,
        run_for: float | None = None,
    ) -> None:
        self.lab, self._secret, self._options, self._run_for = lab, secret, options, run_for
        self._files = Sorting(lab, roster, place)
        self.rows = self._files.rows
        for row in self.rows:
            if row.student and row.submissions:
                self._mark(row, row.student)
            uploads = (self._files.uploads[path] for path in row.files)
            if any(upload.is_late for upload in uploads):
                row.is_late = True
                row.notes.append("It was handed in late. No points are taken off for that here.")

    def _mark(self, row: Row, student: Student) -> None:
        marked: _Marked = []
        begun = [s for s in row.submissions if s.answers or s.explanation or s.problems]
        row.notes += ["No answer is filled in."] * (not begun)
        for submission in begun or row.submissions:
            row.private_notes += filter(None, [version_warning(submission.version)])
            try:
                as_set = replace(student, id=str(submission.owner))
                options = options_for(submission, self._options)
                variant = graded(self.lab, as_set, self._secret, options)
                marked.append((submission, mark(variant, submission, run_for=self._run_for)))
            except InputError as error:
                row.notes += self._files.told(error.problems)
        marked = self._last_attempt(row, marked)
        row.submissions = [submission for submission, _ in marked]
        if not marked:
            row.status = "wrong variant"
        elif _differ(marked):
            row.status = "duplicate"
            row.notes += self._would_get(marked)
            row.private_notes.append("Keep one of them, and mark again.")
        else:
            submission, row.marks = marked[0]
            unmarked = any(mark.points is None or not mark.is_readable for mark in row.marks)
            if unmarked or submission.problems:
                row.status = "partly marked"
            else:  # A layer can earn points beside an empty file of answers.
                row.status = "marked" if begun or total(row.marks)[0] else "blank"
            row.notes += self._files.told(submission.problems)
            row.notes += ["The same answers were handed in more than once."] * (len(marked) > 1)

    def _last_attempt(self, row: Row, marked: _Marked) -> _Marked:
        """Only a course system's names for the files can say which that is."""
        paths = [submission.path for submission, _ in marked]
        attempts = [self._files.uploads[path].attempt or 0 for path in paths]
        if not all(attempts) or len(set(attempts)) < 2 or not all(map(self._files.sender, paths)):
            return marked
        pairs = list(zip(attempts, marked, strict=True))
        row.notes.append("The last of several attempts is marked.")
        row.notes += self._would_get([each for attempt, each in pairs if attempt < max(attempts)])
        return [each for attempt, each in pairs if attempt == max(attempts)]

    def _would_get(self, marked: _Marked) -> list[str]:
        return [f"{self._files.short(s.path)} would get {total(marks)[0]}." for s, marks in marked]

    def as_csv(self) -> str:
        used = [mark.key for row in self.rows for mark in row.marks]
        keys = used or mark_keys(practice(self.lab, 0, self._options or DEFAULT).lab)
        header = ["id", "name", "status", "score", "out_of", *dict.fromkeys(keys)]
        header += ["explanation", "notes", "files", "lab", "format"]
        header += ["options", "late", "version", "handout_version"]
        text = io.StringIO()
        writer = csv.DictWriter(text, header)
        writer.writeheader()
        for row in self.rows:
            cells = self._cells(row).items()
            writer.writerow({k: as_text(v) if isinstance(v, str) else v for k, v in cells})
        return "\ufeff" + text.getvalue()  # Without the mark, Excel garbles names.

    def _cells(self, row: Row) -> dict[str, object]:
        about_layer = [hint for mark in row.marks if mark.key == LAYER for hint in mark.hints]
        cells: dict[str, object] = {
            "status": row.status,
            "notes": "\n".join(row.notes + row.private_notes + about_layer),
            "files": "\n".join(map(self._files.short, row.files)),
            "lab": self.lab.name,
            "format": FORMAT,
            "late": "yes" * row.is_late,
            "version": version(),
        }
        if row.student:
            cells |= {"id": row.student.id, "name": row.student.name}
        if row.marks:
            submission = row.submissions[0]
            cells["score"], cells["out_of"] = total(row.marks)
            cells["explanation"] = submission.explanation
            cells["options"] = submission.options.flags.replace("--", "").strip()
            cells["handout_version"] = submission.version
        return cells | {mark.key: mark.points for mark in row.marks}

    def summary(self) -> str:
        """The rows that need a look, the files that are in no row, and then the counts."""
        lines = []
        for row in self.rows:
            unread = [hint for m in row.marks if not m.is_readable for hint in m.hints]
            notes = unread + row.private_notes + row.notes
            if notes or not row.marks:
                who = row.student.id if row.student else self._files.short(row.files[0])
                lines.append(filled(one_line(f"{who}: {row.status}")))
                lines += [filled(one_line(note), "    ") for note in notes[:_MOST_NAMED]]
        for kind, paths in self._files.passed_over.items():
            if names := ", ".join(path.name for path in paths[:_MOST_NAMED]):
                more = f" and {len(paths) - _MOST_NAMED} more" * (len(paths) > _MOST_NAMED)
                lines.append(filled(one_line(f"Not answers ({kind}): {names}{more}"), "", "    "))
        if any(mark.points is None for row in self.rows for mark in row.marks):
            lines.append("No layer was marked: that runs students' Python, and needs --run-code.")
        counts = Counter(row.status for row in self.rows)
        return "\n".join([*lines, filled(", ".join(f"{n} {s}" for s, n in counts.items()) + ".")])


def _differ(marked: _Marked) -> bool:
    return len({repr((s.answers, s.explanation, total(marks))) for s, marks in marked}) > 1


def as_text(text: str) -> str:
    """Somebody's text as a cell that a spreadsheet will show, and not run."""
    if len(text) > _LONGEST_CELL:
        text = text[:_LONGEST_CELL] + " [cut short: see the file]"
    return spreadsheet_safe("\n".join(map(one_line, text.split("\n"))))

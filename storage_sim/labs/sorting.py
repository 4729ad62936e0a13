"""Gives each file that was handed in to its student. None goes unmentioned."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

from storage_sim.errors import InputError, Problem
from storage_sim.inputs.names import quoted
from storage_sim.labs.answers import Submission, parse_submission
from storage_sim.labs.handed_in import File, handed_in
from storage_sim.labs.lab import Lab
from storage_sim.labs.marking import Mark
from storage_sim.labs.roster import Roster, Student, identity, slug_of
from storage_sim.labs.uploads import GRADESCOPE_INDEX, Upload, gradescope_submitters, upload_of

FEEDBACK_OPENING = "Feedback on the lab "

_ANSWERS = (".yaml", ".yml", ".json")


@dataclass
class Row:
    """A student, or with None a file that is nobody's."""

    student: Student | None
    status: str = "missing"
    files: list[Path] = field(default_factory=list)
    submissions: list[Submission] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    private_notes: list[str] = field(default_factory=list)
    """For the instructor alone: they may name other students."""
    marks: list[Mark] = field(default_factory=list)
    is_late: bool = False


class Sorting:
    def __init__(self, lab: type[Lab], roster: Roster, place: Path) -> None:
        self._lab, self._place = lab, place
        self._rows = [Row(student) for student in roster]
        self._strays: list[Row] = []
        self._by_id = _by_id(self._rows)
        self._by_name = _unique([(r.student.name, r) for r in self._rows if r.student])
        found = handed_in(place)
        self.passed_over: dict[str, list[Path]] = defaultdict(list)
        """The files that are in no row, by what they are."""
        self.passed_over["hidden or system files"] = found.hidden
        submitters = gradescope_submitters(found.files)
        self.uploads = {
            file.path: upload_of(file.path.relative_to(place), submitters) for file in found.files
        }
        self._beside: dict[object, dict[str, File]] = defaultdict(dict)
        for file in sorted(found.files, key=lambda file: self.uploads[file.path].attempt or 0):
            self._beside[self.uploads[file.path].work][file.path.suffix] = file
        self._last_resorts: list[tuple[Path, str, list[str]]] = []
        for file in found.files:
            self._take(file, self.uploads[file.path])
        for path, kind, notes in self._last_resorts:
            if (named := self._named_by(path)) and (named.submissions or named.files):
                self.passed_over[kind].append(path)
            else:
                self._file(named, path, "unreadable", notes)
        self.rows = [*self._rows, *self._strays]

    def _take(self, file: File, upload: Upload) -> None:
        """A file is the student's that it names. If it cannot be read, its own name decides."""
        path = file.path
        try:
            submission = parse_submission(file, self._lab)
        except InputError as error:
            return self._take_other(file, upload, error)
        owner, named, sender = submission.owner, self._named_by(path), self.sender(path)
        row = self._by_id.get(identity(str(owner)))
        if isinstance(owner, int):
            note = f"{path.name}: These are practice answers, for seed {owner}."
            self._file(named, path, "wrong variant", [note])
        elif sender and sender is not row:  # Or anyone could replace another's answers.
            note = f"{path.name}: These answers are to questions that were not set for you."
            self._file(sender, path, "wrong variant", [note])
            sender.private_notes.append(f"{path.name} holds the answers of {quoted(owner)}.")
        elif row is None:
            self._strays.append(Row(None, "stray", [path], notes=[self._not_on_roster(owner)]))
        else:
            row.files.append(path)
            row.submissions.append(replace(submission, layer=self._beside[upload.work].get(".py")))
            if named and named is not row:
                named.private_notes.append(f"{path.name} holds the answers of {quoted(owner)}.")
                row.private_notes.append(f"{path.name} is named after another student.")
        return None

    def _take_other(self, file: File, upload: Upload, error: InputError) -> None:
        path, notes = file.path, self.told(error.problems)
        has_answers = not self._beside[upload.work].keys().isdisjoint(_ANSWERS)
        if path.name == GRADESCOPE_INDEX and isinstance(file.content, str):
            self.passed_over["Gradescope's index"].append(path)
        elif isinstance(file.content, str) and file.content.startswith(FEEDBACK_OPENING):
            self.passed_over["feedback from an earlier marking"].append(path)
        elif upload.is_receipt:
            note = f"{path.name}: Blackboard has an attempt, but no file of answers came with it."
            self._last_resorts.append((path, "Blackboard's receipts", [note]))
        elif error.problems[0].key == "lab":
            self._last_resorts.append((path, "answers to other labs", notes))
        elif path.suffix in (".py", ".txt") and has_answers:
            self.passed_over["programs and handouts beside their answers"].append(path)
        else:
            if path.suffix == ".py":
                notes = [f"{path.name} has no answers of the same name beside it."]
            self._file(self._named_by(path), path, "unreadable", notes)

    def _not_on_roster(self, owner: str) -> str:
        note = f"{quoted(owner)} is not on the roster."
        if identity(shorter := owner.lstrip("0")) in self._by_id:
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

    def sender(self, path: Path) -> Row | None:
        """The one student whom a course system gives as the uploader."""
        upload = self.uploads[path]
        rows = (self._by_id.get(s) or self._by_name.get(s) for s in map(identity, upload.senders))
        found = {id(row): row for row in rows if row and _may_have_sent(row, upload)}
        return found.popitem()[1] if len(found) == 1 else None

    def _named_by(self, path: Path) -> Row | None:
        if sender := self.sender(path):
            return sender
        words = f"-{slug_of(self.short(path).removesuffix(path.suffix))}-"
        words = words.replace(f"-{self._lab.name}-", "-")
        found = {
            row.student.slug: row
            for row in self._rows
            if row.student and f"-{row.student.slug}-" in words
        }
        whole = [slug for slug in found if not any(slug != s and slug in s for s in found)]
        return found[whole[0]] if len(whole) == 1 else None

    def told(self, problems: tuple[Problem, ...]) -> list[str]:
        """Without the folder, which is the same for all."""
        return [
            str(Problem(p.message, p.source and self.short(Path(p.source)), p.line, p.key))
            for p in problems[:10]
        ]

    def short(self, path: Path) -> str:
        return path.relative_to(self._place).as_posix()


def _may_have_sent(row: Row, upload: Upload) -> bool:
    if row.student is None or upload.run_together is None or not upload.run_together.isascii():
        return True
    words = slug_of(row.student.name).split("-")
    return not upload.run_together or any(word in slug_of(upload.run_together) for word in words)


def _by_id(rows: list[Row]) -> dict[str, Row]:
    """Other ids count too: handouts may come from an earlier export, or another --id-column."""
    others = [(other, row) for row in rows if row.student for other in row.student.other_ids]
    return _unique(others) | {identity(row.student.id): row for row in rows if row.student}


def _unique(pairs: list[tuple[str, Row]]) -> dict[str, Row]:
    rows: dict[str, list[Row]] = defaultdict(list)
    for text, row in pairs:
        rows[identity(text)].append(row)
    return {key: same[0] for key, same in rows.items() if all(row is same[0] for row in same)}

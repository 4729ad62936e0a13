"""What each student is told after marking. It holds hints, and never the right answers."""

import json
from pathlib import Path

from storage_sim.labs.gradebook import Gradebook
from storage_sim.labs.marking import total
from storage_sim.labs.pages import mark_lines, whose
from storage_sim.labs.roster import Student
from storage_sim.labs.sorting import FEEDBACK_OPENING, Row
from storage_sim.labs.text import filled, one_line
from storage_sim.results.folder import version

_WITHOUT_MARKS = {
    "missing": "No file of yours was found.",
    "unreadable": "None of your files could be read as answers to this lab.",
    "duplicate": "You handed in several files that differ, so none is marked yet.",
    "wrong variant": "Your answers do not match your own handout, so they are not marked.",
}


def feedback_files(book: Gradebook, folder: Path, *, for_gradescope: bool) -> dict[Path, str]:
    files = {}
    for row in book.rows:
        if student := row.student:
            stem = f"{book.lab.name}-{student.slug}"
            files[folder / f"{stem}.txt"] = page = _page(book.lab.name, student, row)
            if for_gradescope and row.marks:
                files[folder / stem / "results.json"] = _autograder_results(row, page)
    return files


def _page(lab: str, student: Student, row: Row) -> str:
    blocks = [f"{FEEDBACK_OPENING}{lab}\n{filled(whose(student))}"]
    if row.marks:
        points, out_of = total(row.marks)
        explanation = "is not marked here" if row.submissions[0].explanation else "is missing"
        blocks += [mark_lines(row.marks), f"{points} of {out_of}. The explanation {explanation}."]
    else:
        blocks.append(filled(f"{_WITHOUT_MARKS[row.status]} Ask your instructor what to do."))
    blocks += [filled(one_line(note)) for note in row.notes]
    return "\n\n".join([*blocks, f"Marked by storage-sim {version()}."]) + "\n"


def _autograder_results(row: Row, page: str) -> str:
    """The form in which Gradescope takes scores from a program."""
    tests = [
        {"name": m.key, "score": m.points, "max_score": m.out_of, "output": "\n".join(m.hints)}
        for m in row.marks
    ]
    return json.dumps({"score": total(row.marks)[0], "output": page, "tests": tests}, indent=2)

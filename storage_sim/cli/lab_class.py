"""`storage-sim lab` for a whole class: handing out, and marking."""

import itertools
import os
from dataclasses import dataclass
from pathlib import Path

from storage_sim.cli.output import say
from storage_sim.errors import InputError
from storage_sim.labs.course_systems import ScoreSheet
from storage_sim.labs.feedback import feedback_files
from storage_sim.labs.gradebook import Gradebook
from storage_sim.labs.lab import Lab
from storage_sim.labs.options import DEFAULT, Options
from storage_sim.labs.roster import Roster
from storage_sim.labs.saving import files_of, refuse_if_there, save
from storage_sim.labs.text import filled
from storage_sim.labs.topics.own_layer import OwnLayer
from storage_sim.labs.variant import graded


@dataclass(frozen=True)
class Class:
    topic: type[Lab]
    options: Options | None
    roster: Roster
    secret: str

    def hand_out(self, out: Path) -> None:
        files: dict[Path, str] = {}
        for student in self.roster:
            variant = graded(self.topic, student, self.secret, self.options or DEFAULT)
            files |= files_of(variant, out / student.slug)
        save(files)
        say("\n".join(f"{out / each.slug}  {each.name}".rstrip() for each in self.roster))
        say("Give each student their own folder. Keep the secret: marking needs it.")

    def mark(
        self,
        place: Path,
        out: Path,
        *,
        feedback: Path | None,
        system: str | None,
        assignment: str | None,
        run_for: float | None,
    ) -> None:
        refuse_if_there(out)
        sheet = None
        if system is not None:
            sheet = ScoreSheet(system, self.roster, self.topic.name, assignment)
            if issubclass(self.topic, OwnLayer) and run_for is None:
                raise InputError("--gradebook needs whole scores, so this lab needs --run-code.")
        book = Gradebook(
            self.topic, self.roster, self.secret, place, options=self.options, run_for=run_for
        )
        feedback = feedback or _unused_beside(out, "feedback")
        for_gradescope = sheet is not None and sheet.system == "gradescope"
        files = feedback_files(book, feedback, for_gradescope=for_gradescope)
        marks = _unused_beside(out, "details", ".csv") if sheet else out
        files[marks] = book.as_csv()
        if sheet:
            files[out] = sheet.as_csv(book.rows)
        save(files)
        say(f"{book.summary()}\nThe marks are in {marks}.")
        say(f"Each student's feedback is in {feedback}.")
        if sheet:
            say(filled(" ".join([f"The file for {sheet.system.title()} is {out}.", *sheet.notes])))


def _unused_beside(out: Path, what: str, suffix: str = "") -> Path:
    numbers = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    paths = (out.with_name(f"{out.stem}-{what}{number}{suffix}") for number in numbers)
    return next(path for path in paths if not os.path.lexists(path))

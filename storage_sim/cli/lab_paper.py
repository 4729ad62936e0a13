"""`storage-sim lab` for one set of questions: showing it, and checking its answers."""

from pathlib import Path

import typer

from storage_sim.cli.output import EXPECTATION_FAILED, say
from storage_sim.errors import InputError, warn
from storage_sim.labs import pages
from storage_sim.labs.answers import read_answers, template
from storage_sim.labs.lab import Lab
from storage_sim.labs.marking import mark, options_for
from storage_sim.labs.options import Options
from storage_sim.labs.releases import version_warning
from storage_sim.labs.roster import student_called
from storage_sim.labs.saving import files_of, save
from storage_sim.labs.secret import find_secret
from storage_sim.labs.variant import Variant, graded, practice


def show(variant: Variant, answers: bool, blank: bool, out: Path | None) -> None:
    if out:
        save(files := files_of(variant, out))
        handout, program, answers_file = files
        say(f"Read     {handout}\nRun      {program}\nFill in  {answers_file}")
    elif blank:
        say(template(variant).removesuffix("\n"))
    elif answers:
        say(pages.worked_answers(variant))
    else:
        say(pages.handout(variant))


def check(
    topic: type[Lab],
    options: Options | None,
    file: Path,
    seed: int | None,
    secret_file: Path | None,
    run_for: float | None,
) -> None:
    submission = read_answers(file, topic)
    owner = submission.owner
    if seed not in (None, owner):
        raise InputError(f"{file} does not answer seed {seed}. Leave --seed out: the file has it.")
    if warning := version_warning(submission.version):
        warn(file, warning)
    options = options_for(submission, options)
    if isinstance(owner, int):
        variant = practice(topic, owner, options)
    elif secret := find_secret(secret_file):
        variant = graded(topic, student_called(owner), secret, options)
    elif submission.problems:
        raise InputError(*submission.problems)
    else:
        return say(pages.receipt(topic, submission))
    marks = mark(variant, submission, run_for=run_for)
    say(pages.marks_page(variant, submission, marks))
    if submission.problems:
        raise InputError(*submission.problems)
    if any(each.points != each.out_of for each in marks):
        raise typer.Exit(EXPECTATION_FAILED)
    return None

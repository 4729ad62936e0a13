"""`storage-sim lab`: set, work through and mark the teaching labs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from storage_sim.cli.output import EXPECTATION_FAILED, JsonFlag, print_json, say
from storage_sim.errors import InputError

if TYPE_CHECKING:
    from storage_sim.labs.lab import Lab
    from storage_sim.labs.variant import Variant

# Each way to use the command, by the option that chooses it, with the others that it takes.
_USES = {
    "list": ("--json",),
    "--check": ("--seed", "--secret-file", "--run-code", "--time-limit"),
    "--mark": ("--roster", "--out", "--secret-file", "--run-code", "--time-limit"),
    "--student": ("--answers", "--template", "--out", "--roster", "--secret-file"),
    "--roster": ("--out", "--secret-file"),
    "a practice lab": ("--seed", "--answers", "--template", "--out"),
}


def lab(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A lab, or `list`.")] = "list",
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Sets the questions. By default 0.")
    ] = None,
    answers: Annotated[bool, typer.Option("--answers", help="Work the questions through.")] = False,
    template: Annotated[
        bool, typer.Option("--template", help="Print an answers file to fill in.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="A folder for the handout, its program and the answers file. "
            "With --mark, the CSV file.",
        ),
    ] = None,
    check: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Mark a file of answers, with hints.")
    ] = None,
    roster: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Make a graded variant for each student. With --student, check the id.",
        ),
    ] = None,
    mark: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Mark the roster's answers into one CSV.")
    ] = None,
    student: Annotated[
        str | None, typer.Option(metavar="ID", help="Take this student's variant, not a seed's.")
    ] = None,
    secret_file: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The instructor's secret. Or set STORAGE_SIM_LAB_SECRET."
        ),
    ] = None,
    run_code: Annotated[
        bool,
        typer.Option("--run-code", help="Run the student's Python, with your rights, to mark it."),
    ] = False,
    time_limit: Annotated[
        str | None, typer.Option(metavar="TIME", help="For each student's code. By default 30s.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Teaching labs: predict, run the emulator, and explain the difference."""
    from storage_sim.labs import pages
    from storage_sim.labs.topics import find_lab

    options = {
        "list": name.lower() == "list",
        "--seed": seed is not None,
        "--answers": answers,
        "--template": template,
        "--out": out,
        "--check": check,
        "--roster": roster,
        "--mark": mark,
        "--student": student is not None,
        "--secret-file": secret_file,
        "--run-code": run_code,
        "--time-limit": time_limit,
        "--json": as_json,
    }
    _refuse_clashes([option for option, given in options.items() if given])
    if options["list"]:
        return print_json(pages.catalogue_as_json()) if as_json else say(pages.catalogue())
    topic, run_for = find_lab(name), _seconds(time_limit) if run_code else None
    if check:
        return _check(topic, check, seed, secret_file, run_for)
    if roster and out and mark:
        return _mark(topic, roster, secret_file, mark, out, run_for)
    if roster and out and student is None:
        return _hand_out(topic, roster, secret_file, out)
    return _show(_variant(topic, seed, student, secret_file, roster), answers, template, out)


def _refuse_clashes(given: list[str]) -> None:
    use = next((use for use in _USES if use in given), "a practice lab")
    if extra := [option for option in given if option not in (use, *_USES[use])]:
        raise InputError(f"{extra[0]} does not go with {use}, which takes {', '.join(_USES[use])}.")
    if len({"--answers", "--template", "--out"}.intersection(given)) > 1:
        raise InputError("Give only one of --answers, --template and --out.")
    if use == "--mark" and not {"--roster", "--out"}.issubset(given):
        raise InputError("--mark needs the class and a file: --roster FILE --out marks.csv.")
    if use == "--roster" and "--out" not in given:
        raise InputError("--roster needs a folder for the handouts: --out DIR.")


def _seconds(time_limit: str | None) -> float:
    from storage_sim.inputs.units import HOUR, parse_duration
    from storage_sim.labs.layer_task import TIME_LIMIT

    try:
        seconds = TIME_LIMIT if time_limit is None else parse_duration(time_limit)
    except ValueError as error:
        raise InputError(f"--time-limit: {error}") from None
    if not 0 < seconds <= HOUR:
        raise InputError("--time-limit: Give a time above 0 and up to 1h, such as 30s.")
    return seconds


def _variant(
    topic: "type[Lab]",
    seed: int | None,
    student: str | None,
    secret_file: Path | None,
    roster: Path | None = None,
) -> "Variant":
    from storage_sim.labs.answers import MOST_SEED
    from storage_sim.labs.roster import find_student, student_called
    from storage_sim.labs.secret import require_secret
    from storage_sim.labs.variant import graded, practice

    if student is not None:
        if not student.strip():
            raise InputError("--student: Give the student's id, as the roster has it.")
        who = find_student(roster, student) if roster else student_called(student.strip())
        return graded(topic, who, require_secret(secret_file))
    if not 0 <= (seed or 0) <= MOST_SEED:
        raise InputError(f"--seed: Give a whole number from 0 to {MOST_SEED}.")
    return practice(topic, seed or 0)


def _show(variant: "Variant", answers: bool, blank: bool, out: Path | None) -> None:
    from storage_sim.labs import pages
    from storage_sim.labs.answers import template
    from storage_sim.labs.saving import files_of, save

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


def _check(
    topic: "type[Lab]",
    file: Path,
    seed: int | None,
    secret_file: Path | None,
    run_for: float | None,
) -> None:
    from storage_sim.labs import pages
    from storage_sim.labs.answers import read_answers
    from storage_sim.labs.marking import mark
    from storage_sim.labs.secret import find_secret

    submission = read_answers(file, topic)
    owner = submission.owner
    if seed not in (None, owner):
        raise InputError(f"{file} does not answer seed {seed}. Leave --seed out: the file has it.")
    if isinstance(owner, int):
        variant = _variant(topic, owner, None, None)
    elif find_secret(secret_file):
        variant = _variant(topic, None, owner, secret_file)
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


def _hand_out(topic: "type[Lab]", roster: Path, secret_file: Path | None, out: Path) -> None:
    from storage_sim.labs.roster import read_roster
    from storage_sim.labs.saving import files_of, save
    from storage_sim.labs.secret import require_secret
    from storage_sim.labs.variant import graded

    students, secret = read_roster(roster), require_secret(secret_file)
    files: dict[Path, str] = {}
    for student in students:
        files |= files_of(graded(topic, student, secret), out / student.slug)
    save(files)
    say("\n".join(f"{out / student.slug}  {student.name}".rstrip() for student in students))
    say("Give each student their own folder. Keep the secret: marking needs it.")


def _mark(
    topic: "type[Lab]",
    roster: Path,
    secret_file: Path | None,
    folder: Path,
    out: Path,
    run_for: float | None,
) -> None:
    from storage_sim.labs.gradebook import Gradebook
    from storage_sim.labs.roster import read_roster
    from storage_sim.labs.saving import refuse_if_there, save
    from storage_sim.labs.secret import require_secret

    refuse_if_there(out)
    students, secret = read_roster(roster), require_secret(secret_file)
    gradebook = Gradebook(topic, students, secret, folder, run_for=run_for)
    save({out: gradebook.as_csv()})
    say(f"{gradebook.summary()}\nThe marks are in {out}.")

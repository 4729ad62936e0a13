"""`storage-sim lab`: set, work through and mark the teaching labs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from storage_sim.cli.output import JsonFlag, print_json, say
from storage_sim.errors import InputError

if TYPE_CHECKING:
    from storage_sim.labs.lab import Lab
    from storage_sim.labs.options import Options
    from storage_sim.labs.variant import Variant

# Each way to use the command, by the option that chooses it, with the others that it takes.
_ARRAY, _CODE = ("--raid", "--chunk"), ("--run-code", "--time-limit")
_CLASS = ("--out", "--secret-file", "--id-column", *_ARRAY)
_USES = {
    "list": ("--json",),
    "--check": ("--seed", "--secret-file", *_CODE, *_ARRAY),
    "--mark": ("--roster", *_CLASS, "--gradebook", "--assignment", "--feedback", *_CODE),
    "--student": ("--answers", "--template", "--roster", *_CLASS),
    "--roster": _CLASS,
    "a practice lab": ("--seed", "--answers", "--template", "--out", *_ARRAY),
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
        Path | None,
        typer.Option(metavar="PATH", help="Mark the roster's answers, from a folder or a zip."),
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
    raid: Annotated[
        str | None,
        typer.Option(
            "--raid",
            "--level",
            metavar="LEVEL",
            help="The raid lab's level: 0, 1, 4, 5 (the default) or 6.",
        ),
    ] = None,
    chunk: Annotated[
        str | None,
        typer.Option(metavar="N", help="The raid lab's chunk, in sectors. By default 1."),
    ] = None,
    id_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The roster's column that holds the ids.")
    ] = None,
    gradebook: Annotated[
        str | None,
        typer.Option(
            metavar="SYSTEM", help="Write --out for canvas, moodle, blackboard or gradescope."
        ),
    ] = None,
    assignment: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The gradebook's column for the scores. By default the one named after the lab.",
        ),
    ] = None,
    feedback: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="For each student's feedback. By default a new folder beside --out."
        ),
    ] = None,
) -> None:
    """Teaching labs: predict, run the emulator, and explain the difference."""
    from storage_sim.cli import lab_class, lab_paper
    from storage_sim.labs import pages
    from storage_sim.labs.roster import read_roster
    from storage_sim.labs.secret import require_secret
    from storage_sim.labs.topics import find_lab

    given = {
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
        "--raid": raid is not None,
        "--chunk": chunk is not None,
        "--id-column": id_column is not None,
        "--gradebook": gradebook is not None,
        "--assignment": assignment is not None,
        "--feedback": feedback,
    }
    _refuse_clashes([option for option, value in given.items() if value])
    if given["list"]:
        return print_json(pages.catalogue_as_json()) if as_json else say(pages.catalogue())
    topic, run_for = find_lab(name), _seconds(time_limit) if run_code else None
    options = _options(topic, raid, chunk)
    if check:
        return lab_paper.check(topic, options, check, seed, secret_file, run_for)
    if roster and out and student is None:
        students = read_roster(roster, id_column)
        group = lab_class.Class(topic, options, students, require_secret(secret_file))
        if mark is None:
            return group.hand_out(out)
        return group.mark(
            mark, out, feedback=feedback, system=gradebook, assignment=assignment, run_for=run_for
        )
    variant = _variant(topic, options, seed, student, secret_file, roster, id_column)
    return lab_paper.show(variant, answers, template, out)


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
    for option, needed in [("--id-column", "--roster"), ("--assignment", "--gradebook")]:
        if option in given and needed not in given:
            raise InputError(f"{option} needs {needed}.")


def _options(topic: "type[Lab]", raid: str | None, chunk: str | None) -> "Options | None":
    from storage_sim.labs.options import options_of, parse_chunk, parse_level

    values = []
    for flag, typed, parse in [("--raid", raid, parse_level), ("--chunk", chunk, parse_chunk)]:
        if typed is not None and not topic.takes_options:
            raise InputError(f"{flag} goes only with the lab raid.")
        try:
            values.append(None if typed is None else parse(typed))
        except ValueError as error:
            raise InputError(f"{flag}: {error}") from None
    return options_of(*values)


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
    options: "Options | None",
    seed: int | None,
    student: str | None,
    secret_file: Path | None,
    roster: Path | None,
    id_column: str | None,
) -> "Variant":
    from storage_sim.labs.answers import MOST_SEED
    from storage_sim.labs.options import DEFAULT
    from storage_sim.labs.roster import find_student, student_called
    from storage_sim.labs.secret import require_secret
    from storage_sim.labs.variant import graded, practice

    if student is not None:
        if not student.strip():
            raise InputError("--student: Give the student's id, as the roster has it.")
        who = (
            find_student(roster, student, id_column) if roster else student_called(student.strip())
        )
        return graded(topic, who, require_secret(secret_file), options or DEFAULT)
    if not 0 <= (seed or 0) <= MOST_SEED:
        raise InputError(f"--seed: Give a whole number from 0 to {MOST_SEED}.")
    return practice(topic, seed or 0, options or DEFAULT)

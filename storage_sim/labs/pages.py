"""What a student reads: the list of labs, a handout, its worked answers, and marks."""

from collections.abc import Sequence

from storage_sim.labs.answers import Submission
from storage_sim.labs.lab import Lab, Question
from storage_sim.labs.marking import Mark, missing_layer, total
from storage_sim.labs.roster import Student
from storage_sim.labs.text import Figure, figure, filled, heading, one_line, shown
from storage_sim.labs.topics import LABS
from storage_sim.labs.topics.own_layer import OwnLayer
from storage_sim.labs.variant import Variant, practice
from storage_sim.results.folder import version


def catalogue() -> str:
    rows = "\n".join(f"  {lab.name:<13}{lab.title}" for lab in LABS)
    return f"{rows}\n\nTo begin: storage-sim lab {LABS[0].name} --seed 1"


def catalogue_as_json() -> dict[str, object]:
    labs = [
        {
            "name": lab.name,
            "title": lab.title,
            "reading": lab.reading,
            "questions": [question.key for question in practice(lab, 0).lab.questions],
            "runs_code": issubclass(lab, OwnLayer),
        }
        for lab in LABS
    ]
    return {"format": 1, "labs": labs}


def handout(variant: Variant, *, saved: bool = False) -> str:
    """If `saved`, the program and the answers file lie beside it."""
    lab, stem = variant.lab, variant.stem
    predictions = lab.predictions()
    fetch = [
        "Get this handout, the program and a file for your answers with:",
        Figure(f"{_command(variant)} --out ."),
    ]
    return "\n\n".join(
        [
            _title(variant),
            filled(f"Reading: {lab.reading}. Set by storage-sim {version()}."),
            *map(shown, lab.setting()),
            heading("Predict"),
            *map(shown, [] if saved or isinstance(variant.owner, Student) else fetch),
            filled(f"Work these out before you run anything, and write them in {stem}.yaml."),
            *_numbered(predictions, 1),
            heading("Run"),
            shown(Figure(f"python {stem}.py")),
            "runs this:",
            shown(lab.program()),
            *_numbered(lab.observations(), len(predictions) + 1),
            heading("Explain"),
            filled(lab.explain),
            heading("Check"),
            *map(shown, _checking(variant)),
        ]
    )


def _command(variant: Variant) -> str:
    return f"storage-sim lab {variant.lab.name}{variant.options.flags} --seed {variant.owner}"


def _checking(variant: Variant) -> list[str]:
    lab, stem = variant.lab, variant.stem
    has_code = isinstance(lab, OwnLayer)
    command = f"storage-sim lab {lab.name} --check {stem}.yaml"
    if isinstance(variant.owner, Student):
        files = f"{stem}.yaml and {stem}.py" if has_code else f"{stem}.yaml"
        return [f"Hand in {files}. First see that your answers can be read:", Figure(command)]
    return [
        "The first command marks your answers, with hints. The second works them through.",
        figure(
            [
                command + " --run-code" * has_code,
                f"{_command(variant)} --answers",
            ]
        ),
    ]


def worked_answers(variant: Variant) -> str:
    lab = variant.lab
    blocks = [_title(variant), heading("Predict")]
    for number, question in enumerate(lab.questions, 1):
        if number == len(lab.predictions()) + 1:
            blocks += [heading("Run"), "The program prints:", shown(_output(lab))]
        worked = lab.solution.answers[question.key]
        answer = filled(question.form.show(worked.value), f"    {question.key}: ")
        blocks += [filled(question.text, f"{number:>2}. "), answer]
        blocks += [shown(step, "    ") for step in worked.steps]
    return "\n\n".join([*blocks, heading("Explain"), *map(shown, lab.solution.discussion)])


def _output(lab: Lab) -> Figure:
    lines = lab.run.output.splitlines()
    # The conformance suite's indented details are long, and say nothing that is asked for.
    return figure(line for line in lines if not line.startswith(" "))


def mark_lines(marks: list[Mark]) -> str:
    lines = []
    for mark in marks:
        lines.append(filled(one_line(f"{mark.key}: {mark.given}"), f"{_verdict(mark):<12}"))
        lines += [filled(one_line(hint), " " * 14) for hint in mark.hints]
    return "\n".join(lines)


def marks_page(variant: Variant, submission: Submission, marks: list[Mark]) -> str:
    points, out_of = total(marks)
    explained = "is not marked here" if submission.explanation else "is still to be written"
    summary = f"{points} of {out_of}. The explanation {explained}."
    return "\n\n".join([_title(variant), mark_lines(marks), summary])


def _verdict(mark: Mark) -> str:
    if mark.points is None:
        return "not marked"
    if not mark.is_readable:
        return "not read"
    if mark.out_of > 1:
        return f"{mark.points} of {mark.out_of}"
    return "right" if mark.points else "wrong" if mark.given else "blank"


def receipt(lab: type[Lab], submission: Submission) -> str:
    """How graded answers were understood. Without the secret, nothing can say if they are right."""
    given = submission.answers
    lines = [
        filled(f"{q.key}: {q.form.show(given[q.key]) if q.key in given else '(blank)'}", "  ")
        for q in practice(lab, 0, submission.options).lab.questions
    ]
    words = len(submission.explanation.split())
    lines.append(f"  explanation: {f'{words} words' if words else '(blank)'}")
    if issubclass(lab, OwnLayer):
        layer = submission.layer.path.name if submission.layer else missing_layer(submission)
        lines.append(filled(one_line(f"layer: {layer}"), "  "))
    opening = filled(f"The answers of {one_line(str(submission.owner))} are read as:")
    closing = "This is graded work, so marking it needs the instructor's secret."
    return "\n\n".join([opening, "\n".join(lines), closing])


def whose(student: Student) -> str:
    named = student.name not in ("", student.id)
    return one_line(f"{student.name}, {student.id}" if named else student.id)


def _title(variant: Variant) -> str:
    owner = variant.owner
    label = whose(owner) if isinstance(owner, Student) else f"seed {owner}"
    return heading(f"{variant.lab.title} ({label})", "=")


def _numbered(questions: Sequence[Question], first: int) -> list[str]:
    return [
        filled(question.text, f"{number:>2}. ")
        + "\n"
        + filled(f"[{question.key}: {question.form.asks}]", "    ")
        for number, question in enumerate(questions, first)
    ]

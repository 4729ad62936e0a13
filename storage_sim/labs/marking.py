"""Marks one file of answers."""

from dataclasses import dataclass

from storage_sim.errors import InputError, Problem
from storage_sim.labs.answers import Submission
from storage_sim.labs.lab import Lab, Question
from storage_sim.labs.layer_task import RUN_AS, LayerTask, try_layer
from storage_sim.labs.options import DEFAULT, Options
from storage_sim.labs.topics.own_layer import OwnLayer
from storage_sim.labs.variant import Variant

LAYER = "layer"


@dataclass(frozen=True)
class Mark:
    key: str
    points: int | None
    """None if the student's code would have to run, and may not."""
    out_of: int = 1
    given: str = ""
    hints: tuple[str, ...] = ()
    is_readable: bool = True


def mark_keys(lab: Lab) -> list[str]:
    return [question.key for question in lab.questions] + [LAYER] * isinstance(lab, OwnLayer)


def total(marks: list[Mark]) -> tuple[int, int]:
    """The points, and how many the marked parts could have earned."""
    marked = [(mark.points, mark.out_of) for mark in marks if mark.points is not None]
    return sum(points for points, _ in marked), sum(out_of for _, out_of in marked)


def options_for(submission: Submission, given: Options | None) -> Options:
    """Those to mark with. A student cannot choose others: the `variant` line would not fit."""
    own, source = submission.options, str(submission.path)
    if given not in (None, own):
        flags = own.flags.strip() or "neither --raid nor --chunk"
        raise InputError(Problem(f"These answers are to a lab that was set with {flags}.", source))
    is_graded = isinstance(submission.owner, str)
    if given is None and own != DEFAULT and is_graded and submission.fingerprint is None:
        message = f"The 'variant' line is missing. Put it back, or mark with{own.flags}."
        raise InputError(Problem(message, source))
    return own


def mark(variant: Variant, submission: Submission, *, run_for: float | None = None) -> list[Mark]:
    """A student's code runs only if `run_for` gives it so many seconds."""
    if submission.fingerprint not in (None, variant.fingerprint):
        cause = (
            "Put back the first lines as the template had them."
            if isinstance(variant.owner, int)
            else "Check that the secret is the one that made the handouts, and that the "
            "file's first lines were not changed."
        )
        message = f"These answers are to other questions. {cause}"
        raise InputError(Problem(message, str(submission.path), key="variant"))
    lab = variant.lab
    marks = [_answer(lab, question, submission) for question in lab.questions]
    if isinstance(lab, OwnLayer):
        marks.append(_layer(lab.task, submission, run_for))
    return marks


def _answer(lab: Lab, question: Question, submission: Submission) -> Mark:
    key, form = question.key, question.form
    if key in submission.unreadable:
        return Mark(key, 0, is_readable=False)
    if key not in submission.answers:
        return Mark(key, 0, hints=(question.hint,))
    given = submission.answers[key]
    right = any(form.accepts(given, value) for value in lab.solution.answers[key].accepted)
    return Mark(key, int(right), given=form.show(given), hints=() if right else (question.hint,))


def _layer(task: LayerTask, submission: Submission, run_for: float | None) -> Mark:
    layer, out_of = submission.layer, len(task.claims)
    path = layer.path if layer else submission.layer_file
    if run_for is None:
        hint = f"Marking the layer runs the Python in {path.name}. Allow that with --run-code."
        return Mark(LAYER, None, out_of, path.name, (hint,))
    if layer is None:
        return Mark(LAYER, 0, out_of, hints=(missing_layer(submission),), is_readable=False)
    try:
        source = layer.text
    except InputError as error:
        return Mark(LAYER, 0, out_of, path.name, (str(error),), is_readable=False)
    points, problems = try_layer(task, source, run_for)
    hints = tuple(problem.replace(RUN_AS, path.name) for problem in problems)
    return Mark(LAYER, points, out_of, path.name, hints)


def missing_layer(submission: Submission) -> str:
    return f"There is no {submission.layer_file.name}. Save the layer so, beside the answers."

"""The answers file: its template, and reading it as a student has filled it in."""

import json
import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from storage_sim.errors import InputError, Problem
from storage_sim.inputs.document import Document
from storage_sim.inputs.names import normal_name, quoted, suggestion
from storage_sim.inputs.units import parse_count
from storage_sim.labs.handed_in import File
from storage_sim.labs.lab import Lab
from storage_sim.labs.lenient_yaml import parse_answers
from storage_sim.labs.options import DEFAULT, LEVELS, Options, options_of, parse_chunk, parse_level
from storage_sim.labs.roster import LONGEST_NAME, Student
from storage_sim.labs.text import filled
from storage_sim.labs.variant import Variant, practice
from storage_sim.results.folder import version

FORMAT = 1
MOST_SEED = 10**9

_HEADER = ("format", "lab", "seed", "student", "variant", "version")
_OPTIONS = {"raid": parse_level, "chunk": parse_chunk}
_EXPLANATION = re.compile(r"^explanation *:[ \t]*(?:[|>][-+]?[ \t]*$)?", re.I | re.M)
_QUOTED = re.compile(r'"(?:[^"\\]|\\["\\nt])*"\s*\Z')  # as a program would write it
_KEY = re.compile(r"^([A-Za-z][\w -]{0,40}):", re.M)


@dataclass(frozen=True)
class Submission:
    path: Path
    owner: int | str
    """A practice seed, or a student's id."""
    fingerprint: str | None
    answers: dict[str, Any] = field(default_factory=dict)
    """By question. One that is blank or cannot be read is left out."""
    explanation: str = ""
    problems: tuple[Problem, ...] = ()
    """Mistakes that leave the other answers fit to be marked."""
    unreadable: frozenset[str] = frozenset()
    """The questions that have such a mistake."""
    options: Options = DEFAULT
    version: str | None = None
    """Of the storage-sim that made the template."""
    layer: File | None = None
    """The Python that came with the answers."""

    @property
    def layer_file(self) -> Path:
        """Named after the answers' own file, so that nothing in them can choose what runs."""
        return self.path.with_suffix(".py")


def template(variant: Variant) -> str:
    lab, owner, options = variant.lab, variant.owner, variant.options
    whose = (
        f"student: {json.dumps(owner.id, ensure_ascii=False)}"
        if isinstance(owner, Student)
        else f"seed: {owner}"
    )
    header = [
        "# Write each answer after its colon. Leave these first lines as they are.",
        f"format: {FORMAT}",
        f"lab: {lab.name}",
        *(f"{key}: {getattr(options, key)}" for key in _OPTIONS if options != DEFAULT),
        whose,
        f"variant: {variant.fingerprint}",
        f"version: {version()}",
    ]
    blocks = ["\n".join(header)]
    for number, question in enumerate(lab.questions, 1):
        prompt = filled(f"{question.text} ({question.form.asks})", f"# {number}. ", "#    ")
        blocks.append(f"{prompt}\n{question.key}: ")
    prompt = filled(f"{lab.explain} Write freely, from the colon to the file's end.", "# ", "# ")
    return "\n\n".join([*blocks, f"{prompt}\nexplanation: "]) + "\n"


def read_answers(path: Path, lab: type[Lab]) -> Submission:
    submission = parse_submission(File.read(path), lab)
    beside = submission.layer_file
    return replace(submission, layer=File.read(beside) if beside.is_file() else None)


def parse_submission(file: File, lab: type[Lab]) -> Submission:
    """Raises `InputError` only if it cannot be told whose answers to which questions these are."""
    path, header = file.path, [*_HEADER, *(_OPTIONS if lab.takes_options else ())]
    # The options decide the questions, but the explanation must be cut out before they are read.
    every_key = [*header, *_question_keys(lab), "explanation"]
    text, free_text = _without_explanation(file.text, every_key)
    document = parse_answers(text, str(path), header)
    problems = list(document.flaws)
    fatal: list[Problem] = []

    def read(key: str, reader: Callable[[Any], Any], found: list[Problem]) -> Any:
        try:
            return None if document.get(key) in (None, "") else reader(document.get(key))
        except ValueError as error:
            found.append(document.problem([key], str(error)))
            return None

    read("format", _format, fatal)
    read("lab", lambda name: _this_lab(name, lab), fatal)
    if fatal:  # The other keys may well be right for that format or lab.
        raise InputError(*fatal)
    seed, student = read("seed", _seed, fatal), read("student", _short_text, fatal)
    fingerprint = read("variant", lambda typed: _short_text(typed).lower(), fatal)
    made_by = read("version", _short_text, problems)
    chosen = [read(key, parse, fatal) if key in header else None for key, parse in _OPTIONS.items()]
    options = options_of(*chosen) or DEFAULT
    forms = {question.key: question.form for question in practice(lab, 0, options).lab.questions}
    problems += _unknown_keys(document, [*header, *forms, "explanation"])
    answers = {key: read(key, form.read, problems) for key, form in forms.items()}
    explanation = free_text or read("explanation", _text, problems) or ""
    for key, line in [("format", f"format: {FORMAT}"), ("lab", f"lab: {lab.name}")]:
        if document.get(key) in (None, ""):
            fatal.append(Problem(f"The line '{line}' is missing. Put it back.", str(path), 1))
    if not fatal and (seed is None) == (student is None):
        message = "Give either 'seed' or 'student', as it was in the template."
        fatal.append(Problem(message, str(path), 1))
    if fatal:
        raise InputError(*fatal, *problems)
    return Submission(
        path,
        student if seed is None else seed,
        fingerprint,
        {key: value for key, value in answers.items() if value is not None},
        explanation,
        tuple(sorted(problems, key=lambda problem: problem.line or 0)),
        frozenset(k for k in forms if answers[k] is None and document.get(k) not in (None, "")),
        options,
        made_by,
    )


def _question_keys(lab: type[Lab]) -> set[str]:
    levels = LEVELS if lab.takes_options else [DEFAULT.raid]
    return {q.key for level in levels for q in practice(lab, 0, Options(level)).lab.questions}


def _without_explanation(text: str, keys: list[str]) -> tuple[str, str]:
    """Prose is seldom valid YAML, so it is cut out first. It ends at the next key, if any."""
    start = _EXPLANATION.search(text)
    if not start or _QUOTED.match(text, start.end()):
        return text, ""
    given = {normal_name(key) for key in _KEY.findall(text, 0, start.start())}
    unseen = set(keys) - given
    later = (key for key in _KEY.finditer(text, start.end()) if normal_name(key[1]) in unseen)
    end = next((key.start() for key in later), len(text))
    prose = text[start.end() : end]
    first, _, rest = prose.partition("\n")
    # Blank lines stand in for it, so that later lines keep their numbers.
    remainder = text[: start.end()].rpartition(":")[0] + ":" + "\n" * prose.count("\n") + text[end:]
    return remainder, f"{first}\n{textwrap.dedent(rest)}".strip()


def _unknown_keys(document: Document, keys: list[str]) -> list[Problem]:
    problems, seen = [], set()
    for key in document.content:
        name = normal_name(key)
        if name not in keys:
            problems.append(document.problem([key], f"Unknown key. {suggestion(key, keys)}"))
        elif name in seen:
            problems.append(document.problem([key], "This key is given twice. Keep only one."))
        seen.add(name)
    return problems


def _format(typed: object) -> None:
    if parse_count(typed) != FORMAT:
        raise ValueError(
            f"This release reads format {FORMAT}, not {quoted(typed)}. Upgrade storage-sim."
        )


def _this_lab(typed: object, lab: type[Lab]) -> None:
    if normal_name(_short_text(typed)) != normal_name(lab.name):
        raise ValueError(f"These are answers to the lab {quoted(typed)}, not to '{lab.name}'.")


def _seed(typed: object) -> int:
    if (seed := parse_count(typed)) > MOST_SEED:
        raise ValueError(f"A seed is at most {MOST_SEED:,}. Copy it from the handout.")
    return seed


def _text(typed: object) -> str:
    if not isinstance(typed, str):
        raise ValueError(f"Expected text, not {quoted(typed)}. Put it in quotes.")
    return typed.strip()


def _short_text(typed: object) -> str:
    if len(text := _text(typed)) > LONGEST_NAME:
        raise ValueError(f"{quoted(text)} is too long. Copy this line from the template.")
    return text

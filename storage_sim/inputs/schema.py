"""Sections of settings, checked by pydantic, with its errors put into plain words."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self, TypeVar, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ModelWrapValidatorHandler,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails, InitErrorDetails

from storage_sim.errors import InputError, Problem
from storage_sim.inputs.document import Document
from storage_sim.inputs.keys import is_union_member, spelling
from storage_sim.inputs.names import normal_name, quoted
from storage_sim.inputs.vocabulary import hint, meant_by

MAX_PROBLEMS = 100

_S = TypeVar("_S", bound=BaseModel)
_EXPECTED = {
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "string": "text",
    "path": "a path",
    "list": "a list, such as [a, b]",
    "tuple": "a list, such as [a, b]",
    "dict": "keys with values, such as {key: value}",
    "model": "keys with values, such as {key: value}",
}
_BOUNDS = {
    "greater_than": "This must be more than {gt}.",
    "greater_than_equal": "This must be at least {ge}.",
    "less_than": "This must be less than {lt}.",
    "less_than_equal": "This must be at most {le}.",
    "too_short": "Give at least {min_length} here.",
    "too_long": "This has {actual_length} items, and the limit is {max_length}.",
    "missing": "This key is missing. Add it.",
    "union_tag_not_found": "The key {discriminator} is missing. Add it.",
}


class Mistake(ValueError):
    """Raised by a validator to blame a key, or a path, below the value that it checks."""

    def __init__(self, message: str, key: str | int | Sequence[str | int] = ()) -> None:
        super().__init__(message)
        self.key = (key,) if isinstance(key, str | int) else tuple(key)


class Section(BaseModel):
    """A mapping of settings. Keys and `Literal` values may have any letter case, and hyphens."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="wrap")
    @classmethod
    def _as_typed(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(data, dict | None):
            return handler(data)
        settings, errors = _respelt(cls, data or {})
        try:
            section = handler(settings)
        except ValidationError as error:
            errors += _with_suggestions(error.errors(), list(_fields(cls)))
        if errors:
            raise ValidationError.from_exception_data(cls.__name__, errors)
        return section


def validate(section: type[_S], document: Document, at: Sequence[str | int] = ()) -> _S:
    """The document, or its part at the path `at`, as a `section`. Raises every mistake at once."""
    try:
        result = section.model_validate(document.get(*at), context={"document": document})
    except ValidationError as error:
        problems = _problems(error.errors()[: 2 * MAX_PROBLEMS], document, at)
        raise InputError(*in_order([*document.flaws, *problems])) from None
    if document.flaws:
        raise InputError(*in_order(document.flaws))
    return result


def in_order(problems: Iterable[Problem]) -> list[Problem]:
    """Problems by line, each once, and no more than anyone would read."""
    ordered = sorted(dict.fromkeys(problems), key=lambda p: (p.source or "", p.line or 0))
    if len(ordered) > MAX_PROBLEMS:
        return [*ordered[:MAX_PROBLEMS], Problem("There are more mistakes. Mend these first.")]
    return ordered


def choice(*names: str) -> BeforeValidator:
    """Metadata for `Annotated[str, ...]`: one of `names` in any spelling, as it is spelt here."""

    def choose(value: object) -> str:
        chosen = _chosen(value, {_squeezed(name): name for name in names})
        if chosen not in names:
            raise ValueError(_not_a_choice(value, names))
        return str(chosen)

    return BeforeValidator(choose)


@functools.cache
def _fields(section: type[Section]) -> dict[str, tuple[Any, dict[str, object]]]:
    """By key: each field's outer type, and the literal values that it allows."""
    return {
        field.alias or name: (
            get_origin(field.annotation),
            {_squeezed(value): value for value in _literals(field.annotation)},
        )
        for name, field in section.model_fields.items()
    }


def _literals(annotation: object) -> Iterator[object]:
    arguments = get_args(annotation)
    if get_origin(annotation) is Literal:
        yield from arguments
    else:
        for argument in arguments[:1] if get_origin(annotation) is Annotated else arguments:
            yield from _literals(argument)


def _squeezed(value: object) -> str:
    word = normal_name(str(value))
    return word.replace("_", "") if word[:1].isalpha() else word


def _chosen(value: object, choices: dict[str, object]) -> object:
    if isinstance(value, list):
        return [_chosen(item, choices) for item in value]
    return choices.get(_squeezed(value), value) if isinstance(value, str) else value


def _respelt(
    section: type[Section], data: dict[Any, Any]
) -> tuple[dict[str, Any], list[InitErrorDetails]]:
    settings: dict[str, Any] = {}
    typed_as: dict[str, Any] = {}
    errors = []
    for typed, value in data.items():
        key = normal_name(spelling(typed))
        if typed_as.setdefault(key, typed) != typed:
            message = f"This key is given twice, first as {quoted(typed_as[key])}. Keep only one."
            errors.append(_error((spelling(typed),), message))
            continue
        container, choices = _fields(section).get(key, (None, {}))
        if value is None and container in (list, tuple, dict):
            value = container()
        settings[key] = _chosen(value, choices) if choices else value
    return settings, errors


def _with_suggestions(errors: list[ErrorDetails], keys: list[str]) -> list[InitErrorDetails]:
    errors = errors[: 2 * MAX_PROBLEMS]
    unknown = [str(e["loc"][0]) for e in errors if e["type"] == "extra_forbidden"]
    meant = [(name,) for key in unknown for name in meant_by(key, keys)]
    reworded = []
    for error in errors:
        path = error["loc"]
        if error["type"] == "extra_forbidden" and len(path) == 1:
            key = str(path[0])
            fix = "Put a space after the colon." if ":" in key else hint(key, keys)
            reworded.append(_error(path, f"Unknown key. {fix}"))
        elif not (error["type"] == "missing" and path in meant):
            reworded.append(_error(_path(error), _message(error)))
    return reworded


def _error(path: tuple[str | int, ...], message: str) -> InitErrorDetails:
    return {"type": "value_error", "loc": path, "input": None, "ctx": {"error": Mistake(message)}}


def _path(error: ErrorDetails) -> tuple[str | int, ...]:
    cause = error.get("ctx", {}).get("error")
    return error["loc"] + (cause.key if isinstance(cause, Mistake) else ())


def _message(error: ErrorDetails) -> str:
    kind, context, value = error["type"], error.get("ctx", {}), error["input"]
    if "error" in context and kind in ("value_error", "assertion_error"):
        return str(context["error"])
    if kind in _BOUNDS:
        return _BOUNDS[kind].format_map(context)
    if kind in ("literal_error", "enum"):
        return _not_a_choice(value, _listed(context["expected"]))
    if kind == "union_tag_invalid":
        return _not_a_choice(context["tag"], _listed(context["expected_tags"]))
    if expected := _EXPECTED.get(kind.split("_")[0]):
        return f"Expected {expected}, not {quoted(value)}."
    return error["msg"].replace("Input", "This", 1).rstrip(".") + "."


def _listed(text: str) -> list[str]:
    return [name.strip("'") for name in text.replace(" or ", ", ").split(", ")]


def _not_a_choice(value: object, names: Sequence[str]) -> str:
    if len(names) == 1:
        return f"Expected '{names[0]}', not {quoted(value)}."
    word = value if isinstance(value, str) else ""
    return f"Cannot use {quoted(value)} here. {hint(word, names)}"


def _problems(
    errors: list[ErrorDetails], document: Document, at: Sequence[str | int]
) -> list[Problem]:
    plain: list[Problem] = []
    in_unions: list[Problem] = []
    for error in errors:
        problem = document.problem((*at, *_path(error)), _message(error))
        (in_unions if any(map(is_union_member, error["loc"])) else plain).append(problem)
    return plain + _joined(in_unions)


def _joined(problems: list[Problem]) -> list[Problem]:
    """A union fails once for each of its members. Keep the one that got furthest."""
    by_key: dict[tuple[object, ...], Problem] = {}
    for problem in sorted(problems, key=lambda p: p.message.startswith("Expected '")):
        if any(str(other.key).startswith(f"{problem.key}.") for other in problems):
            continue
        first = by_key.setdefault((problem.line, problem.key), problem)
        if first is not problem and problem.message.startswith("Expected '"):
            word = problem.message.split("'")[1]
            message = f"{first.message} Or write '{word}'."
            by_key[problem.line, problem.key] = replace(first, message=message)
    return list(by_key.values())

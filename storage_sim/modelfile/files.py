"""Reading a model file, and solving each point of its sweep."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import ConfigDict
from pydantic.json_schema import models_json_schema

from storage_sim.analysis.errors import ModelError
from storage_sim.errors import InputError, Problem
from storage_sim.inputs.document import Document
from storage_sim.inputs.keys import find_key
from storage_sim.inputs.names import closest, normal_name, quoted, sentence, suggestion
from storage_sim.inputs.quantities import PositiveCount, known_format
from storage_sim.inputs.schema import MAX_PROBLEMS, Section, in_order, validate
from storage_sim.inputs.sweep import point_label, sweep_points
from storage_sim.modelfile.definition import FORMAT, Curve, Model
from storage_sim.modelfile.definitions import MODELS
from storage_sim.modelfile.description import describe
from storage_sim.modelfile.timing import one_time_style


@dataclass(frozen=True)
class Point:
    """One combination of the swept values, checked but not yet solved."""

    parameters: dict[str, object]
    model: Model
    document: Document

    def solve(self) -> Any:
        with self._placing_errors():
            return self.model.solve()

    def curves(self, result: Any) -> list[Curve]:
        with self._placing_errors():
            return self.model.curves(result)

    @contextmanager
    def _placing_errors(self) -> Iterator[None]:
        where = f" (At {point_label(self.parameters)}.)" if self.parameters else ""
        try:
            yield
        except ModelError as error:
            words = error.input.replace("[", ".").replace("]", "").split(".")
            path = [int(word) if word.isdecimal() else word for word in words]
            raise InputError(self.document.problem(path, sentence(error.message) + where)) from None
        except ArithmeticError:
            message = "These inputs are too large or too small to compute with. Check their units."
            raise InputError(self.document.problem(("model",), message + where)) from None


@dataclass(frozen=True)
class ModelFile:
    name: str
    has_units: bool
    """Whether times are in seconds, and not in a unit that only the file's author knows."""
    points: tuple[Point, ...]

    def solve(self) -> list[Any]:
        """Each point's result."""
        return [point.solve() for point in self.points]


class _Version(Section):
    model_config = ConfigDict(extra="ignore")

    format: Annotated[PositiveCount, known_format(FORMAT)] = FORMAT


def is_model_file(document: Document) -> bool:
    """Whether a document is meant as a model file, and not as a campaign."""
    return find_key(document.content, "model") is not None


def load_model_file(document: Document) -> ModelFile:
    """Check every point of the sweep. Raises `InputError` with all the mistakes."""
    # Alone, since a later format may have models and keys that would be refused here.
    validate(_Version, Document(document.content, document.place))
    name = model_name(document)
    points = []
    problems: dict[Problem, None] = {}
    with one_time_style() as style:
        for parameters, point in sweep_points(document):
            try:
                model = validate(MODELS[name], point.without("model").without("format"))
                points.append(Point(parameters, model, point))
            except InputError as error:
                problems |= dict.fromkeys(error.problems)
            if len(problems) > MAX_PROBLEMS:
                break
    if problems:
        raise InputError(*in_order(problems))
    return ModelFile(name, style.has_units, tuple(points))


def check_model_file(document: Document) -> ModelFile:
    """Load a file, and solve its first and last points to find inputs that do not fit together."""
    file = load_model_file(document)
    for point in (file.points[0], *file.points[1:][-1:]):
        point.solve()
    return file


def model_json_schema() -> dict[str, Any]:
    """The JSON Schema of a model file, for editors."""
    _, schema = models_json_schema([(model, "validation") for model in MODELS.values()])
    shared = {
        "format": {"const": FORMAT},
        "sweep": {"type": "object", "additionalProperties": {"type": "array", "minItems": 1}},
    }
    cases = []
    for name, model in MODELS.items():
        inputs = schema["$defs"].pop(model.__name__)
        described = describe(model)
        inputs["description"] = described.about
        for key, text in described.inputs.items():
            inputs["properties"][key]["description"] = text
        inputs["properties"] |= {"model": {"const": name}, **shared}
        # A required input may stand in the sweep instead.
        inputs |= {"if": {"required": ["sweep"]}, "else": {"required": inputs.pop("required", [])}}
        chosen = {"properties": {"model": {"const": name}}, "required": ["model"]}
        cases.append({"if": chosen, "then": inputs})
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "storage-sim model file",
        "type": "object",
        "properties": {"model": {"enum": list(MODELS)}},
        "required": ["model"],
        "allOf": cases,
        **schema,
    }


def model_name(document: Document) -> str:
    """The model that a file names. Raises `InputError` if it names none."""
    typed = document.get("model")
    name = normal_name(typed) if isinstance(typed, str) else ""
    if find_key(document.get("sweep"), "model") is not None:
        problem = document.problem(("sweep", "model"), "A file has one model. Use a file for each.")
    elif name in MODELS:
        return name
    elif is_model_file(document):
        message = f"There is no model {quoted(typed or '')}. {suggestion(name, MODELS)}"
        problem = document.problem(("model",), message)
    elif misspelt := closest("model", map(str, document.content)):
        problem = document.problem((misspelt,), "Unknown key. Did you mean 'model'?")
    elif document.get("stack") or document.get("disk"):
        problem = document.problem((), "This is a campaign. Run it with `storage-sim run`.")
    else:
        problem = document.problem(("model",), f"This key is missing. {suggestion('', MODELS)}")
    raise InputError(*in_order([*document.flaws, problem]))

"""The models' assumptions, inputs and results, as Markdown that also reads well in a terminal."""

import inspect
import re
import textwrap

from storage_sim.configs import bundled
from storage_sim.inputs.document import read_document
from storage_sim.modelfile.definition import Model
from storage_sim.modelfile.definitions import MODELS
from storage_sim.modelfile.description import describe


def model_reference(*names: str) -> str:
    """Of the models with these names, or without any, of all."""
    paths = {name: path for name, path in bundled().items() if path.parent.name == "models"}
    examples = {name: read_document(path).get("model") for name, path in paths.items()}
    parts = [] if names else ["# Model reference"]
    for name in names or MODELS:
        model = MODELS[name]
        said = describe(model)
        files = ", ".join(f"`{file}`" for file, its_model in examples.items() if its_model == name)
        inputs = [f"- `{key}`{_default(model, key)}: {text}" for key, text in said.inputs.items()]
        results = [f"- `{key}`: {text}" for key, text in said.results.items()]
        parts += [
            f"## {name}",
            said.about,
            "### Inputs",
            "\n".join(inputs),
            "### Results",
            "\n".join(results),
            "### In a file",
            inspect.cleandoc(model.__doc__ or ""),
            f"`storage-sim show` prints these examples: {files}.",
        ]
    return "\n\n".join(map(_wrapped, "\n\n".join(parts).split("\n\n")))


def _default(model: type[Model], key: str) -> str:
    parameter = inspect.signature(model.function).parameters.get(key)
    if parameter is None:
        return ""
    if parameter.default is parameter.empty:
        return " (required)" if model.model_fields[key].is_required() else " (or `afr`)"
    is_plain = isinstance(parameter.default, str | int | float)
    return f" (default {parameter.default})" if is_plain else ""


def _wrapped(paragraph: str) -> str:
    return "\n".join(
        textwrap.fill(
            " ".join(item.split()),
            80,
            subsequent_indent="  " * item.startswith("- "),
            break_on_hyphens=False,
        )
        for item in re.split(r"\n(?=- )", paragraph)
    )

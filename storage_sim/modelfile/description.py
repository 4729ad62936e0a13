"""What a model's inputs and results mean, taken from the docstring of its function.

That docstring has some paragraphs, then `Args:` and `Returns:`, each with indented `name: text`
entries. So `help()`, the command and an editor's schema all say the same.
"""

import inspect
import re
from dataclasses import dataclass

from storage_sim.modelfile.definition import Model

_ENTRY = re.compile(r"^    (\w+): (.*(?:\n        .*)*)", re.MULTILINE)


@dataclass(frozen=True)
class Description:
    about: str
    """The question that the model answers, its assumptions and its limits."""
    inputs: dict[str, str]
    results: dict[str, str]


def describe(model: type[Model]) -> Description:
    about, _, entries = (inspect.getdoc(model.function) or "").partition("\n\nArgs:\n")
    inputs, _, results = entries.partition("\n\nReturns:\n")
    only_in_files = {
        name: field.description for name, field in model.model_fields.items() if field.description
    }
    return Description(about, _entries(inputs) | only_in_files, _entries(results))


def _entries(section: str) -> dict[str, str]:
    return {name: " ".join(text.split()) for name, text in _ENTRY.findall(section)}

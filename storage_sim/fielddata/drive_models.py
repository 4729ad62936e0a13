"""Choosing rows by drive model."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from storage_sim.errors import InputError, Problem
from storage_sim.inputs.names import quoted, suggestion


class ModelFilter:
    """Accepts the models that match any pattern, or all if there is none.

    A pattern is a model's name in any case, with or without the maker, and may hold `*` and `?`.
    """

    def __init__(self, patterns: Sequence[str]) -> None:
        self._patterns = patterns
        self._accepted: dict[str, bool] = {}

    def accepts(self, model: str) -> bool:
        if model not in self._accepted:
            matched = any(_matches(model, pattern) for pattern in self._patterns)
            self._accepted[model] = matched or not self._patterns
        return self._accepted[model]

    def finish(self, source: str) -> list[str]:
        """Notes on the models that were read. Refuses a pattern that matched none."""
        for pattern in self._patterns:
            if not any(_matches(model, pattern) for model in self._accepted):
                fix = suggestion(pattern, sorted(filter(None, self._accepted)))
                message = f"No drive is of model {quoted(pattern)}. {fix}"
                raise InputError(Problem(message, source, key="--model"))
        models = {_plain(model) for model, accepted in self._accepted.items() if accepted}
        if len(models) < 2:
            return []
        return [f"The data mixes {len(models)} drive models. Choose one with --model."]


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())


def _matches(model: str, pattern: str) -> bool:
    model, pattern = _plain(model), _plain(pattern)
    return model == pattern or fnmatchcase(model, pattern) or fnmatchcase(model, f"* {pattern}")

"""A user's settings as plain data that remembers where each value was written."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from storage_sim.errors import InputError, Problem
from storage_sim.inputs.keys import KeyPath, child, find_key, resolve, trace
from storage_sim.inputs.names import quoted
from storage_sim.inputs.syntax import MAX_DEPTH, MAX_VALUES, Place, parse_yaml
from storage_sim.inputs.text import read_text

SET = Place("--set")
_REMOVED = object()


@dataclass(frozen=True)
class Document:
    """Dicts, lists, text and None. Every change gives a new document, and shares the rest."""

    content: dict[str, Any]
    place: Place = field(default_factory=Place)
    flaws: tuple[Problem, ...] = ()
    """Mistakes such as a key given twice, kept so that `validate` reports them with the others."""
    comment: str = field(default="", compare=False)
    """The first paragraph of the comment with which its file opens."""

    @classmethod
    def from_mapping(cls, mapping: Mapping[str, Any]) -> "Document":
        """A document of Python values. Containers are copied; other values stay as they are."""
        if not isinstance(mapping, Mapping):
            raise InputError(f"Expected a mapping of settings, not {quoted(mapping)}.")
        return cls(_copied(mapping))

    @property
    def data(self) -> dict[str, Any]:
        """The content, keys as typed. A document with flaws is refused instead."""
        if self.flaws:
            raise InputError(*self.flaws)
        return self.content

    @property
    def source(self) -> str | None:
        return self.place.source

    def get(self, *path: str | int) -> Any:
        """The value at a path, whatever the spelling of its keys, or None."""
        data: Any = self.content
        for step in path:
            data = child(data, find_key(data, step) if isinstance(data, dict) else step)
        return data

    def place_of(self, path: Sequence[Any]) -> Place:
        """Where the value at `path` was written, or else its nearest parent."""
        place = self.place
        for step in trace(self.content, path)[0]:
            place = place.child(step)
        return place

    def problem(self, path: Sequence[str | int], message: str) -> Problem:
        """A mistake in the value at `path`, with its source, line and dotted key."""
        place = self.place_of(path)
        return Problem(message, place.source, place.line, trace(self.content, path)[1] or None)

    def with_value(self, dotted_key: str, value: object, place: Place | None = None) -> "Document":
        """Set one value, which wins over a sweep of the same key. Its mistakes show at `place`."""
        place = place or Place()
        try:
            path = resolve(self.content, dotted_key)
            return self._changed(path, _copied(value), place)._without_axes_at(path, self)
        except ValueError as error:
            raise InputError(Problem(str(error), place.source, place.line, dotted_key)) from None

    def with_settings(self, settings: Iterable[str] | None) -> "Document":
        """Apply `--set KEY=VALUE` options in order. Each value is YAML."""
        document = self
        problems: list[Problem] = []
        for setting in settings or ():
            try:
                document = document.with_value(*_parse_setting(setting), SET)
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*self.flaws, *problems)
        return document

    def without(self, key: str) -> "Document":
        """Remove a dotted key, if it is there."""
        try:
            path = resolve(self.content, key)
        except ValueError:
            return self
        parent = self.get(*path[:-1])
        if isinstance(parent, list) or find_key(parent, path[-1]) is not None:
            return self._changed(path, _REMOVED, self.place)
        return self

    def _changed(self, path: KeyPath, value: object, place: Place) -> "Document":
        content, root = _rebuilt(self.content, self.place, path, value, place)
        return replace(self, content=content, place=root)

    def _without_axes_at(self, path: KeyPath, before: "Document") -> "Document":
        """Drop the sweep axes that would overwrite the value just set at `path`."""
        sweep = find_key(self.content, "sweep")
        if not isinstance(axes := self.content.get(sweep), dict):
            return self
        document = self
        if path[0] == sweep:  # The axis just set replaces any other spelling of it.
            same = before._target(path[-1]) if len(path) == 2 else None
            stale = [a for a in axes if same and a != path[-1] and before._target(a) == same]
        else:
            stale = [axis for axis in axes if self._overwrites(axis, path)]
        for axis in stale:
            document = document._changed((sweep, axis), _REMOVED, self.place)
        return document

    def _overwrites(self, axis: str, path: KeyPath) -> bool:
        target = self._target(axis)
        if target is None:
            return False
        if len(target) < len(path) and path[: len(target)] == target:
            dotted = ".".join(map(str, [axis, *path[len(target) :]]))
            raise ValueError(
                f"The sweep of '{axis}' would overwrite this. "
                f'To change it at every point, use --set "sweep.{dotted}=[VALUE]". '
                f"Or set the whole of '{axis}', or clear the sweep first with --set sweep=."
            )
        return target == path or (target[: len(path)] == path and self.get(*target) is not None)

    def _target(self, axis: object) -> KeyPath | None:
        try:
            return resolve(self.content, str(axis))
        except ValueError:
            return None  # The sweep reports it.


def read_document(path: str | Path) -> Document:
    """Read a YAML or JSON file of settings."""
    text = read_text(path)
    return replace(parse_document(text, str(path)), comment=_opening_comment(text))


def _opening_comment(text: str) -> str:
    words: list[str] = []
    for line in map(str.strip, text.splitlines()):
        said = line.strip("#-=* \t")
        if line.startswith("#!") or said.startswith(("yaml-language-server:", "vim:", "SPDX-")):
            continue
        if line.startswith("#") and " " not in said and said.endswith((".yaml", ".yml")):
            continue  # The file's own name.
        if (said and not line.startswith("#")) or (words and not said):
            break
        words += said.split()
    return " ".join(words)


def parse_document(text: str, source: str | None = None) -> Document:
    """Read YAML or JSON text. `source` names it in errors."""
    data, place, flaws = parse_yaml(text, source)
    if not isinstance(data, dict):
        found = "The file is empty" if data is None else f"The file holds only {quoted(data)}"
        message = f"{found}. Write one 'key: value' a line, with a space after the colon."
        raise InputError(*flaws, Problem(message, source, place.line or 1))
    return Document(data, place, flaws)


def _parse_setting(setting: str) -> tuple[str, object]:
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not equals:
        message = f"{quoted(setting)} has no '='. Write KEY=VALUE, such as seed=7."
        raise InputError(Problem(message, SET.source))
    if text.startswith(">"):  # A comparison, which YAML would take for folded text.
        return key, text
    try:
        value, _, flaws = parse_yaml(text, SET.source)
    except InputError as error:
        flaws = error.problems
    if flaws:
        raise InputError(*(replace(flaw, line=None, key=key) for flaw in flaws))
    return key, value


def _rebuilt(data: Any, place: Place, path: KeyPath, value: object, at: Place) -> tuple[Any, Place]:
    """Copy the containers along `path`, and put `value` at its end."""
    if not path:
        return value, at
    step = path[0]
    if not isinstance(data, dict | list | None) and data != step:
        raise ValueError(
            f"This would replace {quoted(data)}, which has no key {quoted(step)}. "
            f"Write that value with keys, as in {{{step}: ...}}, or set the whole of it."
        )
    copy: Any = data.copy() if isinstance(data, dict | list) else {}
    places = dict(place.children)
    known = isinstance(data, list) or step in copy or data == step
    below = place.child(step) if known else Place(at.source, at.line)
    copy[step], places[step] = _rebuilt(child(data, step), below, path[1:], value, at)
    if copy[step] is _REMOVED:
        del copy[step], places[step]
        if isinstance(copy, list):
            places = {index - (index > step): item for index, item in places.items()}
    return copy, replace(place, children=places)


def _copied(root: object) -> Any:
    count = 0

    def copy(value: object, depth: int) -> object:
        nonlocal count
        count += 1
        if depth > MAX_DEPTH or count > MAX_VALUES:
            raise InputError(
                f"The settings pass the limit of {MAX_DEPTH} levels or {MAX_VALUES:,} values. "
                "Check that none contains itself."
            )
        if isinstance(value, Mapping):
            return {key: copy(item, depth + 1) for key, item in value.items()}
        if isinstance(value, list | range) or type(value) is tuple:
            return [copy(item, depth + 1) for item in value]
        return value

    return copy(root, 0)

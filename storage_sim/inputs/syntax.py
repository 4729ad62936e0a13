"""YAML and JSON text to plain data, with the line of every value.

The tree is built from the parser's events. Scalars stay text, so nothing is guessed (`010`, `no`,
`1e-6`), no tag can construct an object, and a limit stops the parser as soon as it is passed.
"""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import yaml

from storage_sim.errors import InputError, Problem
from storage_sim.inputs.names import normal_name, quoted, suggestion

MAX_DEPTH = 40
MAX_VALUES = 100_000

_MOST_FLAWS = 100
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_HARMLESS_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")
}
_EMPTY = {"", "~", "null", "Null", "NULL"}
_ODD_SPACES = re.compile("[\xa0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u200b\u2060\ufeff]")
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_CURLY_QUOTED = re.compile("[\u201c\u2018](.*)[\u201d\u2019]")
_JSON_ESCAPE = re.compile(r"\\\\|(\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2})", re.IGNORECASE)
_NO_SPACE = re.compile(r" *(?:- +)?([A-Za-z_][\w.-]*):[^\s/\\]")
_TOO_DEEP = f"Values are nested past the limit of {MAX_DEPTH} levels. Flatten them."
_COMMA_IN_NUMBER = (
    "A comma splits the number '{},{}' in two. Write numbers as 1000 or 0.5, "
    "and put a space after a comma that separates values."
)


@dataclass(frozen=True)
class Place:
    """Where a value was written, and where each of its keys or items was."""

    source: str | None = None
    line: int | None = None
    children: Mapping[Any, "Place"] = field(default_factory=dict)

    def child(self, step: object) -> "Place":
        return self.children.get(step) or Place(self.source, self.line)


class Parsed(NamedTuple):
    data: Any
    place: Place
    flaws: tuple[Problem, ...]
    """Mistakes that did not stop the reading, such as a key given twice."""


def parse_yaml(text: str, source: str | None) -> Parsed:
    """Read one YAML or JSON document as dicts, lists, text and None."""
    text = _tidied(text, source)
    try:
        return _Builder(yaml.parse(text, _LOADER), source).document()
    except yaml.MarkedYAMLError as error:
        raise InputError(*_syntax_problems(error, text, source)) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(Problem(f"This is not valid YAML: {error}.", source)) from None


def _tidied(text: str, source: str | None) -> str:
    text = _ODD_SPACES.sub(" ", _INVISIBLE.sub("", re.sub("\r\n?", "\n", text)))
    if found := _CONTROL.search(text):
        message = f"The control character U+{ord(found[0]):04X} is not allowed. Remove it."
        raise InputError(Problem(message, source, text.count("\n", 0, found.start()) + 1))
    if text.lstrip().startswith("{"):
        # JSON may be indented with tabs, and escapes an emoji as two halves. YAML allows neither.
        text = _JSON_ESCAPE.sub(lambda m: json.loads(f'"{m[1].lower()}"') if m[1] else m[0], text)
        return text.replace("\t", " ")
    return text


def _syntax_problems(error: yaml.MarkedYAMLError, text: str, source: str | None) -> list[Problem]:
    lines = text.rstrip("\n").split("\n")
    line = min(error.problem_mark.line + 1 if error.problem_mark else 1, len(lines))
    tabbed = [n for n, content in enumerate(lines, 1) if re.match(r" *-? *\t", content)]
    if line in tabbed:
        message = "YAML does not allow tabs in the indentation. Indent with spaces."
        return [Problem(message, source, number) for number in tabbed[:20]]
    if lines[line - 1].lstrip().startswith("```"):
        return [Problem("This is a Markdown fence. Remove the lines of backticks.", source, line)]
    if "nesting depth" in (error.problem or ""):  # The scanner reads ahead, and has its own limit.
        return [Problem(_TOO_DEEP, source, line)]
    context = error.context or ""
    if error.context_mark and "simple key" in context:  # Noticed only at the next key.
        line = min(error.context_mark.line + 1, line)
    if "flow" not in context and (unspaced := _missing_spaces(lines, line, source)):
        return unspaced
    if error.context_mark and ("flow" in context or "quoted" in context):
        line = min(error.context_mark.line + 1, line)
        fix = "Close each bracket and quote that opens here, and put commas between the items."
    elif "block scalar" in context or "token" in context or "alias" in context:
        fix = 'Put a value that starts with a symbol in quotes, such as "> 5".'
    else:
        fix = "Check the indentation, and that each key is followed by a colon and a space."
    return [Problem(f"This is not valid YAML ({error.problem}). {fix}", source, line)]


def _missing_spaces(lines: list[str], line: int, source: str | None) -> list[Problem]:
    """Each `key:value`, if one is at `line`, or is just before it and so runs on into it."""
    filled = [n for n, text in enumerate(lines[:line], 1) if text.strip()[:1] not in ("", "#")]
    keys = {n: found[1] for n, text in enumerate(lines, 1) if (found := _NO_SPACE.match(text))}
    if keys.keys().isdisjoint(filled[-2:]):
        return []
    message = "This is not valid YAML. Put a space after the colon."
    return [Problem(message, source, number, key) for number, key in list(keys.items())[:20]]


class _Node(NamedTuple):
    data: Any
    place: Place
    size: int = 1
    height: int = 0
    span: tuple[int, int] | None = None
    """The character offsets of an unquoted scalar."""


class _Builder:
    def __init__(self, events: Iterator[Any], source: str | None) -> None:
        self._events = events
        self._source = source
        self._anchors: dict[str, _Node] = {}
        self._flaws: list[Problem] = []
        self._size = 0

    def document(self) -> Parsed:
        root = _Node(None, Place(self._source))
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self._node(next(self._events), 0)
                if root.data is None:
                    root = node
                elif node.data is not None:
                    raise self._refusal(event, "A second document starts here. Remove the '---'.")
        return Parsed(root.data, root.place, tuple(self._flaws))

    def _node(self, event: Any, depth: int) -> _Node:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        if event.tag not in _HARMLESS_TAGS:
            raise self._refusal(event, f"The tag {quoted(event.tag)} is not allowed. Remove it.")
        size_before = self._size
        # Long text weighs more, since each alias of it is read again.
        self._count(event, 1 + len(getattr(event, "value", "")) // 100, depth)
        if isinstance(event, yaml.ScalarEvent):
            node = self._scalar(event)
        else:
            node = self._collection(event, depth)
        if event.anchor:
            self._anchors[event.anchor] = node._replace(size=self._size - size_before, span=None)
        return node

    def _alias(self, event: Any, depth: int) -> _Node:
        node = self._anchors.get(event.anchor)
        if node is None:
            fix = suggestion(event.anchor, self._anchors)
            raise self._refusal(event, f"No anchor &{event.anchor} ends above this alias. {fix}")
        self._count(event, node.size, depth + node.height)
        return node

    def _count(self, event: Any, values: int, depth: int) -> None:
        self._size += values
        if depth > MAX_DEPTH:
            raise self._refusal(event, _TOO_DEEP)
        if self._size > MAX_VALUES:
            raise self._refusal(
                event,
                f"With aliases expanded there are {self._size:,} values by this line, "
                f"and the limit is {MAX_VALUES:,}. Use fewer values or aliases.",
            )

    def _scalar(self, event: Any) -> _Node:
        place = Place(self._source, event.start_mark.line + 1)
        if event.style:
            return _Node(event.value, place)
        curly = _CURLY_QUOTED.fullmatch(event.value)
        value = curly[1] if curly else None if event.value in _EMPTY else event.value
        return _Node(value, place, span=(event.start_mark.index, event.end_mark.index))

    def _collection(self, start: Any, depth: int) -> _Node:
        nodes = []
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            nodes.append(self._node(event, depth + 1))
        is_list = isinstance(start, yaml.SequenceStartEvent)
        items = self._list(nodes) if is_list else self._mapping(nodes)
        data = {step: node.data for step, node in items.items()}
        places = {step: node.place for step, node in items.items()}
        return _Node(
            list(data.values()) if is_list else data,
            Place(self._source, start.start_mark.line + 1, places),
            height=1 + max((node.height for node in nodes), default=0),
        )

    def _list(self, nodes: list[_Node]) -> dict[Any, _Node]:
        # [1,2,3] and [100,200] are lists, but [1,000] and [0,5, 1,5] hold commas in numbers.
        joined = [(a, b) for a, b in pairwise(nodes) if _joined_digits(a, b)]
        spaced = any(a.span and b.span and b.span[0] - a.span[1] > 1 for a, b in pairwise(nodes))
        for left, right in joined:
            if spaced or re.match(r"0\d\d(?!\d)", right.data):
                self._flaw(left, _COMMA_IN_NUMBER.format(left.data, right.data))
                break
        return dict(enumerate(nodes))

    def _mapping(self, nodes: list[_Node]) -> dict[Any, _Node]:
        items: dict[str, _Node] = {}
        merged: list[_Node] = []
        for index in range(0, len(nodes), 2):
            key, value = nodes[index : index + 2]
            if not isinstance(key.data, str):
                self._flaw(key, f"A key must be a name, not {quoted(key.data)}.")
            elif key.data == "<<":
                merged.append(value)
            elif index and value.data is None and _joined_digits(nodes[index - 1], key):
                self._flaw(key, _COMMA_IN_NUMBER.format(nodes[index - 1].data, key.data))
            elif key.data in items:
                first = items[key.data].place.line
                message = f"This key is given twice, first on line {first}. Keep only one."
                self._flaw(key, message, key.data)
            else:
                place = Place(self._source, key.place.line, value.place.children)
                items[key.data] = _Node(value.data, place)
        for value in merged:
            self._merge(value, items)
        return items

    def _merge(self, value: _Node, items: dict[str, _Node]) -> None:
        parts = [(value.data, value.place)]
        if isinstance(value.data, list):
            parts = [(part, value.place.child(n)) for n, part in enumerate(value.data)]
        taken = set(map(normal_name, items))
        for part, place in parts:
            if not isinstance(part, dict):
                self._flaw(value, "Only a mapping can be merged. Write '<<: *anchor'.")
                continue
            for key in part:
                if normal_name(key) not in taken:
                    items[key] = _Node(part[key], place.child(key))
            taken.update(map(normal_name, part))

    def _flaw(self, node: _Node, message: str, key: str | None = None) -> None:
        if len(self._flaws) < _MOST_FLAWS:
            self._flaws.append(Problem(message, self._source, node.place.line, key))

    def _refusal(self, event: Any, message: str) -> InputError:
        return InputError(*self._flaws, Problem(message, self._source, event.start_mark.line + 1))


def _joined_digits(left: _Node, right: _Node) -> bool:
    """Whether two scalars were typed as digits with nothing but a comma between them."""
    if not (left.span and right.span and left.data and right.data):
        return False
    return right.span[0] - left.span[1] == 1 and (left.data[-1] + right.data[0]).isdigit()

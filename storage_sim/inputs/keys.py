"""Dotted keys such as `stack.scrub.every`, and the paths through plain data that they stand for."""

import re
from collections.abc import Sequence
from typing import Any

from storage_sim.inputs.names import normal_name, quoted
from storage_sim.inputs.syntax import MAX_DEPTH
from storage_sim.inputs.vocabulary import hint

KeyPath = tuple[Any, ...]
"""Mapping keys as typed, and list indexes."""

# The keys inside these sections are dotted keys themselves.
_FLAT_SECTIONS = ("sweep", "expect")
_NAME = re.compile(r"[A-Za-z][\w -]{0,60}")


def spelling(key: object) -> str:
    """A key as text. In a campaign written in Python, a layer's class can be a key."""
    return key.__name__ if isinstance(key, type) else str(key)


def find_key(mapping: object, name: object) -> Any:
    """The key of `mapping` that is `name` in any spelling, or None."""
    if not isinstance(mapping, dict):
        return None
    if name in mapping:
        return name
    wanted = normal_name(spelling(name))
    return next((key for key in mapping if normal_name(spelling(key)) == wanted), None)


def child(data: object, step: Any) -> Any:
    """The value one step down, or None."""
    if isinstance(data, list):
        return data[step] if isinstance(step, int) and 0 <= step < len(data) else None
    return data.get(step) if isinstance(data, dict) else None


def item_name(item: object) -> Any:
    """The name of a list item that is a bare name or a one-key mapping, or None."""
    if isinstance(item, dict):
        return next(iter(item)) if len(item) == 1 and find_key(item, "kind") is None else None
    if isinstance(item, type) or (isinstance(item, str) and _NAME.fullmatch(item)):
        return item
    return None


def label(item: object) -> str | None:
    """What a dotted key may call a list item: its name, or its `kind`."""
    name = item_name(item) or child(item, find_key(item, "kind"))
    return normal_name(spelling(name)) if isinstance(name, str | type) else None


def resolve(data: object, dotted_key: str) -> KeyPath:
    """The path that a dotted key names. Mapping keys need not exist yet; list items must.

    Raises ValueError with the fix.
    """
    words = [word.strip() for word in dotted_key.split(".")]
    if not all(words) or len(words) > MAX_DEPTH:
        raise ValueError(f"{quoted(dotted_key)} is not a key. Write one like stack.scrub.every.")
    if normal_name(words[0]) in _FLAT_SECTIONS and len(words) > 1:
        words = [words[0], ".".join(words[1:])]
    path: list[Any] = []
    for position, word in enumerate(words):
        if isinstance(data, list):
            steps = _into_list(data, words, position)
        elif path and isinstance(path[-1], int) and _holds_settings(data, word):
            steps = [item_name(data), find_key(child(data, item_name(data)), word) or word]
        else:
            steps = [find_key(data, word) or word]
            if isinstance(data, str) and normal_name(data) == normal_name(word):
                steps = [data]
        for step in steps:
            data = child(data, step)
        path += steps
    return tuple(path)


def _holds_settings(item: object, word: str) -> bool:
    """Whether `word` is one of a named item's settings, as in `stack.3.raid`."""
    name = item_name(item)
    if name is None or label(item) == normal_name(word):
        return False
    return isinstance(child(item, name), dict | None)


def _into_list(items: list[Any], words: Sequence[str], position: int) -> list[Any]:
    word, above = words[position], ".".join(words[:position])
    if re.fullmatch(r"[0-9]{1,9}", word):
        if int(word) >= len(items):
            raise ValueError(f"'{above}' has no item {word}: it has {len(items)}, counted from 0.")
        return [int(word)]
    labels = [label(item) for item in items]
    found = [index for index, name in enumerate(labels) if name == normal_name(word)]
    if not found:
        fix = hint(word, filter(None, labels)) if any(labels) else "Use a position, from 0."
        raise ValueError(f"'{above}' has no item {quoted(word)}. {fix}")
    if len(found) > 1:
        forms = [".".join([above, str(index), *words[position + 1 :]]) for index in found[:4]]
        raise ValueError(
            f"'{above}' has {len(found)} items called {quoted(word)}. "
            f"Say which by its position: {' or '.join(forms)}."
        )
    name = item_name(items[found[0]])
    return found if name is None else [found[0], name]


def trace(data: object, steps: Sequence[Any]) -> tuple[KeyPath, str]:
    """Follow a schema's path as far as the data goes. Gives that part, and the whole dotted key.

    A schema's path may name the member of a union that it tried, or leave out an item's name.
    """
    path: list[Any] = []
    words: list[str] = []
    name = None  # Of the list item just entered.
    for position, step in enumerate(steps):
        if isinstance(data, list) and isinstance(step, int) and 0 <= step < len(data):
            name = item_name(data[step])
            unique = name is not None and _is_only_one(data, step)
            words.append(spelling(name) if unique else str(step))
            path.append(step)
            data = data[step]
            if name is not None and isinstance(data, dict):
                path.append(name)
                data = data[name]
        elif (key := find_key(data, step)) is not None:
            words.append(spelling(key))
            path.append(key)
            data, name = child(data, key), None
        elif not _is_tag(step, data, name, steps[position + 1 :]):
            words.append(spelling(step))
            data = name = None
    return tuple(path), ".".join(words)


def _is_only_one(items: list[Any], index: int) -> bool:
    # In a long list a position is the better guide, and counting for each error would be slow.
    return len(items) <= 100 and list(map(label, items)).count(label(items[index])) == 1


def is_union_member(step: object) -> bool:
    """Whether a step of pydantic's path names the member of a union that it tried."""
    return "[" in str(step) or step in ("str", "int", "float", "bool")


def _is_tag(step: object, data: object, name: object, later: Sequence[Any]) -> bool:
    word = normal_name(spelling(step))
    if is_union_member(step) or word in (
        label(name),
        label(data) if isinstance(data, dict) else None,
    ):
        return True
    return any(find_key(data, following) is not None for following in later[:1])
